//! Requests that are under way while a migration changes its phase, or while `partway migrate` runs.

use tokio::task::JoinHandle;

use crate::{
    harness::{Launch, Peer, Process, Upload, assert_mentions, in_time, pause, until},
    relay::{Relay, is},
    support::{Answer, Setup, UPSTREAM_KEYS, memory_store},
};

const KEY: &str = "/bucket/key";
/// One is read whole before the upstream is called, and one is streamed.
const SIZES: [usize; 2] = [10, 200_000];

struct Stores {
    old: Relay,
    new: Relay,
}

impl Stores {
    async fn empty() -> Self {
        let (old, new) = (Relay::before(memory_store("s3", 1)).await, Relay::before(memory_store("s3", 1)).await);
        for side in [&old, &new] {
            side.store.put("/bucket", "").await.ok();
        }
        Self { old, new }
    }

    fn in_phase(&self, phase: &str) -> String {
        let (old, (id, secret)) = (self.old.address, UPSTREAM_KEYS);
        let upstreams = format!(
            "name = 'new'\nbuckets = ['bucket']\nmigrate_from = 'old'\nmigration_phase = '{phase}'\n\
             conditional_writes = 'local'\n[[upstreams]]\nname = 'old'\nurl = 'http://{old}'\ndialect = 's3'\n\
             access_key_id = '{id}'\nsecret_access_key = '{secret}'"
        );
        setup().upstream(&upstreams).toml(self.new.address)
    }

    /// What the old store and the new one answer for the key.
    async fn statuses(&self) -> [u16; 2] {
        [self.old.store.get(KEY).await.status, self.new.store.get(KEY).await.status]
    }
}

fn setup() -> Setup {
    Setup::new("s3", "s3").client("manage = true")
}

/// Sends all but the last byte.
async fn begin_put(process: &Process, size: usize) -> Peer {
    let request = process.client("s3").call("PUT", KEY).body("x".repeat(size)).signed();
    let put = Peer::begin(process.address(), &request, size - 1).await;
    process.expect_metric("partway_received_bytes_total", size as u32 - 1).await;
    put
}

async fn finish(mut put: Peer) -> String {
    put.write("x").await.unwrap();
    in_time("the reply", put.head()).await.unwrap()
}

fn drain(process: &Process) -> JoinHandle<Answer> {
    tokio::spawn(process.client("s3").call("POST", "/bucket/other?partway-migrate=drain").send())
}

#[tokio::test]
async fn a_slow_put_from_an_earlier_phase_is_refused_and_writes_nothing() {
    for (size, [from, to]) in
        SIZES.into_iter().flat_map(|size| [(size, ["prepare", "copy"]), (size, ["copy", "prepare"])])
    {
        let stores = Stores::empty().await;
        let process = Process::serve(&stores.in_phase(from)).await;
        let put = begin_put(&process, size).await;
        process.reload(&stores.in_phase(to), "success").await;
        assert_mentions(&finish(put).await, &["HTTP/1.1 503"]);
        assert_eq!(stores.statuses().await, [404, 404], "{size} {from}");
        process.client("s3").put(KEY, "again").await.ok();
    }
}

#[tokio::test]
async fn a_reload_that_changes_no_phase_refuses_nothing() {
    for size in SIZES {
        let stores = Stores::empty().await;
        let process = Process::serve(&stores.in_phase("copy")).await;
        let put = begin_put(&process, size).await;
        process.reload(&stores.in_phase("copy").replace("'local'", "'local'\nlock_wait = '7s'"), "success").await;
        assert_mentions(&finish(put).await, &["HTTP/1.1 200"]);
        assert_eq!(stores.statuses().await, [404, 200]);
    }
}

#[tokio::test]
async fn a_drain_waits_for_a_slow_put_that_began_without_locks() {
    for size in SIZES {
        let stores = Stores::empty().await;
        let process = Process::serve(&setup().toml(stores.old.address)).await;
        let put = begin_put(&process, size).await;
        for phase in ["prepare", "copy"] {
            process.reload(&stores.in_phase(phase), "success").await;
        }
        let drain = drain(&process);
        pause(300).await;
        assert!(!drain.is_finished(), "{size}");
        assert_mentions(&finish(put).await, &["HTTP/1.1 200"]);
        assert_eq!(drain.await.unwrap().ok().json()["outcome"], "gone");
        assert_eq!(stores.statuses().await, [200, 404]);
    }
}

#[tokio::test]
async fn a_read_from_the_old_store_that_outlasts_the_migration_is_refused() {
    let stores = Stores::empty().await;
    stores.old.store.put(KEY, "stale").await.ok();
    let process = Process::serve(&stores.in_phase("copy")).await;
    let (client, on_old) = (process.client("s3"), stores.old.stop_at(is("GET", KEY)));
    let read = tokio::spawn(client.call("GET", KEY).send());
    let on_old = on_old.await;
    client.put(KEY, "newer").await.ok();
    process.reload(&setup().toml(stores.new.address), "success").await;
    client.delete(KEY).await.ok();
    drop(on_old);
    read.await.unwrap().assert_refused(503, "SlowDown");
}

#[tokio::test]
async fn the_command_does_not_succeed_while_a_complete_is_about_to_take_a_key_out_of_the_new_store() {
    let stores = Stores::empty().await;
    let process = Process::serve(&stores.in_phase("copy")).await;
    let (client, part) = (process.client("s3"), "completed".into());
    client.put(KEY, "earlier").await.ok();
    let upload = Upload::started(KEY, &stores.old.store.post(&format!("{KEY}?uploads"), "").await.ok());
    client.put(&client.part_target(&upload, 1), "completed").await.ok();
    let delete = stores.new.stop_at(is("DELETE", KEY));
    let complete = tokio::spawn(client.complete(&upload, [(&1, &part)]).send());
    let delete = delete.await;

    let arguments = format!("migrate bucket --gateway http://{}", process.address());
    let mut command = Launch::configured(&arguments, &stores.in_phase("copy")).spawn();
    until("the command to begin", async || stores.old.count(is("HEAD", "/bucket/.partway-absent")) > 0).await;
    pause(500).await;
    assert!(command.is_running());
    drop(delete);
    complete.await.unwrap().ok();
    assert_eq!(command.exit_code().await, 0);
    assert_eq!(stores.new.store.get(KEY).await.text(), "completed");
}

#[tokio::test]
async fn an_upload_that_is_begun_across_a_change_of_phase_is_refused_and_aborted() {
    let stores = Stores::empty().await;
    let process = Process::serve(&setup().toml(stores.old.address)).await;
    let on_old = stores.old.stop_at(is("POST", KEY));
    let create = tokio::spawn(process.client("s3").call("POST", &format!("{KEY}?uploads")).send());
    let on_old = on_old.await;
    process.reload(&stores.in_phase("copy"), "success").await;
    drop(on_old);
    create.await.unwrap().assert_refused(503, "SlowDown");
    assert!(stores.old.store.get("/bucket?uploads").await.ok().all("Upload/UploadId").is_empty());
}
