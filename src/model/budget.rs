//! Bounds on the bytes that many requests hold in memory together.
//!
//! As the process's budget fills, the largest consumers give way first, so that small requests keep working:
//!
//! | Sixteenths in use | What happens |
//! |---|---|
//! | 4 | No further connection gets large reads |
//! | 6 | Upstream connections with large buffers are closed after use |
//! | 8 | So are clients' HTTP/1.1 connections with large buffers |
//! | 12 | Shares that are not small are refused, and a connection that sends a large head is closed |
//! | 13 | No upstream connection is kept for reuse |
//! | 14 | New connections are refused; from 15 on, they may be closed without an answer |
//! | 16 | Every request is refused, and from 17 on, HTTP/2 streams are reset |

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use super::{Error, ErrorKind, Result, error::OUT_OF_MEMORY};

/// The largest share that may use the room kept for small ones.
const SMALL: u64 = 256 << 10;

/// Clones share one account.
#[derive(Clone, Debug)]
pub struct Budget {
    held: Arc<AtomicU64>,
    total: u64,
    /// The bound for a share that is not small.
    large: u64,
}

/// One share of a budget, given back when dropped.
#[derive(Debug)]
pub struct Reservation {
    budget: Budget,
    bytes: u64,
}

impl Default for Budget {
    /// A new account without a bound.
    fn default() -> Self {
        Self { held: Arc::default(), total: u64::MAX, large: u64::MAX }
    }
}

impl Budget {
    /// The same account under another bound, as after a reload.
    pub fn limited_to(&self, total: u64) -> Self {
        Self { held: self.held.clone(), total, large: total }
    }

    /// The same account for what must give way once it is this many sixteenths full.
    pub fn up_to_sixteenths(&self, sixteenths: u64) -> Self {
        self.limited_to((self.total / 16).saturating_mul(sixteenths))
    }

    /// The same account without its last quarter.
    pub fn for_large(&self) -> Self {
        self.up_to_sixteenths(12)
    }

    /// The same account with its last quarter kept for small shares, so that large ones cannot starve them.
    pub fn favouring_small(&self) -> Self {
        Self { large: self.total / 4 * 3, ..self.clone() }
    }

    pub fn is_overdrawn(&self) -> bool {
        self.held.load(Relaxed) > self.total
    }

    /// An empty share.
    pub fn reserve(&self) -> Reservation {
        Reservation { budget: self.clone(), bytes: 0 }
    }

    pub fn refusal() -> Error {
        ErrorKind::SlowDown.because(OUT_OF_MEMORY)
    }

    /// Tells a budget's refusal from an upstream's slow-down.
    pub fn refused(error: &Error) -> bool {
        error.kind == ErrorKind::SlowDown && error.message == OUT_OF_MEMORY
    }
}

impl Reservation {
    /// Fails with the slow-down error, and keeps its size, if all shares together would pass the bound.
    pub fn grow_to(&mut self, bytes: u64) -> Result<()> {
        self.grow_within(bytes, if bytes <= SMALL { self.budget.total } else { self.budget.large })
    }

    /// Counts memory that is already held, whatever the bound.
    pub fn overdraw_to(&mut self, bytes: u64) {
        let _ = self.grow_within(bytes, u64::MAX);
    }

    fn grow_within(&mut self, bytes: u64, bound: u64) -> Result<()> {
        let more = bytes.saturating_sub(self.bytes);
        if more > 0 {
            let add = |held: u64| held.checked_add(more).filter(|held| *held <= bound);
            self.budget.held.fetch_update(Relaxed, Relaxed, add).map_err(|_| Budget::refusal())?;
            self.bytes = bytes;
        }
        Ok(())
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        if self.bytes > 0 {
            self.budget.held.fetch_sub(self.bytes, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_shares_leave_room_for_small_ones_and_all_is_given_back() {
        let budget = Budget::default().limited_to(8 * SMALL).favouring_small();
        let mut shares = [(); 4].map(|()| budget.reserve());
        assert!(Budget::refused(&shares[0].grow_to(6 * SMALL + 1).unwrap_err()));
        shares[0].grow_to(6 * SMALL).unwrap();
        assert!(shares[1].grow_to(SMALL + 1).is_err());
        assert_eq!(shares[1..].iter_mut().filter_map(|share| share.grow_to(SMALL).ok()).count(), 2);
        assert!(!budget.is_overdrawn());
        shares[3].overdraw_to(1);
        assert!(budget.is_overdrawn());
        drop(shares);
        assert_eq!(budget.held.load(Relaxed), 0);
    }
}
