//! The streaming reader of JSON part listings. What it accepts, serde_json must accept too.

#![no_main]

use std::sync::LazyLock;

use partway::internals::Codecs;

static CODECS: LazyLock<Codecs> = LazyLock::new(|| partway_fuzz::codecs("qingstor", "qingstor"));

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if partway_fuzz::check_listing(&CODECS, data) {
        // Only white space and byte-order marks can come before the brace.
        let start = data.iter().position(|&byte| byte == b'{').unwrap();
        serde_json::from_slice::<serde::de::IgnoredAny>(&data[start..]).unwrap();
    }
});
