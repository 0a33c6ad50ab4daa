//! An object's tags, on an upstream that has none: they are metadata, changed by a copy onto itself.

use super::copy;
use crate::{
    bridge::common::{
        Call, Keys, limits,
        snapshot::{Snapshot, until_steady},
        versioning::{self, Support},
    },
    model::{
        Action, Attributes, ETag, Error, ErrorKind, ObjectCopy, ObjectHead, ObjectRef, Read, Reply, Result, Source,
        Tags, Target, VersionId, Versioning, Written,
    },
};

pub async fn get(call: Call, object: ObjectRef) -> Result<Reply> {
    let head = call.find(object).await?;
    Ok(Reply::Tags(head.attributes.tags, head.version))
}

pub async fn set(call: Call, object: ObjectRef, tags: Tags) -> Result<Reply> {
    let keys = Keys::of(&call, &object.key);
    // If the object is replaced meanwhile, the tags go on the newer one.
    let steps = |call: Call| async move { until_steady(|| rewrite(&call, &object, tags.clone())).await };
    call.build(keys, steps).await.map(|version| Reply::Written(Written { version, ..Written::default() }))
}

/// Returns the version that has the tags.
async fn rewrite(call: &Call, object: &ObjectRef, tags: Tags) -> Result<Option<VersionId>> {
    let current = Source::new(call.bucket.clone(), Read::whole(object.key.clone(), None));
    let is_meant = |head: &ObjectHead| {
        object.version.as_ref().is_none_or(|named| *named == head.version.clone().unwrap_or_else(VersionId::null))
    };
    let snapshot = match Snapshot::take(call, &current, true).await {
        Ok(snapshot) if is_meant(&snapshot.head) => snapshot,
        Err(error) if object.version.is_none() || error.kind != ErrorKind::NoSuchKey => return Err(error),
        _ => return require_tags(call, object, &tags).await,
    };
    if snapshot.head.attributes.tags == tags {
        return Ok(snapshot.head.version);
    }
    let attributes = Attributes { tags, ..snapshot.head.attributes.clone() };
    let mut target = Target { attributes, ..Target::plain(object.key.clone()) };
    limits::admit_target(call, &mut target)?;
    let copy = ObjectCopy { source: snapshot.source.clone(), target, replace_attributes: true, replace_tags: true };
    if let Some(harm) = side_effect(call, &snapshot, &copy).await? {
        let refusal = format!("Changing tags rewrites the object on this upstream, {harm}.");
        return Err(ErrorKind::NotImplemented.because(refusal));
    }
    copy::copy_snapshot(call, &snapshot, copy).await.map(|written| written.version)
}

/// A copy of an older version would become the current object.
async fn require_tags(call: &Call, older: &ObjectRef, tags: &Tags) -> Result<Option<VersionId>> {
    let head = call.find(older.clone()).await?;
    if head.attributes.tags != *tags {
        return Err(Error::not_implemented("changing the tags of any version but the current one on this upstream"));
    }
    Ok(head.version)
}

/// What else the rewrite would change, and what to do about it.
async fn side_effect(call: &Call, snapshot: &Snapshot, copy: &ObjectCopy) -> Result<Option<&'static str>> {
    let (upstream, head) = (call.upstream(), &snapshot.head);
    let is_kept_version = head.version.as_ref().is_some_and(|version| !version.is_null());
    if is_kept_version && versioning::support(call).await? == Support::Has(Versioning::Suspended) {
        return Ok(Some("which would replace its version null while versioning is suspended. Enable versioning first"));
    }
    let rewrites_bytes = copy::rewrites_bytes(call, copy, head);
    // Only the upstream's own copy can look and write in one step.
    if !snapshot.is_held && (rewrites_bytes || !upstream.copies.conditions) {
        return Ok(Some(
            "which could overwrite a newer one. Give the tags with the upload, or run the gateway with \
             --conditional-writes",
        ));
    }
    let is_one_put = head.length <= Some(upstream.limits.object);
    let keeps_etag =
        if is_one_put { matches!(head.etag, Some(ETag::Hex(_))) } else { upstream.uploads.keeps_given_etag };
    if rewrites_bytes && !keeps_etag {
        return Ok(Some("which would change the ETag of a multipart object. Give the tags with the upload"));
    }
    if upstream.objects.acls {
        let object = ObjectRef { key: copy.target.key.clone(), version: None };
        match call.ask(Action::GetObjectAcl(object)).await.and_then(Reply::acl) {
            Ok(acl) if !acl.grants.is_empty() => {
                return Ok(Some("which would make it private. Give the tags with the upload"));
            }
            Err(error) if !matches!(error.kind, ErrorKind::NotImplemented | ErrorKind::MethodNotAllowed) => {
                return Err(error);
            }
            _ => {}
        }
    }
    Ok(None)
}
