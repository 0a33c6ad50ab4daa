//! Deletes go to the old side first, so that stopping half-way leaves the current value or nothing.

use super::{
    job::{Job, Side, half_done, is_miss},
    writes,
};
use crate::model::{Action, Delete, Deletion, Error, ErrorKind, Reply, Result};

/// In `settle` the old bucket may be gone already.
fn is_absent(job: &Job, error: &Error) -> bool {
    is_miss(error) || error.kind == ErrorKind::NoSuchBucket && !job.reads_both()
}

/// Returns the delete without its conditions, if they hold.
async fn judged(job: &Job, delete: Delete) -> Result<Delete> {
    let plain = Delete { conditions: Default::default(), ..delete.clone() };
    let demands = writes::demands(job, &mut Action::DeleteObject(delete.into()));
    writes::judge(job, &demands, Side::New).await.map(|()| plain)
}

pub async fn one(job: Job, delete: Delete) -> Result<Reply> {
    let (claims, is_conditional) = (job.claims(&delete.key), !delete.conditions.is_empty());
    let steps = |job: Job| async move {
        let action = Action::DeleteObject(judged(&job, delete).await?.into());
        match job.ask(Side::Old, action.clone()).await {
            Err(error) if is_absent(&job, &error) => job.ask(Side::New, action).await,
            Err(error) => Err(error),
            Ok(on_old) => match job.ask(Side::New, action).await {
                Err(error) if is_miss(&error) => Ok(on_old),
                on_new => on_new.map_err(half_done),
            },
        }
    };
    job.holding(claims, is_conditional, steps).await
}

pub async fn many(job: Job, deletes: Vec<Delete>) -> Result<Reply> {
    let claims = deletes.iter().flat_map(|delete| job.claims(&delete.key)).collect();
    let steps = |job: Job| async move {
        let mut results = Vec::from_iter(deletes.iter().map(Deletion::done));
        let mut left = Vec::new();
        for (index, delete) in deletes.into_iter().enumerate() {
            match judged(&job, delete).await {
                Ok(delete) => left.push((index, delete)),
                Err(refusal) => results[index].failure = Some(refusal),
            }
        }
        for side in [Side::Old, Side::New] {
            left.retain(|(index, _)| results[*index].failure.is_none());
            if left.is_empty() {
                break;
            }
            let explain = |error| if side == Side::New { half_done(error) } else { error };
            let list = left.iter().map(|(_, delete)| delete.clone()).collect();
            let reported = match job.ask(side, Action::DeleteObjects(list)).await {
                Err(error) if side == Side::Old && is_absent(&job, &error) => continue,
                reply => reply.and_then(Reply::deleted).map_err(explain)?,
            };
            for ((index, _), deletion) in left.iter().zip(reported) {
                results[*index].failure = deletion.failure.filter(|error| !is_miss(error)).map(explain);
            }
        }
        Ok(Reply::Deleted(results))
    };
    job.holding(claims, false, steps).await
}
