//! A Complete on the old side, of a key that the new side has too. It cannot be made a second time.

use std::time::Duration;

use crate::{
    relay::*,
    rig::*,
    stores::*,
    support::{Call, Client},
};

/// The call that completes an upload on the old side, and the same call again.
async fn completes(stores: &Stores, client: &Client) -> [Call; 2] {
    let id = stores.old.store.begin_upload(OBJECT).await;
    [client.fill(OBJECT, &id, &["completed"]).await, client.fill(OBJECT, &id, &["completed"]).await]
}

#[tokio::test]
async fn a_drain_waits_until_the_key_has_left_the_new_side() {
    let stores = Stores::s3().await;
    let client = stores.gateway("copy");
    client.put(OBJECT, OLD).await.ok();
    let [complete, _] = completes(&stores, &client).await;
    let mut drain = Box::pin(client.carry("drain", "/bucket/other"));
    let wait = async { tokio::time::timeout(Duration::from_millis(300), &mut drain).await.ok() };
    let (completed, early) = race(&stores.new, complete, is("DELETE", OBJECT), wait).await;
    assert_eq!((completed.status, early), (200, None));
    assert_eq!((drain.await, stores.contents(OBJECT).await), ("gone".into(), on(Some("completed"), None)));
}

#[tokio::test]
async fn a_delete_on_the_new_side_that_fails_is_tried_again() {
    let stores = Stores::s3().await;
    let client = stores.gateway("copy");
    client.put(OBJECT, OLD).await.ok();
    let [complete, _] = completes(&stores, &client).await;
    // No layer below repeats a call after this answer.
    let delete = stores.new.stop_at(is("DELETE", OBJECT));
    let (completed, ()) = tokio::join!(complete.send(), async { delete.await.answer(s3_error(403, "AccessDenied")) });
    assert_eq!((completed.status, stores.contents(OBJECT).await), (200, on(Some("completed"), None)));
}

#[tokio::test]
async fn a_repeat_does_not_succeed_behind_a_copy_of_an_earlier_object() {
    let stores = Stores::s3().await;
    let client = stores.gateway("copy");
    stores.old.store.put(OBJECT, OLD).await.ok();
    assert_eq!(client.carry("copy", OBJECT).await, "copied");
    // With these, the copy has to stay until the Complete has been made.
    client.put(&format!("{OBJECT}?tagging"), tagging("changed")).await.ok();
    let [first, repeat] = completes(&stores, &client).await;
    stores.new.quirk(|seen| (seen.method == "DELETE").then(|| s3_error(403, "AccessDenied")));
    assert_eq!((first.send().await.status, stores.contents(OBJECT).await), (500, on(Some("completed"), Some(OLD))));
    stores.new.forget_quirks();
    assert_eq!((repeat.send().await.status, client.content(OBJECT).await), (404, OLD.into()));
}

#[tokio::test]
async fn a_repeat_succeeds_only_if_the_copy_has_the_attributes_that_it_brings() {
    for (has_them, status) in [(true, 201), (false, 404)] {
        let stores = Stores::of(["qingstor", "s3", "s3"]).await;
        let client = stores.gateway("copy");
        let [first, repeat] =
            completes(&stores, &client).await.map(|call| call.header("content-disposition", "inline"));
        stores.old.quirk(move |seen| (is_copy(seen) && !has_them).then(|| s3_error(403, "AccessDenied")));
        assert_eq!(first.send().await.status == 201, has_them);
        stores.old.forget_quirks();
        assert_eq!(client.carry("copy", OBJECT).await, "copied");
        assert_eq!(repeat.send().await.status, status);
        let object = client.get(OBJECT).await;
        assert_eq!((object.text(), object.header("content-disposition")), ("completed", has_them.then_some("inline")));
    }
}
