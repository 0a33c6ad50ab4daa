//! The round trips and calls of each row of the table in `docs/performance.md`.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde_json::{Value, json};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::{
    kit::{DIRECTIONS, listing::*, pick, rounds::Rounds, setup, upload::*},
    support::{Mock, Setup, memory_store, reply},
};

const STAGE: &str = "small_parts = 'stage'";

/// A gateway that has learnt how its upstream counts, and has the bucket's lifecycle rules.
async fn warm(setup: Setup, reading: &Reading) -> (Rig, Rounds) {
    let rig = Rig::start(setup.clone()).await;
    let rounds = Rounds::before(&setup, rig.mock.address).await;
    rig.store(1..=3, reading);
    list(&rounds.client, "").await.ok();
    rounds.take();
    (rig, rounds)
}

#[tokio::test]
async fn a_page_for_a_qingstor_client_waits_for_two_round_trips_at_most() {
    let (rig, rounds) = warm(setup("qingstor", "s3"), &Reading::default()).await;
    for (stored, step, expected) in [
        (0, 1, (1, 1)),
        (1000, 1, (1, 1)),
        (1000, 10, (1, 1)),
        (1001, 1, (2, 10)),
        (3000, 3, (2, 9)),
        (10000, 1, (2, 10)),
    ] {
        rig.store((1..).step_by(step).take(stored), &Reading::default());
        assert_eq!(json_page(&list(&rounds.client, "&limit=200").await).1, stored);
        assert_eq!(rounds.take(), expected, "{stored} parts");
    }
}

#[tokio::test]
async fn ten_pages_for_an_s3_client_wait_for_one_round_trip_each() {
    let (rig, rounds) = warm(setup("s3", "qingstor"), &Reading::default()).await;
    // The last page of a shorter upload has to look ahead.
    for (stored, expected) in [(10000, 10), (9999, 11)] {
        rig.store(1..=stored, &Reading::default());
        for marker in (0..stored).step_by(1000) {
            let (_, truncated, next) = xml_page(&list(&rounds.client, &format!("&part-number-marker={marker}")).await);
            assert_eq!((truncated, next), (marker < 9000, stored.min(marker + 1000)));
        }
        assert_eq!(rounds.take(), (expected, expected));
    }
}

#[tokio::test]
async fn complete_checks_ten_thousand_parts_in_two_round_trips() {
    let reading = |inclusive, page_count| Reading { inclusive, page_count, ..Reading::default() };
    for (upstream, reading, expected) in [
        ("s3", reading(false, false), (3, 12)),
        ("qingstor", reading(false, false), (3, 12)),
        ("qingstor", reading(true, false), (3, 12)),
        // Only the second page shows that there are more than 1000 parts.
        ("qingstor", reading(false, true), (4, 12)),
    ] {
        let (rig, rounds) = warm(setup("qingstor", upstream).upstream("part_numbers = 'keep'"), &reading).await;
        rig.store(1..=10000, &reading);
        let parts = Value::from_iter((1..=10000).map(|number| json!({"part_number": number})));
        Upload::assumed(&rounds.client).send_complete(json!({"object_parts": parts}).to_string()).await.ok();
        assert_eq!(rounds.take(), expected, "{upstream} {reading:?}");
    }
}

#[tokio::test]
async fn with_staging_each_of_the_two_listings_waits_for_two_round_trips() {
    let (rig, rounds) = warm(setup("qingstor", "s3").upstream(STAGE), &Reading::default()).await;
    // A page with real parts then looks for the barrier, and for the upload once more.
    for (real, staged, expected) in [(0, 1000, (2, 2)), (1000, 0, (4, 4)), (0, 10000, (3, 12)), (10000, 0, (5, 13))] {
        rig.store(1..=real, &Reading::default());
        rig.stage(1..=staged);
        assert_eq!(json_page(&list(&rounds.client, "").await), (Vec::from_iter(0..1000), (real + staged) as usize));
        assert_eq!(rounds.take(), expected, "{real} real and {staged} staged");
    }
}

#[tokio::test]
async fn a_gateway_that_is_short_of_memory_asks_for_one_page_at_a_time() {
    let setup = Setup::new("qingstor", "s3").top("[limits]\nmemory = '48MiB'");
    let (rig, rounds) = warm(setup, &Reading::default()).await;
    rig.store(1..=10000, &Reading::default());
    let mut held = Vec::new();
    // Each of these holds the memory for a document that never comes.
    for _ in 0..2 {
        held.push(hold_document(&rounds, 900_000).await);
    }
    assert_eq!(json_page(&list(&rounds.client, "").await).1, 10000);
    assert_eq!(rounds.take(), (10, 10));
}

async fn hold_document(rounds: &Rounds, length: usize) -> TcpStream {
    let request = rounds.client.call("POST", target(&rounds.client)).signed();
    let headers = request.headers().iter().map(|(name, value)| format!("{name}: {}\r\n", value.to_str().unwrap()));
    let (target, headers) = (request.uri(), String::from_iter(headers));
    let head = format!("POST {target} HTTP/1.1\r\n{headers}content-length: {length}\r\nexpect: 100-continue\r\n\r\n");
    let (mut stream, mut status) = (TcpStream::connect(rounds.client.address).await.unwrap(), [0; 12]);
    stream.write_all(head.as_bytes()).await.unwrap();
    stream.read_exact(&mut status).await.unwrap();
    assert_eq!(&status, b"HTTP/1.1 100");
    stream
}

#[tokio::test]
async fn a_page_that_is_needed_and_fails_is_an_error() {
    let mock = Mock::start(|seen| match seen.parameter("part-number-marker").map_or(0, |text| text.parse().unwrap()) {
        2000 => reply(404, &[], "<Error><Code>NoSuchUpload</Code></Error>"),
        marker => reply(200, &[], xml_listing(&Vec::from_iter(marker + 1..=marker + 1000), marker < 9000)),
    })
    .await;
    assert_eq!(list(&setup("qingstor", "s3").before(mock.address), "&limit=1").await.status, 404);
}

#[tokio::test]
async fn an_empty_page_from_before_its_markers_part_arrived_does_not_end_the_listing() {
    let has_arrived = AtomicBool::new(false);
    let mock =
        Mock::start(move |seen| match seen.parameter("part-number-marker").map_or(0, |text| text.parse().unwrap()) {
            2000 if !has_arrived.swap(true, Relaxed) => reply(200, &[], xml_listing(&[], false)),
            marker => reply(200, &[], xml_listing(&Vec::from_iter(marker + 1..=marker + 1000), marker < 9000)),
        })
        .await;
    assert_eq!(json_page(&list(&setup("qingstor", "s3").before(mock.address), "&limit=1").await), (vec![0], 10000));
}

#[tokio::test]
async fn the_common_calls_wait_for_one_round_trip() {
    for (dialect, upstream) in DIRECTIONS {
        let rounds = Rounds::before(&setup(dialect, upstream), memory_store(upstream, 1).address).await;
        let (client, mut waits) = (&rounds.client, Vec::new());
        let (object, mut note) = (format!("{BUCKET}/video"), |name| waits.push((name, rounds.take().0)));
        client.put(BUCKET, "").await.ok();
        rounds.take();
        client.put(&object, "bytes").await.ok();
        note("put");
        client.get(&object).await.ok();
        note("get");
        client.call("HEAD", &object).send().await.ok();
        note("head");
        client.get(BUCKET).await.ok();
        note("list");
        client.delete(&object).await.ok();
        note("delete");
        let upload = Upload::create(client, "video").await;
        note("create upload");
        upload.put(1, "bytes").await.ok();
        note("part");
        upload.list().await.ok();
        rounds.take();
        upload.list().await.ok();
        note("list parts");
        upload.complete(&[(1, "bytes")]).await.ok();
        note("complete");
        waits.retain(|(_, waits)| *waits != 1);
        assert_eq!(waits, pick(client, vec![("complete", 2)], vec![]), "{dialect}");
    }
}

#[tokio::test]
async fn with_staging_a_small_part_waits_for_three_round_trips_and_a_large_one_for_two() {
    let rounds = Rounds::before(&setup("qingstor", "s3").upstream(STAGE), memory_store("s3", 1).address).await;
    rounds.client.put(BUCKET, "").await.ok();
    let upload = Upload::create(&rounds.client, "video").await;
    rounds.take();
    for (number, size, expected) in [(0, 10, (3, 3)), (1, 5 << 20, (2, 2))] {
        upload.put(number, &"x".repeat(size)).await.ok();
        assert_eq!(rounds.take(), expected);
    }
}
