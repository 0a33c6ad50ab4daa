//! A staged upload stores the bytes that were sent, and is in nobody's way.

use serde_json::json;

use crate::{
    relay::*,
    rig::*,
    support::{Call, Client, Seen, md5_hex, reply},
};

const MIB: usize = 1 << 20;
const HIDDEN: &str = "/bucket/.partway-parts/";

struct Upload {
    client: Client,
    relay: Relay,
    id: String,
}

impl Upload {
    async fn begin(settings: &str) -> Self {
        let (client, relay) = relayed(&reverse().upstream(&format!("small_parts = 'stage'\n{settings}"))).await;
        Self { id: client.begin_upload(OBJECT).await, client, relay }
    }

    fn part(&self, number: u32, size: usize) -> Call {
        self.client.upload(&self.client.part_target(OBJECT, &self.id, number), noise(size))
    }

    fn complete(&self, count: u32) -> Call {
        let parts: Vec<_> = (0..count).map(|number| json!({"part_number": number})).collect();
        let call = self.client.call("POST", &self.client.upload_target(OBJECT, &self.id));
        call.body(json!({"object_parts": parts}).to_string())
    }

    async fn sizes(&self) -> Vec<usize> {
        let listing = self.client.get(&self.client.upload_target(OBJECT, &self.id)).await.ok().json();
        listing["object_parts"].as_array().unwrap().iter().map(|part| part["size"].as_u64().unwrap() as usize).collect()
    }

    async fn assert_made_of(&self, sizes: &[usize]) {
        let sent: Vec<_> = sizes.iter().flat_map(|size| noise(*size)).collect();
        assert_eq!(md5_hex(self.relay.store.content(OBJECT).await), md5_hex(sent));
    }
}

fn lists_hidden_keys(seen: &Seen) -> bool {
    seen.parameter("prefix").is_some_and(|prefix| prefix.starts_with(".partway-parts/"))
}

#[tokio::test]
async fn a_joined_part_never_passes_as_the_clients() {
    let upload = Upload::begin(LOCKS).await;
    for number in 0..3 {
        upload.part(number, 10).send().await.ok();
    }
    let failure = upload.relay.stop_at(is_complete);
    let fail = async { failure.await.answer(reply(403, &[], "<Error><Code>AccessDenied</Code></Error>")) };
    let rival = upload.part(0, 5 * MIB).send();
    let ((completed, _), ()) = tokio::join!(race(&upload.relay, upload.complete(3), is_part, rival), fail);
    assert_eq!(completed.status, 403);
    assert_eq!(upload.sizes().await, [5 * MIB, 10, 10]);
    upload.complete(3).send().await.ok();
    upload.assert_made_of(&[5 * MIB, 10, 10]).await;
}

#[tokio::test]
async fn a_part_that_is_sent_again_during_complete_is_not_acknowledged() {
    for first_size in [10, 5 * MIB] {
        let upload = Upload::begin(LOCKS).await;
        upload.part(0, first_size).send().await.ok();
        let (completed, part) = race(&upload.relay, upload.complete(1), is_complete, upload.part(0, 11).send()).await;
        assert_eq!((completed.status, part.status), (201, 503));
        upload.assert_made_of(&[first_size]).await;
    }
}

#[tokio::test]
async fn a_listing_that_lags_brings_back_no_earlier_part() {
    for (sizes, lags_from) in [([10, 5 * MIB], 1), ([5 * MIB, 10], 0)] {
        let upload = Upload::begin("").await;
        let empty = "<ListBucketResult><IsTruncated>false</IsTruncated></ListBucketResult>";
        for (index, size) in sizes.into_iter().enumerate() {
            if index == lags_from {
                upload.relay.quirk(move |seen| lists_hidden_keys(seen).then(|| reply(200, &[], empty)));
            }
            upload.part(0, size).send().await.ok();
        }
        if lags_from == 1 {
            upload.relay.forget_quirks();
        }
        assert_eq!(upload.sizes().await, sizes[1..]);
        upload.complete(1).send().await.ok();
        upload.assert_made_of(&sizes[1..]).await;
    }
}

#[tokio::test]
async fn a_staged_part_takes_no_lock() {
    let upload = Upload::begin(LOCKS).await;
    let (put, part) = (upload.relay.stop_at(is("PUT", HIDDEN)), tokio::spawn(upload.part(0, 10).send()));
    put.await.answer(reply(500, &[], ""));
    assert_eq!(part.await.unwrap().status, 500);
    upload.part(0, 10).send().await.ok();

    // Nothing listens on this port.
    let upload = Upload::begin("conditional_writes = 'etcd'\netcd = ['http://127.0.0.1:1']").await;
    upload.part(0, 10).send().await.ok();
}

#[tokio::test]
async fn an_upload_leaves_no_hidden_versions() {
    for is_completed in [true, false] {
        let upload = Upload::begin("").await;
        upload.relay.enable_versions().await;
        for number in [0, 0, 1] {
            upload.part(number, 10).send().await.ok();
        }
        match is_completed {
            true => upload.complete(2).send().await.ok(),
            false => upload.client.delete(&upload.client.upload_target(OBJECT, &upload.id)).await.ok(),
        };
        let left = upload.relay.store.get("/bucket?versions").await;
        assert_eq!([left.all("Version/Key"), left.all("DeleteMarker/Key")].concat(), ["key"][..is_completed.into()]);
    }
}

#[tokio::test]
async fn hidden_versions_keep_neither_the_bucket_nor_a_page_from_ending() {
    let (client, relay) = relayed(&reverse().upstream("small_parts = 'stage'")).await;
    relay.enable_versions().await;
    let keys: Vec<_> = (0..1000).map(|number| format!(".partway-parts/1/a/{number:05}")).collect();
    // Each delete leaves a marker.
    for _ in 0..3 {
        relay.store.delete_many(&Vec::from_iter(keys.iter().map(String::as_str)), true).await.ok();
    }
    let before = relay.count(|_| true);
    client.get("/bucket?versions&limit=1").await.ok();
    assert!(relay.count(|_| true) - before <= 4);
    client.delete("/bucket").await.ok();
}

#[tokio::test]
async fn deleting_the_bucket_spares_the_parts_of_an_upload_that_begins_meanwhile() {
    let (client, relay) = relayed(&reverse().upstream("small_parts = 'stage'")).await;
    relay.store.put(&format!("{HIDDEN}1/a/00001"), "left").await.ok();
    let rival = async {
        let upload = Upload { id: client.begin_upload(OBJECT).await, client: client.clone(), relay: relay.clone() };
        upload.part(0, 10).send().await.ok();
        upload
    };
    let (deleted, upload) = race(&relay, client.call("DELETE", "/bucket"), lists_hidden_keys, rival).await;
    assert_eq!((deleted.status, upload.sizes().await), (409, vec![10]));
}
