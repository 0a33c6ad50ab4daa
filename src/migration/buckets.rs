//! Calls on a bucket and its settings. They are read from the side that takes writes, and changed on both.

use super::{
    fitness,
    job::{Job, Side, half_done},
    listings,
};
use crate::model::{Action, BucketStats, Error, ErrorKind, ListObjects, Reply, Result, StatsDetail};

pub const NO_VERSIONS: &str = "it cannot have versions";

pub async fn serve(job: Job, action: Action) -> Result<Reply> {
    match action {
        Action::DeleteBucket => Err(refusal(&job, "it cannot be deleted")),
        Action::PutBucketVersioning(_) => Err(refusal(&job, NO_VERSIONS)),
        _ if !job.reads_both() => job.ask(Side::New, action).await,
        Action::ListBuckets(_) => list(&job, action).await,
        Action::CreateBucket => create(&job).await,
        Action::GetBucketStats(detail) => stats(&job, detail).await,
        _ if action.changes_settings() => {
            if let Action::PutBucketLifecycle(rules) = &action {
                fitness::refuse_expiry(&job.bucket, rules)?;
            }
            change_both(&job, action).await
        }
        _ => job.ask(job.writer(), action).await,
    }
}

pub fn refusal(job: &Job, what: &str) -> Error {
    ErrorKind::InvalidRequest
        .because(format!("The bucket {} is being migrated, so {what} until that has ended.", &*job.bucket))
}

/// The side that is read comes last, so what it shows is on both.
pub async fn change_both(job: &Job, action: Action) -> Result<Reply> {
    job.ask(job.writer().other(), action.clone()).await?;
    job.ask(job.writer(), action).await.map_err(half_done)
}

/// The route sorts them, and drops those that are listed twice.
async fn list(job: &Job, action: Action) -> Result<Reply> {
    let mut page = job.ask(Side::New, action.clone()).await?.buckets()?;
    page.buckets.extend(job.ask(Side::Old, action).await?.buckets()?.buckets);
    Ok(Reply::Buckets(page))
}

/// Makes the bucket on whichever side lacks it.
async fn create(job: &Job) -> Result<Reply> {
    let mut is_made = false;
    for side in [Side::Old, Side::New] {
        match job.own().ask(side, Action::HeadBucket).await {
            Err(error) if error.kind.is_transient() => return Err(error),
            Err(_) => is_made = job.ask(side, Action::CreateBucket).await.map(|_| true)?,
            Ok(_) => {}
        }
    }
    if is_made { Ok(Reply::Done) } else { job.ask(job.writer(), Action::CreateBucket).await }
}

/// Neither side's totals say how many keys are on both, so they are counted.
async fn stats(job: &Job, detail: StatsDetail) -> Result<Reply> {
    let own = job.ask(job.writer(), Action::GetBucketStats(StatsDetail::Status)).await?.stats()?;
    let allowed = job.plan().stats_timeout;
    let totals = tokio::time::timeout(allowed, count(job, detail)).await.map_err(|_| {
        ErrorKind::UpstreamTimeout.because(format!(
            "During a migration, statistics are counted from a listing, which took over {allowed:?} (timeouts.stats)."
        ))
    })??;
    Ok(Reply::Stats(BucketStats { totals, ..own }))
}

async fn count(job: &Job, detail: StatsDetail) -> Result<(u64, u64)> {
    let (mut count, mut size, mut list) = (0, 0u64, ListObjects { limit: 1000, ..ListObjects::default() });
    loop {
        let page = listings::objects(job, list.clone()).await?;
        count += page.objects.len() as u64;
        size = page.objects.entries().iter().fold(size, |size, object| size.saturating_add(object.size));
        let Some(next) = page.next.filter(|_| detail == StatsDetail::Totals) else { return Ok((count, size)) };
        (list.after, list.cursor) = (next.after, next.cursor);
    }
}
