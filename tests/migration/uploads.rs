//! Uploads that begin before a migration, and that outlive it.

use crate::{rig::*, stores::*, support::escape};

#[tokio::test]
async fn an_upload_from_before_is_listed_resumed_and_completed() {
    for (mix, phase) in MIXES.into_iter().zip(["copy", "copy", "prepare", "prepare"]) {
        let stores = Stores::of(mix).await;
        let (client, id) = (stores.gateway(phase), stores.old.store.begin_upload(OBJECT).await);
        stores.old.store.put(&stores.old.store.part_target(OBJECT, &id, 1), "first").await.ok();
        stores.new.store.put(OBJECT, "written meanwhile").await.ok();
        assert_eq!(client.upload_ids().await, [&*id]);
        assert!(
            client
                .get(&client.upload_target(OBJECT, &id))
                .await
                .ok()
                .text()
                .contains(&crate::support::md5_hex("first"))
        );
        client.fill(OBJECT, &id, &["first", "second"]).await.send().await.ok();
        assert_eq!(stores.contents(OBJECT).await, on(Some("firstsecond"), None), "{mix:?}");
    }
}

#[tokio::test]
async fn an_upload_that_begins_on_the_new_side_is_understood_ever_after() {
    for mix in MIXES {
        let stores = Stores::of(mix).await;
        let (client, afterwards) = (stores.gateway("copy"), stores.afterwards());
        for later in [&stores.gateway("prepare"), &stores.gateway("settle"), &afterwards] {
            let (id, aborted) = (client.begin_upload(OBJECT).await, client.begin_upload(OBJECT).await);
            assert!(id.starts_with("partway1-new."), "{id}");
            later.fill(OBJECT, &id, &[&id]).await.send().await.ok();
            later.delete(&later.upload_target(OBJECT, &aborted)).await.ok();
            assert_eq!((stores.contents(OBJECT).await, client.upload_ids().await), (on(None, Some(&id)), vec![]));
        }
        let id = afterwards.begin_upload(OBJECT).await;
        stores.gateway("settle").fill(OBJECT, &id, &["unmarked"]).await.send().await.ok();
        assert_eq!(client.content(OBJECT).await, "unmarked");
    }
}

#[tokio::test]
async fn a_part_is_copied_from_either_side_into_an_upload_on_either() {
    let stores = Stores::of(MIXES[0]).await;
    stores.old.store.put("/bucket/a", "from old").await.ok();
    stores.old.store.put("/bucket/b", "hidden").await.ok();
    stores.new.store.put("/bucket/b", "from new").await.ok();
    for phase in ["prepare", "copy"] {
        let client = stores.gateway(phase);
        let id = client.begin_upload(OBJECT).await;
        for (source, content) in [("/bucket/a", "from old"), ("/bucket/b", "from new")] {
            let copied = client.copy(source, &client.part_target(OBJECT, &id, 1)).send().await.ok();
            assert!(copied.one("ETag").contains(&crate::support::md5_hex(content)), "{phase} {source}");
        }
    }
}

#[tokio::test]
async fn staged_parts_are_joined_under_the_migrations_lock() {
    let stores = Stores { each: "small_parts = 'stage'", ..Stores::of(["qingstor", "s3", "s3"]).await };
    let client = stores.gateway("prepare");
    stores.new.store.put(OBJECT, OLD).await.ok();
    client.put_in_parts(OBJECT, &[noise(4 << 20), noise(9)]).await;
    assert!(client.content(OBJECT).await == [noise(4 << 20), noise(9)].concat());
    assert_eq!((stores.old.store.keys().await, stores.new.store.keys().await), (vec!["key".into()], vec![]));
}

#[tokio::test]
async fn the_uploads_of_both_sides_are_paged_as_one_listing() {
    let stores = Stores::of(MIXES[0]).await;
    let (client, mut begun) = (stores.gateway("copy"), Vec::new());
    for (starter, keys) in [(&stores.gateway("prepare"), ["a", "b", "b", "d/1"]), (&client, ["b", "b", "c", "d/2"])] {
        for key in keys {
            begun.push((key, starter.begin_upload(&format!("/bucket/{key}")).await));
        }
    }
    begun.sort_by_key(|(key, id)| (*key, id.starts_with("partway"), id.clone()));
    for (delimiter, limit) in ["", "/"].into_iter().flat_map(|delimiter| [1, 2, 3, 100].map(|limit| (delimiter, limit)))
    {
        let (mut listed, mut next) = (Vec::new(), Some(String::new()));
        while let Some(from) = next.filter(|_| listed.len() < 20) {
            let page =
                client.get(&format!("/bucket?uploads&max-uploads={limit}&delimiter={delimiter}{from}")).await.ok();
            listed.extend([page.all("Upload/UploadId"), page.all("CommonPrefixes/Prefix")].concat());
            next = (page.one("IsTruncated") == "true").then(|| {
                format!(
                    "&key-marker={}&upload-id-marker={}",
                    escape(&page.one("NextKeyMarker")),
                    page.one("NextUploadIdMarker")
                )
            });
        }
        let shown = begun.iter().map(|(key, id)| if delimiter == "/" && key.contains('/') { "d/" } else { id });
        let mut expected = Vec::from_iter(shown);
        expected.dedup();
        assert_eq!(listed, expected, "{delimiter} {limit}");
    }
}
