//! A bucket on two stores, served as one. Rivals and faults come at one chosen step.

#[path = "../support/mod.rs"]
mod support;

#[path = "../data_plane/rig.rs"]
#[allow(dead_code, reason = "this test binary uses a part")]
mod rig;

#[path = "../built_writes/relay.rs"]
#[allow(dead_code, reason = "this test binary uses a part")]
mod relay;

mod buckets;
mod carrying;
mod completes;
mod listings;
mod names;
mod objects;
mod races;
mod stores;
mod uploads;
