//! Attributes that arrive only with Complete are added by copying the object onto itself.

use http::HeaderValue;

use std::sync::Arc;

use super::copy;
use crate::{
    bridge::common::{
        Call, limits,
        repeats::{Attempt, Recent},
        sources,
    },
    model::{
        Action, Attributes, Complete, ETag, ErrorKind, ObjectCopy, Read, Reply, Result, Source, Tags, Target, Written,
    },
};

pub async fn complete(call: Call, recent: Arc<Recent>, mut request: Complete) -> Result<Reply> {
    let mut late = std::mem::take(&mut request.late);
    if call.upstream().uploads.metadata_at_complete {
        request.late.metadata = std::mem::take(&mut late.metadata);
    }
    if late == Attributes::default() {
        return call.pass_on(Action::CompleteMultipartUpload(request.into())).await;
    }
    let written = match call.ask(Action::CompleteMultipartUpload(request.clone().into())).await {
        Err(gone) if gone.kind == ErrorKind::NoSuchUpload => {
            recent.recognise(&call, &request, Vec::new()).await?.ok_or(gone)?
        }
        reply => reply?.written()?,
    };
    let written = add(&call, &request, late, written).await?;
    recent.remember(Attempt::new(&call, &request), written.etag.clone());
    Ok(Reply::Written(written))
}

async fn add(call: &Call, request: &Complete, late: Attributes, written: Written) -> Result<Written> {
    let (key, customer_key) = (request.upload.key.clone(), request.customer_key.clone());
    let mut source = Source::new(call.bucket.clone(), Read::whole(key.clone(), customer_key.clone()));
    let (object, _) = sources::open(call, &source, Action::HeadObject).await?;
    let mut attributes = Attributes { tags: Tags::default(), ..object.attributes.clone() };
    let changed = [replace(&mut attributes.content, late.content), replace(&mut attributes.metadata, late.metadata)];
    // A newer object keeps its own attributes. Only upstreams with conditions promise a tag that stays the same.
    let is_replaced = call.upstream().copies.conditions
        && written.etag.as_ref().zip(object.etag.as_ref()).is_some_and(|(made, now)| !made.matches(now));
    if is_replaced || !changed.contains(&true) {
        return Ok(written);
    }
    let mut target = Target { attributes, customer_key, ..Target::plain(key) };
    source.read.conditions.if_match = object.etag.as_ref().map(ETag::quoted);
    limits::admit_target(call, &mut target)?;
    let copy = ObjectCopy { source, target, replace_attributes: true, replace_tags: false };
    match copy::copy_any_size(call.clone(), copy, &object).await {
        Ok(copied) if copied.etag.is_some() => Ok(copied),
        Err(error) if error.kind != ErrorKind::PreconditionFailed => Err(error),
        _ => Ok(written),
    }
}

/// Says whether anything changed.
fn replace<Name: PartialEq>(stored: &mut Vec<(Name, HeaderValue)>, late: Vec<(Name, HeaderValue)>) -> bool {
    let changed = late.iter().any(|entry| !stored.contains(entry));
    stored.retain(|(name, _)| late.iter().all(|(late_name, _)| late_name != name));
    stored.extend(late);
    changed
}
