//! The locks of this process: a queue for each key that is being written.

use std::{
    collections::{BTreeSet, HashMap, hash_map::Entry},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use tokio::sync::OwnedMutexGuard;

use super::name::Name;

/// Keys that are locked or waited for at once. Those left locked outlast their requests, so the
/// limit on requests does not bound them.
const MOST_KEYS: usize = 65_536;

#[derive(Default)]
pub struct Table(Mutex<HashMap<Name, Queue>>);

#[derive(Default)]
struct Queue {
    /// First come, first served.
    lock: Arc<tokio::sync::Mutex<()>>,
    members: usize,
}

/// A place in a key's queue, given up when dropped.
pub struct Turn {
    table: Arc<Table>,
    name: Name,
    guard: Option<OwnedMutexGuard<()>>,
}

impl Table {
    fn queues(&self) -> MutexGuard<'_, HashMap<Name, Queue>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Those that are locked or waited for, in order.
    pub fn names(&self) -> BTreeSet<Name> {
        self.queues().keys().copied().collect()
    }

    /// Waits until the key is free. `None` means that the table is full.
    pub async fn lock(self: &Arc<Self>, name: Name) -> Option<Turn> {
        let lock = {
            let mut queues = self.queues();
            if queues.len() >= MOST_KEYS && !queues.contains_key(&name) {
                return None;
            }
            let queue = queues.entry(name).or_default();
            queue.members += 1;
            queue.lock.clone()
        };
        let mut turn = Turn { table: self.clone(), name, guard: None };
        turn.guard = Some(lock.lock_owned().await);
        Some(turn)
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.guard = None;
        if let Entry::Occupied(mut queue) = self.table.queues().entry(self.name) {
            queue.get_mut().members -= 1;
            if queue.get().members == 0 {
                queue.remove();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_waiter_that_gives_up_leaves_nothing_behind() {
        let (table, name) = (Arc::new(Table::default()), Name::of("bucket", "key"));
        let first = table.lock(name).now_or_never().unwrap();
        assert!(table.lock(name).now_or_never().is_none());
        assert!(table.lock(name).now_or_never().is_none());
        drop(first);
        assert!(table.queues().is_empty());
    }

    #[test]
    fn a_full_table_takes_no_new_key_until_one_is_free() {
        let table = Arc::new(Table::default());
        let lock = |number: usize| table.lock(Name::of("bucket", &number.to_string())).now_or_never().unwrap();
        let mut turns: Vec<_> = (0..MOST_KEYS).map(|number| lock(number).unwrap()).collect();
        assert!(lock(MOST_KEYS).is_none());
        turns.pop();
        assert!(lock(MOST_KEYS).is_some());
    }
}
