//! Uploads from an HTML form, as far as the protocols agree on them. A form is served as a PUT
//! whose headers are its fields.

mod fields;
mod reader;

use std::{ops::RangeInclusive, sync::Arc};

use base64::prelude::*;
pub use fields::{Fields, LONGEST_FIELDS};
use http::{
    Method, Response, StatusCode, Uri,
    header::{CONTENT_TYPE, LOCATION},
};
pub use reader::read;

use super::{
    request::Head,
    wire::{headers, percent},
};
use crate::model::{Body, Caller, Scope};

pub const ANY_SIZE: RangeInclusive<u64> = 0..=u64::MAX;

/// Turns the reply to the PUT into the reply to the form.
pub type Confirm = Box<dyn FnOnce(&mut Response<Body>) + Send>;

/// A form whose fields meet its policy.
pub struct Accepted {
    /// `None` is a form without a signature.
    pub caller: Option<Arc<Caller>>,
    pub sizes: RangeInclusive<u64>,
    pub confirm: Confirm,
}

pub fn is_form(head: &Head) -> bool {
    let media_type = || head.header(CONTENT_TYPE).and_then(|text| text.split(';').next()).unwrap_or_default();
    (head.method(), head.scope()) == (&Method::POST, Scope::Bucket)
        && media_type().trim().eq_ignore_ascii_case("multipart/form-data")
}

/// Some encoders break base64 into lines.
pub fn decode_policy(policy: &str) -> Option<Vec<u8>> {
    BASE64_STANDARD.decode(policy.split_ascii_whitespace().collect::<String>()).ok()
}

/// A page to send the browser on to.
pub struct Redirect(String);

impl Redirect {
    /// `None` unless it is an absolute http or https URL.
    pub fn parse(url: &str) -> Option<Self> {
        const UNSAFE: &percent::AsciiSet = &percent_encoding::CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>');
        let url = percent::encode(url.trim(), UNSAFE);
        matches!(url.parse::<Uri>().ok()?.scheme_str(), Some("http" | "https")).then(|| Self(url.into()))
    }

    pub fn send(&self, response: &mut Response<Body>, status: StatusCode, parameters: &[(&str, &str)]) {
        let (page, fragment) = self.0.split_at(self.0.find('#').unwrap_or(self.0.len()));
        let mut url = page.to_owned();
        for (name, value) in parameters {
            let separator = if url.contains('?') { "&" } else { "?" };
            url.extend([separator, name, "=", &percent::encode(value, percent::COMPONENT)]);
        }
        headers::set(response.headers_mut(), LOCATION, &(url + fragment));
        *response.status_mut() = status;
    }
}
