//! Where the locks on one upstream's objects are kept.

use std::{sync::Arc, time::Duration};

use tokio::sync::watch;

use super::{
    era::{Era, Eras},
    etcd::{Client, Cluster},
    meters::Meters,
    name::Name,
    settings::{DEFAULT_LOCK_TIME, Locks, Times},
    table::Table,
};
use crate::model::Renames;

/// Nobody has asked for locks, so a write waits out an unknown outcome rather than being refused for it.
const UNASKED: Times =
    Times { lock: DEFAULT_LOCK_TIME, wait: DEFAULT_LOCK_TIME.saturating_add(Duration::from_secs(5)) };

/// What outlives a reload.
#[derive(Clone, Default)]
pub struct State {
    /// Also with etcd, so that only one write to a key from each replica asks there.
    pub(super) table: Arc<Table>,
    /// Each write that has a task of its own holds a receiver.
    pub(super) running: watch::Sender<()>,
    pub eras: Arc<Eras>,
}

impl State {
    /// Waits for the writes that go on without their clients.
    pub async fn idle(&self) {
        self.running.closed().await;
    }
}

pub struct Locker {
    /// And so judges their conditions. Otherwise only built writes are locked, and only within this process.
    pub locks_every_write: bool,
    pub cluster: Option<Arc<dyn Cluster>>,
    /// A body up to this size is read before the upstream is called, so a refusal costs no connection.
    pub small_body: u64,
    pub era: Arc<Era>,
    pub(super) state: State,
    pub(super) times: Times,
    pub(super) meters: Meters,
    /// The client's protocol has a 409 that tells a writer to try again.
    pub(super) reports_conflicts: bool,
}

/// One object's lock, still to be taken.
#[derive(Clone)]
pub struct Claim {
    pub(super) locker: Arc<Locker>,
    pub(super) name: Name,
}

/// How the objects that an upstream serves are locked, given the client's names.
#[derive(Clone)]
pub struct Naming {
    pub locker: Arc<Locker>,
    /// The upstream's own, and those of any that it migrates from. Replicas from before and after know one each.
    pub renames: Vec<Renames>,
}

impl Naming {
    pub fn claims(&self, bucket: &str, key: &str) -> Vec<Claim> {
        self.renames.iter().map(|renames| self.locker.claim(renames.real(bucket), key)).collect()
    }
}

impl Locker {
    pub fn new(locks: &Locks, upstream: &str, reports_conflicts: bool, state: &State) -> Self {
        let (times, meters) = match locks {
            Locks::Upstream => (UNASKED, Meters::none()),
            Locks::Local(times) | Locks::Etcd(times, _) => (*times, Meters::new(upstream)),
        };
        let cluster: Option<Arc<dyn Cluster>> = match locks {
            Locks::Etcd(_, settings) => Some(Arc::new(Client::new(settings.clone(), meters.clone()))),
            _ => None,
        };
        let locks_every_write = !matches!(locks, Locks::Upstream);
        Self {
            locks_every_write,
            cluster,
            small_body: 64 << 10,
            era: state.eras.current(),
            state: state.clone(),
            times,
            meters,
            reports_conflicts,
        }
    }

    pub fn claim(self: &Arc<Self>, bucket: &str, key: &str) -> Claim {
        Claim { locker: self.clone(), name: Name::of(bucket, key) }
    }
}
