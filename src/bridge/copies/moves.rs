//! Moves. The source goes only once a distinct target is confirmed.

use super::copy;
use crate::{
    bridge::common::{Call, sources},
    model::{Action, Delete, ETag, Error, ErrorKind, ObjectCopy, Read, Reply, Result, Source, StorageClass, paths},
};

pub async fn move_object(call: Call, mut copy: ObjectCopy) -> Result<Reply> {
    if copy.source.read.version.is_some() {
        return Err(Error::not_implemented("moving a version; copy it, and then delete it"));
    }
    // The source is the target, so it is never deleted.
    if copy.is_onto_itself(&call.bucket) {
        return copy::copy(call, copy).await;
    }
    require_distinct(&call, &copy).await?;
    let copies = &call.upstream().copies;
    let can_move = if copy.source.bucket == call.bucket { copies.move_in_bucket } else { copies.move_between_buckets };
    let class = &mut copy.target.attributes.storage_class;
    if can_move
        && copy.source.elsewhere.is_none()
        && !copy.replace_attributes
        && class.is_none()
        && copy.source.read.conditions.is_empty()
    {
        return move_natively(&call, copy).await;
    }
    let source = sources::open(&call, &copy.source, Action::HeadObject).await?.0;
    if class.is_none() {
        // A copy would fall back to the default class.
        *class = source.attributes.storage_class.clone().filter(|class| class.as_str() != StorageClass::STANDARD);
    }
    let (origin, target) = (copy.source.clone(), copy.target.clone());
    let written = copy::copy_any_size(call.clone(), copy, &source).await?;
    if written.etag.is_none() {
        copy::confirm(&call, &target, &source).await?;
    }
    let again = Read::whole(origin.read.key.clone(), origin.read.customer_key.clone());
    match sources::ask(&call, &origin, Action::HeadObject(again.into())).await.and_then(Reply::object) {
        Ok((now, _)) if now.is_like(&source) && now.modified == source.modified => {
            delete_if_unchanged(&call, &origin, now.etag.as_ref()).await?;
        }
        // It was written or deleted since the copy began. That write comes after the move, and stays.
        Ok(_) => {}
        Err(error) if error.kind == ErrorKind::NoSuchKey => {}
        Err(error) => return Err(error),
    }
    Ok(Reply::Written(written))
}

/// Where the upstream keeps conditions, a write that comes after the last look stays too.
async fn delete_if_unchanged(call: &Call, source: &Source, etag: Option<&ETag>) -> Result<()> {
    let mut delete = Delete::plain(source.read.key.clone());
    let has_conditions = call.upstream().objects.write_conditions && source.elsewhere.is_none();
    delete.conditions.if_match = etag.filter(|_| has_conditions).map(ETag::quoted);
    let mut outcome = sources::ask(call, source, Action::DeleteObject(delete.clone().into())).await;
    if outcome.as_ref().is_err_and(|error| error.kind == ErrorKind::NotImplemented) {
        outcome = sources::ask(call, source, Action::DeleteObject(Delete::plain(delete.key).into())).await;
    }
    match outcome {
        Err(error) if !matches!(error.kind, ErrorKind::PreconditionFailed | ErrorKind::NoSuchKey) => Err(error),
        _ => Ok(()),
    }
}

async fn move_natively(call: &Call, copy: ObjectCopy) -> Result<Reply> {
    if call.upstream().copies.confirms {
        return call.ask(Action::MoveObject(copy.into())).await;
    }
    let (source, target) = (sources::open(call, &copy.source, Action::HeadObject).await?.0, copy.target.clone());
    call.ask(Action::MoveObject(copy.into())).await?;
    copy::confirm(call, &target, &source).await.map(Reply::Written)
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
