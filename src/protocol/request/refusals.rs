//! Refuses what cannot be kept, so that it never runs as a plainer request.

use http::header::{CONTENT_RANGE, IF_MATCH, IF_NONE_MATCH, IF_UNMODIFIED_SINCE};

use super::{Head, head::VENDOR_PREFIXES};
use crate::{
    model::{Error, ErrorKind, OperationName, Result},
    protocol::wire::{HeaderNames, text::excerpt},
};

/// Plain names for features, by a fragment of the header or parameter that asks for them.
const FEATURES: [(&str, &str); 14] = [
    ("tagging", "tagging"),
    ("object-lock", "object lock"),
    ("retention", "object lock"),
    ("legal-hold", "object lock"),
    ("grant", "ACL grants"),
    ("acl", "ACL grants"),
    ("versionId", "a version id"),
    ("version_id", "a version id"),
    ("version", "versioning"),
    ("server-side-encryption", "server-managed encryption"),
    ("fetch", "fetch"),
    ("append", "append"),
    ("position", "append"),
    ("write-offset", "append"),
];

#[cold]
fn unsupported(what: &str, name: &str) -> Error {
    let name = excerpt(name);
    match FEATURES.iter().find(|(fragment, _)| name.contains(fragment)) {
        Some((_, feature)) => Error::not_implemented(format_args!("{feature} (the {what} {name})")),
        None => Error::not_implemented(format_args!("the {what} {name}")),
    }
}

/// For a request that is none of the operations: names the sub-resource if it has one.
pub fn unknown_call(head: &Head, is_ambient: impl Fn(&str) -> bool) -> Error {
    if let Some((name, _)) = head.query.iter().find(|(name, _)| !is_ambient(name)) {
        return unsupported("parameter", name);
    }
    if head.method() == http::Method::POST && head.bucket.is_some() && head.key.is_none() {
        return Error::not_implemented("a form that is not sent as multipart/form-data");
    }
    ErrorKind::MethodNotAllowed.because(format!("{} is not allowed on this resource.", excerpt(head.method().as_str())))
}

/// Refuses each parameter that is not `understood`. A read, or a write that is `lenient`, may carry
/// others that have a value and name no feature, such as a cache-buster on a link.
pub fn check_parameters(
    head: &Head,
    lenient: bool,
    understood: impl Fn(&str) -> bool,
    is_subresource: impl Fn(&str) -> bool,
) -> Result<()> {
    let may_pass = |name: &str| {
        head.method().is_safe()
            || lenient && !FEATURES.iter().any(|(fragment, _)| name.to_ascii_lowercase().contains(fragment))
    };
    let refused = |(name, value): &(&str, &str)| {
        !understood(name) && (value.is_empty() || is_subresource(name) || !may_pass(name))
    };
    head.query.iter().find(refused).map_or(Ok(()), |(name, _)| Err(unsupported("parameter", name)))
}

/// Refuses each vendor header that is neither translated nor `harmless`, and conditions that the
/// operation cannot honour.
pub fn check_headers(
    operation: OperationName,
    head: &Head,
    names: &HeaderNames,
    harmless: impl Fn(&str, &[u8]) -> bool,
) -> Result<()> {
    let writes = !operation.is_read();
    for (name, value) in &head.headers {
        let name = name.as_str();
        let refused = match name.strip_prefix(names.prefix) {
            Some(short) => !harmless(short, value.as_bytes()) && !names.knows(name),
            // Another dialect's copy header would leave an empty PUT.
            None => writes && VENDOR_PREFIXES.iter().any(|prefix| name.starts_with(prefix)),
        };
        if refused && !value.is_empty() {
            return Err(unsupported("header", name));
        }
    }
    if !writes {
        return Ok(());
    }
    use OperationName::*;
    let mut about_source = names.copy_conditions.iter().chain(&names.source_key).chain([&names.copy_range]);
    if matches!(operation, PutObject | UploadPart)
        && let Some(name) = about_source.find(|name| head.header(**name).is_some_and(|value| !value.is_empty()))
    {
        return Err(ErrorKind::InvalidArgument.because(format!("{name} needs {}.", names.copy_source)));
    }
    let unkept: &[_] = match operation {
        PutObject | CopyObject | MoveObject | CompleteMultipartUpload => &[IF_UNMODIFIED_SINCE, CONTENT_RANGE],
        DeleteObject => &[IF_UNMODIFIED_SINCE, CONTENT_RANGE, IF_NONE_MATCH],
        _ => &[IF_UNMODIFIED_SINCE, CONTENT_RANGE, IF_NONE_MATCH, IF_MATCH],
    };
    match unkept.iter().find(|name| head.headers.contains_key(*name)) {
        Some(name) => {
            Err(Error::not_implemented(format_args!("a conditional or partial {} ({name})", operation.as_str())))
        }
        None => Ok(()),
    }
}
