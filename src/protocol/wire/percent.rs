//! The one percent-encoder, for the wire and for signatures alike.

use std::borrow::Cow;

pub use percent_encoding::AsciiSet;
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use crate::model::{ErrorKind, Result};

pub const COMPONENT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
pub const PATH: &AsciiSet = &COMPONENT.remove(b'/');

pub fn push(out: &mut String, text: &str, set: &'static AsciiSet) {
    out.extend(utf8_percent_encode(text, set));
}

pub fn encode<'a>(text: &'a str, set: &'static AsciiSet) -> Cow<'a, str> {
    utf8_percent_encode(text, set).into()
}

/// Decodes a path, where `+` is a plus.
pub fn decode(text: &str) -> Result<Cow<'_, str>> {
    if !text.as_bytes().contains(&b'%') {
        return Ok(text.into());
    }
    percent_decode_str(text)
        .decode_utf8()
        .map_err(|_| ErrorKind::InvalidUri.because("The URL's percent-escapes do not spell UTF-8."))
}

/// Decodes a query's name or value, where `+` is a space.
pub fn decode_form(text: &str) -> Result<Cow<'_, str>> {
    if text.as_bytes().contains(&b'+') {
        Ok(decode(&text.replace('+', " "))?.into_owned().into())
    } else {
        decode(text)
    }
}
