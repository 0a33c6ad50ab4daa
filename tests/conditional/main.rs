//! Conditional writes that the gateway keeps itself, with `local` and `etcd` locks.
//!
//! The ignored tests need the `etcd` program. `tests/interop/test_conditional_etcd.py` runs them.

#[path = "../production/harness/mod.rs"]
#[allow(dead_code, unused_imports, reason = "a part of it is used")]
mod harness;
#[path = "../support/mod.rs"]
mod support;

mod answers;
mod cost;
mod drain;
mod etcd;
mod history;
mod holding;
mod races;
mod replicas;
mod rig;
mod settings;
mod workload;
