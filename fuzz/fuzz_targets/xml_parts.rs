//! The streaming reader of XML part listings.

#![no_main]

use std::sync::LazyLock;

use partway::internals::Codecs;

static CODECS: LazyLock<Codecs> = LazyLock::new(|| partway_fuzz::codecs("qingstor", "s3"));

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    partway_fuzz::check_listing(&CODECS, data);
});
