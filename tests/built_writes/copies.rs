//! A copy takes its bytes and its attributes from one write of the source.

use crate::{
    relay::*,
    rig::*,
    support::{Client, Setup},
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
    let (copied, put) = race(&relay, copy, is("GET", OBJECT), client.put(OBJECT, "newer")).await;
    assert_eq!((copied.status, put.status), (200, 503));
}
