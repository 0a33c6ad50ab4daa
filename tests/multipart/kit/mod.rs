//! What the topics of this folder share.

pub mod listing;
pub mod process;
pub mod raw;
pub mod rounds;
pub mod signer;
pub mod upload;

use crate::support::{Answer, Client, Mock, Setup};

/// The client's dialect, then the upstream's.
pub const DIRECTIONS: [(&str, &str); 2] = [("s3", "qingstor"), ("qingstor", "s3")];

pub const AWKWARD_KEYS: [&str; 11] = [
    "plain",
    "a b+c",
    "100%25 sure%",
    "two//slashes/",
    "/leading",
    "up/../down/./x",
    "<a href=\"x\">&'</a>",
    "q?x=1&y=2#z",
    "~*!()$,;:@[]",
    "相册/春天.jpg",
    "🚚",
];

/// Without retries, so that each upstream call is one that the gateway chose to make.
pub fn setup(client: &'static str, upstream: &'static str) -> Setup {
    Setup::new(client, upstream).top("[limits]\nretries = 0")
}

/// Whichever of the two belongs to the client's dialect.
pub fn pick<T>(client: &Client, s3: T, qingstor: T) -> T {
    if client.dialect == "qingstor" { qingstor } else { s3 }
}

/// The calls since the last look, without the cached look-up of lifecycle rules.
pub fn calls(mock: &Mock) -> Vec<String> {
    mock.take_lines().into_iter().filter(|line| !line.contains("?lifecycle")).collect()
}

/// An error in the client's own format, with the same request id in its header and its body.
#[track_caller]
pub fn assert_error(client: &Client, answer: &Answer, status: u16, code: &str) {
    answer.assert_refused(status, code);
    let (header, media_type) =
        pick(client, ("x-amz-request-id", "application/xml"), ("x-qs-request-id", "application/json"));
    let id = match client.dialect {
        "qingstor" => answer.json()["request_id"].as_str().unwrap().to_owned(),
        _ => answer.one("RequestId"),
    };
    assert!(!id.is_empty() && !answer.message().is_empty(), "{answer:?}");
    assert_eq!(answer.header(header), Some(&*id));
    assert!(answer.header("content-type").unwrap().starts_with(media_type), "{answer:?}");
}

#[track_caller]
pub fn assert_bad_gateway(client: &Client, answer: &Answer) {
    assert_error(client, answer, 502, pick(client, "BadGateway", "bad_gateway"));
}

#[track_caller]
pub fn assert_no_such_upload(client: &Client, answer: &Answer) {
    assert_error(client, answer, 404, pick(client, "NoSuchUpload", "upload_not_exists"));
}
