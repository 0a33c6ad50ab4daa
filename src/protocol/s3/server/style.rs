//! What the listings share: page sizes, and the spelling of names, owners and dates.

use std::borrow::Cow;

use crate::{
    model::{ETag, ErrorKind, Owner, Result, StorageClass, Timestamp},
    protocol::{
        request::Head,
        s3::{Profile, xml::Writer},
        wire::{percent, text::has_any},
    },
};

pub fn url_encoded(head: &Head) -> Result<bool> {
    match head.query.text("encoding-type") {
        "" => Ok(false),
        encoding if encoding.eq_ignore_ascii_case("url") => Ok(true),
        _ => Err(ErrorKind::InvalidArgument.because("encoding-type must be url.")),
    }
}

pub fn page_size(profile: &Profile, head: &Head, name: &str, default: u32, most: u32) -> Result<u32> {
    let asked =
        if profile.strict_arguments { head.query.number_up_to(name, most)? } else { head.query.number(name)? };
    Ok(asked.unwrap_or(default).min(most))
}

/// Whether it is the same in a URL and in XML.
pub fn is_plain(text: &str) -> bool {
    let is_letter = |byte: u8| (byte | 0x20).wrapping_sub(b'a') < 26;
    // From `-` to `9` there are `.`, `/` and the digits.
    !has_any(text, |byte| !(is_letter(byte) | (b'-'..=b'9').contains(&byte) | (byte == b'_')))
}

pub fn encode_name(text: &str, url_encoded: bool) -> Cow<'_, str> {
    if url_encoded { percent::encode(text, percent::PATH) } else { text.into() }
}

pub fn write_owner(xml: &mut Writer, element: &str, id: &str, name: &str) {
    xml.nest(element, |xml| _ = xml.text("ID", id).text("DisplayName", name));
}

#[inline(always)]
pub fn write_storage_class(xml: &mut Writer, class: Option<&StorageClass>) {
    match StorageClass::or_standard(class) {
        StorageClass::STANDARD => xml.plain("StorageClass", StorageClass::STANDARD.as_bytes()),
        other => xml.text("StorageClass", other),
    };
}

/// How one listing spells names, owners and dates.
pub struct Style<'a> {
    profile: &'a Profile,
    url_encoded: bool,
    fallback_owner: Owner,
}

impl<'a> Style<'a> {
    pub fn new(profile: &'a Profile, head: &Head, owner: Option<&Owner>) -> Result<Self> {
        let fallback_owner = owner.cloned().unwrap_or_else(|| head.context.caller_as_owner());
        Ok(Self { profile, url_encoded: url_encoded(head)?, fallback_owner })
    }

    #[inline(always)]
    pub fn name(&self, xml: &mut Writer, element: &str, text: &str) {
        if is_plain(text) {
            xml.plain(element, text.as_bytes());
        } else {
            xml.text(element, &encode_name(text, self.url_encoded));
        }
    }

    pub fn owner(&self, xml: &mut Writer, element: &str, owner: Option<&Owner>) {
        let owner = owner.unwrap_or(&self.fallback_owner);
        write_owner(xml, element, &owner.id, if self.profile.display_names { &owner.name } else { "" });
    }

    /// SDKs fail on a row without its date, so one that the upstream lacks is shown as 1970.
    #[inline(always)]
    pub fn date(&self, xml: &mut Writer, element: &str, time: Option<Timestamp>) {
        match time.unwrap_or(Timestamp::EPOCH) {
            time if self.profile.shanghai_dates => xml.text(element, &time.shanghai()),
            time => xml.plain(element, time.as_bytes()),
        };
    }

    #[inline(always)]
    pub fn etag(&self, xml: &mut Writer, element: &str, etag: Option<&ETag>) {
        match etag {
            Some(ETag::Hex(digits)) if self.profile.quoted_etags => xml.nest(element, |xml| {
                xml.0.extend_from_slice(b"&quot;");
                xml.0.extend_from_slice(digits);
                xml.0.extend_from_slice(b"&quot;");
            }),
            _ => xml.text(element, &self.profile.etag(etag)),
        };
    }

    pub fn scope(&self, xml: &mut Writer, prefix: &str, delimiter: &str) {
        self.name(xml, "Prefix", prefix);
        if !delimiter.is_empty() {
            self.name(xml, "Delimiter", delimiter);
        }
        xml.optional("EncodingType", self.url_encoded.then_some("url"));
    }

    pub fn common_prefixes(&self, xml: &mut Writer, prefixes: &[String]) {
        for prefix in prefixes {
            xml.nest("CommonPrefixes", |xml| self.name(xml, "Prefix", prefix));
        }
    }
}
