//! Tags on an upstream that has none.

use crate::{
    rig::*,
    support::{Client, Setup},
};

const TAGS: &str = "/bucket/key?tagging";

async fn tags(client: &Client, target: &str) -> Vec<(String, String)> {
    let answer = client.get(&format!("{target}?tagging")).await.ok();
    answer.all("TagSet/Tag/Key").into_iter().zip(answer.all("TagSet/Tag/Value")).collect()
}

#[tokio::test]
async fn tags_are_set_replaced_copied_and_removed_and_the_object_stays_as_it_was() {
    for setup in [forward(), Setup::new("s3", "s3")] {
        let (client, _) = stored(&setup).await;
        let put = client.upload(OBJECT, OLD).header("content-type", "text/csv").header("x-amz-meta-note", "kept");
        put.header("x-amz-tagging", "city=%E5%8C%97+x&a=b").send().await.ok();
        assert_eq!(tags(&client, OBJECT).await.len(), 2);
        assert!(tags(&client, OBJECT).await.contains(&("city".into(), "北 x".into())));
        client.put(TAGS, "<Tagging><TagSet><Tag><Key>k</Key><Value>v</Value></Tag></TagSet></Tagging>").await.ok();
        client.copy(OBJECT, "/bucket/copy").header("x-amz-metadata-directive", "REPLACE").send().await.ok();
        assert_eq!(tags(&client, "/bucket/copy").await, [("k".into(), "v".into())]);
        client.delete(TAGS).await.ok();
        assert_eq!(tags(&client, OBJECT).await, []);
        let read = client.get(OBJECT).await.ok();
        assert_eq!((read.text(), read.header("content-type")), (OLD, Some("text/csv")));
        let metadata: Vec<_> = read.headers.keys().filter(|name| name.as_str().contains("-meta-")).collect();
        assert_eq!(metadata, ["x-amz-meta-note"]);
    }
}

#[tokio::test]
async fn a_change_of_tags_copies_only_the_object_that_it_read() {
    let (client, mock) = mocked(&forward(), |seen| match seen.parameter("versioning") {
        Some(_) => crate::support::reply(200, &[], r#"{"status": "DISABLED"}"#),
        None => accept(seen),
    })
    .await;
    client.put(TAGS, "<Tagging><TagSet><Tag><Key>k</Key><Value>v</Value></Tag></TagSet></Tagging>").await.ok();
    let copy = mock.take().into_iter().find(|seen| seen.method == "PUT").unwrap();
    assert_eq!(copy.header("x-qs-copy-source-if-match"), Some(TAG));
    assert_eq!(copy.header("x-qs-meta-partway-tags-1"), Some("k=v"));
}

#[tokio::test]
async fn a_change_of_tags_never_replaces_the_version_null() {
    let [setup, _] = managed();
    let (client, store) = occupied(&setup).await;
    store.enable_versions().await;
    client.put(OBJECT, "second").await.ok();
    store.put("/bucket?versioning", r#"{"status": "SUSPENDED"}"#).await.ok();
    let tagging = "<Tagging><TagSet><Tag><Key>k</Key><Value>v</Value></Tag></TagSet></Tagging>";
    client.put(TAGS, tagging).await.assert_refused(501, "NotImplemented");
    assert_eq!(client.content("/bucket/key?versionId=null").await, OLD);
}

#[tokio::test]
async fn metadata_in_the_name_of_tags_is_held_to_the_rules_for_tags() {
    let (client, _) = stored(&forward()).await;
    let eleven: String = (0..11).map(|number| format!("k{number}=v&")).collect();
    for forged in ["a=%00", "a=%EF%BF%BF", "a=1&a=2", "=1", "a=%FF", &eleven] {
        client.upload(OBJECT, OLD).header("x-amz-meta-partway-tags-1", forged).send().await.ok();
        assert_eq!(tags(&client, OBJECT).await, [], "{forged}");
        let head = client.head(OBJECT).await.ok();
        assert_eq!(
            (head.header("x-amz-meta-partway-tags-1"), head.header("x-amz-tagging-count")),
            (Some(forged), None)
        );
    }
}

#[tokio::test]
async fn only_the_current_version_takes_tags_by_its_id() {
    let (client, store) = stored(&forward()).await;
    store.enable_versions().await;
    let (older, current) = (client.write_version(OBJECT, OLD).await, client.write_version(OBJECT, "new").await);
    let tagging = "<Tagging><TagSet><Tag><Key>k</Key><Value>v</Value></Tag></TagSet></Tagging>";
    let by_id = |id: &str| format!("{TAGS}&versionId={id}");
    client.put(&by_id(&older), tagging).await.assert_refused(501, "NotImplemented");
    client.put(&by_id("unknown"), tagging).await.assert_refused(404, "NoSuchVersion");

    let changed = client.put(&by_id(&current), tagging).await.ok();
    let tagged = changed.header("x-amz-version-id").unwrap();
    let read = client.get(TAGS).await.ok();
    assert_eq!((read.one("TagSet/Tag/Key"), read.header("x-amz-version-id")), ("k".into(), Some(tagged)));
    assert_eq!(client.content(OBJECT).await, "new");

    // Under a delete marker, a copy would bring the object back.
    client.delete(OBJECT).await.ok();
    client.delete(&by_id(tagged)).await.assert_refused(501, "NotImplemented");
    assert_eq!(client.get(OBJECT).await.status, 404);
}

#[tokio::test]
async fn an_upstream_with_tags_names_their_version_in_each_reply() {
    let (client, store) = stored(&Setup::new("s3", "s3")).await;
    store.enable_versions().await;
    let id = client.write_version(OBJECT, OLD).await;
    let tagging = "<Tagging><TagSet><Tag><Key>k</Key><Value>v</Value></Tag></TagSet></Tagging>";
    for answer in [client.put(TAGS, tagging).await, client.get(TAGS).await, client.delete(TAGS).await] {
        assert_eq!(answer.ok().header("x-amz-version-id"), Some(&*id));
    }
}
