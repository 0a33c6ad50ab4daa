//! `partway migrate`, between in-memory stores and a gateway whose answers are scripted.

use std::{
    net::SocketAddr,
    sync::atomic::{AtomicU32, Ordering::Relaxed},
};

use serde_json::Value;

use crate::{
    harness::{Launch, Process, assert_mentions, refusing_port},
    support::{Client, DIALECTS, Mock, Setup, UPSTREAM_KEYS, memory_store, reply},
};

const GONE: &str = r#"{"outcome":"gone"}"#;
const THERE: &str = r#"{"outcome":"already-there"}"#;
const COPIED: &str = r#"  {"outcome":"copied","bytes":7}"#;

struct Stores {
    old: Client,
    new: Client,
}

impl Stores {
    async fn with(old_keys: &[&str]) -> Self {
        let (old, new) = (memory_store("qingstor", 1), memory_store("s3", 1));
        old.put("/photos", "").await.ok();
        new.put("/real", "").await.ok();
        for key in old_keys {
            old.put(&format!("/photos/{key}"), "content").await.ok();
        }
        Self { old, new }
    }

    fn toml(&self, dialect: &'static str, phase: &str) -> String {
        let (old, (id, secret)) = (self.old.address, UPSTREAM_KEYS);
        let upstreams = format!(
            "name = 'new'\nrename = {{ photos = 'real' }}\nmigrate_from = 'old'\nmigration_phase = '{phase}'\n\
             conditional_writes = 'local'\n[[upstreams]]\nname = 'old'\nurl = 'http://{old}'\nsmall_parts = 'stage'\n\
             access_key_id = '{id}'\nsecret_access_key = '{secret}'"
        );
        Setup::new(dialect, "s3").client("manage = true").upstream(&upstreams).toml(self.new.address)
    }

    async fn migrate(&self, phase: &str, gateway: SocketAddr, flags: &str) -> (i32, String) {
        run(&self.toml("s3", phase), gateway, flags).await
    }
}

async fn run(toml: &str, gateway: SocketAddr, flags: &str) -> (i32, String) {
    Launch::configured(&format!("migrate photos --gateway http://{gateway} {flags}"), toml).finish().await
}

/// Answers for each key by its name and by how many calls for keys came before.
async fn gateway(answer: impl Fn(&str, u32) -> &'static str + Send + Sync + 'static) -> Mock {
    let calls = AtomicU32::new(0);
    Mock::start(move |seen| match seen.target.split(['/', '?']).nth(2).unwrap() {
        key if key.starts_with(".partway-absent") => reply(200, &[], GONE),
        key => reply(200, &[], answer(key, calls.fetch_add(1, Relaxed))),
    })
    .await
}

fn asked(gateway: &Mock) -> Vec<String> {
    let mut lines = gateway.take_lines();
    lines.retain(|line| !line.contains(".partway-absent"));
    lines.sort();
    lines
}

#[tokio::test]
async fn it_succeeds_only_after_a_pass_that_copies_nothing() {
    let (stores, gateway) = (Stores::with(&["a", "b"]).await, gateway(|_, n| if n < 3 { COPIED } else { THERE }).await);
    let (code, output) = stores.migrate("copy", gateway.address, "--bandwidth 1MB").await;
    assert_eq!(code, 0, "{output}");
    assert_mentions(&output, &["pass 1: 2 objects on old, 2 copied (14 B)", "pass 3: 2 objects on old, 0", "settle"]);
    let calls = asked(&gateway);
    assert_eq!((calls.len(), &*calls[0]), (6, "POST /photos/a?partway-bandwidth=1000000&partway-migrate=copy"));
}

#[tokio::test]
async fn neither_a_listed_copy_nor_a_staged_part_costs_a_call() {
    let stores = Stores::with(&[".partway-parts/1/x/00001", "changed", "done", "left"]).await;
    stores.new.put("/real/changed", "CONTENT").await.ok();
    stores.new.put("/real/done", "content").await.ok();
    let gateway = gateway(|_, _| THERE).await;
    assert_eq!(stores.migrate("copy", gateway.address, "").await.0, 0);
    assert_eq!(asked(&gateway), ["changed", "left"].map(|key| format!("POST /photos/{key}?partway-migrate=copy")));
}

#[tokio::test]
async fn each_key_that_stays_behind_is_named_with_its_reason() {
    let stores = Stores::with(&["busy", "cold", "cut", "fine"]).await;
    let gateway = gateway(|key, _| match key {
        "busy" => r#"{"outcome":"put-off","reason":"An upload is open."}"#,
        "cold" => {
            "   <?xml version=\"1.0\"?><Error><Code>InvalidObjectState</Code><Message>Archived.</Message></Error>"
        }
        "cut" => "   ",
        _ => THERE,
    })
    .await;
    let (code, output) = stores.migrate("copy", gateway.address, "").await;
    assert_eq!(code, 1);
    let named = [r#"pass 2: put off: "busy": An upload is open."#, r#"failed: "cold": Archived."#, r#"failed: "cut""#];
    assert_mentions(&output, &named);
    assert_mentions(&output, &["3 keys could not be carried", "Next:"]);
    assert!(!output.contains("fine"), "{output}");
}

#[tokio::test]
async fn a_pass_is_not_clean_while_the_old_store_has_an_unfinished_upload() {
    let (stores, gateway) = (Stores::with(&[]).await, gateway(|_, _| THERE).await);
    let id = stores.old.post("/photos/film?uploads", "").await.ok().json()["upload_id"].as_str().unwrap().to_owned();
    let (code, output) = stores.migrate("copy", gateway.address, "").await;
    assert_eq!(code, 1);
    assert_mentions(&output, &["\"film\"", &id, "old has 1 unfinished upload,"]);
    stores.old.delete(&format!("/photos/film?upload_id={id}")).await.ok();
    assert_eq!(stores.migrate("copy", gateway.address, "").await.0, 0);
}

#[tokio::test]
async fn a_store_that_keeps_gaining_keys_is_given_up() {
    let (stores, gateway) = (Stores::with(&["a"]).await, gateway(|_, _| COPIED).await);
    let (code, output) = stores.migrate("copy", gateway.address, "").await;
    assert!(code == 1 && output.contains("still gains objects after 10 passes"), "{output}");
}

#[tokio::test]
async fn verifying_asks_about_every_key_once_and_reports_in_json() {
    let stores = Stores::with(&["a", "b"]).await;
    stores.new.put("/real/a", "content").await.ok();
    let gateway =
        gateway(|key, _| if key == "a" { THERE } else { r#"{"outcome":"differs","reason":"Missing."}"# }).await;
    let (code, output) = stores.migrate("settle", gateway.address, "--verify --format json").await;
    let events = Vec::from_iter(output.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok()));
    assert_eq!(Vec::from_iter(events.iter().map(|event| &event["event"])), ["differs", "pass", "result"]);
    assert_eq!((code, &events[0]["key"], &events[2]["clean"]), (1, &"b".into(), &false.into()));
    assert_eq!(asked(&gateway), ["a", "b"].map(|key| format!("POST /photos/{key}?partway-migrate=verify")));
}

#[tokio::test]
async fn going_back_walks_the_new_store_and_replicas_take_turns() {
    let (stores, one, two) = (Stores::with(&["a"]).await, gateway(|_, _| GONE).await, gateway(|_, _| GONE).await);
    stores.new.put("/real/x", "1").await.ok();
    stores.new.put("/real/y", "2").await.ok();
    let (code, output) =
        stores.migrate("prepare", one.address, &format!("--back --gateway http://{}", two.address)).await;
    assert!(code == 0 && output.contains("remove the upstream new"), "{output}");
    assert_eq!([asked(&one), asked(&two)], ["x", "y"].map(|key| [format!("POST /photos/{key}?partway-migrate=back")]));
}

#[tokio::test]
async fn a_mistake_is_named_before_any_key_is_tried() {
    let (stores, gateway) = (Stores::with(&["a"]).await, gateway(|_, _| THERE).await);
    let toml = stores.toml("s3", "copy");
    for (toml, flags, words) in [
        (&stores.toml("s3", "prepare"), "", "runs in copy"),
        (&toml, "--back", "runs in prepare"),
        (&toml, "--back --verify", "cannot be used with"),
        (&toml, "--jobs 0", "1..=1000"),
        (&toml, "--bandwidth 0", "at least 1kB"),
        (&toml, "--gateway ftp://127.0.0.1", "--gateway: is not an http"),
        (&toml.replace("manage = true", ""), "", "no client key may manage photos"),
        (&Setup::new("s3", "s3").toml(stores.new.address), "", "has no migrate_from"),
    ] {
        let (code, output) = run(toml, gateway.address, flags).await;
        assert!(code == 2 && output.contains(words), "{words}: {output}");
    }
    assert_eq!(gateway.take_lines(), [""; 0]);
}

#[tokio::test]
async fn an_absent_gateway_or_bucket_fails_even_with_nothing_to_copy() {
    let (stores, (_held, absent)) = (Stores::with(&[]).await, refusing_port());
    let (code, output) = stores.migrate("copy", absent, "").await;
    assert!(code == 1 && output.contains(&format!("the gateway at http://{absent}")), "{output}");
    stores.old.delete("/photos").await.ok();
    let (code, output) = stores.migrate("copy", gateway(|_, _| THERE).await.address, "").await;
    assert!(code == 1 && output.contains("cannot list photos on the upstream old"), "{output}");
}

#[tokio::test]
async fn a_gateway_of_any_dialect_that_is_not_migrating_refuses_without_calling_its_upstream() {
    let (stores, upstream) = (Stores::with(&["a"]).await, Mock::start(|_| reply(200, &[], GONE)).await);
    for dialect in DIALECTS {
        for (client, words) in [("manage = true", "not migrating the bucket"), ("", "the manage right")] {
            let gateway = Setup::new(dialect, dialect).client(client).before(upstream.address);
            let (code, output) = run(&stores.toml(dialect, "copy"), gateway.address, "").await;
            assert!(code == 1 && output.contains(words), "{dialect}: {output}");
        }
    }
    assert_eq!(upstream.take_lines(), [""; 0]);
}

#[tokio::test]
async fn an_object_that_outlasts_every_time_out_is_carried_in_any_dialect() {
    let carry = |dialect| async move {
        let stores = Stores::with(&[]).await;
        stores.old.put("/photos/slow", vec![7; 300_000]).await.ok();
        let brief = "[timeouts]\nkeep_alive = '50ms'\nslow_operation = '1s'\nupstream_headers = '1s'\n[[clients]]";
        let toml = stores.toml(dialect, "copy").replace("[[clients]]", &format!("limits.retries = 0\n{brief}"));
        let gateway = Process::serve(&toml).await;
        let (code, output) = run(&toml, gateway.address(), "--bandwidth 150kB").await;
        assert!(code == 0 && output.contains("1 copied (292.97 KiB), 0 problems"), "{dialect}: {output}");
        assert_eq!(stores.new.get("/real/slow").await.ok().body, vec![7; 300_000]);
    };
    futures_util::future::join_all(DIALECTS.map(carry)).await;
}
