//! Deleting objects, one or many.

use futures_util::{StreamExt, TryStreamExt, stream};

use super::reads;
use crate::{
    bridge::common::{Call, limits, versioning},
    model::{Action, Delete, Deletion, ErrorKind, Key, ObjectRef, Read, Reply, Result},
};

const PARALLEL_DELETES: usize = 8;

pub async fn delete(call: Call, delete: Delete) -> Result<Reply> {
    if !call.client().reports_missing_delete {
        return Ok(Reply::Deleted(vec![delete_if_present(&call, delete).await?]));
    }
    if !call.upstream().objects.reports_missing_delete && delete.version.is_none() {
        call.require(ObjectRef { key: delete.key.clone(), version: None }).await?;
    }
    send(&call, delete).await
}

async fn delete_if_present(call: &Call, delete: Delete) -> Result<Deletion> {
    match send(call, delete.clone()).await {
        Err(error) if error.kind == ErrorKind::NoSuchKey && delete.conditions.is_empty() => Ok(Deletion::done(&delete)),
        reply => reply?.deleted()?.pop().ok_or_else(Reply::mismatch),
    }
}

async fn send(call: &Call, delete: Delete) -> Result<Reply> {
    limits::check_key(&delete.key, &call.upstream().limits, "upstream")?;
    // Judged here too, because Ceph 16 takes the header and ignores it.
    if !delete.conditions.is_empty() {
        let read = Read { version: delete.version.clone(), ..Read::whole(delete.key.clone(), None) };
        let (object, _) = reads::read(call.clone(), read, Action::HeadObject).await?.object()?;
        delete.conditions.require(object.etag.as_ref(), object.modified)?;
    }
    call.ask(Action::DeleteObject(delete.into())).await
}

/// Whether only single deletes would tell the client of the markers that it has added.
async fn would_hide_markers(call: &Call, deletes: &[Delete]) -> bool {
    call.upstream().objects.omits_version_ids
        && deletes.iter().any(|delete| delete.wants_marker)
        && versioning::is_known_to_be_set(call).await
}

pub async fn delete_many(call: Call, deletes: Vec<Delete>) -> Result<Reply> {
    // A parser may refuse such a key or trim it into another, so it travels in a URL.
    let fragile = |key: &Key| {
        key.trim().len() != key.len() || key.contains(|c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}'))
    };
    let too_long = |key: &Key| key.len() > call.upstream().limits.key;
    // QingStor's list has no place for a version, and would delete the current object in its place.
    let goes_alone = |Delete { key, version, conditions, .. }: &Delete| {
        fragile(key)
            || too_long(key)
            || !conditions.is_empty()
            || version.is_some() && !call.upstream().objects.s3_versions
    };
    if call.upstream().objects.delete_many
        && !deletes.iter().any(goes_alone)
        && !would_hide_markers(&call, &deletes).await
    {
        return call.ask(Action::DeleteObjects(deletes)).await;
    }
    let deletions = stream::iter(deletes).map(|delete| {
        let (call, done) = (call.clone(), Deletion::done(&delete));
        async move {
            match delete_if_present(&call, delete).await {
                Err(error)
                    if matches!(
                        error.kind,
                        ErrorKind::NoSuchBucket | ErrorKind::UpstreamRefusedKeys | ErrorKind::UpstreamUnreachable
                    ) =>
                {
                    Err(error)
                }
                outcome => Ok(outcome.unwrap_or_else(|error| Deletion { failure: Some(error), ..done })),
            }
        }
    });
    deletions.buffered(PARALLEL_DELETES).try_collect().await.map(Reply::Deleted)
}
