//! During a roll-out, a released replica and today's keep each other's writes out.

use std::collections::{BTreeMap, BTreeSet};

use base64::prelude::*;
use serde::{Deserialize, Serialize};

use crate::{
    neighbours::Etcd,
    pinned::{self, SECOND},
    process::{Process, store_with_bucket},
    support::{Setup, md5_hex},
};

#[derive(Deserialize, Serialize)]
struct Write {
    client: String,
    method: String,
    target: String,
    headers: BTreeMap<String, String>,
    body: String,
    /// What the release locked in etcd for it.
    keys: BTreeSet<String>,
}

impl Write {
    fn new(client: &str, line: &str, headers: &[(&str, &str)], body: &str) -> Self {
        let (method, target) = line.split_once(' ').unwrap();
        let headers = headers.iter().map(|&(name, value)| (name.into(), value.into())).collect();
        let keys = BTreeSet::new();
        Self { client: client.into(), method: method.into(), target: target.into(), headers, body: body.into(), keys }
    }

    /// Sends it to a bucket that has the objects `a` and `b`. Gives the status, and whether the bucket changed.
    async fn send(&self, etcd: &Etcd, lock_wait: &str) -> (u16, bool) {
        let store = store_with_bucket("qingstor").await;
        for key in ["/bucket/a", "/bucket/b"] {
            store.put(key, key).await.ok();
        }
        let state = async || (store.get("/bucket").await.ok().body, store.get("/bucket/a").await.headers.len());
        let (before, client) = (state().await, pinned::dialect(&self.client));
        let setup = Setup::new(client, "qingstor").upstream(&format!("{}\nlock_wait = '{lock_wait}'", etcd.settings()));
        let process = Process::before(&setup, store.address).await;
        let call = process.client(client).call(&self.method, &self.target).body(self.body.clone());
        let answer = self.headers.iter().fold(call, |call, (name, value)| call.header(name, value)).send().await;
        (answer.status, state().await != before)
    }
}

async fn capture() -> Vec<Write> {
    let both = "<Delete><Object><Key>a</Key></Object><Object><Key>b</Key></Object></Delete>";
    let md5 = BASE64_STANDARD.encode(hex::decode(md5_hex(both)).unwrap());
    let tags = "<Tagging><TagSet><Tag><Key>k</Key><Value>v</Value></Tag></TagSet></Tagging>";
    let mut writes = vec![
        Write::new("s3", "PUT /bucket/a", &[], "new"),
        Write::new("s3", "PUT /bucket/Folder/caf%C3%A9%20%2B%3A", &[("if-none-match", "*")], "new"),
        Write::new("s3", "PUT /bucket/a", &[("x-amz-copy-source", "/bucket/b")], ""),
        Write::new("s3", "PUT /bucket/a?tagging", &[], tags),
        Write::new("s3", "DELETE /bucket/a", &[], ""),
        Write::new("s3", "POST /bucket?delete", &[("content-md5", &md5)], both),
        Write::new("qingstor", "PUT /bucket/a", &[("x-qs-move-source", "/bucket/b")], ""),
    ];
    for write in &mut writes {
        let etcd = Etcd::start(&[], 0).await;
        write.send(&etcd, "20s").await;
        write.keys = etcd.take().keys;
    }
    writes
}

#[tokio::test]
async fn a_write_takes_the_released_keys_and_waits_for_each_of_them() {
    for write in SECOND.cases("locks.json", capture).await {
        let (case, etcd) = (format!("{} {}", write.method, write.target), Etcd::start(&[], 0).await);
        assert!(matches!(write.send(&etcd, "20s").await, (200..300, true)), "{case}");
        assert!(!write.keys.is_empty() && etcd.take().keys.is_superset(&write.keys), "{case}");
        for key in &write.keys {
            let outcome = write.send(&Etcd::start(&[key], usize::MAX).await, "100ms").await;
            assert!(matches!(outcome, (409 | 503, false)), "{case}, while {key} is held: {outcome:?}");
        }
    }
}
