//! A bound on the bytes that many requests hold in memory together.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use super::{ErrorKind, Result};

#[derive(Clone, Debug, Default)]
pub struct Budget(Arc<AtomicU64>);

/// One request's share, given back when dropped.
pub struct Reservation {
    budget: Budget,
    total: u64,
    bytes: u64,
}

impl Budget {
    /// An empty share, which can grow until all shares together pass `total`.
    pub fn reserve(&self, total: u64) -> Reservation {
        Reservation { budget: self.clone(), total, bytes: 0 }
    }
}

impl Reservation {
    pub fn grow_to(&mut self, bytes: u64) -> Result<()> {
        let more = bytes.saturating_sub(self.bytes);
        self.bytes += more;
        if more > 0 && self.budget.0.fetch_add(more, Relaxed) + more > self.total {
            return Err(ErrorKind::SlowDown.because("Too many large request bodies are being held. Try again shortly."));
        }
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.0.fetch_sub(self.bytes, Relaxed);
    }
}
