//! The commands, and the flags and variables that only one of them has.

use std::collections::BTreeSet;

use serde_json::Value;
use tokio::net::TcpStream;

use crate::{
    options::{give, names},
    pinned::{FIRST, SECOND},
    process::{Process, store_with_bucket, until},
    support::{Client, Setup},
};

async fn help(command: &str) -> String {
    let mut process = Process::new(&format!("{command} --help"));
    assert_eq!(process.spawn().exit_code().await, 0);
    process.output()
}

#[tokio::test]
async fn each_command_keeps_its_flags_and_variables() {
    for command in ["serve", "check", "demo"] {
        let today = help(command).await;
        for release in [FIRST, SECOND] {
            let released = release.text(&format!("help-{command}.txt"), async || today.clone()).await;
            let lost = &names(&released) - &names(&today);
            assert!(lost.is_empty(), "{command} has lost {lost:?}");
        }
    }
}

/// The path and kind of each value, such as `/upstreams/name is text`.
fn fields(value: &Value, path: &str) -> BTreeSet<String> {
    match value {
        Value::Object(map) => map.iter().flat_map(|(name, value)| fields(value, &format!("{path}/{name}"))).collect(),
        Value::Array(items) => items.iter().flat_map(|item| fields(item, path)).collect(),
        Value::String(_) => [format!("{path} is text")].into(),
        Value::Bool(_) => [format!("{path} is a boolean")].into(),
        Value::Number(_) => [format!("{path} is a number")].into(),
        Value::Null => [].into(),
    }
}

#[tokio::test]
async fn the_json_report_of_check_keeps_its_fields() {
    let store = store_with_bucket("qingstor").await;
    for as_variables in [false, true] {
        let mut process = Process::new("check --config partway.toml --bucket bucket");
        process.file("partway.toml", &Setup::new("s3", "qingstor").toml(store.address));
        give(&mut process, "--format json", as_variables);
        assert_eq!(process.spawn().exit_code().await, 0);
        let today = fields(&serde_json::from_str(&process.output()).unwrap(), "");
        let released = SECOND.cases("check-report.json", async || today.iter().cloned().collect()).await;
        assert_eq!(&BTreeSet::from_iter(released) - &today, BTreeSet::new());
    }
}

#[tokio::test]
async fn check_tries_the_named_bucket_and_tells_faults_from_mistakes() {
    let store = store_with_bucket("qingstor").await;
    for (flags, variable, code) in [
        ("", "", 0),
        ("--bucket bucket", "", 0),
        ("--bucket missing", "", 1),
        ("", "bucket", 0),
        ("", "missing", 1),
        ("--dialect unheard-of", "", 2),
    ] {
        let mut process = Process::new(&format!("check --config partway.toml {flags}"));
        process.file("partway.toml", &Setup::new("s3", "qingstor").toml(store.address));
        process.command.env("PARTWAY_BUCKET", variable);
        assert_eq!(process.spawn().exit_code().await, code);
    }
}

#[tokio::test]
async fn the_demo_serves_each_direction_where_it_is_told_to() {
    let mut process = Process::new("demo");
    let (forward, reverse) = (process.address, process.admin);
    process.command.args([format!("--listen={forward}"), format!("--reverse-listen={reverse}")]);
    process.spawn();
    for (dialect, address, start) in [("s3", forward, "<"), ("qingstor", reverse, "{")] {
        let client = Client::new(dialect, address, ("demo", "demo-secret"));
        until("the demo's bucket", async || {
            TcpStream::connect(address).await.is_ok() && client.get("/demo-bucket").await.status == 200
        })
        .await;
        assert!(client.get("/demo-bucket").await.text().starts_with(start));
    }
}
