//! The limits of the two sides, and what the upstream cannot keep.

use http::{HeaderValue, header::CONTENT_DISPOSITION};

use super::{call::Call, stored_forms};
use crate::model::{
    Abilities, Action, Attributes, ChecksumPlan, Conditions, CustomerKey, Error, ErrorKind, Limits, Result, Target,
};

/// For a body that the client sends.
pub fn check_size(call: &Call, action: &Action) -> Result<()> {
    check_size_against(action, &call.upstream().limits, "upstream")?;
    check_size_against(action, &call.client().limits, "protocol")
}

pub fn check_size_against(action: &Action, limits: &Limits, whose: &str) -> Result<()> {
    let (limit, what) = match action {
        Action::UploadPart(..) => (limits.part, "a part"),
        _ => (limits.object, "a single PUT"),
    };
    match action.payload().and_then(|payload| payload.length) {
        Some(length) if length > limit => Err(ErrorKind::EntityTooLarge.because(format!(
            "The body has {length} bytes; the {whose}'s limit for {what} is {limit} bytes ({} MiB).",
            limit >> 20
        ))),
        _ => Ok(()),
    }
}

pub fn admit_target(call: &Call, target: &mut Target) -> Result<()> {
    let upstream = call.upstream();
    check_key(&target.key, &call.client().limits, "protocol")?;
    check_conditions(upstream, &target.conditions)?;
    check_customer_key(upstream, &target.customer_key)?;
    if !upstream.objects.checksums {
        target.checksums = ChecksumPlan::default();
    }
    let Attributes { content, storage_class, .. } = &target.attributes;
    if let (Some(class), Some(known)) = (storage_class, upstream.attributes.storage_classes)
        && !known.contains(&class.as_str())
    {
        return Err(refuse_class(class.as_str(), known));
    }
    let limit = upstream.limits.content_disposition;
    if content.iter().any(|(name, value)| name == CONTENT_DISPOSITION && value.len() > limit) {
        return Err(ErrorKind::InvalidArgument
            .because(format!("The upstream's limit for Content-Disposition is {limit} bytes.")));
    }
    stored_forms::encode(upstream, &mut target.attributes)?;
    check_metadata(upstream, &target.attributes.metadata)
}

fn refuse_class(class: &str, known: &[&str]) -> Error {
    const ELSEWHERE: [&str; 8] = [
        "STANDARD_IA",
        "ONEZONE_IA",
        "REDUCED_REDUNDANCY",
        "INTELLIGENT_TIERING",
        "GLACIER",
        "GLACIER_IR",
        "DEEP_ARCHIVE",
        "EXPRESS_ONEZONE",
    ];
    let known = known.join(", ");
    if ELSEWHERE.contains(&class) {
        return Error::not_implemented(format_args!("the storage class {class} on this upstream, which has {known}"));
    }
    ErrorKind::InvalidStorageClass.because(format!("The storage class is not one of the upstream's: {known}."))
}

pub fn check_key(key: &str, limits: &Limits, whose: &str) -> Result<()> {
    if key.len() > limits.key {
        return Err(ErrorKind::KeyTooLong.because(format!(
            "The key has {} bytes; the {whose}'s limit is {}.",
            key.len(),
            limits.key
        )));
    }
    Ok(())
}

pub fn check_conditions(upstream: &Abilities, conditions: &Conditions) -> Result<()> {
    if !upstream.objects.write_conditions && (conditions.if_match.is_some() || conditions.if_none_match.is_some()) {
        return Err(ErrorKind::NotImplemented.because(
"This upstream has no conditional writes (If-Match, If-None-Match). With --conditional-writes the gateway keeps them.",
));
    }
    Ok(())
}

pub fn check_customer_key(upstream: &Abilities, key: &Option<CustomerKey>) -> Result<()> {
    if key.is_some() && !upstream.objects.customer_keys {
        return Err(Error::not_implemented("customer-key encryption on this upstream"));
    }
    Ok(())
}

pub fn check_metadata(upstream: &Abilities, metadata: &[(String, HeaderValue)]) -> Result<()> {
    let (size, limit) =
        (metadata.iter().map(|(name, value)| name.len() + value.len()).sum::<usize>(), upstream.limits.metadata);
    if size > limit {
        return Err(ErrorKind::MetadataTooLarge
            .because(format!("The metadata, with any tags, has {size} bytes; the upstream's limit is {limit}.")));
    }
    let is_plain = |name: &str| name.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_.".contains(&b));
    match metadata.iter().find(|(name, _)| upstream.attributes.plain_metadata_only && !is_plain(name)) {
        Some((name, _)) => Err(ErrorKind::InvalidArgument
            .because(format!("The upstream cannot store the metadata {name}: names are letters, digits and -_."))),
        None => Ok(()),
    }
}
