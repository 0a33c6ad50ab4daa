//! Opaque paging tokens. Clients store them, so a format's version digit is never reused.
//!
//! A token is the digit `1` and then, in URL-safe base64, a JSON array of a string and a string or null.

use base64::prelude::*;

use crate::model::{ErrorKind, ObjectMarker, Result, UploadMarker};

/// Sets a token apart from a key where one parameter may hold either.
const UPLOAD_PREFIX: &str = "partway-upload-marker.";

fn encode(first: &str, second: Option<&str>) -> String {
    format!("1{}", BASE64_URL_SAFE_NO_PAD.encode(serde_json::json!([first, second]).to_string()))
}

fn decode(token: &str) -> Option<(String, Option<String>)> {
    serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(token.strip_prefix('1')?).ok()?).ok()
}

pub fn continuation(marker: &ObjectMarker) -> String {
    encode(&marker.after, marker.cursor.as_deref().filter(|cursor| *cursor != marker.after))
}

pub fn read_continuation(token: &str) -> Result<ObjectMarker> {
    let marker = decode(token).map(|(after, cursor)| ObjectMarker { after, cursor });
    marker.ok_or_else(|| {
        ErrorKind::InvalidArgument.because("The continuation token is not one that this gateway gave out.")
    })
}

pub fn upload_marker(marker: &UploadMarker) -> String {
    [UPLOAD_PREFIX, &encode(&marker.key, Some(&marker.id))].concat()
}

pub fn read_upload_marker(text: &str) -> Option<UploadMarker> {
    let (key, id) = decode(text.strip_prefix(UPLOAD_PREFIX)?)?;
    Some(UploadMarker { key, id: id? })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_of_format_1_stay_readable() {
        let marker = ObjectMarker { after: "a/b".into(), cursor: Some("c".into()) };
        assert_eq!(continuation(&marker), "1WyJhL2IiLCJjIl0");
        assert_eq!(read_continuation("1WyJhL2IiLCJjIl0"), Ok(marker));
        let marker = UploadMarker { key: "a/b".into(), id: "c".into() };
        assert_eq!(read_upload_marker("partway-upload-marker.1WyJhL2IiLCJjIl0"), Some(marker));
    }
}
