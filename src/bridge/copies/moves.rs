//! Moves. The source goes only once a distinct target has been read back.

use super::copy;
use crate::{
    bridge::common::{
        Call, Keys,
        snapshot::{Snapshot, until_steady},
        sources,
    },
    model::{Action, Delete, ETag, Error, ErrorKind, ObjectCopy, Reply, Result, Source, StorageClass, Written, paths},
};

pub async fn move_object(call: Call, copy: ObjectCopy) -> Result<Reply> {
    if copy.source.read.version.is_some() {
        return Err(Error::not_implemented("moving a version; copy it, and then delete it"));
    }
    // The source is the target, so it is never deleted.
    if copy.is_onto_itself(&call.bucket) {
        return copy::copy(call, copy).await;
    }
    let keys = Keys::of(&call, &copy.target.key).and_source(&call, &copy.source).under(&copy.target.conditions);
    let steps = |call: Call| async move {
        require_distinct(&call, &copy).await?;
        if is_native(&call, &copy) { move_natively(&call, copy).await } else { copy_and_delete(&call, copy).await }
    };
    call.build(keys, steps).await.map(Reply::Written)
}

fn is_native(call: &Call, copy: &ObjectCopy) -> bool {
    let copies = &call.upstream().copies;
    (if copy.source.bucket == call.bucket { copies.move_in_bucket } else { copies.move_between_buckets })
        && copy.source.elsewhere.is_none()
        && !copy.replace_attributes
        && copy.target.attributes.storage_class.is_none()
        && copy.source.read.conditions.is_empty()
}

async fn move_natively(call: &Call, copy: ObjectCopy) -> Result<Written> {
    if call.upstream().copies.confirms_without_etag {
        return call.ask(Action::MoveObject(copy.into())).await?.written();
    }
    let (source, target) = (sources::open(call, &copy.source, Action::HeadObject).await?.0, copy.target.clone());
    call.ask(Action::MoveObject(copy.into())).await?;
    copy::read_back(call, &target, &source, &Written::default()).await
}

async fn copy_and_delete(call: &Call, copy: ObjectCopy) -> Result<Written> {
    let attempt = || async {
        let (snapshot, mut copy) = (Snapshot::take(call, &copy.source, true).await?, copy.clone());
        // A copy would fall back to the default class.
        let kept = snapshot.head.attributes.storage_class.clone();
        let class = &mut copy.target.attributes.storage_class;
        *class = class.take().or(kept.filter(|class| class.as_str() != StorageClass::STANDARD));
        Ok((copy::copy_snapshot(call, &snapshot, copy).await?, snapshot))
    };
    let (written, snapshot) = until_steady(attempt).await?;
    // SeaweedFS reports a copy to `dir/` as made, and has not made it.
    let read_back = copy::read_back(call, &copy.target, &snapshot.head, &written).await;
    let version = written.version.clone().or(read_back.as_ref().ok().and_then(|made| made.version.clone()));
    // A write to the source since the copy began comes after the move, and stays. One that bypasses the gateway
    // can come even while the key is held.
    if snapshot.is_current(call).await? {
        read_back?;
        delete_source(call, &snapshot).await?;
    }
    Ok(Written { version, ..written })
}

/// Where the upstream keeps conditions, a write that comes after the last look stays too.
async fn delete_source(call: &Call, snapshot: &Snapshot) -> Result<()> {
    let delete = async |if_match| {
        let mut delete = Delete::plain(snapshot.source.read.key.clone());
        delete.conditions.if_match = if_match;
        match sources::ask(call, &snapshot.source, Action::DeleteObject(delete.into())).await {
            Err(error) if error.kind != ErrorKind::NoSuchKey => Err(error),
            _ => Ok(()),
        }
    };
    let may_keep_conditions = call.upstream().objects.write_conditions || snapshot.source.elsewhere.is_some();
    let etag = snapshot.head.etag.as_ref().filter(|_| may_keep_conditions && !snapshot.is_held);
    match delete(etag.map(ETag::quoted)).await {
        Err(refusal) if matches!(refusal.kind, ErrorKind::PreconditionFailed | ErrorKind::NotImplemented) => {
            let is_left = snapshot.may_be_misjudged(&refusal) && snapshot.is_current(call).await?;
            if is_left { delete(None).await } else { Ok(()) }
        }
        outcome => outcome,
    }
}

/// Some servers take `dir//f` and `dir/f` for one file. Such names are two objects only if the
/// target is missing, or differs from the source.
async fn require_distinct(call: &Call, copy: &ObjectCopy) -> Result<()> {
    let Source { bucket, read, .. } = &copy.source;
    if paths::resolve(bucket, &read.key) != paths::resolve(&call.bucket, &copy.target.key) {
        return Ok(());
    }
    let source = sources::open(call, &copy.source, Action::HeadObject).await?.0;
    match call.head(&copy.target.key, read.customer_key.as_ref()).await {
        Ok(target) if target.is_like(&source) => Err(ErrorKind::InvalidRequest.because(
            "The upstream may take the source and the target for one object, so nothing was moved. \
             Move it by way of a third name.",
        )),
        Err(error) if error.kind != ErrorKind::NoSuchKey => Err(error),
        _ => Ok(()),
    }
}
