//! Headers of ordinary calls that only an upstream of the client's own dialect can keep.

use http::{HeaderName, HeaderValue};

use super::common;
use crate::{
    model::{CannedAcl, OperationName, Result, Right, Target, family},
    protocol::{
        request::{Head, passing},
        s3::Profile,
    },
};

#[derive(Clone, Copy, PartialEq)]
enum Sent {
    /// With the call that makes the object or the bucket.
    WithCreation,
    WithEveryCall,
}

/// For a header without its prefix: where it goes, and what about it needs the right to manage.
fn rule(name: &str, value: &[u8]) -> Option<(Sent, Option<&'static str>)> {
    let is = |word: &str| value.eq_ignore_ascii_case(word.as_bytes());
    Some(match name {
        _ if value.is_empty() => return None,
        "acl" if is("private") => return None,
        "acl" if common::is_private(value) => (Sent::WithCreation, None),
        "acl" => (Sent::WithCreation, Some("Widening access")),
        _ if name.starts_with("grant-") => (Sent::WithCreation, Some("Widening access")),
        "object-ownership" if is("BucketOwnerEnforced") => return None,
        "object-ownership" => (Sent::WithCreation, Some("Turning on ACLs")),
        "object-lock-legal-hold" | "object-lock-event-hold" if is("OFF") => return None,
        _ if name.starts_with("object-lock-") => (Sent::WithCreation, Some("Setting retention")),
        _ if is("false") && name != "server-side-encryption-bucket-key-enabled" => return None,
        "bucket-object-lock-enabled" => (Sent::WithCreation, Some("Turning on object lock")),
        "bypass-governance-retention" => (Sent::WithEveryCall, Some("Bypassing retention")),
        _ if name.starts_with("server-side-encryption") && !name.contains("customer") => (Sent::WithCreation, None),
        "website-redirect-location" => (Sent::WithCreation, None),
        "expected-bucket-owner" | "source-expected-bucket-owner" | "request-payer" | "mfa" => {
            (Sent::WithEveryCall, None)
        }
        _ => return None,
    })
}

fn makes_object(operation: OperationName) -> bool {
    use crate::model::OperationName::*;
    matches!(operation, PutObject | CopyObject | MoveObject | CreateMultipartUpload)
}

pub fn is_kept(operation: OperationName, head: &Head, name: &str, value: &[u8]) -> bool {
    if !head.is_native() {
        // Any other is refused later, with the way to do it.
        return name == "acl" || name.starts_with("grant-");
    }
    match rule(name, value) {
        _ if matches!(operation, family!(passed, OperationName)) && passing::passes_header(operation, name) => true,
        Some((Sent::WithEveryCall, _)) => true,
        // SDKs repeat these on the parts of an upload, where they ask for nothing.
        Some((Sent::WithCreation, _)) => {
            operation == OperationName::CreateBucket
                || makes_object(operation)
                || matches!(operation, family!(uploads, OperationName))
        }
        None => false,
    }
}

fn ruled<'a>(
    profile: &'a Profile,
    head: &'a Head,
) -> impl Iterator<Item = ((HeaderName, HeaderValue), Sent, Option<&'static str>)> {
    head.headers.iter().filter_map(|(name, value)| {
        let (sent, power) = rule(name.as_str().strip_prefix(profile.names.prefix)?, value.as_bytes())?;
        Some(((name.clone(), value.clone()), sent, power))
    })
}

/// Checks the caller's right to each, and notes those that are not for one object.
pub fn admit(profile: &Profile, operation: OperationName, head: &Head) -> Result<()> {
    let mut passed_on = Vec::new();
    for (header, sent, power) in ruled(profile, head) {
        if !head.is_native() {
            let is_public_object =
                header.1 == "public-read" && (makes_object(operation) || operation == OperationName::PutObjectAcl);
            if power.is_some() && !is_public_object {
                return Err(CannedAcl::needs_policy(head.bucket_name()));
            }
            continue;
        }
        if let Some(power) = power {
            Right::Manage.require(&head.context, power)?;
        }
        if sent == Sent::WithEveryCall || operation == OperationName::CreateBucket {
            passed_on.push(header);
        }
    }
    if !passed_on.is_empty() {
        head.context.passed_on.get_or_init(|| (passed_on, head.site.real_name(head.bucket_name()).into()));
    }
    Ok(())
}

pub fn add_to(target: &mut Target, profile: &Profile, head: &Head) {
    let for_object = ruled(profile, head).filter(|(_, sent, _)| *sent == Sent::WithCreation);
    for (header, ..) in for_object {
        if head.is_native() {
            target.passed_on.push(header);
        } else {
            target.is_public |= header.1 == "public-read";
        }
    }
}
