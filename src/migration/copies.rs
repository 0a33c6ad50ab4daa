//! Copies and moves. An upstream makes one by itself if it has the source as a client wrote it. Otherwise the bridge
//! streams it from the two sides together, where no stamp is seen and so none is inherited.

use super::{
    deletes,
    job::{Job, Side},
    reads, stamp, writes,
};
use crate::model::{
    Action, Elsewhere, ErrorKind, ObjectCopy, ObjectRef, Operation, PartTarget, Reply, Result, Source, Store, paths,
};

/// The source as the bridge would read it on another upstream.
fn from_both(job: &Job, source: &Source) -> Source {
    let viewer = job.clone();
    let store = Store::from_fn(move |Operation { bucket, action, .. }| {
        let job = viewer.in_bucket(&bucket);
        match action {
            Action::DeleteObject(delete) => Box::pin(deletes::one(job, *delete)),
            Action::HeadBucket => job.ask(Side::New, action),
            action => Box::pin(async move { reads::read(&job, action).await }),
        }
    });
    Source { elsewhere: Some(Elsewhere { store, upstream: job.plan().place }), ..source.clone() }
}

/// Whether `side` can read the source by itself. `inherits` says that the copy takes its metadata.
async fn is_at_hand(job: &Job, side: Side, source: &Source, inherits: bool) -> Result<bool> {
    Ok(match job.in_bucket(&source.bucket).look(Side::New, &source.read.key).await? {
        // An object under a customer key does not show its metadata, and is never a migration's copy.
        Some(on_new) => side == Side::New && !(inherits && stamp::is_in(&on_new.attributes)),
        None => side == Side::Old,
    })
}

/// Sends what `with` makes of a source whose key is not held.
async fn send(job: &Job, side: Side, source: Source, inherits: bool, with: impl Fn(Source) -> Action) -> Result<Reply> {
    if source.elsewhere.is_some() {
        return job.ask(side, with(source)).await;
    }
    if source.alternative.is_none() && is_at_hand(job, side, &source, inherits).await? {
        match job.ask(side, with(source.clone())).await {
            // It may just have gone to the other side.
            Err(error) if error.kind == ErrorKind::NoSuchKey => {}
            outcome => return outcome,
        }
    }
    job.ask(side, with(from_both(job, &source))).await
}

pub async fn into_part(job: Job, side: Side, part: Box<PartTarget>, source: Source) -> Result<Reply> {
    send(&job, side, source, false, |source| Action::UploadPartCopy(part.clone(), source.into())).await
}

/// Judges the conditions on the held target, and chooses its side. One that the new side has stays there, even in
/// `prepare`, so the write is a single step.
async fn admit(job: &Job, copy: &mut ObjectCopy) -> Result<Side> {
    let demands = writes::demands(job, &mut Action::CopyObject(copy.clone().into()));
    writes::judge(job, &demands, Side::New).await?;
    copy.target.conditions = Default::default();
    if job.writer() == Side::New { Ok(Side::New) } else { reads::holder(job, &copy.target.key).await }
}

pub async fn copy(job: Job, mut copy: ObjectCopy) -> Result<Reply> {
    let (mut claims, is_conditional) = (job.claims(&copy.target.key), !copy.target.conditions.is_empty());
    // The bridge may hold it too, and all keys have to be taken at once.
    if copy.source.elsewhere.is_none() && !copy.source.read.conditions.is_empty() {
        claims.extend(job.in_bucket(&copy.source.bucket).claims(&copy.source.read.key));
    }
    let steps = |job: Job| async move {
        let side = admit(&job, &mut copy).await?;
        if copy.changes_nothing(&job.bucket) && copy.source.alternative.is_none() {
            let holder = reads::holder(&job, &copy.target.key).await?;
            return job.ask(holder, Action::CopyObject(copy.into())).await;
        }
        let with = |source| Action::CopyObject(ObjectCopy { source, ..copy.clone() }.into());
        send(&job, side, copy.source.clone(), !copy.replace_attributes, with).await
    };
    job.holding(claims, is_conditional, steps).await
}

pub async fn move_object(job: Job, mut request: ObjectCopy) -> Result<Reply> {
    if request.source.elsewhere.is_none() {
        choose_source(&job, &mut request.source).await?;
    }
    if request.is_rewrite(&job.bucket) {
        return copy(job, request).await;
    }
    let Source { bucket, read, elsewhere, .. } = &request.source;
    let place = elsewhere.as_ref().map_or(job.plan().place, |elsewhere| elsewhere.upstream);
    let mut claims = job.claims(&request.target.key);
    claims.extend(job.plan().namings.get(place).into_iter().flat_map(|naming| naming.claims(bucket, &read.key)));
    let is_conditional = !request.target.conditions.is_empty();
    job.holding(claims, is_conditional, |job| move_held(job, request)).await
}

async fn move_held(job: Job, mut request: ObjectCopy) -> Result<Reply> {
    let side = admit(&job, &mut request).await?;
    let source = &request.source;
    if source.elsewhere.is_none() && source.read.version.is_none() {
        let origin = job.in_bucket(&source.bucket);
        let is_at_hand = is_at_hand(&job, side, source, true).await?;
        if is_at_hand && side == Side::New {
            // Nobody reads it while the new side has the key, and it must not come to light afterwards.
            writes::remove(&origin, Side::Old, &source.read.key).await?;
        } else if !is_at_hand {
            if paths::resolve(&source.bucket, &source.read.key) == paths::resolve(&job.bucket, &request.target.key) {
                return Err(ErrorKind::InvalidRequest.because(
                    "An upstream may take the source and the target for one object, so nothing was moved. \
                     Move it by way of a third name.",
                ));
            }
            request.source = from_both(&job, source);
        }
    }
    job.ask(side, Action::MoveObject(request.into())).await
}

/// Settles which of two objects a move's source means, before it is locked.
async fn choose_source(job: &Job, source: &mut Source) -> Result<()> {
    let Some(ObjectRef { key, version }) = source.alternative.take() else { return Ok(()) };
    let origin = &job.in_bucket(&source.bucket);
    let exists = |key| async move { origin.look(reads::holder(origin, &key).await?, &key).await };
    if version.is_some() || exists(key.clone()).await?.is_none() {
        return Ok(());
    }
    if exists(source.read.key.clone()).await?.is_some() {
        return Err(ErrorKind::InvalidArgument.because(
            "The source can be read as two objects, and both exist. Write a plus as %2B and a space as %20.",
        ));
    }
    (source.read.key, source.read.version) = (key, None);
    Ok(())
}
