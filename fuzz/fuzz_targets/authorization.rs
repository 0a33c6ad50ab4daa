//! Every dialect's signature parsers. The input is a request target and then header lines, in which
//! `@A`, `@D`, `@H` and `@E` stand for current dates, so that it gets past the clock check.

#![no_main]

use std::{sync::LazyLock, time::SystemTime};

use partway::internals::Codecs;

static CODECS: LazyLock<[Codecs; 5]> = LazyLock::new(|| {
    ["s3", "jd-oss", "nos", "baishan-s2", "qingstor"].map(|dialect| partway_fuzz::codecs(dialect, dialect))
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let now = partway_fuzz::compact_now();
    let text = String::from_utf8_lossy(data).replace("@A", &now).replace("@D", &now[..8]).replace("@E", "4000000000");
    let text = text.replace("@H", &httpdate::fmt_http_date(SystemTime::now()));
    let mut lines = text.lines();
    let request = http::Request::get(lines.next().unwrap_or("/"));
    let request = lines
        .filter_map(|line| line.split_once(':'))
        .fold(request, |request, (name, value)| request.header(name, value));
    let Ok(request) = request.body(()) else { return };
    for codecs in &*CODECS {
        assert!(!matches!(codecs.authenticate(&request), Ok(Some(_))), "a made-up signature passed");
        // Whatever decodes must also encode and sign without a panic.
        let _ = codecs.sign(&request);
    }
});
