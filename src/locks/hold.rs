//! The locks of one write: taking them, running the write to its end, and the two ways of letting them go.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use futures_util::future::Either;
use tokio::time::{Instant, sleep, timeout_at};

use super::{
    etcd::{Fence, Lease},
    locker::{Claim, Locker},
    name::Name,
    table::Turn,
};
use crate::model::{Context, Detail, Error, ErrorKind, Result, S3_PROTOCOL};

tokio::task_local! {
    /// What the write that this task runs has locked.
    static SCOPE: Scope;
}

/// A hold's locks together with those of the holds around it.
#[derive(Clone, Default)]
pub struct Scope {
    names: Vec<Name>,
    pub fence: Fence,
    /// One of the calls may still land.
    is_unclear: Arc<AtomicBool>,
}

impl Scope {
    pub fn note_unknown_outcome(&self) {
        self.is_unclear.store(true, Relaxed);
    }
}

pub fn is_inside() -> bool {
    SCOPE.try_with(|_| ()).is_ok()
}

/// For work that is given a task of its own, and that whoever holds the locks waits for.
pub fn inheriting<F: Future>(work: F) -> impl Future<Output = F::Output> {
    match SCOPE.try_with(Scope::clone) {
        Ok(scope) => Either::Left(SCOPE.scope(scope, work)),
        Err(_) => Either::Right(work),
    }
}

/// Dropping it frees the keys, so anything that writes goes through [`Hold::run`].
pub struct Hold {
    pub(super) scope: Scope,
    locker: Arc<Locker>,
    turns: Vec<Turn>,
    leases: Vec<Lease>,
    lock_time: Duration,
}

enum Refusal {
    /// Another write kept a key for the whole wait.
    Busy,
    TableFull,
    Etcd,
}

impl Hold {
    /// What a built write reserves while it runs, which bounds those whose clients have left.
    pub const MEMORY: u64 = 16 << 10;

    /// Takes those of the locks that this task does not have yet. `locker` is that of the upstream written to.
    pub async fn take(
        locker: &Arc<Locker>,
        context: &Context,
        mut claims: Vec<Claim>,
        is_conditional: bool,
    ) -> Result<Self> {
        let (scope, locker) = (SCOPE.try_with(Scope::clone).unwrap_or_default(), locker.clone());
        claims.retain(|claim| !scope.names.contains(&claim.name));
        // Everybody takes locks in this order, so no two writes wait for each other.
        claims.sort_by_key(|claim| claim.name);
        claims.dedup_by_key(|claim| claim.name);
        let mut hold = Self { scope, locker, turns: Vec::new(), leases: Vec::new(), lock_time: Duration::ZERO };
        if !claims.is_empty() {
            let started = Instant::now();
            let outcome = hold.lock(&claims, context.request_id(), started + hold.locker.times.wait).await;
            hold.locker.meters.waits.record(started.elapsed());
            outcome.map_err(|refusal| refusal.into_error(&hold.locker, is_conditional))?;
            // Only now: from here on, the locks keep out whoever acts on a later phase.
            hold.locker.era.require_current()?;
        }
        Ok(hold)
    }

    async fn lock(&mut self, claims: &[Claim], holder: &str, deadline: Instant) -> std::result::Result<(), Refusal> {
        for Claim { locker, name } in claims {
            let turn = timeout_at(deadline, locker.state.table.lock(*name)).await.map_err(|_| {
                // Then the write ahead is only waiting for etcd to time out.
                if locker.cluster.as_ref().is_some_and(|etcd| etcd.is_failing()) {
                    Refusal::Etcd
                } else {
                    Refusal::Busy
                }
            })?;
            self.turns.push(turn.ok_or(Refusal::TableFull)?);
            self.scope.names.push(*name);
            self.lock_time = self.lock_time.max(locker.times.lock);
        }
        for claims in claims.chunk_by(|one, next| Arc::ptr_eq(&one.locker, &next.locker)) {
            let Some(cluster) = claims[0].locker.cluster.clone() else { continue };
            let lease = Lease::grant(cluster, self.lock_time).await.map_err(|_| Refusal::Etcd)?;
            let names = Vec::from_iter(claims.iter().map(|claim| claim.name));
            if !lease.lock(&names, holder, deadline).await.map_err(|_| Refusal::Etcd)? {
                return Err(Refusal::Busy);
            }
            self.scope.fence.add(&lease);
            self.leases.push(lease);
        }
        Ok(())
    }

    /// Runs `steps` in a task of their own, which goes on if the caller leaves and which shutdown waits for.
    pub async fn run<T: Send + 'static>(self, steps: impl Future<Output = Result<T>> + Send + 'static) -> Result<T> {
        let running = self.locker.state.running.subscribe();
        let task = tokio::spawn(async move {
            let outcome = SCOPE.scope(self.scope.clone(), steps).await;
            if self.scope.is_unclear.load(Relaxed) {
                self.linger()
            } else {
                self.release().await
            }
            drop(running);
            outcome
        });
        task.await.unwrap_or_else(|_| Err(ErrorKind::Internal.because("The write was cut short; it may have landed.")))
    }

    /// For a write that is over. Awaited, so that the client's next write finds the key free on any replica.
    pub(super) async fn release(self) {
        for lease in self.leases {
            // The write's own answer stands. The lease goes on trying, and at worst runs out.
            let _ = lease.revoke().await;
        }
    }

    /// For a write that may still land.
    fn linger(self) {
        let Self { turns, leases, lock_time, .. } = self;
        leases.into_iter().for_each(Lease::let_run_out);
        tokio::spawn(async move {
            sleep(lock_time).await;
            drop(turns);
        });
    }
}

impl Refusal {
    fn into_error(self, locker: &Locker, is_conditional: bool) -> Error {
        let busy = "Another write to this key is under way, or its outcome is not yet known. \
                    Nothing was written; try again.";
        if matches!(self, Self::Etcd) { &locker.meters.without_etcd } else { &locker.meters.busy }.increment(1);
        match self {
            Self::Busy if is_conditional && locker.reports_conflicts => ErrorKind::Conflict
                .because(busy)
                .with(Detail::Origin { protocol: S3_PROTOCOL, status: 409, code: "ConditionalRequestConflict".into() }),
            // A plain write expects no 409, but every SDK repeats it after this.
            Self::Busy => ErrorKind::SlowDown.because(busy),
            Self::TableFull => ErrorKind::SlowDown.because("Too many keys are locked. Nothing was written; try again."),
            Self::Etcd => unavailable(),
        }
    }
}

pub fn unavailable() -> Error {
    ErrorKind::Unavailable.because("The gateway cannot hold the key's lock in etcd. Nothing was written; try again.")
}
