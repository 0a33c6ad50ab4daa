//! Sends a JSON document, and reads one in reply.

use http::{HeaderMap, StatusCode, header::ETAG};
use serde::Deserialize;
use serde_json::Value;

use crate::{
    model::{Action, Error, OperationName, Reply, Result},
    protocol::{
        qingstor::{NAMES, errors, json},
        upstream::{Draft, Reader, Received},
    },
};

#[derive(Default, Deserialize)]
pub struct Failure {
    pub code: Option<String>,
    pub message: Option<String>,
    #[serde(default)]
    pub key: Option<String>,
}

impl Failure {
    pub fn is_present(&self) -> bool {
        self.code.as_ref().is_some_and(|code| !code.is_empty())
    }

    pub fn into_error(self, operation: OperationName, status: StatusCode) -> Error {
        errors::from_upstream(operation, status, &self.code.unwrap_or_default(), &self.message.unwrap_or_default())
    }
}

pub fn send(draft: &mut Draft, document: Value) {
    draft.document("application/json", document.to_string().into_bytes());
}

pub fn check_for_error(action: &Action, document: &[u8]) -> Result<()> {
    // A listing is long, so it is read a second time only if it could be an error.
    let may_be_error = !action.name().is_read() || memchr::memmem::find(document, b"\"code\"").is_some();
    if may_be_error && !document.trim_ascii().is_empty() {
        let failure: Failure = json::parse(document).map_err(Error::in_reply)?;
        if failure.is_present() {
            return Err(failure.into_error(action.name(), StatusCode::INTERNAL_SERVER_ERROR));
        }
    }
    Ok(())
}

/// Reads a document, once it has proved to be no error inside a 200. Go writes an empty list as
/// `null`, so lists are read as options.
pub fn expect<'a>(action: &'a Action, read: impl FnOnce(&[u8]) -> Result<Reply> + Send + 'a) -> Reader<'a> {
    Reader::whole(move |Received { document, .. }| {
        check_for_error(action, document)?;
        read(document).map_err(Error::in_reply)
    })
}

/// Reads a success that has no document.
pub fn confirm<'a>(action: &'a Action, read: impl FnOnce(&HeaderMap) -> Reply + Send + 'a) -> Reader<'a> {
    Reader::whole(move |Received { status, headers, document }| {
        check_for_error(action, document)?;
        // QingStor confirms a write with 201 or 204 and no body. A plain 200 may be a proxy's own page.
        let is_marked = document.is_empty() && (headers.contains_key(&NAMES.request_id) || headers.contains_key(ETAG));
        if !action.name().is_read() && status == StatusCode::OK && !is_marked {
            return Err(Error::bad_reply("it answers 200 where QingStor confirms with 201 or 204"));
        }
        Ok(read(headers))
    })
}

pub fn expect_done(action: &Action) -> Reader<'_> {
    confirm(action, |_| Reply::Done)
}

pub fn expect_written(action: &Action) -> Reader<'_> {
    confirm(action, |headers| Reply::Written(NAMES.read_written(headers)))
}

pub fn non_empty(text: Option<String>) -> Option<String> {
    text.filter(|text| !text.is_empty())
}

/// Some other JSON object, such as a proxy's status page, must not pass for an empty listing.
pub fn require_any(present: &[bool]) -> Result<()> {
    if present.contains(&true) { Ok(()) } else { Err(Error::bad_reply("it is not a listing")) }
}
