//! What a seed decides before the run begins.

mod jobs;
mod settings;

use fastrand::Rng;
pub use jobs::{Change, Condition, JOBS, Job, Step};
use partway::internals::seams::{self, Abilities, Dialect, Limits, MIB, Promises};
pub use settings::{Migration, Phase};

/// Each bucket is on the upstream of the same index.
pub const BUCKETS: [&str; 2] = ["one", "two"];
/// A bucket's index and a key. Everything else names an object by its index here.
pub const KEYS: [(usize, &str); 4] = [(0, "a"), (0, "b"), (1, "a"), (0, "dir/c")];
pub const UPLOADS: usize = 2;
pub const PARTS: u32 = 4;
pub const LOCK_SECONDS: u64 = 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Locks {
    None,
    Local,
    Etcd,
}

#[derive(Clone, Copy, Debug)]
pub struct Upstream {
    pub dialect: Dialect,
    /// Even a PUT of 13 bytes is too large.
    pub has_low_limits: bool,
    pub largest_part: u64,
    /// On everything but a PUT.
    pub ignores_conditions: bool,
    pub abort_destroys_complete: bool,
    /// The objects that it starts with have none.
    pub lacks_etags: bool,
    pub rows_per_page: usize,
    pub repeats_marker: bool,
    pub counts_the_page: bool,
    pub listing_lag_ms: u64,
    pub is_versioned: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Mishap {
    Kill { replica: usize },
    Pause { replica: usize, ms: u64 },
    Reload { replica: usize },
    EtcdDown { ms: u64 },
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub seed: u64,
    pub client: Dialect,
    /// The third is where a migration goes to.
    pub upstreams: [Upstream; 3],
    pub migration: Option<Migration>,
    pub locks: Locks,
    pub replicas: usize,
    pub stages: bool,
    pub shifts_parts: bool,
    pub starts_with: [bool; KEYS.len()],
    pub upload_keys: [usize; UPLOADS],
    /// Their Completes bring attributes.
    pub has_late_attributes: [bool; UPLOADS],
    pub steps: Vec<Step>,
    /// Each with its time in milliseconds.
    pub mishaps: Vec<(u64, Mishap)>,
}

fn pick<T: Clone>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())].clone()
}

fn one_in(rng: &mut Rng, count: u32) -> bool {
    rng.u32(..count) == 0
}

/// A mebibyte becomes a byte.
fn scaled(limits: Limits) -> Limits {
    Limits { smallest_part: limits.smallest_part.div_ceil(MIB), ..limits }
}

impl Upstream {
    fn new(rng: &mut Rng) -> Self {
        use Dialect::*;
        let dialect = pick(rng, &[S3, S3, S3, QingStor, QingStor, JdOss, Nos, BaishanS2]);
        Self {
            dialect,
            has_low_limits: one_in(rng, 3),
            largest_part: 12,
            ignores_conditions: dialect == S3 && rng.bool(),
            abort_destroys_complete: dialect == S3 && rng.bool(),
            lacks_etags: dialect == QingStor && rng.bool(),
            rows_per_page: pick(rng, &[2, 3, 1000]),
            repeats_marker: dialect == QingStor && rng.bool(),
            counts_the_page: dialect == QingStor && rng.bool(),
            listing_lag_ms: pick(rng, &[0, 0, 0, 40, 400]),
            is_versioned: matches!(dialect, S3 | QingStor) && one_in(rng, 4),
        }
    }

    /// On a delete and on a Complete.
    pub fn keeps_conditions(&self) -> bool {
        self.dialect == Dialect::S3 && !self.ignores_conditions
    }

    /// It makes every copy of an object onto itself in one call, and keeps that call's conditions.
    pub fn pins_rewrites(&self) -> bool {
        self.abilities().copies.conditions && !self.ignores_conditions && !self.has_low_limits
    }

    pub fn abilities(&self) -> Abilities {
        let mut abilities = seams::abilities(self.dialect);
        abilities.limits = scaled(abilities.limits);
        abilities.uploads.parts_per_page = if self.has_low_limits { 3 } else { 1000 };
        if self.has_low_limits {
            (abilities.limits.object, abilities.limits.part) = (12, self.largest_part);
        }
        abilities
    }
}

impl Plan {
    pub fn new(seed: u64) -> Self {
        use Dialect::*;
        let rng = &mut Rng::with_seed(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let locks = pick(rng, &[Locks::None, Locks::None, Locks::Local, Locks::Etcd, Locks::Etcd]);
        // Few keys and few kinds of job, so that the rare ones meet each other.
        let keys = rng.usize(1..=KEYS.len());
        let mut plan = Self {
            seed,
            client: pick(rng, &[S3, S3, QingStor, QingStor, QingStor, Nos, Nos, JdOss, BaishanS2]),
            upstreams: std::array::from_fn(|_| Upstream::new(rng)),
            migration: None,
            locks,
            replicas: if locks == Locks::Local { 1 } else { rng.usize(1..=3) },
            stages: !one_in(rng, 4),
            shifts_parts: one_in(rng, 3),
            starts_with: std::array::from_fn(|_| !one_in(rng, 4)),
            upload_keys: std::array::from_fn(|_| rng.usize(..keys)),
            has_late_attributes: std::array::from_fn(|_| one_in(rng, 3)),
            steps: Vec::new(),
            mishaps: Vec::new(),
        };
        if locks != Locks::None && rng.bool() {
            let (renames, goes_back, is_direct) = (rng.bool(), one_in(rng, 3), plan.replicas == 1 && rng.bool());
            plan.migration = Some(Migration { renames, goes_back, is_direct });
            // A migration refuses versions, and needs listings that show every write.
            for side in [0, 2] {
                (plan.upstreams[side].is_versioned, plan.upstreams[side].listing_lag_ms) = (false, 0);
                // For the placeholder in its own uploads.
                plan.upstreams[side].largest_part = 50;
            }
        }
        let theme = pick(rng, &[0..10, 0..10, 0..10, 9..19, 9..19, 0..19]);
        let share = pick(rng, &[2, 2, 4]);
        let kinds = Vec::from_iter(theme.filter(|kind| [1, 9, 10, 11, 16].contains(kind) || one_in(rng, share)));
        let (clients, uploads) = (rng.usize(2..=4), rng.usize(1..=UPLOADS));
        let (fault_percent, leave_percent) = (pick(rng, &[0, 0, 2, 5, 12]), pick(rng, &[0, 0, 10, 25]));
        for id in 0..rng.usize(14..30) {
            let kind = pick(rng, &kinds);
            let job = if id == 0 && kinds.contains(&10) {
                Job::Begin { upload: 0 }
            } else {
                plan.job(rng, kind, keys, uploads)
            };
            let (client, replica) = (rng.usize(..clients), rng.usize(..plan.replicas));
            let longest = pick(
                rng,
                if plan.migration.is_some() { &[10, 100, 300, 300] } else { &[1, 1, 10, 10, 10, 40, 100, 1200][..] },
            );
            let (after_ms, patience) = (rng.u64(..longest), pick(rng, &[10, 50, 150]));
            let leaves_after_ms = (rng.u32(..100) < leave_percent).then(|| rng.u64(..patience));
            plan.steps.push(Step { id, client, replica, after_ms, job, leaves_after_ms, fault_percent });
        }
        for _ in 0..pick(rng, &[0, 0, 1, 2, 3]) {
            let (replica, ms) = (rng.usize(..plan.replicas), pick(rng, &[100, 3000, 3000 * LOCK_SECONDS]));
            let all = [
                Mishap::Kill { replica },
                Mishap::Pause { replica, ms },
                Mishap::Reload { replica },
                Mishap::EtcdDown { ms },
            ];
            plan.mishaps.push((rng.u64(..1200), pick(rng, &all[..if locks == Locks::Etcd { 4 } else { 3 }])));
        }
        plan
    }

    pub fn promises(&self) -> Promises {
        let promises = seams::promises(self.client);
        Promises { limits: scaled(promises.limits), ..promises }
    }

    pub fn first_part(&self) -> u32 {
        if self.shifts_parts { self.promises().limits.first_part } else { 1 }
    }

    pub fn upstream_of(&self, key: usize) -> &Upstream {
        &self.upstreams[KEYS[key].0]
    }

    pub fn lag_ms(&self, key: usize) -> u64 {
        self.upstream_of(key).listing_lag_ms
    }

    pub fn is_staged(&self, key: usize) -> bool {
        let new = self.migration.filter(|_| KEYS[key].0 == 0).map(|_| &self.upstreams[2]);
        let smallest = self.promises().limits.smallest_part;
        self.stages
            && new
                .into_iter()
                .chain([self.upstream_of(key)])
                .any(|store| smallest < store.abilities().limits.smallest_part)
    }

    pub fn has_one_process(&self) -> bool {
        self.replicas == 1 && !self.mishaps.iter().any(|(_, mishap)| matches!(mishap, Mishap::Kill { .. }))
    }
}
