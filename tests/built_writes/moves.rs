//! A move never leaves the object nowhere.

use crate::{
    relay::*,
    rig::*,
    support::{CLIENT_KEYS, Client, UPSTREAM_KEYS, memory_store, reply},
};

const A: &str = "/bucket/a";
const B: &str = "/bucket/b";

#[tokio::test]
async fn a_move_back_waits_for_the_move_that_it_undoes() {
    for locks in ["", "conditional_writes = 'local'\nlock_wait = '50s'"] {
        let (client, relay) = relayed(&reverse().upstream(locks)).await;
        relay.store.put(A, OLD).await.ok();
        let back = async {
            let back = tokio::spawn(client.rename(B, A).send());
            // Time for all the calls of a move that does not wait.
            for _ in 0..20 {
                client.head(B).await;
            }
            Some(back)
        };
        let (there, back) = race(&relay, client.rename(A, B), is("DELETE", A), back).await;
        assert_eq!((there.status, back.unwrap().await.unwrap().status), (201, 201));
        assert_eq!((relay.store.keys().await, relay.store.content(A).await), (vec!["a".into()], OLD.into()));
    }
}

#[tokio::test]
async fn a_move_between_upstreams_holds_its_source_too() {
    let (relay, other) = (Relay::before(memory_store("s3", 1)).await, memory_store("s3", 1));
    let (id, secret) = UPSTREAM_KEYS;
    let second = format!(
        "buckets = ['bucket']\n{LOCKS}\n[[upstreams]]\nname = 'other'\nurl = 'http://{}'\ndialect = 's3'\n\
         access_key_id = '{id}'\nsecret_access_key = '{secret}'\n{LOCKS}",
        other.address
    );
    let client = Client::new("qingstor", reverse().upstream(&second).before(relay.address).address, CLIENT_KEYS);
    for target in ["/bucket", "/second", A] {
        client.put(target, if target == A { OLD } else { "" }).await.ok();
    }
    let (read, moved) = (relay.stop_at(is("GET", A)), tokio::spawn(client.rename(A, "/second/a").send()));
    let (read, last_look) = (read.await, relay.stop_at(is("HEAD", A)));
    drop(read);
    // The write comes when the source has been seen unchanged, and before the delete is sent.
    let (last_look, unchanged) = (last_look.await, relay.store.head(A).await);
    let put = client.put(A, "newer").await;
    last_look.answer(unchanged.replay());
    assert_eq!((moved.await.unwrap().status, put.status, other.content("/second/a").await), (201, 503, OLD.into()));
}

#[tokio::test]
async fn the_source_stays_if_a_copy_that_is_reported_cannot_be_read() {
    let (client, relay) = relayed(&reverse()).await;
    let etag = relay.store.put(A, OLD).await.ok().header("etag").unwrap().to_owned();
    let result = format!("<CopyObjectResult><ETag>{etag}</ETag></CopyObjectResult>");
    relay.quirk(move |seen| is_copy(seen).then(|| reply(200, &[], result.clone())));
    for is_there in [false, true] {
        if is_there {
            relay.store.put("/bucket/dir/", "").await.ok();
        }
        assert_eq!(client.rename(A, "/bucket/dir/").send().await.status, 502);
        assert_eq!(relay.store.content(A).await, OLD);
    }
}

#[tokio::test]
async fn a_multipart_object_is_moved_on_a_server_that_refuses_its_own_etag() {
    let (client, relay) = relayed(&reverse()).await;
    let id = client.begin_upload(A).await;
    client.put(&client.part_target(A, &id, 0), OLD).await.ok();
    client.post(&client.upload_target(A, &id), r#"{"object_parts": [{"part_number": 0}]}"#).await.ok();
    relay.quirk(|seen| {
        let is_conditional = seen.header("if-match").or(seen.header("x-amz-copy-source-if-match")).is_some();
        is_conditional.then(|| reply(412, &[], "<Error><Code>PreconditionFailed</Code></Error>"))
    });
    client.rename(A, B).send().await.ok();
    assert_eq!((relay.store.keys().await, relay.store.content(B).await), (vec!["b".into()], OLD.into()));
}

#[tokio::test]
async fn a_move_goes_on_when_its_client_leaves() {
    let (client, relay) = relayed(&reverse().top("anonymous = 'sign'")).await;
    relay.store.put(A, OLD).await.ok();
    let copy = relay.stop_at(is_copy);
    let head = format!("PUT {B} HTTP/1.1\r\nhost: gateway\r\nx-qs-move-source: {A}\r\ncontent-length: 0\r\n\r\n");
    drop(leave_at(&client, head.as_bytes(), copy).await);
    eventually(async || relay.store.keys().await == ["b"]).await;
}

#[tokio::test]
async fn a_move_that_has_copied_a_newer_write_leaves_it_under_both_names() {
    for newer in ["newer".to_owned(), OLD.to_uppercase()] {
        let (client, relay) = relayed(&reverse()).await;
        relay.ignore_source_conditions();
        relay.store.put(A, OLD).await.ok();
        race(&relay, client.rename(A, B), is_copy, client.put(A, newer.clone())).await.0.ok();
        assert_eq!([relay.store.content(A).await, relay.store.content(B).await], [&*newer; 2]);
    }
}

#[tokio::test]
async fn a_write_to_the_source_that_comes_after_the_copy_stays() {
    for newer in ["newer", OLD] {
        let (client, relay) = relayed(&reverse()).await;
        relay.enable_versions().await;
        relay.store.put(A, OLD).await.ok();
        race(&relay, client.rename(A, B), is("HEAD", B), client.put(A, newer)).await.0.ok();
        assert_eq!([relay.store.content(A).await, relay.store.content(B).await], [newer, OLD]);
    }
}
