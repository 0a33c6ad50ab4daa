//! Signatures: SigV4 by AWS's own crate, and NOS's and QingStor's from their references.

use std::time::SystemTime;

use aws_credential_types::Credentials;
use aws_sigv4::{
    http_request::{
        PayloadChecksumKind, PercentEncodingMode, SignableBody, SignableRequest, SigningSettings,
        UriPathNormalizationMode,
    },
    sign::v4,
};
use base64::prelude::*;
use bytes::Bytes;
use http::Request;
use ring::hmac;

pub fn sign(dialect: &str, request: &mut Request<Bytes>, id: &str, secret: &str) {
    match dialect {
        "qingstor" => {
            let signed = "acl append cname cors delete image lifecycle logging mirror notification part_number policy \
                 partway-migrate position replication stats upload_id uploads version_id versioning versions";
            let path = request.uri().path().to_owned();
            hmac_sha256(request, "QS", &path, signed, id, secret)
        }
        "nos" => {
            let (bucket, key) = request.uri().path()[1..].split_once('/').unwrap_or((&request.uri().path()[1..], ""));
            let key = key.replace('/', "%2F").replace('~', "%7E").replace("%2A", "*");
            let path = if bucket.is_empty() { "/".into() } else { format!("/{bucket}/{key}") };
            hmac_sha256(
                request,
                "NOS",
                &path,
                "acl delete location partNumber uploadId uploads versionId versioning",
                id,
                secret,
            )
        }
        _ => sig_v4(request, id, secret),
    }
}

/// A preset `x-amz-content-sha256` is signed as it stands.
fn sig_v4(request: &mut Request<Bytes>, id: &str, secret: &str) {
    let mut settings = SigningSettings::default();
    settings.percent_encoding_mode = PercentEncodingMode::Single;
    settings.uri_path_normalization_mode = UriPathNormalizationMode::Disabled;
    settings.payload_checksum_kind = PayloadChecksumKind::XAmzSha256;
    let identity = Credentials::new(id, secret, None, None, "test").into();
    let parameters = v4::SigningParams::builder().identity(&identity).region("us-east-1").name("s3");
    let parameters = parameters.time(SystemTime::now()).settings(settings).build().unwrap().into();
    let body = match request.headers_mut().remove("x-amz-content-sha256") {
        Some(hash) => SignableBody::Precomputed(hash.to_str().unwrap().into()),
        None => SignableBody::Bytes(request.body()),
    };
    let headers =
        request.headers().iter().map(|(name, value)| (name.as_str(), std::str::from_utf8(value.as_bytes()).unwrap()));
    let signable = SignableRequest::new(request.method().as_str(), request.uri().to_string(), headers, body).unwrap();
    aws_sigv4::http_request::sign(signable, &parameters).unwrap().into_parts().0.apply_to_request_http1x(request);
}

/// A preset `Date` is signed as it stands.
fn hmac_sha256(request: &mut Request<Bytes>, scheme: &str, path: &str, subresources: &str, id: &str, secret: &str) {
    request.headers_mut().entry("date").or_insert(httpdate::fmt_http_date(SystemTime::now()).parse().unwrap());
    let header =
        |name: &str| request.headers().get(name).map_or("", |value| std::str::from_utf8(value.as_bytes()).unwrap());
    let prefix = format!("x-{}-", scheme.to_lowercase());
    let mut vendor: Vec<_> =
        request.headers().keys().map(|name| name.as_str()).filter(|name| name.starts_with(&prefix)).collect();
    vendor.sort();
    let is_signed = |name: &str| subresources.split(' ').any(|known| known == name) || name.starts_with("response-");
    let pairs = request.uri().query().unwrap_or_default().split('&');
    let mut pairs: Vec<_> = pairs
        .filter(|pair| is_signed(pair.split('=').next().unwrap()))
        .map(|pair| pair.trim_end_matches('='))
        .collect();
    pairs.sort();

    let mut lines = [request.method().as_str(), header("content-md5"), header("content-type"), header("date")]
        .map(String::from)
        .to_vec();
    lines.extend(vendor.iter().map(|name| format!("{name}:{}", header(name).trim())));
    lines.push(if pairs.is_empty() { path.into() } else { format!("{path}?{}", pairs.join("&")) });
    let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), lines.join("\n").as_bytes());
    request
        .headers_mut()
        .insert("authorization", format!("{scheme} {id}:{}", BASE64_STANDARD.encode(tag)).parse().unwrap());
}
