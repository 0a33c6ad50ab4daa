//! The aws-chunked decoder, in its unsigned and signed modes.

#![no_main]

use std::sync::LazyLock;

use bytes::Bytes;
use partway::internals::Codecs;
use partway_fuzz::{KEY_ID, SECRET};
use ring::{digest, hmac};

static CODECS: LazyLock<Codecs> = LazyLock::new(|| partway_fuzz::codecs("s3", "qingstor"));

fn signed_put(mode: &str) -> http::Request<()> {
    let date = partway_fuzz::compact_now();
    let scope = format!("{}/r/s3/aws4_request", &date[..8]);
    let canonical = format!("PUT\n/b/k\n\nhost:h\nx-amz-date:{date}\n\nhost;x-amz-date\n{mode}");
    let text = format!(
        "AWS4-HMAC-SHA256\n{date}\n{scope}\n{}",
        hex::encode(digest::digest(&digest::SHA256, canonical.as_bytes()))
    );
    let signature = scope.split('/').chain([&*text]).fold(format!("AWS4{SECRET}").into_bytes(), |key, field| {
        hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), field.as_bytes()).as_ref().into()
    });
    let authorization = format!(
        "AWS4-HMAC-SHA256 Credential={KEY_ID}/{scope},SignedHeaders=host;x-amz-date,Signature={}",
        hex::encode(signature)
    );
    let request =
        http::Request::put("/b/k").header("host", "h").header("x-amz-date", date).header("x-amz-content-sha256", mode);
    request.header("authorization", authorization).body(()).unwrap()
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let body = Bytes::copy_from_slice(data);
    let unsigned = || http::Request::put("/b/k").header("x-amz-content-sha256", "STREAMING-UNSIGNED-PAYLOAD-TRAILER");
    let with_trailer =
        unsigned().header("x-amz-trailer", "x-amz-checksum-crc32").header("x-amz-decoded-content-length", "5");
    for (request, length) in [(unsigned(), None), (with_trailer, Some(5))] {
        let request = request.body(()).unwrap();
        let whole = CODECS.read_payload(&request, &body, usize::MAX).ok();
        assert_eq!(CODECS.read_payload(&request, &body, 1 + data.len() % 7).ok(), whole);
        assert!(whole.zip(length).is_none_or(|(content, length)| content.len() == length));
    }
    let request = signed_put("STREAMING-AWS4-HMAC-SHA256-PAYLOAD");
    assert_eq!(CODECS.authenticate(&request), Ok(Some(KEY_ID.into())));
    assert!(CODECS.read_payload(&request, &body, 1 + data.len() % 97).is_err(), "a made-up chunk signature passed");
});
