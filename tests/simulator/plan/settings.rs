//! The configuration file, at each phase of a migration.

use super::{BUCKETS, LOCK_SECONDS, Locks, Plan};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    Before,
    Prepare,
    Copy,
    Settle,
    After,
}

impl Phase {
    pub fn name(self) -> &'static str {
        match self {
            Self::Before => "migrations that were undone",
            Self::Prepare => "prepare",
            Self::Copy => "copy",
            Self::Settle => "settle",
            Self::After => "migrations that ended",
        }
    }
}

/// The migration of the first bucket.
#[derive(Clone, Copy, Debug)]
pub struct Migration {
    pub renames: bool,
    pub goes_back: bool,
    /// One process alone may leave out `prepare` and `settle`.
    pub is_direct: bool,
}

impl Migration {
    pub fn way(&self) -> &'static [Phase] {
        use Phase::*;
        match self {
            Self { goes_back: true, .. } => &[Before, Prepare, Copy, Prepare, Before],
            Self { is_direct: true, .. } => &[Before, Copy, After],
            _ => &[Before, Prepare, Copy, Settle, After],
        }
    }

    /// Its name on the new store.
    pub fn bucket(&self) -> &'static str {
        if self.renames { "uno" } else { BUCKETS[0] }
    }
}

impl Plan {
    /// The stores that are configured at this phase, in order.
    pub fn stores(phase: Phase) -> &'static [usize] {
        match phase {
            Phase::Before => &[0, 1],
            Phase::After => &[2, 1],
            _ => &[2, 0, 1],
        }
    }

    /// The configuration file. Nothing connects to its addresses.
    pub fn toml(&self, phase: Phase) -> String {
        let mut text = format!("dialect = '{}'\nanonymous = 'forward'\n", self.client.name());
        for &store in Self::stores(phase) {
            text += &format!("[[upstreams]]\nname = 'store-{store}'\nbuckets = ['{}']\n", BUCKETS[store % 2]);
            text += &self.settings(store);
            if store == 2 && self.migration.is_some_and(|migration| migration.renames) {
                text += "rename = { one = 'uno' }\n";
            }
            if store == 2 && phase != Phase::After {
                text += &format!("migrate_from = 'store-0'\nmigration_phase = '{}'\n", phase.name());
            }
        }
        text
    }

    fn settings(&self, store: usize) -> String {
        let locks = match self.locks {
            Locks::None => String::new(),
            Locks::Local => format!("conditional_writes = 'local'\nlock_time = '{LOCK_SECONDS}s'\n"),
            Locks::Etcd => {
                format!("conditional_writes = 'etcd'\nlock_time = '{LOCK_SECONDS}s'\netcd = ['http://127.0.0.1:1']\n")
            }
        };
        format!(
            "url = 'http://127.0.0.1:1{store}'\ndialect = '{}'\nsmall_parts = '{}'\npart_numbers = '{}'\n{locks}",
            self.upstreams[store].dialect.name(),
            if self.stages { "stage" } else { "refuse" },
            if self.shifts_parts { "shift" } else { "keep" },
        )
    }
}
