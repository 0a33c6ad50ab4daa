//! Opaque paging tokens. Clients store them, so a format's version digit is never reused.
//!
//! A token is a digit and then, in URL-safe base64, a JSON array of a string and a string or null. The digit is `2` if
//! the second string is a token of ListObjectsV2, which a reader of format `1` would send as a marker.

use base64::prelude::*;

use crate::model::{ErrorKind, ObjectCursor, ObjectMarker, Result, UploadMarker};

/// Sets a token apart from a key where one parameter may hold either.
const UPLOAD_PREFIX: &str = "partway-upload-marker.";

fn encode(version: char, first: &str, second: Option<&str>) -> String {
    format!("{version}{}", BASE64_URL_SAFE_NO_PAD.encode(serde_json::json!([first, second]).to_string()))
}

fn decode(version: char, token: &str) -> Option<(String, Option<String>)> {
    serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(token.strip_prefix(version)?).ok()?).ok()
}

pub fn continuation(marker: &ObjectMarker) -> String {
    let cursor = marker.cursor.as_ref().filter(|cursor| cursor.as_str() != marker.after);
    let version = if matches!(cursor, Some(ObjectCursor::Token(_))) { '2' } else { '1' };
    encode(version, &marker.after, cursor.map(ObjectCursor::as_str))
}

pub fn read_continuation(token: &str) -> Result<ObjectMarker> {
    let read = |version, kind: fn(String) -> ObjectCursor| {
        decode(version, token).map(|(after, cursor)| ObjectMarker { after, cursor: cursor.map(kind) })
    };
    read('1', ObjectCursor::Marker).or_else(|| read('2', ObjectCursor::Token)).ok_or_else(|| {
        ErrorKind::InvalidArgument.because("The continuation token is not one that this gateway gave out.")
    })
}

pub fn upload_marker(marker: &UploadMarker) -> String {
    [UPLOAD_PREFIX, &encode('1', &marker.key, Some(&marker.id))].concat()
}

pub fn read_upload_marker(text: &str) -> Option<UploadMarker> {
    let (key, id) = decode('1', text.strip_prefix(UPLOAD_PREFIX)?)?;
    Some(UploadMarker { key, id: id? })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_of_format_1_stay_readable() {
        let marker = ObjectMarker { after: "a/b".into(), cursor: Some(ObjectCursor::Marker("c".into())) };
        assert_eq!(continuation(&marker), "1WyJhL2IiLCJjIl0");
        assert_eq!(read_continuation("1WyJhL2IiLCJjIl0"), Ok(marker));
        let marker = UploadMarker { key: "a/b".into(), id: "c".into() };
        assert_eq!(read_upload_marker("partway-upload-marker.1WyJhL2IiLCJjIl0"), Some(marker));
    }

    #[test]
    fn only_a_token_of_v2_that_is_no_key_needs_format_2() {
        let marker =
            |token: &str| ObjectMarker { after: "a/b".into(), cursor: Some(ObjectCursor::Token(token.into())) };
        assert_eq!(continuation(&marker("c")), "2WyJhL2IiLCJjIl0");
        assert_eq!(read_continuation("2WyJhL2IiLCJjIl0"), Ok(marker("c")));
        assert_eq!(continuation(&marker("a/b")), "1WyJhL2IiLG51bGxd");
    }
}
