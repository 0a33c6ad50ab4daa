//! Runs the shipped layers under a seeded scheduler, against storage that fails, and checks what clients saw.
//!
//! `plan` is what a seed decides, `clients` act it out through `replicas`, `network` and `storage`, and `history`
//! holds their answers to `model`. `docs/testing.md` says how to run more seeds.

mod clients;
mod etcd;
mod history;
mod model;
mod network;
mod operator;
mod plan;
mod replicas;
mod run;
mod storage;
mod world;

use std::ops::Range;

use plan::Plan;
use run::{run, story};
use world::Counts;

/// Prints the story of each seed that fails, and stops after `most_failures` of them.
fn explore(seeds: Range<u64>, most_failures: usize) -> Counts {
    let (mut counts, mut failed) = (Counts::new(), Vec::new());
    for plan in seeds.map(Plan::new) {
        let outcome = run(&plan, false);
        outcome.counts.into_iter().for_each(|(what, count)| *counts.entry(what).or_default() += count);
        if outcome.complaint.is_some() {
            failed.push(plan.seed);
            println!("{}\n", story(plan));
        }
        if failed.len() == most_failures {
            break;
        }
    }
    assert!(failed.is_empty(), "these seeds fail: {failed:?}");
    counts
}

#[test]
fn fixed_seeds_lose_nothing_and_reach_every_call_and_fault() {
    let counts = explore(0..600, 1);
    let faults = [
        "calls that failed before",
        "calls that lost their reply",
        "calls that landed late",
        "bodies that were cut",
        "clients that left",
        "replicas killed",
        "replicas paused",
        "replicas reloaded",
        "outages of etcd",
        "keys carried over",
        "keys carried back",
        "migrations that ended",
        "migrations that were undone",
    ];
    for what in plan::JOBS.into_iter().chain(faults) {
        assert!(counts.contains_key(what), "no seed reaches {what}: {counts:#?}");
    }
    assert!(counts.get("histories that are undecided").is_none_or(|count| *count < 10), "{counts:#?}");
}

#[test]
fn a_seed_always_gives_the_same_trace() {
    for plan in (0..60).map(Plan::new) {
        let trace = run(&plan, true).trace;
        assert!(trace.len() > 20 && trace == run(&plan, true).trace, "seed {}", plan.seed);
    }
}

#[test]
fn the_manual_names_the_anomalies_that_the_checker_allows() {
    let manual = include_str!("../../docs/conditional-writes.md");
    let rows = manual.lines().skip_while(|line| !line.starts_with("| Anomaly |")).skip(2);
    let mut named = Vec::from_iter(rows.map_while(|row| row.strip_prefix("| ")?.split(' ').next()));
    let mut allowed = model::ANOMALIES.map(|anomaly| format!("{anomaly:?}"));
    named.sort_unstable();
    allowed.sort_unstable();
    assert_eq!(named, allowed);
}

#[test]
#[ignore = "runs as long as SEEDS says"]
fn many_seeds() {
    let seeds = std::env::var("SEEDS").unwrap_or("0..100000".into());
    let (first, end) = seeds.split_once("..").expect("SEEDS is a range, such as 0..5000");
    println!("{:#?}", explore(first.parse().unwrap()..end.parse().unwrap(), 20));
}
