//! Writes that the gateway builds from several upstream calls, with a rival or a fault at one chosen step.

#[path = "../support/mod.rs"]
mod support;

#[path = "../data_plane/rig.rs"]
#[allow(dead_code, reason = "this test binary uses a part")]
mod rig;

#[path = "../data_plane/form_kit.rs"]
#[allow(dead_code, reason = "this test binary uses a part")]
mod form_kit;

mod copies;
mod ignored_subresources;
mod moves;
mod relay;
mod rewrites;
mod staging;
mod unknown_lengths;
