//! Whether a bucket can be migrated at all. A good answer is remembered for a minute, and a bad one never.

use std::{
    collections::BTreeMap,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::time::Instant;

use super::job::{Job, Side};
use crate::model::{Action, Bucket, Error, ErrorKind, LifecycleAction, LifecycleRule, Reply, Result};

const REMEMBERED: Duration = Duration::from_secs(60);
const MOST_BUCKETS: usize = 4096;

#[derive(Default)]
pub struct Fitness {
    servable: Passed,
    copyable: Passed,
}

/// When each bucket last passed a check.
#[derive(Default)]
struct Passed(Mutex<BTreeMap<Bucket, Instant>>);

impl Passed {
    fn times(&self) -> MutexGuard<'_, BTreeMap<Bucket, Instant>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn require<F: Future<Output = Result<()>>>(&self, bucket: &Bucket, check: impl FnOnce() -> F) -> Result<()> {
        let has_passed = match self.times().get_mut(bucket) {
            Some(time) if time.elapsed() < REMEMBERED => return Ok(()),
            // Renewed at once, so that only this request asks again.
            time => time.map(|time| *time = Instant::now()).is_some(),
        };
        let (outcome, mut times) = (Box::pin(check()).await, self.times());
        match &outcome {
            // One store's outage must not fail the calls that need only the other.
            Err(error) if has_passed && error.kind.is_transient() => return Ok(()),
            Err(_) => _ = times.remove(bucket),
            Ok(()) => _ = times.insert(bucket.clone(), Instant::now()),
        }
        if times.len() > MOST_BUCKETS {
            times.pop_first();
        }
        outcome
    }
}

impl Fitness {
    /// Both sides have the bucket, which a HEAD's 404 would not tell, and neither keeps versions. A bucket that
    /// vanishes later was empty, so its misses are true ones.
    pub async fn require_servable(&self, job: &Job) -> Result<()> {
        let check = || async {
            let job = job.own();
            let (old, new) = tokio::join!(is_there(&job, Side::Old), is_there(&job, Side::New));
            let lacking = match (old?, new?) {
                (true, true) => return Ok(()),
                (false, false) => return Err(ErrorKind::NoSuchBucket.because("The bucket does not exist.")),
                (false, true) => Side::Old,
                (true, false) => Side::New,
            };
            Err(ErrorKind::NoSuchBucket.because(format!(
                "The bucket {} is being migrated, and the {} upstream lacks it. Create it there, or through the gateway.",
                &*job.bucket,
                lacking.name()
            )))
        };
        self.servable.require(&job.bucket, check).await
    }

    /// What expires on the new side would be read from the old one again.
    pub async fn require_copyable(&self, job: &Job) -> Result<()> {
        let check = || async {
            match job.ask(Side::New, Action::GetBucketLifecycle).await.and_then(Reply::lifecycle) {
                Ok(rules) => refuse_expiry(&job.bucket, &rules),
                Err(error) if error.kind.is_transient() => Err(error),
                // Not every account may read the rules, and not every rule can be understood.
                Err(_) => Ok(()),
            }
        };
        self.copyable.require(&job.bucket, check).await
    }
}

async fn is_there(job: &Job, side: Side) -> Result<bool> {
    let mut reply = job.ask(side, Action::GetBucketVersioning).await;
    // An account may be allowed to use a bucket, and not to read its status.
    if reply.as_ref().is_err_and(|error| error.kind == ErrorKind::AccessDenied) {
        reply = job.ask(side, Action::HeadBucket).await;
    }
    match reply {
        Ok(Reply::Versioning(Some(_), _)) => Err(has_versions(&job.bucket, side)),
        Err(error) if error.kind == ErrorKind::NoSuchBucket => Ok(false),
        reply => reply.map(|_| true),
    }
}

pub fn has_versions(bucket: &str, side: Side) -> Error {
    ErrorKind::NotImplemented.because(format!(
        "The bucket {bucket} has versions on the {} upstream, so it cannot be migrated. Serve it from an upstream \
         without migrate_from.",
        side.name()
    ))
}

pub fn refuse_expiry(bucket: &str, rules: &[LifecycleRule]) -> Result<()> {
    match rules.iter().find(|rule| rule.is_enabled && rule.days(LifecycleAction::Expire).is_some()) {
        None => Ok(()),
        Some(rule) => Err(ErrorKind::InvalidRequest.because(format!(
            "The bucket {bucket} is being migrated, and the lifecycle rule {:?} would expire objects on the new \
             upstream, which brings back their old values. Enable it only in the phase settle.",
            rule.id
        ))),
    }
}
