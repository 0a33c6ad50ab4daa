//! For any parts, page size, marker and upstream: paging returns each later part once, in order, and stops.

use std::ops::RangeInclusive;

use proptest::{
    collection::{btree_set, vec},
    prelude::*,
    test_runner::{Config, RngSeed, TestRunner},
};

use crate::{
    kit::{listing::*, setup, upload::Upload},
    support::{Setup, md5_hex},
};

#[derive(Clone, Debug)]
struct Case {
    /// In the client's numbering.
    parts: Vec<u32>,
    page_size: usize,
    marker: Option<u32>,
    reading: Reading,
}

fn reading(page_length: RangeInclusive<usize>) -> impl Strategy<Value = Reading> {
    let lengths = prop_oneof![Just(vec![]), Just(vec![*page_length.start()]), vec(page_length, 1..5)];
    let shape = (any::<bool>(), lengths);
    (any::<bool>(), shape).prop_map(|(inclusive, (page_count, page_lengths))| Reading {
        inclusive,
        page_count,
        page_lengths,
        ..Reading::default()
    })
}

/// A few parts, crowded at both ends of the range so that they meet each other and the marker.
fn few(range: RangeInclusive<u32>) -> impl Strategy<Value = Case> {
    let (first, last) = range.clone().into_inner();
    let number = prop_oneof![1 => Just(first), 4 => first..12, 2 => last - 4..=last, 2 => range];
    let marker = prop::option::weighted(0.6, prop_oneof![4 => 0..12u32, 1 => 9994..10003u32, 1 => 0..10000u32]);
    let page_size = prop_oneof![4 => 1..6usize, 1 => 1..=1000usize];
    (btree_set(number, 0..16), page_size, marker, reading(1..=16)).prop_map(|(parts, page_size, marker, reading)| {
        Case { parts: Vec::from_iter(parts), page_size, marker, reading }
    })
}

/// Thousands of parts, so that pages meet the upstream's limit of 1000.
fn many(range: RangeInclusive<u32>) -> impl Strategy<Value = Case> {
    let parts = (prop_oneof![998..1003usize, 1998..2003usize, 1000..3000usize], 1..4usize, any::<u64>());
    let parts = parts.prop_map(move |(count, gap_odds, seed)| {
        let mut random = fastrand::Rng::with_seed(seed);
        range.clone().filter(|_| random.usize(..gap_odds) == 0).take(count).collect()
    });
    (parts, prop_oneof![997..=1000usize, 400..1000usize], prop::option::of(0..1500u32), reading(150..=1000))
        .prop_map(|(parts, page_size, marker, reading)| Case { parts, page_size, marker, reading })
}

async fn page_as_s3(rig: &Rig, case: &Case) -> Result<(), TestCaseError> {
    let mut marker = case.marker.unwrap_or(0);
    let mut later = &case.parts[case.parts.partition_point(|part| marker > 0 && *part <= marker)..];
    loop {
        let query = format!("&max-parts={}&part-number-marker={marker}", case.page_size);
        let brings_next_along = case.page_size == 1 && later.first() == Some(&0);
        let (page, rest) = later.split_at(later.len().min(case.page_size + usize::from(brings_next_along)));
        (later, marker) = (rest, page.last().copied().unwrap_or(marker));
        prop_assert_eq!(xml_page(&list(&rig.client, &query).await), (page.to_vec(), !rest.is_empty(), marker));
        if rest.is_empty() {
            return Ok(());
        }
    }
}

async fn page_as_qingstor(rig: &Rig, case: &Case) -> Result<(), TestCaseError> {
    let mut marker = case.marker;
    loop {
        let marker_text = marker.map(|marker| format!("&part_number_marker={marker}")).unwrap_or_default();
        let answer = list(&rig.client, &format!("&limit={}{marker_text}", case.page_size)).await;
        let page: Vec<_> =
            case.parts.iter().copied().filter(|part| Some(*part) > marker).take(case.page_size).collect();
        marker = page.last().copied();
        prop_assert_eq!(json_page(&answer), (page, case.parts.len()));
        if marker.is_none() {
            return Ok(());
        }
    }
}

/// `offset` is added to the client's part number to give the upstream's.
fn check(setup: Setup, range: RangeInclusive<u32>, offset: i32, few_cases: u32, many_cases: u32) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let is_qingstor = setup.upstream_dialect == "qingstor";
    // A gateway remembers how its upstream counts.
    let rigs = [(); 2].map(|()| runtime.block_on(Rig::start(setup.clone())));
    let run = |case: Case| {
        let rig = &rigs[usize::from(case.reading.page_count)];
        let reading = Reading { inclusive: case.reading.inclusive && is_qingstor, ..case.reading.clone() };
        rig.store(case.parts.iter().map(|part| part.checked_add_signed(offset).unwrap()), &reading);
        match rig.client.dialect {
            "qingstor" => runtime.block_on(page_as_qingstor(rig, &case)),
            _ => runtime.block_on(page_as_s3(rig, &case)),
        }
    };
    for (cases, strategy) in [(few_cases, few(range.clone()).boxed()), (many_cases, many(range.clone()).boxed())] {
        let rng_seed = RngSeed::Fixed(10_000);
        let config = Config { cases, rng_seed, failure_persistence: None, max_shrink_iters: 200, ..Config::default() };
        TestRunner::new(config).run(&strategy, run).unwrap();
    }
    run(Case { parts: range.collect(), page_size: 1000, marker: Some(6500), reading: Reading::default() }).unwrap();
}

#[test]
fn s3_clients_page_through_qingstor() {
    check(setup("s3", "qingstor"), 0..=10000, 0, 800, 16);
}

#[test]
fn s3_clients_page_through_qingstor_with_shifted_numbers() {
    check(setup("s3", "qingstor").upstream("part_numbers = 'shift'"), 1..=10000, -1, 200, 3);
}

#[test]
fn qingstor_clients_page_through_s3_with_shifted_numbers() {
    check(setup("qingstor", "s3"), 0..=9999, 1, 150, 4);
}

#[test]
fn qingstor_clients_page_through_s3_with_kept_numbers() {
    check(setup("qingstor", "s3").upstream("part_numbers = 'keep'"), 1..=10000, 0, 150, 4);
}

#[test]
fn qingstor_clients_page_through_qingstor() {
    check(setup("qingstor", "qingstor"), 0..=10000, 0, 150, 4);
}

/// Runs of parts and gaps of every length, most of which end near a multiple of 1000, where pages meet.
fn runs() -> impl Strategy<Value = Vec<u32>> {
    let near_seam = (1..=10u32, 0..14u32).prop_map(|(page, offset)| (page * 1000 + 3 - offset).min(10000));
    let gap = (prop_oneof![3 => near_seam, 1 => 1..=10000u32], prop_oneof![4 => 1..4u32, 1 => 1..2500u32]);
    (vec(gap, 0..6), prop_oneof![Just(10000), 1990..2010u32, 1000..=10000u32]).prop_map(|(gaps, last)| {
        (1..=last).filter(|part| !gaps.iter().any(|(start, length)| (*start..start + length).contains(part))).collect()
    })
}

/// A Complete without ETags is right only if the gateway has met every part, and `count` only if it met each once.
fn check_whole(upstream: &'static str, cases: u32, stages: bool) {
    use StrayMarker::*;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let small_parts = if stages { "stage" } else { "refuse" };
    let setup = setup("qingstor", upstream).upstream(&format!("part_numbers = 'keep'\nsmall_parts = '{small_parts}'"));
    let rigs = [(); 2].map(|()| runtime.block_on(Rig::start(setup.clone())));
    let stray_marker = prop::sample::select(&[GoesOn, EndsListing, StartsOver, Fails][..]);
    let lengths = prop_oneof![2 => Just(vec![]), 1 => vec(prop_oneof![3 => Just(1000), 1 => 1..1000usize], 1..5)];
    let strategy = (runs(), any::<(bool, bool)>(), lengths, stray_marker, 0..10000u32);
    let config = Config { cases, rng_seed: RngSeed::Fixed(28), failure_persistence: None, ..Config::default() };
    let run =
        |(parts, (inclusive, page_count), mut page_lengths, stray_marker, marker): (Vec<u32>, _, Vec<_>, _, _)| {
            let (rig, inclusive) = (&rigs[usize::from(page_count)], inclusive && upstream == "qingstor");
            // An inclusive marker is one higher than a part, so it has to work where it names none.
            let stray_marker = if inclusive { GoesOn } else { stray_marker };
            page_lengths.splice(..0, page_lengths.first().map(|_| 1000));
            let reading = Reading { inclusive, page_count, page_lengths, stray_marker };
            rig.store(parts.iter().copied().filter(|_| !stages), &reading);
            rig.stage(parts.iter().copied());
            let answer = runtime.block_on(list(&rig.client, &format!("&part_number_marker={marker}")));
            let page = parts.iter().copied().filter(|part| *part > marker).take(1000).collect();
            prop_assert_eq!(json_page(&answer), (page, parts.len()));
            if !stages && !parts.is_empty() {
                let named =
                    serde_json::Value::from_iter(parts.iter().map(|part| serde_json::json!({"part_number": part})));
                let answer = runtime
                    .block_on(Upload::assumed(&rig.client).send_complete(format!("{{\"object_parts\":{named}}}")));
                let digests = hex::decode(String::from_iter(parts.iter().copied().map(tag))).unwrap();
                let etag = format!("\"{}-{}\"", md5_hex(digests), parts.len());
                prop_assert_eq!(answer.header("etag"), Some(&*etag));
            }
            Ok(())
        };
    TestRunner::new(Config { max_shrink_iters: 20, ..config }).run(&strategy, run).unwrap();
}

#[test]
fn pages_that_are_fetched_together_give_every_part_of_s3_once() {
    check_whole("s3", 24, false);
}

#[test]
fn pages_that_are_fetched_together_give_every_part_of_qingstor_once() {
    check_whole("qingstor", 32, false);
}

#[test]
fn pages_that_are_fetched_together_give_every_staged_part_once() {
    check_whole("s3", 12, true);
}
