//! Waits for the writes that are under way.

use std::time::Duration;

use tokio::time::{sleep, timeout};

use super::{etcd, hold, locker::Locker};
use crate::model::Result;

/// Beyond the lock's time, which a write of unknown outcome takes.
const PATIENCE: Duration = Duration::from_secs(10);
const POLL_INTERVAL: Duration = Duration::from_millis(100);

impl Locker {
    /// Says whether every lock that was held at the start, on any replica, has been given back in time.
    pub async fn drain(&self) -> Result<bool> {
        // Now, since later writes take locks while etcd is waited for.
        let held_here = self.state.table.names();
        let draining = async {
            if let Some(cluster) = &self.cluster {
                etcd::outlast_locks(cluster, POLL_INTERVAL).await.map_err(|_| hold::unavailable())?;
            }
            for name in held_here {
                self.state.table.lock(name).await;
            }
            while self.state.eras.have_stragglers() {
                sleep(POLL_INTERVAL).await;
            }
            Ok(true)
        };
        timeout(self.times.lock + PATIENCE, draining).await.unwrap_or(Ok(false))
    }
}
