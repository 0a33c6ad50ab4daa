//! What goes as it is to a QingStor upstream.

use bytes::Bytes;
use http::Method;

use crate::{
    model::{OperationName, Result, family},
    protocol::{
        qingstor::json,
        request::{
            Head,
            passing::{self, Reach, Subresource},
        },
    },
};

static TABLE: [Subresource; 12] = [
    Subresource::lasting("acl"),
    Subresource::setting("cname").taking(&["type"]),
    Subresource::setting("cors"),
    Subresource::setting("lifecycle"),
    Subresource::setting("logging").reaching(Reach::Buckets),
    Subresource::setting("mirror").reaching(Reach::Anywhere),
    Subresource::setting("notification").reaching(Reach::Anywhere),
    Subresource::setting("policy"),
    Subresource::setting("replication").reaching(Reach::Buckets),
    Subresource::call("append", &[Method::POST], OperationName::AppendObject).on_object().taking(&["position"]),
    Subresource::call("image", &[Method::GET], OperationName::ReadSubresource)
        .on_object()
        .taking(&["action"])
        .overridable(),
    Subresource::call("x-qs-fetch-source", &[Method::PUT], OperationName::FetchObject)
        .on_object()
        .reaching(Reach::Anywhere),
];

pub fn find(head: &Head) -> Option<&'static Subresource> {
    passing::find(&TABLE, head).filter(|row| row.name != "image" || only_reads(head.query.text("action")))
}

/// Other steps of an image's processing store the result in any bucket, or fetch an address.
fn only_reads(steps: &str) -> bool {
    let mut names = steps.split('|').map(|step| step.split(':').next().unwrap_or_default());
    names.all(|name| ["crop", "format", "info", "resize", "rotate", "watermark"].contains(&name))
}

/// The row of a request that was classified as one of these.
pub fn of(operation: OperationName, head: &Head) -> Option<&'static Subresource> {
    if matches!(operation, family!(passed, OperationName)) { find(head) } else { None }
}

/// The document is written anew, so that the upstream cannot read it another way.
pub fn inspect(document: &Bytes) -> Result<(Bytes, Vec<String>)> {
    let (document, mut buckets) = (json::parse_setting(document)?, Vec::new());
    let mut unread = vec![&document];
    while let Some(value) = unread.pop() {
        unread.extend(value.as_array().into_iter().flatten());
        for (name, field) in value.as_object().into_iter().flatten() {
            // Go matches field names in any case.
            buckets.extend(field.as_str().filter(|_| name.to_lowercase().ends_with("bucket")).map(String::from));
            unread.push(field);
        }
    }
    Ok((document.to_string().into(), buckets))
}
