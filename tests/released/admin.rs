//! The admin routes, and the series that dashboards and alerts select.

use std::{
    collections::BTreeSet,
    time::{Duration, Instant},
};

use base64::prelude::*;
use tokio::time::sleep;

use crate::{
    neighbours::{self, Etcd},
    pinned::{FIRST, Release, SECOND},
    process::{Process, store_with_bucket},
    support::{CLIENT_KEYS, Client, Mock, Setup, md5_hex, reply},
};

#[tokio::test]
async fn the_admin_routes_answer_as_they_did() {
    let (process, _store) = Process::on_memory(&Setup::new("s3", "qingstor")).await;
    let ask = async |path: &str| {
        let answer = process.admin(path).await;
        let body = (path != "/metrics").then(|| answer.text());
        serde_json::json!({"path": path, "status": answer.status, "type": answer.header("content-type"), "body": body})
    };
    let capture = async || vec![ask("/healthz").await, ask("/readyz").await, ask("/metrics").await];
    for released in FIRST.cases("admin.json", capture).await {
        assert_eq!(ask(released["path"].as_str().unwrap()).await, released);
    }
}

/// The operations that an S3 client had, and a few requests that fail.
async fn s3_work(client: &Client) {
    client.put("/work", "").await.ok();
    client.put("/work/key", "content").await.ok();
    for target in [
        "/",
        "/work",
        "/work?list-type=2",
        "/work?location",
        "/work?versioning",
        "/work?uploads",
        "/work/key",
        "/work/key?tagging",
    ] {
        client.get(target).await.ok();
    }
    for target in ["/work", "/work/key"] {
        client.call("HEAD", target).send().await.ok();
    }
    let copy =
        async |target: &str| client.call("PUT", target).header("x-amz-copy-source", "/work/key").send().await.ok();
    let start =
        async || format!("/work/big?uploadId={}", client.post("/work/big?uploads", "").await.ok().one("UploadId"));
    copy("/work/copy").await;
    let (finished, aborted) = (start().await, start().await);
    client.put(&format!("{finished}&partNumber=1"), "part").await.ok();
    copy(&format!("{aborted}&partNumber=1")).await;
    client.get(&finished).await.ok();
    let part = format!("<Part><PartNumber>1</PartNumber><ETag>{}</ETag></Part>", md5_hex("part"));
    client.post(&finished, format!("<CompleteMultipartUpload>{part}</CompleteMultipartUpload>")).await.ok();
    client.delete(&aborted).await.ok();
    client.delete("/work/key").await.ok();
    let keys = "<Delete><Object><Key>copy</Key></Object><Object><Key>big</Key></Object></Delete>";
    let md5 = BASE64_STANDARD.encode(hex::decode(md5_hex(keys)).unwrap());
    client.call("POST", "/work?delete").header("content-md5", md5).body(keys).send().await.ok();
    assert_eq!(client.get("/work/key").await.status, 404);
    client.delete("/work").await.ok();
    for stranger in [client.unsigned(), client.with_keys("nobody", "x"), client.with_keys(CLIENT_KEYS.0, "wrong")] {
        assert_eq!(stranger.get("/bucket/key").await.status, 403);
    }
}

/// The operations that S3 has no name for.
async fn qingstor_work(client: &Client) {
    client.put("/bucket/key", "content").await.ok();
    client.call("PUT", "/bucket/moved").header("x-qs-move-source", "/bucket/key").send().await.ok();
    client.get("/bucket?stats").await.ok();
    assert!(client.call("PATCH", "/bucket/key").send().await.status >= 400);
}

async fn page(process: &Process) -> String {
    process.admin("/metrics").await.ok().text().into()
}

/// Each series' name, labels and value.
fn series(page: &str) -> Vec<(&str, BTreeSet<&str>, &str)> {
    let samples = page.lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.rsplit_once(' '));
    let parsed = samples.map(|(series, value)| {
        let (name, labels) = series.trim_end_matches('}').split_once('{').unwrap_or((series, ""));
        // Only the name of the version's label stays.
        let labels =
            labels.split_terminator(',').map(|label| if label.starts_with("version=") { "version" } else { label });
        (name, labels.collect(), value)
    });
    parsed.collect()
}

/// What a dashboard built on `released` would miss in `page`.
fn differences(released: &str, page: &str) -> Vec<String> {
    // Other values follow the clock, the length of replies or the number of upstream calls.
    const EXACT: [&str; 9] = [
        "partway_requests_total",
        "partway_request_duration_seconds_count",
        "partway_received_bytes_total",
        "partway_auth_failures_total",
        "partway_shed_total",
        "partway_broken_streams_total",
        "partway_config_reloads_total",
        "partway_config_last_reload_successful",
        "partway_build_info",
    ];
    let kinds = released.lines().filter(|line| line.starts_with("# TYPE"));
    let mut differences: Vec<_> =
        kinds.filter(|kind| !page.lines().any(|line| line == *kind)).map(Into::into).collect();
    let today = series(page);
    for (name, labels, value) in series(released) {
        let found = today.iter().filter(|series| series.0 == name && series.1.is_superset(&labels));
        let sum = found.map(|series| series.2.parse::<f64>().unwrap()).reduce(|sum, value| sum + value);
        if sum.is_none() || EXACT.contains(&name) && sum != value.parse().ok() {
            differences.push(format!("{name} {labels:?} was {value}, is {sum:?}"));
        }
    }
    differences
}

async fn assert_keeps_series(release: Release, name: &str, process: &Process) {
    // A request is counted only after its last byte has gone out, hence both waits.
    let capture = async || {
        sleep(Duration::from_secs(1)).await;
        page(process).await
    };
    let released = release.text(name, capture).await;
    let (start, mut found) = (Instant::now(), differences(&released, &page(process).await));
    while !found.is_empty() && start.elapsed() < Duration::from_secs(5) {
        sleep(Duration::from_millis(50)).await;
        found = differences(&released, &page(process).await);
    }
    assert!(found.is_empty(), "{name}: {found:#?}");
}

#[tokio::test]
async fn the_same_work_gives_every_released_series() {
    for dialect in ["s3", "qingstor"] {
        let (process, _store) = Process::on_memory(&Setup::new(dialect, "qingstor")).await;
        match dialect {
            "s3" => s3_work(&process.client(dialect)).await,
            _ => qingstor_work(&process.client(dialect)).await,
        }
        assert_keeps_series(FIRST, &format!("metrics-{dialect}.txt"), &process).await;
    }
}

/// The operations that the second release added. A refused one is counted under its name too.
async fn settings_work(client: &Client) {
    let settings = ["acl", "cors", "lifecycle", "policy", "versioning"].map(|name| format!("/bucket?{name}"));
    for target in settings.iter().map(String::as_str).chain(["/bucket/key?acl", "/bucket/key?tagging"]) {
        client.get(target).await;
        client.put(target, "neither XML nor JSON").await;
    }
    for target in ["/bucket?cors", "/bucket?lifecycle", "/bucket?policy", "/bucket/key?tagging"] {
        client.delete(target).await.ok();
    }
    client.get("/bucket?versions").await.ok();
    client.call("GET", "/bucket/key?attributes").header("x-amz-object-attributes", "ETag").send().await.ok();
    client.get("/other?website").await.ok();
    client.delete("/other?website").await.ok();
    client.post("/other/key?restore", "<RestoreRequest/>").await.ok();
}

#[tokio::test]
async fn settings_locks_temporary_keys_and_spans_give_every_released_series() {
    let (other, etcd, issuer) = (neighbours::upstream().await, Etcd::start(&[], 0).await, neighbours::issuer().await);
    let (store, collector) = (store_with_bucket("qingstor").await, Mock::start(|_| reply(200, &[], "")).await);
    let upstreams = format!(
        "buckets = ['bucket']\n{}\n[[upstreams]]\nurl = 'http://{}'\ndialect = 's3'\ncredentials = 'container'",
        etcd.settings(),
        other.address
    );
    let setup = Setup::new("s3", "qingstor").client("manage = true").upstream(&upstreams);
    let mut process = Process::configured(&setup.toml(store.address));
    process.command.env("AWS_CONTAINER_CREDENTIALS_FULL_URI", format!("http://{}/keys", issuer.address));
    process.command.env("OTEL_EXPORTER_OTLP_ENDPOINT", format!("http://{}", collector.address));
    process.command.env("OTEL_BSP_SCHEDULE_DELAY", "10");
    let process = process.listening().await;
    let client = process.client("s3");
    client.put("/bucket/key", "content").await.ok();
    assert_eq!(client.call("PUT", "/bucket/key").header("if-none-match", "*").body("x").send().await.status, 412);
    settings_work(&client).await;
    assert_keeps_series(SECOND, "metrics.txt", &process).await;
}
