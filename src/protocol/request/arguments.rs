//! Reads the arguments that both protocols carry in headers.

use http::{
    HeaderValue,
    header::{ACCEPT_ENCODING, CONTENT_ENCODING, IF_RANGE, RANGE},
};

use super::Head;
use crate::{
    model::{
        Bucket, ByteRange, Complete, Conditions, Delete, ErrorKind, Key, LAST_PART, ListVersions, NamedPart,
        ObjectCopy, ObjectRef, PartNumber, PartTarget, Read, Result, Source, Target, UploadId, UploadRef, VersionId,
        VersionMarker,
    },
    protocol::wire::{
        HeaderNames,
        conditions::{self, CONDITIONS},
        headers, percent,
    },
};

const MOST_DELETED_KEYS: usize = 1000;

pub fn target(head: &Head, names: &HeaderNames) -> Result<Target> {
    let mut attributes = names.read_attributes(&head.headers);
    attributes.content.retain_mut(|(name, value)| *name != CONTENT_ENCODING || strip_framing(value));
    Ok(Target {
        attributes,
        conditions: conditions::read_strictly(&head.headers, &CONDITIONS)?,
        customer_key: headers::read_customer_key(&head.headers, &names.customer_key)?,
        ..Target::plain(head.require_key()?)
    })
}

fn is_framing(coding: &[u8]) -> bool {
    coding.trim_ascii().eq_ignore_ascii_case(b"aws-chunked")
}

pub fn names_framing(head: &Head) -> bool {
    head.headers.get_all(CONTENT_ENCODING).iter().flat_map(|line| line.as_bytes().split(|&b| b == b',')).any(is_framing)
}

/// Takes `aws-chunked` out of a Content-Encoding, and says whether anything is left.
fn strip_framing(encoding: &mut HeaderValue) -> bool {
    let codings = encoding.as_bytes().split(|&b| b == b',');
    let kept: Vec<_> = codings.filter(|coding| !is_framing(coding)).collect();
    if let Ok(stripped) = HeaderValue::from_bytes(kept.join(&b',').trim_ascii()) {
        *encoding = stripped;
    }
    !encoding.is_empty()
}

/// S3 ignores a Range that it cannot read; a `strict` dialect refuses it.
pub fn read(head: &Head, names: &HeaderNames, strict: bool) -> Result<Read> {
    let range = match head.header(RANGE).filter(|range| !range.is_empty()).map(ByteRange::parse) {
        Some(None) if strict => {
            return Err(ErrorKind::InvalidRange.because("Range must be one range, as in bytes=0-99."));
        }
        range => range.flatten(),
    };
    Ok(Read {
        version: version(head, names)?,
        range,
        if_range: head.headers.get(IF_RANGE).map(|validator| String::from_utf8_lossy(validator.as_bytes()).into()),
        accept_encoding: headers::joined(&head.headers, ACCEPT_ENCODING),
        conditions: conditions::read(&head.headers, &CONDITIONS),
        ..Read::whole(head.require_key()?, headers::read_customer_key(&head.headers, &names.customer_key)?)
    })
}

fn version(head: &Head, names: &HeaderNames) -> Result<Option<VersionId>> {
    head.query.get(names.version_parameter).map(VersionId::new).transpose()
}

pub fn object(head: &Head, names: &HeaderNames) -> Result<ObjectRef> {
    Ok(ObjectRef { key: head.require_key()?, version: version(head, names)? })
}

/// `unescape` gives the path that the header names, and another that it may name.
pub fn source(
    head: &Head,
    names: &HeaderNames,
    unescape: impl Fn(&str) -> Result<(String, Option<String>)>,
) -> Result<Source> {
    let header = names.move_source.filter(|name| head.headers.contains_key(*name)).unwrap_or(names.copy_source);
    let malformed = || ErrorKind::InvalidArgument.because(format!("{header} must read /bucket/key, percent-encoded."));
    let sent = head.header(header).ok_or_else(malformed)?;
    let separator = ["?", names.version_parameter, "="].concat();
    let (sent, version) = match sent.split_once(&separator) {
        Some((path, version)) => (path, Some(VersionId::new(&percent::decode(version)?)?)),
        None if sent.contains("?versionId=") || sent.contains("?version_id=") => {
            return Err(ErrorKind::InvalidArgument.because(format!("In {header}, a version follows {separator}.")));
        }
        None => (sent, None),
    };
    // Some SDKs escape the slashes too, so decode before splitting.
    let split = |path: &str| {
        let (bucket, key) = path.strip_prefix('/').unwrap_or(path).split_once('/').ok_or_else(malformed)?;
        Ok((Bucket::new(bucket)?, Key::new(key)?))
    };
    let (path, alternative) = unescape(sent).map_err(|_| malformed())?;
    let ((bucket, key), alternative) = (split(&path)?, alternative.as_deref().map(split).transpose()?);
    let range = head.header(names.copy_range).filter(|range| !range.is_empty()).map(|range| {
        percent::decode(range).ok().and_then(|range| ByteRange::parse(&range)).ok_or_else(|| {
            ErrorKind::InvalidArgument.because(format!("{} must read bytes=first-last.", names.copy_range))
        })
    });
    let alternative = match (alternative, key.split_once(&separator)) {
        (Some((_, key)), _) => Some(ObjectRef { key, version: version.clone() }),
        // QingStor's Python SDK escapes the `?` before a version.
        (None, Some((key, escaped))) if version.is_none() => {
            Key::new(key).and_then(|key| Ok(ObjectRef { key, version: Some(VersionId::new(escaped)?) })).ok()
        }
        _ => None,
    };
    let read = Read {
        version,
        range: range.transpose()?,
        conditions: conditions::read_strictly(&head.headers, &names.copy_conditions)?,
        ..Read::whole(key, headers::read_customer_key(&head.headers, &names.source_key)?)
    };
    Ok(Source { alternative, ..Source::new(bucket, read) })
}

/// Reads a copy's directive.
pub fn replaces(head: &Head, header: &str) -> Result<bool> {
    match head.header(header).unwrap_or_default() {
        directive if directive.eq_ignore_ascii_case("REPLACE") => Ok(true),
        directive if directive.is_empty() || directive.eq_ignore_ascii_case("COPY") => Ok(false),
        _ => Err(ErrorKind::InvalidArgument.because(format!("{header} is COPY or REPLACE."))),
    }
}

pub fn copy(head: &Head, names: &HeaderNames, source: Source, mut target: Target) -> Result<ObjectCopy> {
    let replace_attributes = replaces(head, names.metadata_directive)?;
    if source.read.range.is_some() {
        return Err(ErrorKind::InvalidArgument.because(format!("{} applies only to a part.", names.copy_range)));
    }
    if !replace_attributes {
        target.attributes.content.clear();
        target.attributes.metadata.clear();
    }
    Ok(ObjectCopy { source, target, replace_attributes, replace_tags: false })
}

pub fn upload(head: &Head, id_parameter: &str) -> Result<UploadRef> {
    Ok(UploadRef { key: head.require_key()?, id: UploadId::new(head.query.text(id_parameter))? })
}

pub fn part_number(head: &Head, parameter: &str, first: PartNumber) -> Result<PartNumber> {
    let number = head.query.number(parameter).ok().flatten().filter(|number| (first..=LAST_PART).contains(number));
    number.ok_or_else(|| {
        ErrorKind::InvalidArgument.because(format!("{parameter} must be a whole number from {first} to {LAST_PART}."))
    })
}

pub fn part(
    head: &Head,
    names: &HeaderNames,
    upload: UploadRef,
    parameter: &str,
    first: PartNumber,
) -> Result<PartTarget> {
    let number = part_number(head, parameter, first)?;
    Ok(PartTarget { upload, number, customer_key: headers::read_customer_key(&head.headers, &names.customer_key)? })
}

pub fn complete(head: &Head, names: &HeaderNames, upload: UploadRef, parts: Vec<NamedPart>) -> Result<Complete> {
    Ok(Complete {
        conditions: conditions::read_strictly(&head.headers, &CONDITIONS)?,
        customer_key: headers::read_customer_key(&head.headers, &names.customer_key)?,
        ..Complete::plain(upload, parts)
    })
}

pub fn delete(head: &Head, names: &HeaderNames) -> Result<Delete> {
    let if_match = conditions::read_strictly(&head.headers, &CONDITIONS)?.if_match;
    Ok(Delete {
        key: head.require_key()?,
        version: version(head, names)?,
        conditions: Conditions { if_match, ..Conditions::default() },
        wants_marker: false,
    })
}

pub fn delete_list(deletes: Vec<Delete>) -> Result<Vec<Delete>> {
    match deletes.len() {
        0 => Err(ErrorKind::MalformedBody.because("The request names no object to delete.")),
        1..=MOST_DELETED_KEYS => Ok(deletes),
        _ => Err(ErrorKind::TooManyKeys.because(format!("One request deletes at most {MOST_DELETED_KEYS} objects."))),
    }
}

pub fn list_versions(head: &Head, [key_marker, id_marker]: [&str; 2], limit: u32) -> Result<ListVersions> {
    let text = |name| head.query.text(name).to_owned();
    let after = VersionMarker { key: text(key_marker), id: text(id_marker) };
    if after.key.is_empty() && !after.id.is_empty() {
        return Err(ErrorKind::InvalidArgument.because(format!("{id_marker} needs {key_marker}.")));
    }
    Ok(ListVersions { prefix: text("prefix"), delimiter: text("delimiter"), after, limit })
}
