//! Attributes that arrive only with Complete are added by copying the object onto itself.

use http::HeaderValue;

use std::sync::Arc;

use super::copy;
use crate::{
    bridge::common::{
        Call, Keys, limits,
        repeats::{Attempt, Recent},
        snapshot::{Snapshot, until_steady},
    },
    model::{
        Action, Attributes, Complete, Delete, ErrorKind, ObjectCopy, ObjectHead, Read, Reply, Result, Source, Tags,
        Target, VersionId, Written,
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
    let keys = Keys::of(&call, &request.upload.key).under(&request.conditions);
    let steps = |call: Call| async move {
        let completed = match call.ask(Action::CompleteMultipartUpload(request.clone().into())).await {
            Err(gone) if gone.kind == ErrorKind::NoSuchUpload => {
                recent.recognise(&call, &request, Vec::new()).await?.ok_or(gone)?
            }
            reply => reply?.written()?,
        };
        let written = until_steady(|| add(&call, &request, late.clone(), &completed)).await?.unwrap_or(completed);
        recent.remember(Attempt::new(&call, &request), written.etag.clone());
        Ok(written)
    };
    call.build(keys, steps).await.map(Reply::Written)
}

/// `None` if there is nothing to do. A newer object keeps its own attributes.
async fn add(call: &Call, request: &Complete, late: Attributes, completed: &Written) -> Result<Option<Written>> {
    let (key, customer_key) = (request.upload.key.clone(), request.customer_key.clone());
    let source = Source::new(call.bucket.clone(), Read::whole(key.clone(), customer_key.clone()));
    let snapshot = match Snapshot::take(call, &source, true).await {
        Err(error) if error.kind == ErrorKind::NoSuchKey => return Ok(None),
        snapshot => snapshot?,
    };
    let mut attributes = Attributes { tags: Tags::default(), ..snapshot.head.attributes.clone() };
    let changed = [replace(&mut attributes.content, late.content), replace(&mut attributes.metadata, late.metadata)];
    if !changed.contains(&true) || !snapshot.is_held && is_replaced(completed, &snapshot.head) {
        return Ok(None);
    }
    let mut target = Target { attributes, customer_key, ..Target::plain(key) };
    limits::admit_target(call, &mut target)?;
    let copy = ObjectCopy { source, target: target.clone(), replace_attributes: true, replace_tags: false };
    let mut written = match copy::copy_snapshot(call, &snapshot, copy).await {
        Err(error) if error.kind == ErrorKind::NoSuchKey => return Ok(None),
        written => written?,
    };
    if let Some(first) = snapshot.head.version.clone().filter(|version| !version.is_null())
        && let Err(error) = remove_version(call, &target, &snapshot.head, first, &mut written).await
    {
        let (request_id, error) = (call.context.request_id(), &*error.message);
        tracing::warn!(request_id, error, "a version without the attributes of its Complete is left behind");
    }
    written.etag = written.etag.or(completed.etag.clone());
    Ok(Some(Written { source_version: None, ..written }))
}

fn is_replaced(completed: &Written, now: &ObjectHead) -> bool {
    match (&completed.version, &now.version) {
        (Some(made), Some(now)) if !made.is_null() => made != now,
        _ => completed.has_etag_of(now) == Some(false),
    }
}

/// The client has made one version, and has not been told of the first.
async fn remove_version(
    call: &Call,
    target: &Target,
    source: &ObjectHead,
    first: VersionId,
    written: &mut Written,
) -> Result<()> {
    let made = copy::read_back(call, target, source, written).await?;
    if made.version.as_ref().is_some_and(|version| *version != first) {
        written.version = written.version.take().or(made.version);
        let delete = Delete { version: Some(first), ..Delete::plain(target.key.clone()) };
        call.ask(Action::DeleteObject(delete.into())).await?;
    }
    Ok(())
}

/// Says whether anything changed.
fn replace<Name: PartialEq>(stored: &mut Vec<(Name, HeaderValue)>, late: Vec<(Name, HeaderValue)>) -> bool {
    let changed = late.iter().any(|entry| !stored.contains(entry));
    stored.retain(|(name, _)| late.iter().all(|(late_name, _)| late_name != name));
    stored.extend(late);
    changed
}
