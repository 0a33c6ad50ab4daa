//! What the replicas share: the clock, the storage, etcd, and the record of what happened.

use std::{
    collections::BTreeMap,
    hash::{DefaultHasher, Hash, Hasher},
    sync::{
        Mutex,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use fastrand::Rng;
use tokio::time::{Instant, sleep};

use crate::{
    plan::{Phase, Plan},
    storage::Storage,
};

/// Orders even what happens within one millisecond.
pub type Moment = (u64, u64);

/// Stands for a step's id in the calls that carry keys.
pub const OPERATOR: usize = 99;

/// How often each thing happened.
pub type Counts = BTreeMap<&'static str, u64>;

pub struct World {
    pub plan: Plan,
    pub storage: Vec<Mutex<Storage>>,
    /// No more faults come.
    pub is_calm: AtomicBool,
    pub counts: Mutex<Counts>,
    /// Only where it is wanted, since writing it is most of a run's cost.
    pub trace: Option<Mutex<Vec<String>>>,
    /// By step: the writes that were carried out though the gateway heard of a failure.
    pub unheard_writes: Mutex<BTreeMap<usize, usize>>,
    /// Of the migration.
    pub phases_passed: Mutex<usize>,
    calls: Mutex<BTreeMap<usize, u64>>,
    start: Instant,
    ticks: AtomicU64,
}

pub async fn wait(ms: u64) {
    sleep(Duration::from_millis(ms)).await;
}

/// Mostly short, and now and then long enough for whole calls to pass.
pub fn delay(rng: &mut Rng) -> u64 {
    match rng.u32(..100) {
        0 => rng.u64(300..1200),
        1..12 => rng.u64(20..150),
        _ => rng.u64(1..6),
    }
}

impl World {
    pub fn new(plan: Plan, is_traced: bool) -> Self {
        let storage =
            plan.upstreams.iter().zip(0..).map(|(upstream, index)| Storage::new(*upstream, index).into()).collect();
        let (is_calm, counts, unheard_writes, phases_passed, calls, ticks) = Default::default();
        let (trace, start) = (is_traced.then(Mutex::default), Instant::now());
        Self { plan, storage, is_calm, counts, trace, unheard_writes, phases_passed, calls, start, ticks }
    }

    pub fn now_ms(&self) -> u64 {
        self.start.elapsed().as_millis() as u64
    }

    /// What a replica that starts or reloads now is set to.
    pub fn phase(&self) -> Phase {
        self.plan.migration.map_or(Phase::Before, |migration| migration.way()[*self.phases_passed.lock().unwrap()])
    }

    pub fn moment(&self) -> Moment {
        (self.now_ms(), self.ticks.fetch_add(1, Relaxed))
    }

    pub fn count(&self, what: &'static str) {
        *self.counts.lock().unwrap().entry(what).or_default() += 1;
    }

    pub fn note(&self, line: impl FnOnce() -> String) {
        if let Some(trace) = &self.trace {
            trace.lock().unwrap().push(format!("{:>7} ms  {}", self.now_ms(), line()));
        }
    }

    /// The dice for a step's next call. They depend on no other step, so a plan can shrink and still fail.
    pub fn dice(&self, step: usize) -> Rng {
        let (mut calls, mut hasher) = (self.calls.lock().unwrap(), DefaultHasher::new());
        let count = calls.entry(step).or_default();
        *count += 1;
        (self.plan.seed, step, *count).hash(&mut hasher);
        Rng::with_seed(hasher.finish())
    }

    pub fn fault_percent(&self, step: usize) -> u32 {
        let step = self.plan.steps.iter().find(|known| known.id == step || step == OPERATOR);
        step.filter(|_| !self.is_calm.load(Relaxed)).map_or(0, |step| step.fault_percent)
    }
}
