//! An object's tags, on an upstream that has none: they are metadata, changed by a copy onto itself.

use super::copy;
use crate::{
    bridge::common::{Call, limits, versioning},
    model::{
        Attributes, Conditions, ETag, Error, ErrorKind, ObjectCopy, ObjectRef, Read, Reply, Result, Source, Tags,
        Target, Versioning,
    },
};

const ATTEMPTS: usize = 3;

pub async fn get(call: Call, object: ObjectRef) -> Result<Reply> {
    Ok(Reply::Tags(call.find(object).await?.attributes.tags))
}

pub async fn set(call: Call, object: ObjectRef, tags: Tags) -> Result<Reply> {
    for _ in 0..ATTEMPTS {
        match rewrite(&call, &object, tags.clone()).await {
            // The object was replaced meanwhile, so the tags now go on the newer one.
            Err(error) if error.kind == ErrorKind::PreconditionFailed => {}
            outcome => return outcome.map(|()| Reply::Done),
        }
    }
    Err(ErrorKind::Conflict.because("The object keeps changing while its tags are set. Try again."))
}

async fn rewrite(call: &Call, object: &ObjectRef, tags: Tags) -> Result<()> {
    let (upstream, head) = (call.upstream(), call.find(object.clone()).await?);
    if head.attributes.tags == tags {
        return Ok(());
    }
    if object.version.is_some() {
        return Err(Error::not_implemented("changing the tags of a named version on this upstream"));
    }
    let is_kept_version = head.version.as_ref().is_some_and(|version| !version.is_null());
    if is_kept_version && versioning::support(call).await? == versioning::Support::Has(Versioning::Suspended) {
        return Err(ErrorKind::NotImplemented.because(
            "Changing tags rewrites the object on this upstream. While versioning is suspended, that would \
             replace its version null. Enable versioning first.",
        ));
    }
    // Only the upstream's own copy can look and write in one step.
    let is_one_step =
        upstream.copies.conditions && upstream.copies.replaces_metadata && head.length <= Some(upstream.limits.object);
    let if_match = head.etag.as_ref().map(ETag::quoted);
    if !(is_one_step || upstream.objects.write_conditions && if_match.is_some()) {
        return Err(ErrorKind::NotImplemented.because(
            "Changing tags rewrites the object on this upstream, which could overwrite a newer one. \
             Give the tags with the upload, or run the gateway with --conditional-writes.",
        ));
    }
    let mut read = Read::whole(object.key.clone(), None);
    read.conditions =
        Conditions { if_match: if_match.clone(), unmodified_since: head.modified, ..Conditions::default() };
    let mut target =
        Target { attributes: Attributes { tags, ..head.attributes.clone() }, ..Target::plain(object.key.clone()) };
    target.conditions.if_match = if_match.filter(|_| upstream.objects.write_conditions);
    limits::admit_target(call, &mut target)?;
    let source = Source::new(call.bucket.clone(), read);
    copy::copy_any_size(
        call.clone(),
        ObjectCopy { source, target, replace_attributes: true, replace_tags: true },
        &head,
    )
    .await
    .map(drop)
}
