//! Writes of one object: their conditions are judged on both sides together, and a write to the old side takes the
//! key out of the new one.

use std::time::Duration;

use tokio::time::sleep;

use super::{
    job::{Job, Side, half_done, is_miss},
    reads, stamp,
};
use crate::{
    locks::Demands,
    model::{
        Action, Answer, CannedAcl, Complete, Delete, ErrorKind, Key, ListParts, Put, Reply, Result, Store, UploadRef,
        collect_parts,
    },
};

const EVICTIONS: usize = 3;
const EVICTION_PAUSE: Duration = Duration::from_millis(200);

/// Takes the conditions on the action's target out of it.
pub fn demands(job: &Job, action: &mut Action) -> Demands {
    Demands::on_target(&job.context, &job.bucket, action)
}

/// Sound only while the key is held. `upload_side` is where a Complete's upload is.
pub async fn judge(job: &Job, demands: &Demands, upload_side: Side) -> Result<()> {
    let has_customer_keys = [Side::Old, Side::New].iter().any(|&side| job.stores(side).abilities.objects.customer_keys);
    let viewer = job.clone();
    let both = Store::from_fn(move |operation| {
        let job = viewer.clone();
        match operation.action {
            action @ Action::ListParts(_) => job.ask(upload_side, action),
            action => Box::pin(async move { reads::find(&job, action).await.1 }),
        }
    });
    demands.judge(&both, has_customer_keys, &job.naming().locker).await
}

pub async fn put(job: Job, put: Box<Put>) -> Result<Reply> {
    let (side, key, is_conditional) = (job.writer(), put.target.key.clone(), !put.target.conditions.is_empty());
    let mut action = Action::PutObject(put);
    // The new side's own lock is enough, since whatever looks at both sides takes that too.
    if side == Side::New && !(is_conditional && job.reads_both()) {
        return job.ask(side, action).await;
    }
    let demands = demands(&job, &mut action);
    let Action::PutObject(put) = action else { return Err(Reply::mismatch()) };
    let claims = job.claims(&key);
    let steps = |job: Job, commit: Answer| async move {
        judge(&job, &demands, side).await?;
        if side == Side::New { commit.await } else { to_old(&job, &key, commit).await }
    };
    job.holding_at_end(side, put, claims, is_conditional, steps).await
}

/// The write takes effect when the key leaves the new side.
async fn to_old(job: &Job, key: &Key, write: Answer) -> Result<Reply> {
    let Some(on_new) = job.look(Side::New, key).await? else { return write.await };
    // Left in place by a crash, a mere copy would be taken for a stale one, and the write would surface much later.
    if stamp::is_spare(job, key, &on_new).await? {
        evict(job, key).await?;
        return write.await;
    }
    let reply = write.await?;
    // A Complete cannot be made again, so it is worth some more tries.
    for _ in 1..EVICTIONS {
        if evict(job, key).await.is_ok() {
            return Ok(reply);
        }
        sleep(EVICTION_PAUSE).await;
    }
    evict(job, key).await.map_err(half_done).map(|()| reply)
}

pub async fn evict(job: &Job, key: &Key) -> Result<()> {
    remove(&job.own(), Side::New, key).await
}

pub async fn remove(job: &Job, side: Side, key: &Key) -> Result<()> {
    match job.ask(side, Action::DeleteObject(Delete::plain(key.clone()).into())).await {
        Err(error) if !is_miss(&error) && error.kind != ErrorKind::NoSuchBucket => Err(error),
        _ => Ok(()),
    }
}

pub async fn complete(job: Job, side: Side, complete: Box<Complete>) -> Result<Reply> {
    let (upload, is_conditional) = (complete.upload.clone(), !complete.conditions.is_empty());
    let late = complete.late.clone();
    let mut action = Action::CompleteMultipartUpload(complete);
    if side == Side::New && !(is_conditional && job.reads_both()) {
        return job.ask(side, action).await;
    }
    let (demands, claims) = (demands(&job, &mut action), job.claims(&upload.key));
    let steps = |job: Job| async move {
        match judge(&job, &demands, side).await {
            // It is a repeat, and can write nothing. The bridge finds out whether the object is the one that it made.
            Err(gone) if gone.kind == ErrorKind::NoSuchUpload => {}
            verdict => verdict?,
        }
        let on_new = if side == Side::Old { job.look(Side::New, &upload.key).await? } else { None };
        let Some(on_new) = on_new else { return job.ask(side, action).await };
        // A repeat is answered with success too, and must not take a later write out of the new side.
        match require_on_old(&job, &upload).await {
            Err(gone) if gone.kind == ErrorKind::NoSuchUpload => {
                // Attributes that it added now would be hidden by the copy.
                let has_late = late.content.iter().all(|header| on_new.attributes.content.contains(header))
                    && late.metadata.iter().all(|entry| on_new.attributes.metadata.contains(entry));
                let pair = stamp::Stamp::on(&upload.key, &on_new).zip(job.look(Side::Old, &upload.key).await?);
                let is_copy = pair.is_some_and(|(stamp, on_old)| stamp.is_of(&on_old));
                return if is_copy && has_late { job.ask(side, action).await } else { Err(gone) };
            }
            found => found?,
        }
        let sender = job.clone();
        to_old(&job, &upload.key, Box::pin(async move { sender.ask(side, action).await })).await
    };
    job.holding(claims, is_conditional, steps).await
}

async fn require_on_old(job: &Job, upload: &UploadRef) -> Result<()> {
    let listing = job.own().ask(Side::Old, Action::ListParts(ListParts::rows(upload, None, 1))).await?.parts()?;
    collect_parts(listing.events).await.map(drop)
}

/// Changes an object's tags or ACL where the object is. A copy that is under way notices, and starts again.
pub async fn amend(job: Job, key: Key, action: Action) -> Result<Reply> {
    if !job.reads_both() {
        return job.ask(Side::New, action).await;
    }
    let claims = job.claims(&key);
    let steps = |job: Job| async move {
        let Some(on_new) = job.look(Side::New, &key).await? else { return job.ask(Side::Old, action).await };
        let is_for_both = match &action {
            // Going back would bring the old object's grants to light again.
            Action::PutObjectAcl(_, acl) => *acl == CannedAcl::Private,
            Action::PutObjectTagging(_, tags) if !tags.is_empty() => false,
            _ => stamp::may_lose_tags(&job, &key, &on_new),
        };
        if is_for_both {
            match job.ask(Side::Old, action.clone()).await {
                Err(error) if !is_miss(&error) && error.kind != ErrorKind::NotImplemented => return Err(error),
                _ => {}
            }
        }
        job.ask(Side::New, action).await
    };
    job.holding(claims, false, steps).await
}
