//! A NOS signer, proved against signatures made by the official Python SDK (nos-python3-sdk 1.0.3).

use base64::prelude::*;
use ring::hmac;

use crate::support::md5_hex;

const SIGNED_PARAMETERS: [&str; 6] = ["acl", "delete", "location", "partNumber", "uploadId", "uploads"];

#[derive(Clone, Copy, Default)]
pub struct NosRequest<'a> {
    pub method: &'a str,
    /// The path as it is signed, with the bucket.
    pub resource: &'a str,
    pub query: &'a str,
    pub headers: &'a [(&'a str, &'a str)],
    /// A body is sent with its MD5 in hex.
    pub body: Option<&'static str>,
}

impl NosRequest<'_> {
    pub fn signature(&self, date: &str, secret: &str) -> String {
        let mut headers: Vec<_> =
            self.headers.iter().map(|(name, value)| (name.to_lowercase(), value.trim())).collect();
        headers.sort();
        let header = |wanted: &str| headers.iter().find(|(name, _)| name == wanted).map_or("", |(_, value)| value);
        let md5 = self.body.map_or_else(|| header("content-md5").into(), md5_hex);
        let mut text = format!("{}\n{md5}\n{}\n{date}\n", self.method, header("content-type"));
        for (name, value) in headers.iter().filter(|(name, _)| name.starts_with("x-nos-")) {
            text += &format!("{name}:{value}\n");
        }
        text += self.resource;
        let pairs = self.query.split('&').map(|pair| pair.trim_end_matches('='));
        let mut pairs: Vec<_> =
            pairs.filter(|pair| SIGNED_PARAMETERS.contains(&pair.split('=').next().unwrap())).collect();
        pairs.sort();
        if !pairs.is_empty() {
            text += &format!("?{}", pairs.join("&"));
        }
        BASE64_STANDARD.encode(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), text.as_bytes()))
    }
}

/// The Date header of the Python and Java SDKs: wall time at UTC+8.
pub fn shanghai(time: jiff::Timestamp) -> String {
    jiff::tz::offset(8).to_datetime(time).strftime("%a, %d %b %Y %H:%M:%S Asia/Shanghai").to_string()
}

pub fn request<'a>(method: &'a str, resource: &'a str, query: &'a str) -> NosRequest<'a> {
    NosRequest { method, resource, query, ..NosRequest::default() }
}

/// Requests, each with the SDK's signature at Unix time 1700000000.
pub fn sdk_vectors() -> [(NosRequest<'static>, &'static str); 8] {
    [
        (request("GET", "/", ""), "gwUWQHKklWpTNO7jpgyve23GBNKAc6V3vEQ2r0ifOYc="),
        (
            request("GET", "/demo/", "delimiter=%2F&max-keys=2&prefix=dir%2Fa%20b"),
            "x18946JfKAEvgGNGBAcdE4LqON4Kktzjb7EkaJS4ogg=",
        ),
        (
            NosRequest {
                headers: &[
                    ("Content-Type", "text/plain"),
                    ("x-nos-meta-Zed", "last"),
                    ("X-Nos-Meta-Alpha", "first value"),
                ],
                body: Some("hello"),
                ..request("PUT", "/demo/dir%2Fa%20b.txt", "")
            },
            "WfRiWC6nrlyACWUTSR0oIwa6265VSlVTE5gdjtz6y+M=",
        ),
        (
            NosRequest {
                headers: &[("Range", "bytes=0-3")],
                ..request("GET", "/demo/%E7%9B%AE%E5%BD%95%2F%E4%B8%AD%E6%96%87%20%E6%96%87%E4%BB%B6.txt", "")
            },
            "/Dh8jnN0/R3wyhoua6PFHZxUmUugYDb3cEBYIGqDq8Y=",
        ),
        (
            NosRequest { body: Some(""), ..request("POST", "/demo/dir%2Fbig.bin", "uploads") },
            "LUCx86cblUMGZy7Y31tFGOhyp1i5QvdRQ3S1+PrxlRE=",
        ),
        (
            NosRequest { body: Some("hello"), ..request("PUT", "/demo/dir%2Fbig.bin", "partNumber=3&uploadId=up-1") },
            "WxtkFfFqjQciRAHN+GjCnE/eGpxymW2i/ECPdOWzgCk=",
        ),
        (
            request(
                "GET",
                "/demo/%E7%9B%AE%E5%BD%95%2Fbig%20file.bin",
                "max-parts=2&part-number-marker=1&uploadId=up-1",
            ),
            "imTYjSvTijkTkkhZO6025FQlWPTSqBSVNo+3yPeXjVc=",
        ),
        (
            NosRequest {
                headers: &[("x-nos-copy-source", "/demo/dir%2Fa%20b.txt")],
                ..request("PUT", "/demo/a~b*c%2Bd%281%29%25.txt", "")
            },
            "KanJTwSYtg14tSv1kJF0jBOYWpSZJ2hWmh/+Iieuhss=",
        ),
    ]
}

#[test]
fn the_signer_gives_the_official_sdks_signatures() {
    let date = shanghai(jiff::Timestamp::from_second(1_700_000_000).unwrap());
    for (request, signature) in sdk_vectors() {
        assert_eq!(request.signature(&date, "example-nos-secret-key-0123456789"), signature, "{}", request.resource);
    }
}
