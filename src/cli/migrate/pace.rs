//! Holds a run to `--bandwidth`.
//!
//! An object begins only when those before it have had their share of time, and the gateway holds each one to the
//! same rate. So neither many small objects nor one large one exceed it.

use std::{cell::Cell, time::Duration};

use tokio::{
    sync::Notify,
    time::{Instant, timeout_at},
};

/// Unused time that may be made up, since a timer is too coarse for small objects.
const SLACK: Duration = Duration::from_millis(100);
/// So that no listed size overflows the clock.
const LONGEST_SHARE: f64 = 1e8;

pub struct Pace {
    bytes_per_second: Option<u64>,
    free_at: Cell<Instant>,
    refunded: Notify,
}

impl Pace {
    pub fn new(bytes_per_second: Option<u64>) -> Self {
        Self { bytes_per_second, free_at: Cell::new(Instant::now()), refunded: Notify::new() }
    }

    fn share(&self, bytes: u64) -> Option<Duration> {
        self.bytes_per_second.map(|rate| Duration::from_secs_f64((bytes as f64 / rate as f64).min(LONGEST_SHARE)))
    }

    pub async fn admit(&self, bytes: u64) {
        let Some(share) = self.share(bytes) else { return };
        while Instant::now() < self.free_at.get() {
            let _ = timeout_at(self.free_at.get(), self.refunded.notified()).await;
        }
        let now = Instant::now();
        self.free_at.set(self.free_at.get().max(now.checked_sub(SLACK).unwrap_or(now)) + share);
    }

    /// For bytes that were admitted and did not have to move.
    pub fn refund(&self, bytes: u64) {
        if let Some(share) = self.share(bytes) {
            self.free_at.set(self.free_at.get().checked_sub(share).unwrap_or_else(Instant::now));
            self.refunded.notify_one();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn each_object_waits_for_the_share_of_those_before_it() {
        let (pace, start) = (Pace::new(Some(1000)), Instant::now());
        for (bytes, begins) in [(5000, 0), (1000, 5), (0, 6), (1000, 6), (1, 7)] {
            pace.admit(bytes).await;
            assert_eq!(start.elapsed().as_secs(), begins);
        }
    }

    #[tokio::test(start_paused = true)]
    async fn idle_time_is_not_saved_up() {
        let pace = Pace::new(Some(1000));
        tokio::time::sleep(Duration::from_secs(60)).await;
        let start = Instant::now();
        pace.admit(3000).await;
        pace.admit(1).await;
        assert_eq!(start.elapsed(), Duration::from_secs(3) - SLACK);
    }

    #[tokio::test(start_paused = true)]
    async fn an_object_that_did_not_move_frees_its_share_at_once() {
        let (pace, start) = (Pace::new(Some(1000)), Instant::now());
        pace.admit(1_000_000).await;
        let skipped = async {
            tokio::time::sleep(Duration::from_secs(1)).await;
            pace.refund(1_000_000);
        };
        tokio::join!(pace.admit(1), skipped);
        assert_eq!(start.elapsed().as_secs(), 1);
    }
}
