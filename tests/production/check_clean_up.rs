//! `partway check --bucket` leaves nothing behind, and touches nothing but its own.

use std::sync::Arc;

use tokio::sync::Notify;

use crate::{
    check_rig::{After, Before, Checked, bent, refusal},
    harness::{Launch, Peer, Process, Script, assert_mentions, stocked_store},
    support::{Client, Setup},
};

async fn versioned(status: &str) -> Client {
    let store = stocked_store("s3").await;
    let document = format!("<VersioningConfiguration><Status>{status}</Status></VersioningConfiguration>");
    store.put("/bucket?versioning", document).await.ok();
    store
}

/// Runs the check, and requires the bucket to be as it was.
async fn checked(store: &Client, before: Before, after: After) -> Checked {
    let state = async || {
        let (versions, uploads) = (store.get("/bucket?versions").await, store.get("/bucket?uploads").await);
        [versions, uploads, store.get("/bucket?versioning").await].map(|answer| answer.ok().body)
    };
    let earlier = state().await;
    let checked = Checked::run(&Setup::new("s3", "s3"), bent(store, before, after).await).await;
    assert_eq!(state().await, earlier, "{:#}", checked.report);
    checked
}

#[tokio::test]
async fn no_version_or_marker_stays_in_a_versioned_bucket() {
    for status in ["Enabled", "Suspended"] {
        let checked = checked(&versioned(status).await, |_| None, |_, _| {}).await;
        checked.assert_fails(&[]);
        assert_eq!(checked.with("ok").contains(&"versioning"), status == "Enabled");
    }
}

#[tokio::test]
async fn versions_go_although_the_buckets_status_may_not_be_read() {
    let denied: Before = |seen| seen.parameter("versioning").map(|_| refusal(403, "AccessDenied", ""));
    checked(&versioned("Enabled").await, denied, |_, _| {}).await.assert_fails(&[]);
}

#[tokio::test]
async fn a_read_that_ignores_its_version_fails() {
    let current: Before = |seen| {
        if seen.method == "GET" && seen.parameter("versionId").is_some() {
            seen.target.truncate(seen.target.find('?').unwrap());
        }
        None
    };
    checked(&versioned("Enabled").await, current, |_, _| {}).await.assert_fails(&["versioning"]);
}

#[tokio::test]
async fn writes_whose_replies_were_lost_are_removed_too() {
    let lost: After = |seen, answer| {
        if seen.method == "PUT" && seen.target.ends_with("-ranges") || seen.target.contains("-etag?uploads") {
            *answer = refusal(500, "InternalError", "");
        }
    };
    for store in [stocked_store("s3").await, versioned("Enabled").await] {
        checked(&store, |_| None, lost).await.assert_fails(&["ranges", "complete-etag"]);
    }
}

#[tokio::test]
async fn a_version_listing_that_ignores_its_prefix_costs_nobody_an_object() {
    let everything: Before = |seen| {
        if seen.parameter("versions").is_some() {
            seen.target = "/bucket?versions".into();
        }
        None
    };
    checked(&versioned("Enabled").await, everything, |_, _| {}).await.assert_fails(&[]);
}

#[tokio::test]
async fn what_cannot_be_removed_is_named_and_the_rest_goes() {
    let stuck: Before =
        |seen| (seen.method == "DELETE" && seen.target.ends_with("-copy")).then(|| refusal(403, "AccessDenied", ""));
    let store = stocked_store("s3").await;
    let checked = Checked::run(&Setup::new("s3", "s3"), bent(&store, stuck, |_, _| {}).await).await;
    checked.assert_fails(&["clean-up"]);
    let keys = store.get("/bucket").await.all("Contents/Key");
    assert!(keys[0] == "key" && keys[1..].iter().all(|key| key.ends_with("-copy")), "{keys:?}");
    assert_mentions(&checked.report.to_string(), &[&keys[1]]);
}

/// A check whose write of its `ranges` object is on its way, and lands once the notice is given.
async fn stalled(store: &Client) -> (Process, Arc<Notify>, Script) {
    let (address, [arrived, released]) = (store.address, [(); 2].map(|()| Arc::new(Notify::new())));
    let gate = [arrived.clone(), released.clone()];
    let relay = Script::start(move |mut peer| {
        let [arrived, released] = gate.clone();
        async move {
            let (head, body) = peer.message().await?;
            if head.starts_with("PUT") && head.contains("-ranges ") {
                arrived.notify_one();
                released.notified().await;
            }
            let mut store = Peer::connect(address).await;
            store.write([head.replacen("\r\n", "\r\nconnection: close\r\n", 1).as_bytes(), &body].concat()).await?;
            peer.write(store.rest().await).await
        }
    });
    let relay = relay.await;
    let process = Launch::configured("check --bucket bucket", &Setup::new("s3", "s3").toml(relay.address)).spawn();
    arrived.notified().await;
    (process, released, relay)
}

#[tokio::test]
async fn an_interrupted_check_removes_everything_with_the_write_that_was_on_its_way() {
    for signal in ["INT", "TERM"] {
        let store = stocked_store("s3").await;
        let (mut process, released, _relay) = stalled(&store).await;
        process.signal(signal);
        process.line_with("interrupted").await;
        released.notify_one();
        assert_eq!(process.exit_code().await, 1);
        assert_mentions(&process.output(), &["the test objects and uploads are removed"]);
        assert_eq!(store.get("/bucket").await.all("Contents/Key"), ["key"]);
        assert_eq!(store.get("/bucket?uploads").await.all("Upload/Key"), [""; 0]);
    }
}

#[tokio::test]
async fn a_second_signal_ends_the_clean_up_and_names_what_is_left() {
    let (mut process, _released, _relay) = stalled(&stocked_store("s3").await).await;
    process.signal("INT");
    process.line_with("interrupted").await;
    process.signal("INT");
    assert_eq!(process.exit_code().await, 1);
    assert_mentions(&process.output(), &["that start with partway-check-"]);
}
