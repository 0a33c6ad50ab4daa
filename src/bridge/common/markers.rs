//! Tells an upstream that ignores a listing's marker from one that only lists in an order of its own.
//!
//! Both give rows that sort before the marker. The first kind must lose them, or the client gets them twice. The
//! second must keep them: a server that walks its folders lists `a-1` after `a/1`. So the upstream is asked for what
//! comes after every key, and only the first kind has anything to show.

use crate::model::Result;

pub fn after_every_key(prefix: &str) -> String {
    format!("{prefix}{}", char::MAX)
}

/// A server may refuse so odd a marker, and has then at least read it.
pub fn is_ignored<Page>(reply: Result<Page>, shows_rows: impl FnOnce(Page) -> bool) -> Result<bool> {
    match reply {
        Err(error) if error.kind.is_transient() => Err(error),
        reply => Ok(reply.is_ok_and(shows_rows)),
    }
}

/// Whether a common prefix sorts outside its page. The one that holds the marker is repeated even by S3.
pub fn has_stray_prefix(prefixes: &[String], marker: &str, end: Option<&str>) -> bool {
    prefixes.iter().any(|prefix| **prefix < *marker && !marker.starts_with(prefix) || is_beyond(prefix, end))
}

pub fn is_beyond(prefix: &str, end: Option<&str>) -> bool {
    end.is_some_and(|end| prefix > end)
}
