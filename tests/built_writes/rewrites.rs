//! A copy onto itself that the client has not asked for changes only what the client has asked for.

use crate::{
    relay::*,
    rig::*,
    support::{Call, Client, Setup, reply},
};

const TAGS: &str = "<Tagging><TagSet><Tag><Key>k</Key><Value>v</Value></Tag></TagSet></Tagging>";
const PUBLIC: &str = "<AccessControlPolicy><Owner><ID>o</ID></Owner><AccessControlList><Grant><Grantee>\
    <URI>http://acs.amazonaws.com/groups/global/AllUsers</URI></Grantee><Permission>READ</Permission></Grant>\
    </AccessControlList></AccessControlPolicy>";

#[tokio::test]
async fn tags_are_refused_where_they_would_change_the_etag_or_the_acl() {
    let (client, relay) = relayed(&Setup::new("s3", "jd-oss").upstream(LOCKS)).await;
    relay.quirk(|seen| is("GET", "/bucket/public?acl")(seen).then(|| reply(200, &[], PUBLIC)));
    let id = client.begin_upload("/bucket/parts").await;
    let part = client.put(&client.part_target("/bucket/parts", &id, 1), OLD).await.ok();
    let list = format!("<Part><PartNumber>1</PartNumber><ETag>{}</ETag></Part>", part.header("etag").unwrap());
    let list = format!("<CompleteMultipartUpload>{list}</CompleteMultipartUpload>");
    client.post(&client.upload_target("/bucket/parts", &id), list).await.ok();
    for key in ["/bucket/public", OBJECT] {
        client.put(key, OLD).await.ok();
    }
    for (key, cause) in [("/bucket/parts", "ETag"), ("/bucket/public", "private")] {
        let before = client.head(key).await;
        let answer = client.put(&format!("{key}?tagging"), TAGS).await;
        assert!(answer.status == 501 && answer.message().contains(cause), "{answer:?}");
        assert_eq!(client.head(key).await.header("etag"), before.header("etag"));
    }
    client.put(&format!("{OBJECT}?tagging"), TAGS).await.ok();
}

async fn complete_with_disposition(client: &Client) -> Call {
    let id = client.begin_upload(OBJECT).await;
    client.put(&client.part_target(OBJECT, &id, 0), OLD).await.ok();
    let complete = client.call("POST", &client.upload_target(OBJECT, &id)).header("content-disposition", "inline");
    complete.body(r#"{"object_parts": [{"part_number": 0}]}"#)
}

#[tokio::test]
async fn an_attribute_that_comes_with_complete_leaves_one_version() {
    let (client, relay) = relayed(&reverse()).await;
    relay.enable_versions().await;
    let completed = complete_with_disposition(&client).await.send().await.ok();
    let versions = relay.store.get("/bucket?versions").await.all("Version/VersionId");
    assert_eq!(versions, [completed.header("x-qs-version-id").unwrap()]);
    let object = client.get(OBJECT).await;
    assert_eq!((object.text(), object.header("content-disposition")), (OLD, Some("inline")));
}

#[tokio::test]
async fn an_attribute_that_comes_with_complete_never_reaches_a_later_put() {
    for upstream in ["s3", "jd-oss", "nos"] {
        let (client, relay) = relayed(&Setup::new("qingstor", upstream)).await;
        let complete = complete_with_disposition(&client).await;
        race(&relay, complete, is("HEAD", OBJECT), client.put(OBJECT, "newer")).await.0.ok();
        let object = client.get(OBJECT).await;
        assert_eq!((object.text(), object.header("content-disposition")), ("newer", None), "{upstream}");
    }
}

#[tokio::test]
async fn with_locks_no_write_comes_between_a_complete_and_its_attribute() {
    let (client, relay) = relayed(&reverse().upstream(LOCKS)).await;
    let complete = complete_with_disposition(&client).await;
    let (completed, put) = race(&relay, complete, is("HEAD", OBJECT), client.put(OBJECT, "newer")).await;
    assert_eq!((completed.status, put.status), (201, 503));
}

#[tokio::test]
async fn an_attribute_that_comes_with_complete_does_not_undo_a_put_after_its_look() {
    let (client, relay) = relayed(&reverse()).await;
    let complete = complete_with_disposition(&client).await;
    race(&relay, complete, is_copy, client.put(OBJECT, "newer")).await.0.ok();
    let object = client.get(OBJECT).await;
    assert_eq!((object.text(), object.header("content-disposition")), ("newer", None));

    // Here the bytes pass through the gateway, and the write comes when they have been read.
    let (client, relay) = relayed(&Setup::new("qingstor", "jd-oss")).await;
    let (complete, read) =
        (complete_with_disposition(&client).await, relay.stop_at(|seen| seen.line() == "GET /bucket/key"));
    let completed = tokio::spawn(complete.send());
    let (read, bytes) = (read.await, relay.store.get(OBJECT).await);
    client.put(OBJECT, "newer").await.ok();
    read.answer(bytes.replay());
    assert_eq!((completed.await.unwrap().status, client.content(OBJECT).await), (201, "newer".into()));
}

#[tokio::test]
async fn a_complete_has_succeeded_if_its_object_is_deleted_before_its_attribute_is_added() {
    let (client, relay) = relayed(&reverse()).await;
    let complete = complete_with_disposition(&client).await;
    let (completed, deleted) = race(&relay, complete, is_copy, client.delete(OBJECT)).await;
    assert_eq!((completed.status, deleted.status, relay.store.keys().await), (201, 204, vec![]));
}
