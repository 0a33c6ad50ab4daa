//! Reads of one object, from the side that has it.

use super::{
    job::{Job, Side, is_miss},
    stamp,
};
use crate::model::{Action, Error, ErrorKind, Key, Reply, Result};

pub async fn read(job: &Job, action: Action) -> Result<Reply> {
    let (side, reply) = find(job, action).await;
    if side == Side::Old && reply.is_ok() {
        job.meters().old_reads.increment(1);
    }
    reply.map(stamp::hide)
}

/// The new side, then the old, and then the new again. That last look catches a key that was written to the new side
/// and deleted from the old meanwhile, and a write to the old side that a copy on the new one still hides.
pub async fn find(job: &Job, action: Action) -> (Side, Result<Reply>) {
    if !job.reads_both() {
        return (Side::New, job.ask(Side::New, action).await);
    }
    if let Some(answer) = on_new(job, &action).await {
        return (Side::New, answer);
    }
    let on_old = job.ask(Side::Old, action.clone()).await;
    let headers = job.context.take_reply_headers();
    if let Some(answer) = on_new(job, &action).await {
        return (Side::New, answer);
    }
    job.context.note_reply_headers(headers);
    let on_old = on_old.map_err(|error| if error.kind == ErrorKind::KeyTooLong { Error::no_such_key() } else { error });
    (Side::Old, on_old)
}

/// `None` only if the key is certainly not there.
async fn on_new(job: &Job, action: &Action) -> Option<Result<Reply>> {
    match (job.ask(Side::New, action.clone()).await, action.key()) {
        (Err(error), _) if is_miss(&error) => None,
        (answer, Some(key)) if may_hide_miss(job, action, &answer) => {
            job.look(Side::New, key).await.map_or_else(|error| Some(Err(error)), |found| found.map(|_| answer))
        }
        (answer, _) => Some(answer),
    }
}

fn may_hide_miss(job: &Job, action: &Action, answer: &Result<Reply>) -> bool {
    match answer {
        // S3 does not tell a stranger which keys are missing.
        Err(error) if error.kind == ErrorKind::AccessDenied && job.context.is_unsigned() => true,
        Ok(Reply::Tags(tags, _)) if !tags.is_empty() => false,
        // For a missing key, Swift gives no tags and SeaweedFS an internal error.
        _ => matches!(action, Action::GetObjectTagging(_)),
    }
}

/// The side that answers for the key. It stays so only while the key is held.
pub async fn holder(job: &Job, key: &Key) -> Result<Side> {
    Ok(if !job.reads_both() || job.look(Side::New, key).await?.is_some() { Side::New } else { Side::Old })
}
