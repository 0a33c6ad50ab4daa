//! A copy takes its bytes and its attributes from one write of the source.

use crate::{
    relay::*,
    rig::*,
    support::{Client, Setup, reply},
};

const COPY: &str = "/bucket/copy";

async fn write(store: &Client, text: &'static str) {
    store.upload(OBJECT, text).header("x-qs-meta-of", text).send().await.ok();
}

#[tokio::test]
async fn a_copy_that_changes_the_class_or_the_tags_starts_again_when_its_source_is_written() {
    for change in [("x-amz-storage-class", "STANDARD_IA"), ("x-amz-tagging-directive", "REPLACE")] {
        let (client, relay) = relayed(&forward()).await;
        write(&relay.store, "older").await;
        race(&relay, client.copy(OBJECT, COPY).headers(&[change]), is_copy, write(&relay.store, "newer")).await.0.ok();
        let copy = relay.store.get(COPY).await;
        assert_eq!((copy.text(), copy.header("x-qs-meta-of")), ("newer", Some("newer")), "{change:?}");
    }
}

#[tokio::test]
async fn a_copy_onto_itself_that_streams_holds_its_key_from_the_read() {
    let (client, relay) = relayed(&Setup::new("s3", "jd-oss").upstream(LOCKS)).await;
    let old = client.put(OBJECT, OLD).await.ok();
    let copy = client.copy(OBJECT, OBJECT).header("x-amz-metadata-directive", "REPLACE");
    let copy = copy.header("x-amz-copy-source-if-match", old.header("etag").unwrap());
    let (read, copied) = (relay.stop_at(is("GET", OBJECT)), tokio::spawn(copy.send()));
    let (read, bytes) = (read.await, relay.store.get(OBJECT).await);
    let put = client.put(OBJECT, "newer").await;
    read.answer(bytes.replay());
    assert_eq!((copied.await.unwrap().status, put.status), (200, 503));
}

#[tokio::test]
async fn a_source_without_an_etag_is_not_mixed_with_its_next_write() {
    let (client, relay) = relayed(&forward()).await;
    write(&relay.store, "older").await;
    let head = [("x-qs-meta-of", "older"), ("content-length", "5"), ("last-modified", MODIFIED)];
    relay.quirk(move |seen| is("HEAD", OBJECT)(seen).then(|| reply(200, &head, "")));
    let rival = async {
        relay.forget_quirks();
        write(&relay.store, "newer").await;
    };
    race(&relay, client.copy(OBJECT, COPY).header("x-amz-storage-class", "STANDARD_IA"), is_copy, rival).await.0.ok();
    let copy = relay.store.get(COPY).await;
    assert_eq!((copy.text(), copy.header("x-qs-meta-of")), ("newer", Some("newer")));
}

#[tokio::test]
async fn with_locks_a_condition_on_the_source_holds_on_a_server_that_ignores_it() {
    let (client, relay) = relayed(&Setup::new("s3", "s3").upstream(LOCKS)).await;
    relay.ignore_source_conditions();
    let old = client.put(OBJECT, OLD).await.ok();
    let copy = client.copy(OBJECT, COPY).header("x-amz-copy-source-if-match", old.header("etag").unwrap());
    let (copied, put) = race(&relay, copy, is_copy, client.put(OBJECT, "newer")).await;
    assert_eq!((copied.status, put.status, relay.store.content(COPY).await), (200, 503, OLD.into()));
}

#[tokio::test]
async fn a_copy_that_is_deleted_before_its_etag_is_read_does_not_report_a_missing_source() {
    let (client, relay) = relayed(&forward()).await;
    relay.store.put(OBJECT, OLD).await.ok();
    let copy = relay.stop_at(is_copy);
    let copy_without_etag = async {
        let copy = copy.await;
        relay.store.copy(OBJECT, COPY).send().await.ok();
        copy.answer(reply(201, &[], ""));
    };
    let raced = race(&relay, client.copy(OBJECT, COPY), is("HEAD", COPY), client.delete(COPY));
    let ((copied, deleted), ()) = tokio::join!(raced, copy_without_etag);
    assert_eq!((copied.status, deleted.status), (409, 204), "{copied:?}");
}

#[tokio::test]
async fn a_copy_whose_source_is_deleted_before_it_is_confirmed_is_not_refused() {
    let (client, relay) = relayed(&Setup::new("s3", "nos")).await;
    relay.store.put(OBJECT, OLD).await.ok();
    relay.quirk(|seen| seen.header("x-nos-copy-source").map(|_| reply(200, &[], "")));
    let (copied, _) = race(&relay, client.copy(OBJECT, COPY), is("HEAD", OBJECT), client.delete(OBJECT)).await;
    assert_eq!(copied.status, 409, "{copied:?}");
}
