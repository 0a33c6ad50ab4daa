//! Complete for an upload with staged parts.

use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use futures_util::{
    FutureExt, StreamExt, TryStreamExt,
    future::{BoxFuture, Shared},
    stream,
};
use md5::{Digest, Md5};

use super::{
    area::Area,
    list::{find, merge},
    plan::{self, Group, Named},
};
use crate::{
    bridge::common::{
        Call, parts,
        repeats::{self, Recent},
        sources,
    },
    locks,
    model::{
        Action, Body, Bucket, ByteRange, Complete, Conditions, ETag, Error, ErrorKind, Key, ListParts, NamedPart, Part,
        PartTarget, Payload, Read, Reply, Result, Source, Written,
    },
};

const PARALLEL_GROUPS: usize = 4;
/// The retry layer cannot repeat a body that has been read, but a group can be read again.
const ATTEMPTS: usize = 3;

type Attempt = (Bucket, Key, Conditions);
type Work = Shared<BoxFuture<'static, Result<Written>>>;

/// The Completes in progress. A client that gave up waiting and asks again waits for the same work.
#[derive(Default)]
pub struct Completes {
    running: Mutex<Vec<(Attempt, Work)>>,
    recent: Recent,
}

/// Takes its entry out of those that are running, however the work ends.
struct Entry(Arc<Completes>, Attempt);

impl Drop for Entry {
    fn drop(&mut self) {
        self.0.running.lock().unwrap_or_else(PoisonError::into_inner).retain(|(attempt, _)| *attempt != self.1);
    }
}

pub async fn complete(call: Call, completes: Arc<Completes>, request: Complete) -> Result<Reply> {
    parts::check_order(&request.parts)?;
    let attempt =
        (call.bucket.clone(), Area::of(&call, &request.upload).receipt(&request.parts)?, request.conditions.clone());
    let work = {
        let mut running = completes.running.lock().unwrap_or_else(PoisonError::into_inner);
        match running.iter().find(|(known, _)| *known == attempt) {
            Some((_, work)) => work.clone(),
            None => {
                let entry = Entry(completes.clone(), attempt.clone());
                // A task of its own, so that the entry goes even if every client leaves while the lock is awaited.
                let (call, keys) = (call.clone(), Area::of(&call, &request.upload).lock()?.under(&request.conditions));
                let task = tokio::spawn(locks::inheriting(async move {
                    let completes = entry.0.clone();
                    let outcome =
                        call.build(keys, |call| async move { finish(&call, &completes.recent, &request).await }).await;
                    drop(entry);
                    outcome
                }));
                let stopped = |_| Err(ErrorKind::Internal.because("Joining the parts stopped. Send Complete again."));
                let work = task.map(move |outcome| outcome.unwrap_or_else(stopped)).boxed().shared();
                running.push((attempt, work.clone()));
                work
            }
        }
    };
    work.await.map(Reply::Written)
}

async fn finish(call: &Call, recent: &Recent, request: &Complete) -> Result<Written> {
    let area = Area::of(call, &request.upload);
    let had_barrier = area.has_barrier().await?;
    if !had_barrier && area.is_empty().await? {
        match send(call, request, request.parts.clone()).await {
            // The listing may not show the staged parts yet.
            Err(error) if error.kind == ErrorKind::InvalidPart => {}
            Err(gone) if gone.kind == ErrorKind::NoSuchUpload => {
                return recent.recognise(call, request, Vec::new()).await?.ok_or(gone);
            }
            outcome => return outcome,
        }
    }
    let written = match join_and_send(call, request, &area, had_barrier).await {
        Err(gone) if gone.kind == ErrorKind::NoSuchUpload => {
            recognise(call, recent, request, &area).await?.ok_or(gone)?
        }
        written => written?,
    };
    recent.remember(repeats::Attempt::new(call, request), written.etag.clone());
    if let Err(error) = area.clear(|| async { Ok(()) }).await {
        tracing::warn!(request_id = call.context.request_id(), error = &*error.message, "staged parts are left behind");
    }
    Ok(written)
}

async fn send(call: &Call, request: &Complete, parts: Vec<NamedPart>) -> Result<Written> {
    call.ask(Action::CompleteMultipartUpload(Complete { parts, ..request.clone() }.into())).await?.written()
}

async fn join_and_send(call: &Call, request: &Complete, area: &Area, had_barrier: bool) -> Result<Written> {
    let stored = parts::rows_if_listed(call, ListParts::rows(&request.upload, None, u32::MAX)).await?;
    // Before the listing: a part that the listing misses then finds the barrier, and waits.
    if !had_barrier {
        area.raise_barrier().await?;
    }
    let listed = area.parts().await?;
    // Where a listing that lags could decide, the part itself is looked at. Any other is read on a condition.
    let is_doubtful = |named: &&NamedPart| match find(&listed, named.number) {
        Some(part) => part.size == Some(0) || named.etag.is_some() && named.etag != part.etag,
        None => had_barrier || stored.as_ref().is_none_or(|stored| find(stored, named.number).is_none()),
    };
    let doubtful = request.parts.iter().filter(is_doubtful).map(|named| named.number).collect();
    let staged = merge(&listed, &area.look_at_each(doubtful, request.customer_key.as_ref()).await?);
    let stored = stored.map_or_else(|| as_named(request, &staged), Ok)?;
    let named = match name_parts(call, request, &stored, &staged) {
        Ok(named) => named,
        Err(error) => return Err(explain(call, request, error).await),
    };
    match join_all(call, request, area, &named).await {
        Ok(joined) => {
            area.write_receipt(area.receipt(&request.parts)?, &joined).await?;
            send(call, request, joined).await
        }
        Err(error) => match explain(call, request, error).await {
            gone if gone.kind == ErrorKind::NoSuchUpload => read_back(call, request, &named).await?.ok_or(gone),
            error => Err(error),
        },
    }
}

/// Without ListParts, the parts that are not staged are taken as the client names them, and the upstream checks them.
fn as_named(request: &Complete, staged: &[Part]) -> Result<Vec<Part>> {
    let part = |named: &NamedPart| match &named.etag {
        Some(_) if request.size.is_none() => {
            Ok(Part { number: named.number, size: None, etag: named.etag.clone(), modified: None, checksum: None })
        }
        _ => Err(ErrorKind::NotImplemented
            .because(format!("The upstream has no ListParts, so part {} must be named with its ETag.", named.number))),
    };
    request.parts.iter().filter(|named| find(staged, named.number).is_none()).map(part).collect()
}

/// Another attempt may have completed the upload, and not have cleared up or have only just done so.
async fn recognise(call: &Call, recent: &Recent, request: &Complete, area: &Area) -> Result<Option<Written>> {
    if let Some(written) = recent.recognise(call, request, Vec::new()).await? {
        return Ok(Some(written));
    }
    let parts = match area.read_receipt(area.receipt(&request.parts)?).await? {
        Some(joined) => joined,
        None => match name_parts(call, request, &[], &area.parts().await?) {
            Ok(named) => return read_back(call, request, &named).await,
            Err(_) => request.parts.clone(),
        },
    };
    send(call, request, parts).await.map(Some)
}

/// Checks the client's list against what it has sent.
fn name_parts(call: &Call, request: &Complete, stored: &[Part], staged: &[Part]) -> Result<Vec<Named>> {
    let (mut request, sent) = (request.clone(), merge(stored, staged));
    parts::check_parts(call, &mut request, &sent)?;
    let name = |NamedPart { number, etag, .. }| Named {
        number,
        etag,
        size: find(&sent, number).and_then(|part| part.size).unwrap_or(0),
        is_staged: find(staged, number).is_some(),
        is_stored: find(stored, number).is_some(),
    };
    Ok(request.parts.into_iter().map(name).collect())
}

/// The list with which to complete the real upload.
async fn join_all(call: &Call, request: &Complete, area: &Area, named: &[Named]) -> Result<Vec<NamedPart>> {
    let groups = plan::groups(named, call.upstream().limits.smallest_part)?;
    let joins: Vec<_> = groups.iter().map(|group| join(call, request, area, group)).collect();
    let mut parts: Vec<_> = stream::iter(joins).buffer_unordered(PARALLEL_GROUPS).try_collect().await?;
    let large = named.iter().filter(|part| !part.is_staged);
    parts.extend(large.map(|part| NamedPart::new(part.number, part.etag.clone())));
    parts.sort_by_key(|part| part.number);
    Ok(parts)
}

async fn join(call: &Call, request: &Complete, area: &Area, group: &Group<'_>) -> Result<NamedPart> {
    let customer_key = &request.customer_key;
    let mut sources = Vec::new();
    for (part, bytes) in &group.pieces {
        let mut read = Read::whole(area.part(part.number)?, customer_key.clone());
        read.range = Some(ByteRange::From { first: bytes.start, last: Some(bytes.end - 1) });
        read.conditions.if_match = part.etag.as_ref().map(ETag::quoted);
        sources.push(Source::new(call.bucket.clone(), read));
    }
    let number = group.number;
    let target = PartTarget { upload: request.upload.clone(), number, customer_key: customer_key.clone() };
    let mut attempts = 1;
    loop {
        let payload = Payload::new(concatenate(call.clone(), sources.clone(), group.size));
        match call.ask(Action::UploadPart(target.clone().into(), payload.into())).await {
            Err(error) if error.kind.is_transient() && attempts < ATTEMPTS => attempts += 1,
            written => return Ok(NamedPart::new(group.number, written?.written()?.etag)),
        }
    }
}

fn concatenate(call: Call, sources: Vec<Source>, size: u64) -> Body {
    let chunks = async_stream::try_stream! {
        for source in sources {
            let mut body = sources::read_part(&call, &source).await?.1.take()?;
            while let Some(chunk) = body.chunk().await? {
                yield chunk;
            }
        }
    };
    Body::stream(Some(size), chunks)
}

/// A join fails too when the upload has ended meanwhile, as on another replica that shares no locks.
async fn explain(call: &Call, request: &Complete, error: Error) -> Error {
    use crate::model::ErrorKind::*;
    if !matches!(error.kind, NoSuchKey | PreconditionFailed | InvalidRange | InvalidPart) {
        return error;
    }
    match parts::missing_upload(call, &request.upload).await {
        Some(gone) => gone,
        None if error.kind == InvalidPart => error,
        None => InvalidPart.because("A part was sent again while the upload was being completed."),
    }
}

/// The object, if its bytes are exactly these parts.
async fn read_back(call: &Call, request: &Complete, named: &[Named]) -> Result<Option<Written>> {
    let read = Read::whole(request.upload.key.clone(), request.customer_key.clone());
    let (head, mut body) = match call.ask(Action::GetObject(read.into())).await {
        Err(error) if error.kind == ErrorKind::NoSuchKey => return Ok(None),
        reply => reply?.object()?,
    };
    if head.length != Some(named.iter().fold(0, |total, part| part.size.saturating_add(total))) {
        return Ok(None);
    }
    let mut chunk = Bytes::new();
    for part in named {
        let (mut md5, mut left) = (Md5::new(), part.size);
        while left > 0 {
            if chunk.is_empty() {
                chunk = body.chunk().await?.ok_or_else(|| Error::bad_reply("the object ends early"))?;
            }
            let bytes = chunk.split_to(left.min(chunk.len() as u64) as usize);
            md5.update(&bytes);
            left -= bytes.len() as u64;
        }
        if !part.etag.as_ref().is_some_and(|etag| etag.as_str().eq_ignore_ascii_case(&hex::encode(md5.finalize()))) {
            return Ok(None);
        }
    }
    Ok(Some(Written::of(&head)))
}
