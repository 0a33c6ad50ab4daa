//! A request keeps the settings that it began with, so a slow one can outlast whole phases of a migration. An era is
//! the time between two changes of phase, and a request of an earlier one must not write.

use std::sync::{
    Arc, Mutex, MutexGuard, PoisonError,
    atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
};

use crate::model::{ErrorKind, MigrationPhase, Result};

/// Of each upstream that migrates, by its name.
pub type Phases = Vec<(String, MigrationPhase)>;

#[derive(Default)]
pub struct Eras(Mutex<Known>);

#[derive(Default)]
struct Known {
    phases: Phases,
    current: Arc<Era>,
    earlier: Vec<Arc<Era>>,
}

#[derive(Default)]
pub struct Era {
    is_over: AtomicBool,
    unlocked_writes: AtomicUsize,
}

/// A write that takes no lock, and so cannot be stopped once it has begun.
pub struct UnlockedWrite(Arc<Era>);

impl Eras {
    fn known(&self) -> MutexGuard<'_, Known> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn current(&self) -> Arc<Era> {
        self.known().current.clone()
    }

    /// Ends the current era, unless its phases are these.
    pub fn enter(&self, phases: Phases) {
        let mut known = self.known();
        if known.phases != phases {
            known.phases = phases;
            let ended = std::mem::take(&mut known.current);
            ended.is_over.store(true, SeqCst);
            known.earlier.push(ended);
            known.earlier.retain(|era| era.has_unlocked_writes());
        }
    }

    /// Whether a write of an earlier era may still land.
    pub fn have_stragglers(&self) -> bool {
        self.known().earlier.iter().any(|era| era.has_unlocked_writes())
    }
}

impl Era {
    fn has_unlocked_writes(&self) -> bool {
        self.unlocked_writes.load(SeqCst) > 0
    }

    pub fn require_current(&self) -> Result<()> {
        if self.is_over.load(SeqCst) {
            return Err(
                ErrorKind::SlowDown.because("A migration has changed its phase during this request. Try again.")
            );
        }
        Ok(())
    }

    pub fn begin_unlocked_write(self: &Arc<Self>) -> Result<UnlockedWrite> {
        // Counted first, so that whoever ends the era either finds it or has it refused.
        self.unlocked_writes.fetch_add(1, SeqCst);
        let write = UnlockedWrite(self.clone());
        self.require_current().map(|()| write)
    }
}

impl Drop for UnlockedWrite {
    fn drop(&mut self) {
        self.0.unlocked_writes.fetch_sub(1, SeqCst);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_change_of_phase_ends_an_era() {
        let (eras, copying) = (Eras::default(), vec![("new".to_owned(), MigrationPhase::Copy)]);
        let before = eras.current();
        let write = before.begin_unlocked_write().unwrap();
        eras.enter(Phases::new());
        assert!(before.require_current().is_ok() && !eras.have_stragglers());

        eras.enter(copying.clone());
        let during = eras.current();
        eras.enter(copying);
        assert!(before.begin_unlocked_write().is_err() && during.require_current().is_ok());
        assert!(eras.have_stragglers());
        drop(write);
        assert!(!eras.have_stragglers());
    }
}
