//! A long PUT of unknown length, which ends in a Complete that the client knows nothing of.

use crate::{
    form_kit::Form,
    relay::*,
    rig::*,
    support::{Call, Client, Setup, reply},
};

const SETTINGS: &str = "anonymous = 'sign'\n[limits]\nunknown_length_body = '1KiB'";
/// Just over one part.
const LONG: usize = (5 << 20) + 1;

fn chunked(client: &Client) -> Call {
    client.call("PUT", OBJECT).header("transfer-encoding", "chunked").body(noise(LONG))
}

#[tokio::test]
async fn a_client_that_leaves_during_the_complete_does_not_abort_it() {
    let (client, relay) = relayed(&reverse().top(SETTINGS)).await;
    let head = format!("PUT {OBJECT} HTTP/1.1\r\nhost: gateway\r\ntransfer-encoding: chunked\r\n\r\n{LONG:x}\r\n");
    assert_stored_after_leaving(&client, &relay, &[head.as_bytes(), &noise(LONG), b"\r\n0\r\n\r\n"].concat()).await;
}

#[tokio::test]
async fn a_browser_that_leaves_during_the_complete_of_a_form_does_not_abort_it() {
    let (client, relay) = relayed(&reverse().top(SETTINGS)).await;
    let form = Form::new(&[("key", "key")]).signed_for(&client).body(noise(LONG));
    let head = "POST /bucket HTTP/1.1\r\nhost: gateway\r\ncontent-type: multipart/form-data; boundary=frontier";
    let head = format!("{head}\r\ncontent-length: {}\r\n\r\n", form.len());
    assert_stored_after_leaving(&client, &relay, &[head.as_bytes(), &form].concat()).await;
}

async fn assert_stored_after_leaving(client: &Client, relay: &Relay, request: &[u8]) {
    let complete = leave_at(client, request, relay.stop_at(is_complete)).await;
    // An abort would be on its way by the time that another call has been served.
    client.get("/bucket").await.ok();
    assert_eq!(relay.count(is_abort), 0);
    drop(complete);
    eventually(async || relay.store.get(OBJECT).await.body == noise(LONG)).await;
}

#[tokio::test]
async fn the_upload_is_aborted_only_if_its_complete_has_clearly_failed() {
    for (status, body, aborts) in [(504, "", 0), (500, "", 0), (403, "<Error><Code>AccessDenied</Code></Error>", 1)] {
        let (client, relay) = relayed(&reverse().top(SETTINGS)).await;
        let (complete, put) = (relay.stop_at(is_complete), tokio::spawn(chunked(&client).send()));
        complete.await.answer(reply(status, &[], body));
        assert!(put.await.unwrap().status >= 400);
        assert_eq!(relay.count(is_abort), aborts, "{status}");
    }
}

#[tokio::test]
async fn the_condition_holds_on_a_server_that_ignores_it_on_complete() {
    let (client, relay) = relayed(&reverse().top(SETTINGS)).await;
    relay.quirk(|seen| {
        if is_complete(seen) {
            seen.headers.remove("if-match");
            seen.headers.remove("if-none-match");
        }
        None
    });
    assert_eq!(chunked(&client).header("if-match", TAG).send().await.status, 404);
    let old = relay.store.put(OBJECT, OLD).await.ok();
    for (name, value) in [("if-none-match", "*"), ("if-match", TAG)] {
        assert_eq!(chunked(&client).header(name, value).send().await.status, 412);
        assert_eq!(relay.store.content(OBJECT).await, OLD);
    }
    assert_eq!(relay.count(is_abort), 3);
    chunked(&client).header("if-match", old.header("etag").unwrap()).send().await.ok();
    assert!(relay.store.content(OBJECT).await == noise(LONG));
}

#[tokio::test]
async fn its_tags_are_kept_by_a_server_that_loses_those_of_an_upload() {
    let (client, relay) = relayed(&Setup::new("s3", "s3").top(SETTINGS)).await;
    relay.quirk(|seen| {
        seen.headers.remove("x-amz-tagging");
        None
    });
    chunked(&client).header("x-amz-tagging", "colour=red").send().await.ok();
    assert_eq!(relay.store.get(&format!("{OBJECT}?tagging")).await.ok().all("TagSet/Tag/Value"), ["red"]);
}

#[tokio::test]
async fn with_tags_it_succeeds_on_a_server_that_ignores_them_as_a_plain_put_does() {
    let (client, relay) = relayed(&Setup::new("s3", "s3").top(SETTINGS)).await;
    relay.ignore_subresources();
    chunked(&client).header("x-amz-tagging", "colour=red").send().await.ok();
    assert!(relay.store.get(OBJECT).await.body == noise(LONG));
}
