//! Reads buckets' rules from the upstream and keeps them. A preflight has no signature, so anyone
//! can cause a look-up; their rate, number and time are all bounded.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::{self, Poll},
    time::Duration,
};

use futures_util::{
    FutureExt,
    future::{BoxFuture, Shared, ready},
};
use http::{Method, Uri};
use tokio::{
    sync::Semaphore,
    time::{Instant, timeout},
};
use tower::{Service, ServiceExt};

use super::rules::Rule;
use crate::{
    layer::route::Route,
    model::{Action, Answer, Bucket, Context, CorsRule, Error, ErrorKind, Operation, Reply, Result},
};

const MOST_BUCKETS: usize = 4096;
const LIFETIME: Duration = Duration::from_secs(60);
/// Of a failure that may pass.
const SHORT_LIFETIME: Duration = Duration::from_secs(5);
/// Look-ups of buckets that are not known to have rules: 20 a second, after a burst of 100.
const PACE: Duration = Duration::from_millis(50);
const BURST: u32 = 100;
const AT_ONCE: usize = 16;
/// For a caller's wait, for a look-up's wait for its turn, and then anew for the look-up itself.
const PATIENCE: Duration = Duration::from_secs(5);
/// Of one bucket's rules, with each text counted as `TEXT` bytes longer.
const LARGEST_RULES: usize = 128 << 10;
const TEXT: usize = 16;

type Lookup = Shared<BoxFuture<'static, Result<Arc<[Rule]>>>>;

struct Entry {
    begun: Instant,
    lookup: Lookup,
    /// Set by the look-up itself, which may end when nobody waits for it any more.
    found: Option<Found>,
}

#[derive(Clone, Copy, PartialEq)]
enum Found {
    Rules,
    Nothing,
    Trouble,
}

impl Entry {
    fn is_fresh(&self, now: Instant) -> bool {
        now < self.begun + if self.found == Some(Found::Trouble) { SHORT_LIFETIME } else { LIFETIME }
    }

    fn has_rules(&self) -> bool {
        self.found == Some(Found::Rules)
    }
}

struct State {
    entries: HashMap<Bucket, Entry>,
    /// When the look-ups so far would have been made, at the steady pace.
    paid_until: Instant,
}

impl State {
    fn may_look_up(&mut self, now: Instant) -> bool {
        let allowed = self.paid_until < now + PACE * BURST;
        if allowed {
            self.paid_until = self.paid_until.max(now) + PACE;
        }
        allowed
    }

    /// Made-up names go first, so that they cannot push out the buckets in use.
    fn insert(&mut self, bucket: Bucket, entry: Entry) {
        if self.entries.len() >= MOST_BUCKETS && !self.entries.contains_key(&bucket) {
            let least_useful = self.entries.iter().min_by_key(|(_, entry)| (entry.has_rules(), entry.begun));
            if let Some(name) = least_useful.map(|(name, _)| name.clone()) {
                self.entries.remove(&name);
            }
        }
        self.entries.insert(bucket, entry);
    }
}

pub struct RuleCache {
    routes: Route,
    /// Of the client's vendor headers.
    prefix: &'static str,
    turns: Semaphore,
    state: Mutex<State>,
}

impl RuleCache {
    pub fn new(routes: Route, prefix: &'static str) -> Self {
        let state = State { entries: HashMap::new(), paid_until: Instant::now() };
        Self { routes, prefix, turns: Semaphore::new(AT_ONCE), state: Mutex::new(state) }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Begins a look-up at once, if one is needed. An error is one that may pass.
    pub(super) fn rules(
        self: &Arc<Self>,
        bucket: &Bucket,
        asker: &Context,
    ) -> impl Future<Output = Result<Arc<[Rule]>>> + use<> {
        timeout(PATIENCE, self.join_or_begin(bucket, asker)).map(|outcome| outcome.unwrap_or_else(|_| Err(unread())))
    }

    fn join_or_begin(self: &Arc<Self>, bucket: &Bucket, asker: &Context) -> Lookup {
        let (now, mut state) = (Instant::now(), self.state());
        let known = state.entries.get(bucket);
        if let Some(entry) = known.filter(|entry| entry.is_fresh(now)) {
            return entry.lookup.clone();
        }
        // Only real buckets have rules, so a flood of names does not stop their renewal.
        if !known.is_some_and(Entry::has_rules) && !state.may_look_up(now) {
            let refusal = "The gateway is at its limit of look-ups of CORS rules. Try again shortly.";
            return ready(Err(ErrorKind::SlowDown.because(refusal))).boxed().shared();
        }
        // A context of its own, since the rules are read with the gateway's keys whoever asks.
        let context = Arc::new(Context::new(Method::GET, Uri::default(), asker.memory.clone()));
        let operation = Operation { context, bucket: bucket.clone(), action: Action::GetBucketCors };
        let task = tokio::spawn(self.clone().look_up(operation, now));
        let lookup = task.map(|outcome| outcome.unwrap_or_else(|_| Err(unread()))).boxed().shared();
        state.insert(bucket.clone(), Entry { begun: now, lookup: lookup.clone(), found: None });
        lookup
    }

    async fn look_up(self: Arc<Self>, operation: Operation, begun: Instant) -> Result<Arc<[Rule]>> {
        let bucket = operation.bucket.clone();
        // With one time for both, a long queue would leave each look-up too little to finish in.
        let read = async {
            let _turn = timeout(PATIENCE, self.turns.acquire()).await.map_err(|_| unread())?;
            let reply = timeout(PATIENCE, self.routes.clone().oneshot(operation)).await.map_err(|_| unread())?;
            reply?.cors().and_then(bounded)
        };
        let outcome = read.await.inspect_err(|error| {
            tracing::debug!(bucket = &*bucket, error = &*error.message, "CORS rules not read");
        });
        let (found, rules) = match outcome {
            Err(error) if error.kind.is_transient() => (Found::Trouble, Err(unread())),
            Ok(rules) if !rules.is_empty() => {
                (Found::Rules, Ok(rules.into_iter().map(|rule| Rule::new(rule, self.prefix)).collect()))
            }
            // A stranger does not learn whether the bucket exists.
            _ => (Found::Nothing, Ok(Arc::default())),
        };
        if let Some(entry) = self.state().entries.get_mut(&bucket).filter(|entry| entry.begun == begun) {
            entry.found = Some(found);
        }
        rules
    }
}

fn unread() -> Error {
    ErrorKind::Unavailable.because("The bucket's CORS rules could not be read from the upstream. Try again shortly.")
}

fn bounded(rules: Vec<CorsRule>) -> Result<Vec<CorsRule>> {
    let lists = rules.iter().flat_map(|rule| [&rule.origins, &rule.methods, &rule.headers, &rule.expose]);
    if lists.flatten().map(|text| text.len() + TEXT).sum::<usize>() + rules.len() * TEXT > LARGEST_RULES {
        return Err(ErrorKind::DocumentTooLarge.because(format!("The rules are over {LARGEST_RULES} bytes.")));
    }
    Ok(rules)
}

/// Drops a bucket's rules from the cache when a call through the gateway may have changed them.
#[derive(Clone)]
pub struct InvalidateRules {
    pub inner: Route,
    pub cache: Arc<RuleCache>,
}

impl Service<Operation> for InvalidateRules {
    type Response = Reply;
    type Error = Error;
    type Future = Answer;

    fn poll_ready(&mut self, cx: &mut task::Context<'_>) -> Poll<Result<()>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, operation: Operation) -> Answer {
        let changes_rules = match &operation.action {
            Action::PutBucketCors(_) | Action::DeleteBucketCors | Action::DeleteBucket => true,
            Action::ChangeSubresource(call) => call.query.iter().any(|(name, _)| name == "cors"),
            _ => false,
        };
        if !changes_rules {
            return self.inner.call(operation);
        }
        let (cache, bucket) = (self.cache.clone(), operation.bucket.clone());
        Box::pin(self.inner.call(operation).inspect(move |outcome| {
            if outcome.as_ref().err().is_none_or(|error| error.kind.is_transient()) {
                cache.state().entries.remove(&bucket);
            }
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(begun: Instant, found: Found) -> Entry {
        Entry { begun, lookup: ready(Err(unread())).boxed().shared(), found: Some(found) }
    }

    #[test]
    fn look_ups_keep_their_pace_after_a_burst() {
        let start = Instant::now();
        let mut state = State { entries: HashMap::new(), paid_until: start };
        let mut allowed =
            |seconds| (0..1000).filter(|_| state.may_look_up(start + Duration::from_secs(seconds))).count();
        assert_eq!([allowed(0), allowed(1), allowed(3600)], [100, 20, 100]);
    }

    #[tokio::test]
    async fn a_look_up_that_waited_for_its_turn_still_has_its_whole_time() {
        let slow = crate::model::Store::from_fn(|_| {
            Box::pin(tokio::time::sleep(PATIENCE * 6 / 10).map(|()| Ok(Reply::Cors(vec![CorsRule::default()]))))
        });
        let cache = Arc::new(RuleCache::new(Route([(Default::default(), slow)].into()), "x-amz-"));
        let asker = Context::new(Method::GET, Uri::default(), crate::model::Budget::default());
        let buckets = (0..2 * AT_ONCE).map(|number| Bucket::new(&number.to_string()).unwrap());
        for lookup in Vec::from_iter(buckets.map(|bucket| cache.join_or_begin(&bucket, &asker))) {
            assert_eq!(lookup.await.unwrap().len(), 1);
        }
    }

    #[test]
    fn made_up_names_do_not_push_out_a_bucket_with_rules() {
        let (start, real) = (Instant::now(), Bucket::new("real").unwrap());
        let mut state = State { entries: HashMap::new(), paid_until: start };
        state.insert(real.clone(), entry(start, Found::Rules));
        for number in 0..MOST_BUCKETS + 10 {
            state.insert(Bucket::new(&number.to_string()).unwrap(), entry(start + PACE, Found::Nothing));
        }
        assert!(state.entries.len() == MOST_BUCKETS && state.entries.contains_key(&real));
    }

    #[test]
    fn a_passing_failure_is_kept_for_less_time_than_an_answer() {
        let start = Instant::now();
        let fresh =
            |age| [Found::Rules, Found::Nothing, Found::Trouble].map(|found| entry(start, found).is_fresh(start + age));
        assert_eq!([PACE, SHORT_LIFETIME, LIFETIME].map(fresh), [[true; 3], [true, true, false], [false; 3]]);
    }
}
