//! The metrics of one upstream's migration.

use metrics::{Counter, Gauge, counter, describe_counter, describe_gauge, gauge};

use crate::model::MigrationPhase;

const PHASE: &str = "partway_migration_phase";
const OLD_READS: &str = "partway_migration_old_reads_total";
const COPIED_OBJECTS: &str = "partway_migration_copied_objects_total";
const COPIED_BYTES: &str = "partway_migration_copied_bytes_total";

pub struct Meters {
    /// Counts the configurations in use, so that a reload clears it only once the last request under it has ended.
    phase: Gauge,
    pub old_reads: Counter,
    pub copied_objects: Counter,
    pub copied_bytes: Counter,
}

impl Meters {
    pub fn new(upstream: &str, phase: MigrationPhase) -> Self {
        describe_gauge!(PHASE, "Above 0 while requests are served in this phase of a migration.");
        describe_counter!(OLD_READS, "Reads of an object that the old upstream of a migration served.");
        describe_counter!(COPIED_OBJECTS, "Objects that a migration carried from one upstream to the other.");
        describe_counter!(COPIED_BYTES, "The bytes of those objects.");
        let in_phase =
            |phase: MigrationPhase| gauge!(PHASE, "upstream" => upstream.to_owned(), "phase" => phase.name());
        MigrationPhase::ALL.into_iter().for_each(|other| in_phase(other).increment(u8::from(other == phase)));
        let labels = [("upstream", upstream.to_owned())];
        Self {
            phase: in_phase(phase),
            old_reads: counter!(OLD_READS, &labels),
            copied_objects: counter!(COPIED_OBJECTS, &labels),
            copied_bytes: counter!(COPIED_BYTES, &labels),
        }
    }
}

impl Drop for Meters {
    fn drop(&mut self) {
        self.phase.decrement(1);
    }
}
