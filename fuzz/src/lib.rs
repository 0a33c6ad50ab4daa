//! What the fuzz targets share.

use bytes::Bytes;
use partway::{Config, internals::Codecs};

pub const KEY_ID: &str = "id";
pub const SECRET: &str = "secret";

pub fn codecs(client: &str, upstream: &str) -> Codecs {
    let keys = format!("access_key_id = '{KEY_ID}'\nsecret_access_key = '{SECRET}'");
    let toml = format!(
        "dialect = '{client}'\ndomains = ['d.test']\n[[clients]]\n{keys}\n\
         [[upstreams]]\nurl = 'http://127.0.0.1:1'\ndialect = '{upstream}'\n{keys}"
    );
    Codecs(Config::from_toml(&toml).unwrap())
}

/// Now, as SigV4 writes it.
pub fn compact_now() -> String {
    jiff::Timestamp::now().strftime("%Y%m%dT%H%M%SZ").to_string()
}

/// Reads a listing whole and in pieces, which must agree. One that can be read must also translate
/// into valid JSON. Returns whether it could be read.
pub fn check_listing(codecs: &Codecs, data: &[u8]) -> bool {
    let listing = Bytes::copy_from_slice(data);
    let whole = codecs.read_parts(&listing, usize::MAX).ok();
    for piece in [1, 2 + data.len() % 61] {
        assert_eq!(codecs.read_parts(&listing, piece).ok(), whole, "in pieces of {piece}");
    }
    if whole.is_some() {
        let request = http::Request::get("/bucket/key?upload_id=1").body(()).unwrap();
        let reply = codecs.translate_parts(&request, &listing, usize::MAX).unwrap();
        serde_json::from_slice::<serde_json::Value>(&reply).unwrap();
    }
    whole.is_some()
}
