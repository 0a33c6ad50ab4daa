//! What proxies before the gateway say of the client's scheme.

use http::{HeaderMap, header::FORWARDED};

use crate::protocol::wire::headers;

/// Each header, with the value that means HTTPS.
const SIGNS: [(&str, &str); 8] = [
    ("x-forwarded-proto", "https"),
    ("x-forwarded-protocol", "https"),
    ("x-forwarded-scheme", "https"),
    ("x-url-scheme", "https"),
    ("cloudfront-forwarded-proto", "https"),
    ("cf-visitor", r#"{"scheme":"https"}"#),
    ("x-forwarded-ssl", "on"),
    ("front-end-https", "on"),
];

/// Any one header is believed, since a later proxy may have set another to its own hop's scheme.
pub fn says_https(headers: &HeaderMap) -> bool {
    let is_https = |pair: &str| {
        pair.split_once('=').is_some_and(|(name, value)| {
            name.trim().eq_ignore_ascii_case("proto") && value.trim().trim_matches('"').eq_ignore_ascii_case("https")
        })
    };
    SIGNS.iter().any(|(name, https)| first_hop(headers, *name).eq_ignore_ascii_case(https))
        || first_hop(headers, FORWARDED).split(';').any(is_https)
}

/// Each proxy adds to the end of the list, so the client's own hop is the first.
fn first_hop(headers: &HeaderMap, name: impl headers::Name) -> &str {
    headers::text(headers, name).and_then(|hops| hops.split(',').next()).unwrap_or_default().trim()
}
