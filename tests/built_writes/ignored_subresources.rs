//! A server that does not know an object's sub-resource takes a call on it for one on the object.

use crate::{
    relay::*,
    rig::*,
    support::{Client, Setup, reply},
};

const TAGS: &str = "/bucket/key?tagging";
const TAGGING: &str = "<Tagging><TagSet><Tag><Key>k</Key><Value>v</Value></Tag></TagSet></Tagging>";

async fn before_s3() -> (Client, Relay) {
    relayed(&Setup::new("s3", "s3").client("manage = true")).await
}

#[tokio::test]
async fn no_change_of_a_subresource_reaches_the_object() {
    let changes =
        [("PUT", "tagging"), ("DELETE", "tagging"), ("PUT", "acl"), ("PUT", "legal-hold"), ("PUT", "retention")];
    for content in [OLD, "", TAGGING] {
        let (client, relay) = before_s3().await;
        relay.ignore_subresources();
        relay.store.put(OBJECT, content).await.ok();
        for (method, name) in changes.into_iter().chain(changes) {
            let change =
                client.call(method, &format!("{OBJECT}?{name}")).body(if method == "PUT" { TAGGING } else { "" });
            change.send().await.assert_refused(501, "NotImplemented");
            assert_eq!(relay.store.content(OBJECT).await, content, "{method} {name}");
        }
    }
}

#[tokio::test]
async fn an_object_is_told_from_a_document_without_a_206() {
    for (first_bytes, status) in [(&OLD[..1], 501), (OLD, 501), (TAGGING, 200)] {
        let (client, relay) = before_s3().await;
        relay.store.put(OBJECT, OLD).await.ok();
        relay.quirk(move |seen| is("GET", TAGS)(seen).then(|| reply(200, &[("etag", TAG)], first_bytes)));
        assert_eq!(client.put(TAGS, TAGGING).await.status, status, "{first_bytes}");
        assert_eq!(relay.count(is("PUT", TAGS)), usize::from(status == 200), "{first_bytes}");
    }
}

#[tokio::test]
async fn tags_for_a_missing_key_make_no_object() {
    let (client, relay) = before_s3().await;
    relay.ignore_subresources();
    client.put(TAGS, TAGGING).await.assert_refused(404, "NoSuchKey");
    assert_eq!(relay.store.get(OBJECT).await.status, 404);
}

#[tokio::test]
async fn an_object_that_appears_during_the_look_is_not_overwritten() {
    let (client, relay) = before_s3().await;
    relay.ignore_subresources();
    let change = client.call("PUT", TAGS).body(TAGGING);
    let (answer, _) = race(&relay, change, is("HEAD", OBJECT), relay.store.put(OBJECT, OLD)).await;
    answer.assert_refused(501, "NotImplemented");
    assert_eq!(relay.store.content(OBJECT).await, OLD);
}

#[tokio::test]
async fn a_read_says_that_the_server_lacks_the_call() {
    let (client, relay) = before_s3().await;
    relay.ignore_subresources();
    relay.store.put(OBJECT, OLD).await.ok();
    client.get(TAGS).await.assert_refused(501, "NotImplemented");
    let calls = relay.count(|_| true);
    client.get(TAGS).await.assert_refused(501, "NotImplemented");
    assert_eq!(relay.count(|_| true), calls);
}

#[tokio::test]
async fn a_server_that_knows_tags_is_asked_once() {
    let (client, relay) = before_s3().await;
    relay.store.put(OBJECT, OLD).await.ok();
    client.get(TAGS).await.ok();
    assert_eq!(relay.count(|_| true), 1);
    for _ in 0..2 {
        client.put(TAGS, TAGGING).await.ok();
        client.delete(TAGS).await.ok();
    }
    assert_eq!(relay.count(|_| true), 1 + 1 + 4);
}

#[tokio::test]
async fn tags_that_cannot_be_read_are_still_set_but_not_after_a_failed_look() {
    let answers =
        [(403, "AccessDenied", 200), (404, "NoSuchTagSet", 200), (404, "NoSuchKey", 200), (500, "InternalError", 500)];
    for (status, code, expected) in answers {
        let (client, relay) = before_s3().await;
        relay.store.put(OBJECT, OLD).await.ok();
        relay.quirk(move |seen| {
            is("GET", TAGS)(seen).then(|| reply(status, &[], format!("<Error><Code>{code}</Code></Error>")))
        });
        assert_eq!(client.put(TAGS, TAGGING).await.status, expected, "{code}");
        assert_eq!(relay.count(is("PUT", TAGS)), usize::from(expected == 200), "{code}");
    }
}
