//! Keeps parts that are too small for the upstream as hidden objects, and joins them at Complete.
//!
//! One rule makes every step safe to interrupt: a staged part outranks the upstream's part of the
//! same number. `docs/small-parts.md` has the rest.

mod area;
mod join;
mod plan;
#[cfg(test)]
mod tests;

use std::{collections::BTreeMap, sync::Arc};

use futures_util::{TryFutureExt, future::ready, stream};

use super::common::{Call, RESERVED_PREFIX, Terms, cutter, parts, serve, sources};
use crate::model::{
    Action, Answer, ContentRange, ErrorKind, ListObjects, ListParts, ListUploads, Part, PartEvent, PartListing,
    PartTarget, PartsEnd, Payload, Put, Reply, Result, Source, Store, Target, UploadRef, Written, collect_parts,
};
use area::Area;

pub fn layer(beneath: Store, terms: &Arc<Terms>) -> Store {
    if terms.reserved_prefix().is_none() {
        return beneath;
    }
    let completes = Arc::default();
    serve(beneath, terms, move |call, action| answer(call, &completes, action))
}

fn answer(call: Call, completes: &Arc<join::Completes>, action: Action) -> Answer {
    if action.keys().any(|key| area::holds(key)) {
        let refusal = ErrorKind::AccessDenied.because(format!("Keys under {} are the gateway's own.", RESERVED_PREFIX));
        return Box::pin(ready(Err(refusal)));
    }
    match &action {
        Action::ListObjects(list) if list.prefix.starts_with(RESERVED_PREFIX) => {
            return Box::pin(call.pass_on(Action::HeadBucket).map_ok(|_| Reply::Objects(Default::default())));
        }
        Action::ListObjectVersions(list) if list.prefix.starts_with(RESERVED_PREFIX) => {
            return Box::pin(call.pass_on(Action::HeadBucket).map_ok(|_| Reply::Versions(Default::default())));
        }
        _ if !call.terms().has_small_parts() => return call.pass_on(action),
        _ => {}
    }
    match action {
        Action::UploadPart(..) => Box::pin(put_part(call, action)),
        Action::UploadPartCopy(part, source) => Box::pin(copy_part(call, part, *source)),
        Action::ListParts(list) => Box::pin(list_parts(call, list)),
        Action::CompleteMultipartUpload(request) => Box::pin(join::complete(call, completes.clone(), *request)),
        Action::AbortMultipartUpload(upload) => Box::pin(abort(call, upload)),
        Action::DeleteBucket => Box::pin(delete_bucket(call)),
        action => call.pass_on(action),
    }
}

async fn put_part(call: Call, mut action: Action) -> Result<Reply> {
    let _held = cutter::measure_part(&call, &mut action).await?;
    let Action::UploadPart(part, payload) = &action else { return Err(Reply::mismatch()) };
    if payload.length < Some(call.upstream().limits.smallest_part) {
        return stage(&call, part, (**payload).clone()).await.map(Reply::Written);
    }
    let (area, number) = (Area::of(&call, &part.upload), part.number);
    let written = call.ask(action).await?.written()?;
    area.remove_part(number).await.map(|()| Reply::Written(written))
}

async fn copy_part(call: Call, part: Box<PartTarget>, source: Source) -> Result<Reply> {
    let (head, _) = sources::open(&call, &source, Action::HeadObject).await?;
    let size = match (head.range, source.read.range.zip(head.length)) {
        // Not every server applies a range to a HEAD.
        (None, Some((range, whole))) => range.within(whole).map(ContentRange::length),
        _ => head.length,
    };
    if size.is_some_and(|size| size < call.upstream().limits.smallest_part) {
        let (copied, payload) = sources::read_part(&call, &source).await?;
        return Ok(Reply::Written(Written { copied, ..stage(&call, &part, payload).await? }));
    }
    let (area, number) = (Area::of(&call, &part.upload), part.number);
    let reply = call.pass_on(Action::UploadPartCopy(part, source.into())).await?;
    area.remove_part(number).await.map(|()| reply)
}

async fn stage(call: &Call, part: &PartTarget, payload: Payload) -> Result<Written> {
    collect_parts(call.ask(Action::ListParts(ListParts::rows(&part.upload, None, 0))).await?.parts()?.events).await?;
    let area = Area::of(call, &part.upload);
    let target = Target { customer_key: part.customer_key.clone(), ..Target::plain(area.part(part.number)?) };
    let written = call.ask(Action::PutObject(Put { target, payload }.into())).await?.written()?;
    // The upload may have ended while the part arrived, and then nobody else would remove it.
    match parts::missing_upload(call, &part.upload).await {
        Some(gone) => area.remove_part(part.number).await.and(Err(gone)),
        None => Ok(written),
    }
}

/// The parts as the client sent them. Both lists are in its numbering.
fn merge(stored: &[Part], staged: &[Part]) -> Vec<Part> {
    let by_number: BTreeMap<_, _> = stored.iter().chain(staged).map(|part| (part.number, part)).collect();
    by_number.into_values().cloned().collect()
}

async fn list_parts(call: Call, list: ListParts) -> Result<Reply> {
    // In this order: a staged part goes only after what replaces it has arrived.
    let staged = Area::of(&call, &list.upload).contents().await?.parts;
    let whole = ListParts { upload: list.upload, after: None, limit: u32::MAX, rows_only: false };
    let PartListing { abort, events } = call.ask(Action::ListParts(whole)).await?.parts()?;
    let (stored, end) = parts::read_whole(&call, events).await?;
    let mut parts = merge(&stored, &staged);
    let count = Some(parts.len() as u64);
    parts.retain(|part| Some(part.number) > list.after);
    let ends_on_zero = list.limit == 1 && parts.first().is_some_and(|part| part.number == 0);
    let room = list.limit as usize + usize::from(ends_on_zero && call.client().zero_marker_is_start);
    let end = PartsEnd { truncated: Some(parts.len() > room), count, ..end };
    parts.truncate(room);
    let events = Box::pin(stream::iter([Ok(PartEvent::Parts(parts)), Ok(PartEvent::End(end.into()))]));
    Ok(Reply::Parts(PartListing { abort, events }))
}

async fn abort(call: Call, upload: UploadRef) -> Result<Reply> {
    let area = Area::of(&call, &upload);
    // The upload goes first. Otherwise it would be listed with parts missing, or with older ones.
    let reply = call.pass_on(Action::AbortMultipartUpload(upload)).await;
    if reply.as_ref().err().is_none_or(|error| error.kind == ErrorKind::NoSuchUpload) {
        area.clear().await?;
    }
    reply
}

/// What abandoned uploads have left must not keep a bucket that looks empty from being deleted.
async fn delete_bucket(call: Call) -> Result<Reply> {
    let refusal = match call.ask(Action::DeleteBucket).await {
        Err(error) if error.kind == ErrorKind::BucketNotEmpty => error,
        reply => return reply,
    };
    let visible =
        call.ask(Action::ListObjects(ListObjects { limit: 1, ..ListObjects::default() }.into())).await?.objects()?;
    if !visible.objects.is_empty() {
        return Err(refusal);
    }
    let unfinished = call
        .ask(Action::ListMultipartUploads(ListUploads { limit: 1, ..ListUploads::default() }.into()))
        .await?
        .uploads()?;
    if !unfinished.uploads.is_empty() {
        return Err(
            ErrorKind::BucketNotEmpty.because("The bucket has unfinished uploads. Complete or abort them first.")
        );
    }
    Area::whole(&call).clear().await?;
    call.ask(Action::DeleteBucket).await
}
