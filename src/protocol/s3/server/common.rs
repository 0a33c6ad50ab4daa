//! The parameters and headers that belong to no one operation.

use http::{HeaderName, HeaderValue, header::EXPIRES};

use crate::{
    model::{ALGORITHMS, ErrorKind, Result},
    protocol::{
        request::Head,
        s3::{Profile, sig_v2, sig_v4},
        wire::headers::{self, CONTENT_HEADERS, CONTENT_MD5},
    },
};

/// The CRC32 of no bytes, which the JavaScript SDK puts in every presigned PUT.
const EMPTY_CRC32: (&str, &str) = ("x-amz-checksum-crc32", "AAAAAA==");

fn stands_for_header(profile: &Profile, parameter: &str) -> bool {
    if profile.sig_v4 { sig_v4::is_hoisted(parameter) } else { parameter.starts_with(profile.names.prefix) }
}

/// Presigners repeat content headers in the URL.
fn content_header(parameter: &str) -> Option<HeaderName> {
    let mut known = CONTENT_HEADERS.iter().filter(|name| **name != EXPIRES).cloned().chain([CONTENT_MD5]);
    parameter.starts_with(['c', 'C']).then(|| known.find(|name| name.as_str().eq_ignore_ascii_case(parameter)))?
}

/// In a URL that SigV4 has signed whole, a parameter with a value is there by the signer's wish.
pub fn signs_every_parameter(head: &Head) -> bool {
    sig_v4::is_presigned(head)
}

/// Gives a presigned upload the content headers that only its URL has. To be called once it is verified.
pub fn hoist_content_headers(head: &mut Head) {
    if signs_every_parameter(head) && !head.method().is_safe() {
        for (parameter, text) in head.query.iter().filter(|(_, text)| !text.is_empty()) {
            if let Some(name) = content_header(parameter).filter(|name| !head.headers.contains_key(name)) {
                headers::set(&mut head.headers, name, text);
            }
        }
    }
}

/// Presigners move vendor headers into the URL; this moves them back, before anything reads them.
pub fn hoist_parameters(profile: &Profile, head: &mut Head) -> Result<()> {
    for (parameter, text) in head.query.iter().filter(|(parameter, _)| stands_for_header(profile, parameter)) {
        let (Ok(name), Ok(value)) = (HeaderName::try_from(parameter), HeaderValue::from_bytes(text.as_bytes())) else {
            return Err(ErrorKind::InvalidArgument.because("A vendor parameter in the URL cannot stand as a header."));
        };
        if (parameter, text) == EMPTY_CRC32 && sig_v4::is_presigned(head) {
            head.headers.remove(name);
        } else {
            head.headers.insert(name, value);
        }
    }
    Ok(())
}

/// Parameters that any request may carry.
pub fn is_common(profile: &Profile, name: &str) -> bool {
    // S3 leaves names that start with `x-` to the caller, for its logs.
    name.starts_with("x-") && !name.starts_with("x-nos-") && !name.starts_with("x-qs-") && !name.starts_with("x-oss-")
        || content_header(name).is_some()
        || sig_v4::URL_PARAMETERS.contains(&name)
        || profile.sig_v2.is_some_and(|variant| variant.scheme.parameters.contains(&name))
        || stands_for_header(profile, name)
}

/// Vendor headers, without their prefix, that are read elsewhere or ask for nothing.
pub fn is_harmless(name: &str, value: &[u8]) -> bool {
    let is = |word: &str| value.eq_ignore_ascii_case(word.as_bytes());
    match name {
        "content-sha256" | "decoded-content-length" | "trailer" | "mp-object-size" | "te" => true,
        "checksum-algorithm" | "checksum-mode" | "checksum-type" | "optional-object-attributes" => true,
        "object-attributes" | "max-parts" | "part-number-marker" | "tagging" | "tagging-directive" => true,
        "api-version" | "request-payer" | "security-token" | "user-agent" | "entity-type" | "object-md5" => true,
        "cf-id" | "confirm-remove-self-bucket-access" | "object-annotation-directive" => true,
        "transition-default-minimum-object-size" => true,
        // Everything has one owner, the upstream's account.
        "acl" => is_private(value),
        "object-ownership" => is("BucketOwnerEnforced"),
        "bucket-namespace" => is("global"),
        "object-lock-legal-hold" | "object-lock-event-hold" => is("OFF"),
        "bucket-object-lock-enabled" | "bypass-governance-retention" | "server-side-encryption-bucket-key-enabled" => {
            is("false")
        }
        _ => {
            name.starts_with("sdk-")
                || ALGORITHMS.iter().any(|algorithm| algorithm.header.strip_prefix("x-amz-") == Some(name))
        }
    }
}

pub fn is_private(canned_acl: &[u8]) -> bool {
    matches!(canned_acl, b"private" | b"bucket-owner-full-control" | b"bucket-owner-read")
}

/// Whether a parameter asks for something other than the plain object or bucket.
pub fn is_subresource(profile: &Profile, name: &str) -> bool {
    // A misspelt listing must not be answered with the object.
    let names_upload = name.eq_ignore_ascii_case("uploadId") || name == "upload_id";
    names_upload
        || profile.sig_v2.unwrap_or(&sig_v2::AWS).is_subresource(name)
        || matches!(name, "attributes" | "download" | "formatter" | "ifNotFound" | "legal-hold" | "retention")
        || matches!(name, "annotation" | "part" | "renameObject")
}

/// SigV2 signs only the sub-resources that it knows, so anyone could add another to a link.
pub fn require_signed_subresource(profile: &Profile, head: &Head) -> Result<()> {
    let Some(variant) = profile.sig_v2.filter(|variant| variant.scheme.is_presigned(head)) else { return Ok(()) };
    if head.query.iter().any(|(name, _)| name != profile.names.version_parameter && variant.is_subresource(name)) {
        return Ok(());
    }
    Err(ErrorKind::AccessDenied.because("This kind of link does not sign that setting. Sign the request in a header."))
}
