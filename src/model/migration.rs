//! The words of a bucket's move from an old upstream to a new one.

use super::Key;

/// Replicas in neighbouring phases can run together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MigrationPhase {
    /// Both stores are read, and the old one takes writes.
    Prepare,
    /// Both are read, and the new one takes writes.
    Copy,
    /// Only the new one is read. Deletes still reach both.
    Settle,
}

impl MigrationPhase {
    pub const ALL: [Self; 3] = [Self::Prepare, Self::Copy, Self::Settle];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Prepare => "prepare",
            Self::Copy => "copy",
            Self::Settle => "settle",
        }
    }
}

/// Asks the gateway to see to one key of a bucket that is being migrated.
#[derive(Clone, Debug)]
pub struct Migrate {
    pub key: Key,
    pub mode: MigrationMode,
    /// The most bytes to move in a second. Never 0.
    pub bandwidth: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MigrationMode {
    /// From the old store to the new.
    Copy,
    /// Compare the two, and change nothing.
    Verify,
    /// To the old store, and out of the new.
    Back,
    /// Wait for the writes that are under way on any replica, whatever their keys. A walk could miss what they do.
    Drain,
}

impl MigrationMode {
    pub const ALL: [Self; 4] = [Self::Copy, Self::Verify, Self::Back, Self::Drain];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Copy => "copy",
            Self::Verify => "verify",
            Self::Back => "back",
            Self::Drain => "drain",
        }
    }
}

/// What became of a [`Migrate`]. A reason is a sentence for the operator.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Migrated {
    /// It was carried over just now. Going back, `bytes` is 0 if it only had to leave the new store.
    Copied { bytes: u64 },
    /// The new store has a true copy, or a later write.
    AlreadyThere,
    /// The store that it would come from does not have it. For a drain, those writes have ended.
    Gone,
    /// It cannot be carried now, and a later pass may succeed.
    PutOff { reason: String },
    /// The new store lacks it, or has a copy that is not true.
    Differs { reason: String },
}
