//! What the documents of all three listings have in common.

use crate::{
    model::{Owner, Result},
    protocol::{
        s3::{Profile, xml::Element},
        wire::percent,
    },
};

pub fn encoding(profile: &Profile) -> &'static str {
    // XML cannot carry every character of a key.
    if profile.url_encoding { "url" } else { "" }
}

pub fn owner(element: &Element) -> Option<Owner> {
    Some(Owner { id: element.trimmed("ID")?.into(), name: element.trimmed("DisplayName").unwrap_or_default().into() })
}

/// A listing whose names are URL-encoded only if it says so.
pub struct Listing<'a> {
    root: &'a Element,
    pub url_encoded: bool,
    /// `None` if it does not say.
    pub is_truncated: Option<bool>,
}

impl<'a> Listing<'a> {
    pub fn new(root: &'a Element) -> Result<Self> {
        let encoding = root.trimmed("EncodingType").or_else(|| root.trimmed("Encoding-Type"));
        let url_encoded = encoding.is_some_and(|encoding| encoding.eq_ignore_ascii_case("url"));
        Ok(Self { root, url_encoded, is_truncated: root.flag("IsTruncated")? })
    }

    pub fn decode(&self, text: &str) -> Result<String> {
        Ok(if self.url_encoded { percent::decode_form(text)?.into_owned() } else { text.into() })
    }

    pub fn prefixes(&self) -> Result<Vec<String>> {
        let prefixes = self.root.all("CommonPrefixes").flat_map(|group| group.all("Prefix"));
        prefixes.map(|prefix| self.decode(&prefix.text)).collect()
    }

    /// A marker as it is written, unless it is empty.
    pub fn stated(&self, name: &str) -> Option<&'a str> {
        self.root.exact(name).ok().filter(|text| !text.is_empty())
    }

    /// Most servers forget to encode their markers, so a marker is compared both ways.
    pub fn names(&self, marker: &str, name: &str) -> bool {
        marker == name || self.url_encoded && percent::decode_form(marker).is_ok_and(|decoded| decoded == name)
    }

    /// A marker that names no row. It was not encoded if it has a character that encoding would have replaced.
    pub fn read_marker(&self, marker: &str) -> String {
        let is_encoded = marker.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.~*/%+".contains(&byte));
        self.decode(marker).ok().filter(|_| is_encoded).unwrap_or_else(|| marker.into())
    }

    /// A listing that does not say may have been cut short. It ends with a page that is empty, or that had room for
    /// more and still ends where it began.
    pub fn more_follows(&self, has_marker: bool, rows: usize, limit: u32, advances: bool) -> bool {
        self.is_truncated.unwrap_or((has_marker || rows > 0) && (advances || rows == limit as usize))
    }
}
