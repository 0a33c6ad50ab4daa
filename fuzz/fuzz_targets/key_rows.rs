//! The readers of object listings, which take rows out of a page as it arrives. The input is repeated as its rows.

#![no_main]

use std::sync::LazyLock;

use partway::internals::Codecs;

static JSON: LazyLock<Codecs> = LazyLock::new(|| partway_fuzz::codecs("qingstor", "qingstor"));
static XML: LazyLock<Codecs> = LazyLock::new(|| partway_fuzz::codecs("qingstor", "s3"));

/// A shorter page is only ever read whole.
const PAGE_BYTES: usize = 5000;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (codecs, head, tail) = match data.first() {
        None => return,
        Some(b'<') => (&*XML, "<ListBucketResult>", "</ListBucketResult>"),
        Some(_) => (&*JSON, r#"{"keys":["#, r#"{"key":"z","size":1}]}"#),
    };
    let page = [head.as_bytes(), &data.repeat(PAGE_BYTES.div_ceil(data.len())), tail.as_bytes()].concat();
    let request = http::Request::get("/bucket").body(()).unwrap();
    let read = |piece| codecs.translate_keys(&request, &page, piece).ok().map(|(reply, _)| reply);
    let whole = read(None);
    assert_eq!(read(Some(100 + data.len())), whole);
    if let Some(reply) = whole {
        serde_json::from_slice::<serde_json::Value>(&reply).unwrap();
    }
});
