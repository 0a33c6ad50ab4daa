//! The fields before a form's file, and the PUT that they stand for.

use http::{
    HeaderMap, HeaderName, HeaderValue,
    header::{HOST, IF_MATCH, IF_NONE_MATCH},
};

use crate::{
    model::{Error, ErrorKind, Key, Result, paths},
    protocol::{
        request::{Head, Query},
        wire::{
            HeaderNames,
            headers::{CONTENT_HEADERS, CONTENT_MD5},
            text::excerpt,
        },
    },
};

/// Of all that comes before the file's content, and again of all that follows it.
pub const LONGEST_FIELDS: usize = 32 << 10;

const MOST_FIELDS: usize = 128;
const FILE_NAME: &str = "${filename}";

/// Names are in lower case, and each comes once.
#[derive(Clone, Default)]
pub struct Fields {
    pairs: Vec<(String, String)>,
    /// Without its folders.
    pub file_name: String,
}

impl Fields {
    pub(super) fn add(&mut self, name: String, value: String) -> Result<()> {
        if self.pairs.len() == MOST_FIELDS {
            return Err(
                ErrorKind::InvalidArgument.because(format!("A form has at most {MOST_FIELDS} fields before its file."))
            );
        }
        if self.get(&name).is_some() {
            return Err(
                ErrorKind::InvalidArgument.because(format!("The field {} may be sent only once.", excerpt(&name)))
            );
        }
        self.pairs.push((name, value));
        Ok(())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.pairs.iter().map(|(name, value)| (&**name, &**value))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.iter().find(|(known, _)| *known == name).map(|(_, value)| value)
    }

    pub fn require(&self, name: &str) -> Result<&str> {
        let missing =
            || ErrorKind::InvalidArgument.because(format!("The form needs the field {name} before its file."));
        self.get(name).ok_or_else(missing)
    }

    /// The same with the file's name in place of each `${filename}`.
    pub fn expanded(&self) -> Result<Self> {
        let uses: usize = self.iter().map(|(_, value)| value.matches(FILE_NAME).count()).sum();
        if uses.saturating_mul(self.file_name.len()) > LONGEST_FIELDS {
            let problem = format!("The file's name may add at most {LONGEST_FIELDS} bytes to the form's fields.");
            return Err(ErrorKind::InvalidArgument.because(problem));
        }
        let pairs = self.iter().map(|(name, value)| (name.into(), value.replace(FILE_NAME, &self.file_name)));
        Ok(Self { pairs: pairs.collect(), file_name: self.file_name.clone() })
    }

    /// Makes the request a PUT of the `key` field. `signing` names the fields that say nothing of the object.
    pub fn rewrite(&self, head: &mut Head, names: &HeaderNames, signing: &[&str]) -> Result<()> {
        let key = self.require("key")?;
        // A server that resolves it would write outside the policy's prefix, or its bucket.
        if key.split(['/', '\\']).any(paths::climbs_out) {
            return Err(ErrorKind::AccessDenied.because("The key of a form may not have '..' as a segment."));
        }
        head.key = Some(Key::new(key)?);
        // No policy covers the request's own parameters and headers, so none that could widen it is kept.
        head.query = Query::default();
        let (kept, scheme) = ([HOST, IF_MATCH, IF_NONE_MATCH], HeaderValue::from_static(head.scheme()));
        let kept = kept.into_iter().filter_map(|name| Some((name.clone(), head.headers.get(name)?.clone())));
        head.headers = HeaderMap::from_iter(kept);
        head.headers.insert("x-forwarded-proto", scheme);
        for (name, value) in self.iter().filter(|(name, _)| is_header(name) && !signing.contains(name)) {
            if name == names.copy_source || Some(name) == names.move_source {
                return Err(Error::not_implemented(format_args!("the field {name} in a form")));
            }
            // A browser sends an input that was left blank.
            if name != CONTENT_MD5 || !value.trim().is_empty() {
                Self::set_header(head, name, value)?;
            }
        }
        Ok(())
    }

    pub fn set_header(head: &mut Head, name: &str, value: &str) -> Result<()> {
        let (Ok(header), Ok(mut value)) =
            (HeaderName::try_from(name), HeaderValue::from_bytes(value.trim().as_bytes()))
        else {
            return Err(
                ErrorKind::InvalidArgument.because(format!("The field {} cannot stand as a header.", excerpt(name)))
            );
        };
        value.set_sensitive(name.ends_with("-customer-key"));
        head.headers.insert(header, value);
        Ok(())
    }
}

/// Another vendor's fields count too, so that they are refused by name as its headers are.
fn is_header(name: &str) -> bool {
    CONTENT_HEADERS.iter().chain(&[CONTENT_MD5, IF_MATCH, IF_NONE_MATCH]).any(|header| header == name)
        || ["x-amz-", "x-nos-", "x-qs-"].iter().any(|prefix| name.starts_with(prefix))
}
