//! The two sides of a bridge, and its settings.

use std::{sync::Arc, time::Duration};

use super::numbering::{PartMarker, PartNumbers};
use crate::{
    locks::{Locker, Naming},
    model::{Abilities, Budget, Promises},
};

/// What the keys of the gateway's own objects start with.
pub const RESERVED_PREFIX: &str = ".partway-parts/";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SmallParts {
    Refuse,
    Stage,
}

#[derive(Clone)]
pub struct Terms {
    pub client: Promises,
    pub upstream: Abilities,
    pub part_numbers: PartNumbers,
    pub part_marker: PartMarker,
    pub small_parts: SmallParts,
    pub region: String,
    pub stats_timeout: Duration,
    /// How much of one body of unknown length is held in memory, and the account for all of them.
    pub unknown_length_body: u64,
    pub unknown_lengths: Budget,
    pub locker: Arc<Locker>,
    /// Those of all the upstreams, for a source that is on another.
    pub namings: Arc<[Naming]>,
}

impl Terms {
    /// Keys are reserved only where the operator has asked for it.
    pub fn reserved_prefix(&self) -> Option<&'static str> {
        (self.small_parts == SmallParts::Stage).then_some(RESERVED_PREFIX)
    }

    /// Whether the client's dialect allows parts that the upstream refuses.
    pub fn has_small_parts(&self) -> bool {
        self.client.limits.smallest_part < self.upstream.limits.smallest_part
    }
}
