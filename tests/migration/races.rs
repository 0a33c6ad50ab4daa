//! The ways in which a migration could lose a write, or bring back an old value.

use crate::{
    relay::*,
    rig::*,
    stores::*,
    support::{Client, Seen, md5_hex},
};

async fn occupied(phase: &str) -> (Stores, Client) {
    let stores = Stores::s3().await;
    stores.old.store.put(OBJECT, OLD).await.ok();
    let client = stores.gateway(phase);
    (stores, client)
}

/// Runs `rival` after a copy has read its source, and before it takes the lock. Returns the copy's outcome.
async fn overtake(from: &Relay, client: &Client, mode: &str, rival: impl Future) -> String {
    let (read, stopped) = (from.store.get(OBJECT).await, from.stop_at(|seen| seen.line() == "GET /bucket/key"));
    let copy = tokio::spawn(client.migrate(mode, OBJECT).send());
    let stopped = stopped.await;
    rival.await;
    stopped.answer(read.replay());
    copy.await.unwrap().outcome()
}

#[tokio::test]
async fn a_copy_never_lands_over_a_newer_write_or_after_a_delete() {
    let (stores, client) = occupied("copy").await;
    assert_eq!(overtake(&stores.old, &client, "copy", client.put(OBJECT, "newer")).await, "already-there");
    assert_eq!(stores.contents(OBJECT).await, on(Some(OLD), Some("newer")));

    let (stores, client) = occupied("copy").await;
    assert_eq!(overtake(&stores.old, &client, "copy", client.delete(OBJECT)).await, "gone");
    assert_eq!(stores.contents(OBJECT).await, on(None, None));

    let (stores, client) = occupied("copy").await;
    let in_prepare = stores.gateway("prepare");
    assert_eq!(overtake(&stores.old, &client, "copy", in_prepare.put(OBJECT, "newer")).await, "copied");
    assert_eq!(stores.contents(OBJECT).await, on(Some("newer"), Some("newer")));
}

#[tokio::test]
async fn a_copy_notices_new_tags_and_the_same_bytes_with_other_metadata() {
    let ((stores, client), target) = (occupied("copy").await, format!("{OBJECT}?tagging"));
    overtake(&stores.old, &client, "copy", client.put(&target, tagging("late"))).await;
    assert_eq!(stores.new.store.get(&target).await.one("TagSet/Tag/Value"), "late");

    let (stores, client) = occupied("copy").await;
    overtake(&stores.old, &client, "copy", stores.old.store.upload(OBJECT, OLD).header("x-amz-meta-a", "b").send())
        .await;
    assert_eq!(stores.new.store.head(OBJECT).await.header("x-amz-meta-a"), Some("b"));
}

#[tokio::test]
async fn writes_wait_while_a_copy_commits() {
    let (stores, client) = occupied("copy").await;
    let rivals = async { [client.put(OBJECT, "newer").await.status, client.delete(OBJECT).await.status] };
    let (copy, rivals) = race(&stores.new, client.migrate("copy", OBJECT), is("PUT", OBJECT), rivals).await;
    assert_eq!((copy.outcome(), rivals), ("copied".into(), [503, 503]));
}

#[tokio::test]
async fn going_back_never_undoes_a_write_or_a_delete() {
    for (rival, left) in [("PUT", Some("newer")), ("DELETE", None)] {
        let (stores, client) = occupied("prepare").await;
        stores.new.store.put(OBJECT, "second").await.ok();
        let rival = client.call(rival, OBJECT).body(left.unwrap_or_default()).send();
        assert_eq!(overtake(&stores.new, &client, "back", rival).await, "gone");
        assert_eq!(stores.contents(OBJECT).await, on(left, None));
    }
}

#[tokio::test]
async fn a_read_finds_a_key_that_changes_sides_under_it() {
    let (stores, client) = occupied("copy").await;
    let write_and_half_a_delete = async {
        client.put(OBJECT, "newer").await.ok();
        stores.old.store.delete(OBJECT).await.ok();
    };
    let (read, ()) = race(&stores.old, client.call("GET", OBJECT), is("GET", OBJECT), write_and_half_a_delete).await;
    assert_eq!(read.text(), "newer");
}

#[tokio::test]
async fn a_read_does_not_show_a_write_that_the_new_side_still_hides() {
    let (stores, client) = occupied("copy").await;
    let write_and_half_another = async {
        client.put(OBJECT, "second").await.ok();
        stores.old.store.put(OBJECT, "third").await.ok();
    };
    let (read, ()) = race(&stores.old, client.call("GET", OBJECT), is("GET", OBJECT), write_and_half_another).await;
    assert_eq!(read.text(), "second");
}

#[tokio::test]
async fn a_condition_is_judged_on_both_sides_together() {
    for phase in ["prepare", "copy"] {
        for is_on_old in [true, false] {
            let stores = Stores::s3().await;
            let client = stores.gateway(phase);
            if is_on_old { &stores.old } else { &stores.new }.store.put(OBJECT, OLD).await.ok();
            client.put("/bucket/source", "copied").await.ok();
            let complete = client.fill(OBJECT, &client.begin_upload(OBJECT).await, &["part"]).await;
            for call in [client.upload(OBJECT, "put"), client.copy("/bucket/source", OBJECT), complete] {
                assert_eq!(call.header("if-none-match", "*").send().await.status, 412, "{phase} {is_on_old}");
            }
            assert_eq!(client.call("DELETE", OBJECT).header("if-match", TAG).send().await.status, 412);
            client.upload(OBJECT, "won").header("if-match", format!("\"{}\"", md5_hex(OLD))).send().await.ok();
            client.call("DELETE", OBJECT).header("if-match", format!("\"{}\"", md5_hex("won"))).send().await.ok();
            assert_eq!(stores.contents(OBJECT).await, on(None, None));
        }
    }
}

#[tokio::test]
async fn only_a_missing_key_sends_a_read_to_the_old_side() {
    let (stores, client) = occupied("copy").await;
    stores.new.store.put(OBJECT, "new").await.ok();
    let get = |name, value: &str| client.call("GET", OBJECT).header(name, value).send();
    assert_eq!(get("range", "bytes=5-").await.status, 416);
    assert_eq!(get("if-match", &format!("\"{}\"", md5_hex(OLD))).await.status, 412);
    for (status, code) in [(403, "AccessDenied"), (500, "InternalError"), (404, "NoSuchBucket")] {
        stores.new.forget_quirks();
        stores.new.quirk(move |_| Some(s3_error(status, code)));
        client.get(OBJECT).await.assert_refused(status, code);
    }
    assert_eq!(stores.old.count(is("GET", OBJECT)), 0);

    let (stores, client) = occupied("copy").await;
    stores.new.store.delete("/bucket").await.ok();
    assert_eq!((client.head(OBJECT).await.status, stores.old.count(is("HEAD", OBJECT))), (404, 0));
}

#[tokio::test]
async fn an_old_upload_that_completes_behind_a_copy_wins() {
    let (stores, client) = occupied("copy").await;
    let id = stores.old.store.begin_upload(OBJECT).await;
    assert_eq!(client.carry("copy", OBJECT).await, "copied");
    client.fill(OBJECT, &id, &["completed"]).await.send().await.ok();
    assert_eq!(stores.contents(OBJECT).await, on(Some("completed"), None));

    let complete = client.fill(OBJECT, &stores.old.store.begin_upload(OBJECT).await, &["under a copy"]).await;
    assert_eq!(overtake(&stores.old, &client, "copy", complete.send()).await, "copied");
    assert_eq!(stores.contents(OBJECT).await, on(Some("under a copy"), Some("under a copy")));
}

#[tokio::test]
async fn a_repeated_complete_takes_nothing_out_of_the_new_side() {
    let (stores, client) = occupied("copy").await;
    let id = stores.old.store.begin_upload(OBJECT).await;
    let mut completes = Vec::new();
    for _ in 0..3 {
        completes.push(client.fill(OBJECT, &id, &["part"]).await);
    }
    completes.pop().unwrap().send().await.ok();
    client.carry("copy", OBJECT).await;
    completes.pop().unwrap().send().await.ok();
    assert_eq!(stores.contents(OBJECT).await, on(Some("part"), Some("part")));
    client.put(OBJECT, "newer").await.ok();
    completes.pop().unwrap().send().await.assert_refused(404, "NoSuchUpload");
    assert_eq!(client.content(OBJECT).await, "newer");
}

#[tokio::test]
async fn a_key_with_an_upload_on_the_new_side_is_put_off() {
    let (stores, client) = occupied("copy").await;
    client.begin_upload("/bucket/key-of-another").await;
    assert_eq!(overtake(&stores.old, &client, "copy", client.begin_upload(OBJECT)).await, "put-off");
    let (id, answer) = (client.upload_ids().await.remove(0), client.migrate("copy", OBJECT).send().await);
    assert!(answer.text().contains(&id), "{answer:?}");
    client.delete(&client.upload_target(OBJECT, &id)).await.ok();
    assert_eq!(client.carry("copy", OBJECT).await, "copied");
}

#[tokio::test]
async fn nothing_is_copied_under_a_rule_that_would_bring_back_old_values() {
    let rules = "<LifecycleConfiguration><Rule><ID>sweep</ID><Status>Enabled</Status><Filter/>\
                 <Expiration><Days>1</Days></Expiration></Rule></LifecycleConfiguration>";
    for mix in [MIXES[0], MIXES[3], ["s3", "s3", "qingstor"]] {
        let stores = Stores::of(mix).await;
        let put =
            |client: Client| client.upload("/bucket?lifecycle", rules).header("content-md5", content_md5(rules)).send();
        for phase in ["prepare", "copy"] {
            assert!(put(stores.gateway(phase)).await.message().contains("settle"));
        }
    }
    let stores = Stores::of(["s3", "s3", "qingstor"]).await;
    stores
        .gateway("settle")
        .upload("/bucket?lifecycle", rules)
        .header("content-md5", content_md5(rules))
        .send()
        .await
        .ok();
    assert!(stores.gateway("copy").migrate("copy", OBJECT).send().await.message().contains("sweep"));
}

#[tokio::test]
async fn a_write_of_unknown_outcome_keeps_the_key_locked_and_nothing_follows_it() {
    let times_out =
        |method: &'static str| move |seen: &mut Seen| is(method, OBJECT)(seen).then(|| s3_error(504, "Timeout"));
    let (stores, client) = occupied("copy").await;
    stores.new.quirk(times_out("PUT"));
    assert!(client.migrate("copy", OBJECT).send().await.status >= 500);
    assert_eq!((client.delete(OBJECT).await.status, stores.old.count(is("DELETE", OBJECT))), (503, 0));

    for (method, mode) in [("PUT", None), ("DELETE", None), ("PUT", Some("back"))] {
        let (stores, client) = occupied("prepare").await;
        stores.new.store.put(OBJECT, "second").await.ok();
        stores.old.quirk(times_out(method));
        let call = mode.map_or_else(|| client.call(method, OBJECT), |mode| client.migrate(mode, OBJECT));
        assert!(call.send().await.status >= 500);
        stores.old.forget_quirks();
        assert_eq!(
            (client.carry("back", OBJECT).await, client.content(OBJECT).await),
            ("put-off".into(), "second".into())
        );
    }
}

#[tokio::test]
async fn half_a_write_is_not_reported_as_a_refusal() {
    let (stores, client) = occupied("prepare").await;
    stores.new.store.put(OBJECT, "second").await.ok();
    stores.new.quirk(|seen| (seen.method == "DELETE").then(|| s3_error(403, "AccessDenied")));
    assert_eq!((client.put(OBJECT, "third").await.status, client.delete(OBJECT).await.status), (500, 500));
    assert_eq!(client.content(OBJECT).await, "second");
}

#[tokio::test]
async fn a_listing_keeps_a_key_that_goes_back_between_its_two_calls() {
    for stops_old in [true, false] {
        let stores = Stores::s3().await;
        let client = stores.gateway("prepare");
        stores.new.store.put(OBJECT, OLD).await.ok();
        let side = if stops_old { &stores.old } else { &stores.new };
        let (listing, back) = race(side, client.call("GET", "/bucket"), is_listing, client.carry("back", OBJECT)).await;
        assert_eq!((listing.all("Contents/Key"), back), (vec!["key".into()], "copied".into()));
    }
}

#[tokio::test]
async fn a_listing_keeps_a_key_that_leaves_the_old_store_between_its_calls() {
    let (stores, client) = occupied("copy").await;
    // A write, and then the first half of a delete or a move.
    let rival = async {
        client.put(OBJECT, "newer").await.ok();
        stores.old.store.delete(OBJECT).await.ok();
    };
    let (listing, ()) = race(&stores.old, client.call("GET", "/bucket"), is_listing, rival).await;
    assert_eq!(listing.all("Contents/Key"), ["key"]);
}

#[tokio::test]
async fn a_renamed_key_is_locked_under_both_of_its_real_names() {
    let stores = Stores::s3().await;
    stores.new.store.put("/real", "").await.ok();
    let client = stores.gateway_with("copy", "rename = { bucket = 'real' }\nlock_wait = '50ms'");
    let abort = client.call("DELETE", &client.upload_target(OBJECT, &stores.old.store.begin_upload(OBJECT).await));
    // Each of these two takes one name only.
    let (_, delete) = race(&stores.old, abort, is_abort, client.delete(OBJECT)).await;
    assert_eq!(delete.status, 503);
    let (_, delete) = race(&stores.new, client.upload(OBJECT, OLD), is("PUT", "/real"), client.delete(OBJECT)).await;
    assert_eq!((delete.status, stores.old.count(|seen| seen.line() == "DELETE /bucket/key")), (503, 0));
}
