//! The metrics of one upstream's locks.

use metrics::{Counter, Histogram, counter, describe_counter, describe_histogram, histogram};

const WAITS: &str = "partway_lock_wait_seconds";
const REFUSALS: &str = "partway_lock_refusals_total";
const UNKNOWN_OUTCOMES: &str = "partway_lock_unknown_outcomes_total";
const ETCD_CALLS: &str = "partway_etcd_calls_total";
const ETCD_FAILURES: &str = "partway_etcd_failures_total";

#[derive(Clone)]
pub struct Meters {
    pub waits: Histogram,
    pub failed_conditions: Counter,
    pub busy: Counter,
    pub without_etcd: Counter,
    pub unknown_outcomes: Counter,
    pub etcd_calls: Counter,
    pub etcd_failures: Counter,
}

impl Meters {
    /// For an upstream that has not asked for locks.
    pub fn none() -> Self {
        Self {
            waits: Histogram::noop(),
            failed_conditions: Counter::noop(),
            busy: Counter::noop(),
            without_etcd: Counter::noop(),
            unknown_outcomes: Counter::noop(),
            etcd_calls: Counter::noop(),
            etcd_failures: Counter::noop(),
        }
    }

    pub fn new(upstream: &str) -> Self {
        describe_histogram!(WAITS, "Time that a write spent getting its locks, or failing to.");
        describe_counter!(REFUSALS, "Writes refused for their condition, for a key that stayed locked, or for etcd.");
        describe_counter!(UNKNOWN_OUTCOMES, "Writes that got no clear answer, and so left their keys locked.");
        describe_counter!(ETCD_CALLS, "Calls to etcd, each attempt included.");
        describe_counter!(ETCD_FAILURES, "Calls to etcd that failed, also where another member then answered.");
        let labels = [("upstream", upstream.to_owned())];
        let refusals = |reason| counter!(REFUSALS, "upstream" => upstream.to_owned(), "reason" => reason);
        Self {
            waits: histogram!(WAITS, &labels),
            failed_conditions: refusals("condition"),
            busy: refusals("busy"),
            without_etcd: refusals("etcd"),
            unknown_outcomes: counter!(UNKNOWN_OUTCOMES, &labels),
            etcd_calls: counter!(ETCD_CALLS, &labels),
            etcd_failures: counter!(ETCD_FAILURES, &labels),
        }
    }
}
