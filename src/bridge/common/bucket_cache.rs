//! Remembers something about each bucket for a while.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::{
    sync::watch,
    time::{Instant, timeout},
};

use super::call::Call;
use crate::model::{Bucket, Context, ErrorKind, Result};

const MOST_BUCKETS: usize = 4096;
const LOOKUP_TIME: Duration = Duration::from_secs(30);

/// Empty until it has ended.
type Lookup<T> = watch::Receiver<Option<Result<Arc<T>>>>;
/// With the time at which each began.
type Lookups<T> = BTreeMap<Bucket, (Instant, Lookup<T>)>;

pub struct BucketCache<T, const SECONDS: u64>(Mutex<Lookups<T>>);

impl<T, const SECONDS: u64> Default for BucketCache<T, SECONDS> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<T: Send + Sync + 'static, const SECONDS: u64> BucketCache<T, SECONDS> {
    fn lookups(&self) -> MutexGuard<'_, Lookups<T>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Callers share one look-up and its outcome. It has a task and a deadline of its own, so one that
    /// leaves costs the others nothing. It is signed with the gateway's keys, and a failure is not kept.
    pub async fn get<F>(&self, call: &Call, fetch: fn(Call) -> F) -> Result<Arc<T>>
    where
        F: Future<Output = Result<T>> + Send + 'static,
    {
        let mut lookup = self.join_or_begin(&call.bucket, || fetch(on_behalf_of_all(call)));
        let outcome = lookup.wait_for(Option::is_some).await.ok().and_then(|outcome| outcome.clone());
        outcome
            .unwrap_or_else(|| Err(ErrorKind::Internal.because("The look-up of the bucket's settings was abandoned.")))
    }

    fn join_or_begin<F>(&self, bucket: &Bucket, fetch: impl FnOnce() -> F) -> Lookup<T>
    where
        F: Future<Output = Result<T>> + Send + 'static,
    {
        let mut lookups = self.lookups();
        if let Some((begun, lookup)) = lookups.get(bucket)
            && begun.elapsed().as_secs() < SECONDS
            && lookup.borrow().as_ref().is_none_or(Result::is_ok)
        {
            return lookup.clone();
        }
        if lookups.len() >= MOST_BUCKETS {
            lookups.pop_first();
        }
        let ((tell, lookup), fetch) = (watch::channel(None), timeout(LOOKUP_TIME, fetch()));
        tokio::spawn(async move {
            let late =
                |_| Err(ErrorKind::UpstreamTimeout.because("The upstream did not tell the bucket's settings in time."));
            tell.send_replace(Some(fetch.await.unwrap_or_else(late).map(Arc::new)));
        });
        lookups.insert(bucket.clone(), (Instant::now(), lookup.clone()));
        lookup
    }

    pub fn forget(&self, bucket: &Bucket) {
        self.lookups().remove(bucket);
    }

    /// Leaves a look-up that has not ended.
    pub fn forget_if(&self, bucket: &Bucket, is_doubtful: impl FnOnce(&T) -> bool) {
        let mut lookups = self.lookups();
        let known = lookups.get(bucket).and_then(|(_, lookup)| lookup.borrow().clone()?.ok());
        if known.is_some_and(|known| is_doubtful(&known)) {
            lookups.remove(bucket);
        }
    }
}

/// Without the first caller's headers, which could fail the call for everyone.
fn on_behalf_of_all(call: &Call) -> Call {
    let context = Context::new(call.context.method.clone(), call.context.uri.clone(), call.context.memory.clone());
    if let Some(trace) = call.context.trace.get() {
        context.trace.get_or_init(|| trace.clone());
    }
    call.with_context(context)
}

#[cfg(test)]
mod tests {
    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn a_look_up_outlives_its_first_caller_and_only_a_success_is_kept() {
        let (cache, bucket) = (BucketCache::<u8, 60>::default(), Bucket::none());
        let outcome = async |mut lookup: Lookup<u8>| lookup.wait_for(Option::is_some).await.unwrap().clone().unwrap();
        for answer in [Err(ErrorKind::Unavailable.because("")), Ok(1)] {
            let (tell, told) = oneshot::channel();
            drop(cache.join_or_begin(&bucket, || async { told.await.unwrap() }));
            let second = cache.join_or_begin(&bucket, || async { Ok(2) });
            tell.send(answer.clone()).unwrap();
            assert_eq!(outcome(second).await, answer.map(Arc::new));
        }
        assert_eq!(outcome(cache.join_or_begin(&bucket, || async { Ok(3) })).await, Ok(Arc::new(1)));
    }
}
