//! Recognises a request whose bucket is in a host name that no domain covers. Read by its path alone, a
//! listing would be ListBuckets, and the PUT or DELETE of a key would make or remove a bucket.

use http::{Extensions, header::RANGE};

use super::{Head, Query, site::DOMAIN_ADVICE};
use crate::{
    model::{Bucket, Error, ErrorKind, Key, OperationName, Result, Scope},
    protocol::wire::{HeaderNames, object::OVERRIDES, percent},
};

/// Without `max-keys` and `prefix`, which clients also send when they list buckets.
const OF_LISTINGS: [&str; 6] = ["delimiter", "encoding-type", "fetch-owner", "key-marker", "marker", "start-after"];
const OF_OBJECTS: [&str; 6] = ["partNumber", "part_number", "uploadId", "upload_id", "versionId", "version_id"];
/// The most labels that a bucket's name is tried with.
const MOST_LABELS: usize = 3;

fn refusal(sign: &str, lacking: &str) -> Error {
    ErrorKind::InvalidRequest
        .because(format!("The request's {sign} is for {lacking}, and its path names none. {DOMAIN_ADVICE}"))
}

/// Refuses a request that shows itself to be for more than its address names.
pub fn check(operation: OperationName, head: &Head, names: &HeaderNames) -> Result<()> {
    let lacking = match head.scope() {
        _ if head.virtual_host => return Ok(()),
        Scope::Object => return Ok(()),
        Scope::Bucket => "an object",
        Scope::Service => "a bucket",
    };
    let stated = OperationName::ALL.iter().find(|name| name.as_str() == head.query.text("x-id").trim_end_matches("V2"));
    if stated.is_some_and(|name| ![Scope::Service, head.scope()].contains(&name.facts().scope)) {
        return Err(refusal("x-id", lacking));
    }
    if head.scope() == Scope::Service && head.query.has("list-type") {
        return Err(refusal("list-type", lacking));
    }
    // The other signs can also be a client's habit, so they count only where the host name fits.
    match weaker_sign(operation, head, names) {
        Some(sign) if head.site.may_hide_bucket(&head.host_name()) => Err(refusal(sign, lacking)),
        _ => Ok(()),
    }
}

fn weaker_sign<'a>(operation: OperationName, head: &'a Head, names: &HeaderNames) -> Option<&'a str> {
    let mut parameters = head.query.iter().map(|(name, _)| name);
    if head.scope() == Scope::Service {
        return parameters.find(|name| OF_LISTINGS.contains(name));
    }
    let is_of_objects = |name: &&str| {
        let short = name.strip_prefix(names.prefix).unwrap_or_default();
        // The documents of a bucket's settings have checksums too.
        let is_upload = short.starts_with("checksum-") || short == "trailer";
        *name == RANGE
            || name.starts_with(names.meta_prefix)
            || names.customer_key.contains(name)
            || matches!(short, "checksum-mode" | "copy-source" | "move-source" | "object-attributes" | "tagging")
            || is_upload && operation == OperationName::CreateBucket
    };
    let parameter = parameters.find(|name| OF_OBJECTS.contains(name) || OVERRIDES.contains(name));
    parameter.or_else(|| head.headers.keys().map(|name| name.as_str()).find(is_of_objects))
}

/// Adds advice to a refusal that a bucket in the host name would explain.
pub fn hint(head: &Head, error: Error) -> Error {
    let is_of_objects = |name| OF_OBJECTS.contains(&name) || ["attributes", "restore", "uploads"].contains(&name);
    let is_explained = match head.scope() {
        Scope::Service => true,
        // An object's bytes are no bucket's configuration.
        Scope::Bucket => {
            error.kind == ErrorKind::MalformedBody || head.query.iter().any(|(name, _)| is_of_objects(name))
        }
        Scope::Object => false,
    };
    if is_explained { head.site.hint_at_domain(&head.host_name(), error) } else { error }
}

/// The older signatures cover the bucket wherever it is named. `is_signed` says whether the request's
/// signature fits it when it is read another way.
pub fn explain_mismatch(head: &Head, mismatch: Error, is_signed: impl Fn(&mut Head) -> bool) -> Error {
    let host = head.host_name();
    let mut buckets = host.match_indices('.').take(MOST_LABELS).map(|(end, _)| &host[..end]);
    if head.site.may_hide_bucket(&host)
        && let Some(bucket) = buckets.find(|bucket| hosted(head, bucket).is_some_and(|mut head| is_signed(&mut head)))
    {
        let cause = format!("The request is signed for the bucket {bucket}, which only its host name has.");
        return ErrorKind::InvalidRequest.because(format!("{cause} {DOMAIN_ADVICE}"));
    }
    mismatch
}

fn hosted(head: &Head, bucket: &str) -> Option<Head> {
    Some(Head {
        context: head.context.clone(),
        site: head.site.clone(),
        headers: head.headers.clone(),
        query: Query::parse(head.raw_query()).ok()?,
        bucket: Some(Bucket::new(bucket).ok()?),
        key: Key::new(&percent::decode(head.raw_path().get(1..)?).ok()?).ok(),
        virtual_host: true,
        notes: Extensions::new(),
    })
}
