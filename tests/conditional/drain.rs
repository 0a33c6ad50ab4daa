//! A migration's drain sees the locks of every replica in a real etcd.

use crate::{
    etcd::Etcd,
    harness::{Process, until},
    rig::*,
    support::UPSTREAM_KEYS,
};

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs etcd"]
async fn a_drain_waits_for_an_earlier_write_on_another_replica_and_for_no_later_one() {
    let (etcd, old, new) = (Etcd::start(1).await, Upstream::start("s3").await, Upstream::start("s3").await);
    let (locks, (id, secret)) = (etcd.settings("1h", "50s"), UPSTREAM_KEYS);
    let upstreams = format!(
        "name = 'new'\nbuckets = ['bucket']\nmigrate_from = 'old'\nmigration_phase = 'copy'\n{locks}\n\
         [[upstreams]]\nname = 'old'\nurl = 'http://{}'\ndialect = 's3'\n\
         access_key_id = '{id}'\nsecret_access_key = '{secret}'\n{locks}",
        old.address
    );
    let toml = new.setup(&upstreams).client("manage = true").toml(new.address);
    let replicas = [Process::serve(&toml).await, Process::serve(&toml).await];
    let clients = replicas.each_ref().map(|replica| replica.client("s3"));
    let stall = |replica: usize, path: &str| {
        let caught = new.catch(&format!("PUT {path}"));
        tokio::spawn(clients[replica].call("PUT", path).body("content").try_send());
        caught
    };

    let earlier = stall(0, KEY).await;
    let drain = tokio::spawn(clients[1].call("POST", "/bucket/other?partway-migrate=drain").send());
    let mut later = Vec::new();
    // Enough of them that some locks come before the earlier one in etcd's order.
    for number in 0..6 {
        let looks = etcd.range_calls().await;
        until("the drain to look again", async || drain.is_finished() || etcd.range_calls().await >= looks + 2).await;
        assert!(!drain.is_finished(), "{:?}", drain.await);
        later.push(stall(number % 2, &format!("/bucket/later-{number}")).await);
    }
    earlier.then(Fate::Pass);
    until("the drain to end", async || drain.is_finished()).await;
    assert_eq!(drain.await.unwrap().ok().json()["outcome"], "gone");
    assert_eq!((new.store.get(KEY).await.text(), etcd.keys().await.len()), ("content", later.len()));
}
