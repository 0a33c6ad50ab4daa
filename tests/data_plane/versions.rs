//! Versions, in both directions.

use crate::{
    rig::*,
    support::{Client, escape, reply},
};

impl Client {
    pub async fn enable_versions(&self) {
        let status = self.pick(
            "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>",
            r#"{"status": "ENABLED"}"#,
        );
        self.put("/bucket?versioning", status).await.ok();
    }

    pub async fn write_version(&self, target: &str, content: &'static str) -> String {
        self.put(target, content).await.ok().header(&self.vendor("version-id")).unwrap().into()
    }

    fn at_version(&self, target: &str, id: &str) -> String {
        format!("{target}?{}={}", self.pick("versionId", "version_id"), escape(id))
    }

    /// Every row of a paged listing: the key and id of a version or marker, or a prefix alone.
    async fn all_versions(&self, query: &str, size: usize) -> Vec<(String, String)> {
        let (mut rows, mut after) = (Vec::new(), String::new());
        loop {
            let page = self
                .get(&format!("/bucket?versions&{}={size}{query}{after}", self.pick("max-keys", "limit")))
                .await
                .ok();
            let before = rows.len();
            let next = if self.dialect == "s3" {
                for row in ["Version", "DeleteMarker"] {
                    rows.extend(page.all(&format!("{row}/Key")).into_iter().zip(page.all(&format!("{row}/VersionId"))));
                }
                rows.extend(page.all("CommonPrefixes/Prefix").into_iter().map(|prefix| (prefix, String::new())));
                (page.one("IsTruncated") == "true")
                    .then(|| (page.one("NextKeyMarker"), page.all("NextVersionIdMarker").concat()))
            } else {
                let page = page.json();
                rows.extend(strings(&page["keys"], "key").into_iter().zip(strings(&page["keys"], "version_id")));
                let prefixes = page["common_prefixes"].as_array().unwrap().iter();
                rows.extend(prefixes.map(|prefix| (prefix.as_str().unwrap().into(), String::new())));
                let text = |name| page[name].as_str().unwrap().to_owned();
                (page["has_more"] == true).then(|| (text("next_key_marker"), text("next_version_id_marker")))
            };
            let Some((key, id)) = next else {
                rows.sort();
                return rows;
            };
            assert_eq!(rows.len() - before, size, "only the last page is short");
            let (key_name, id_name) =
                self.pick(("key-marker", "version-id-marker"), ("key_marker", "version_id_marker"));
            after = format!("&{key_name}={}&{id_name}={}", escape(&key), escape(&id));
        }
    }
}

#[tokio::test]
async fn each_version_is_read_copied_and_deleted_by_its_id() {
    for setup in managed() {
        let (client, _) = stored(&setup).await;
        client.enable_versions().await;
        let (first, second) = (client.write_version(OBJECT, "one").await, client.write_version(OBJECT, "two").await);
        let old = client.at_version(OBJECT, &first);
        assert_eq!(client.content(&old).await, "one");
        assert_eq!(client.head(&old).await.header(&client.vendor("version-id")), Some(&*first));
        client.copy(&old, "/bucket/copy").send().await.ok();
        assert_eq!(client.content("/bucket/copy").await, "one");

        let marked = client.delete(OBJECT).await.ok();
        assert_eq!(marked.header(&client.vendor("delete-marker")), Some("true"));
        assert_eq!(client.get(OBJECT).await.status, 404);
        client.delete(&client.at_version(OBJECT, marked.header(&client.vendor("version-id")).unwrap())).await.ok();
        assert_eq!(client.content(OBJECT).await, "two");
        client.delete(&client.at_version(OBJECT, &second)).await.ok();
        assert_eq!(client.content(OBJECT).await, "one");
        client
            .get(&client.at_version(OBJECT, &second))
            .await
            .assert_refused(404, client.pick("NoSuchVersion", "object_not_exists"));
    }
}

#[tokio::test]
async fn every_page_size_lists_each_version_marker_and_prefix_once() {
    for setup in managed() {
        let (client, _) = stored(&setup).await;
        client.enable_versions().await;
        let mut written = Vec::new();
        for key in ["a", "a", "a", "d/1", "d/1", "d/2", "e", "e"] {
            written.push((key.to_owned(), client.write_version(&format!("/bucket/{key}"), "x").await));
        }
        written
            .push(("e".into(), client.delete("/bucket/e").await.header(&client.vendor("version-id")).unwrap().into()));
        written.sort();
        let mut grouped: Vec<_> = written.iter().filter(|(key, _)| !key.contains('/')).cloned().collect();
        grouped.insert(3, ("d/".into(), String::new()));
        for size in 1..=10 {
            assert_eq!(client.all_versions("", size).await, written, "{size}");
            assert_eq!(client.all_versions("&delimiter=/", size).await, grouped, "{size}");
        }
    }
}

#[tokio::test]
async fn a_list_to_delete_takes_the_version_that_it_names_and_no_other() {
    let [setup, _] = managed();
    let (client, _) = stored(&setup).await;
    client.enable_versions().await;
    let (first, second) = (client.write_version(OBJECT, "one").await, client.write_version(OBJECT, "two").await);
    let list = format!("<Delete><Object><Key>key</Key><VersionId>{first}</VersionId></Object></Delete>");
    assert_eq!(client.post("/bucket?delete", list).await.ok().one("Deleted/VersionId"), first);
    assert_eq!(client.all_versions("", 10).await, [("key".into(), second)]);
}

#[tokio::test]
async fn a_bucket_that_never_had_versions_has_each_object_as_null() {
    let (client, store) = occupied(&forward()).await;
    assert_eq!(client.all_versions("", 10).await, [("key".into(), "null".into())]);
    assert_eq!(client.content("/bucket/key?versionId=null").await, OLD);
    client.delete("/bucket/key?versionId=null").await.ok();
    assert_eq!(store.keys().await, [""; 0]);
}

#[tokio::test]
async fn deleting_a_version_for_good_needs_manage() {
    for setup in directions() {
        let (client, store) = occupied(&setup).await;
        store.enable_versions().await;
        let id = client.write_version(OBJECT, "new").await;
        for id in [&id, "null"] {
            let refusal = client.delete(&client.at_version(OBJECT, id)).await;
            assert!(refusal.status == 403 && refusal.message().contains("--manage"), "{refusal:?}");
        }
        assert_eq!(client.put("/bucket?versioning", "").await.status, 403);
        assert_eq!(client.all_versions("", 10).await.len(), 2);
    }
}

#[tokio::test]
async fn an_installation_without_versioning_never_gives_the_current_object_for_a_version() {
    let [setup, _] = managed();
    let (client, mock) = mocked(&setup, |seen| match seen.target.starts_with(OBJECT) {
        true => accept(seen),
        false => reply(200, &[], r#"{"name": "bucket", "keys": []}"#),
    })
    .await;
    let old = client.at_version(OBJECT, "7");
    for call in [client.call("GET", &old), client.call("DELETE", &old), client.copy(&old, "/bucket/copy")] {
        call.send().await.assert_refused(501, "NotImplemented");
    }
    assert!(mock.take().iter().all(|seen| ["GET", "HEAD"].contains(&&*seen.method)));
}

#[tokio::test]
async fn a_complete_on_qingstor_names_only_the_version_that_it_made() {
    const OTHER: &str = "\"ffffffffffffffffffffffffffffffff\"";
    for (status, is_replaced, head_status, id, heads) in [
        ("ENABLED", false, 200, Some("made"), 1),
        ("ENABLED", true, 200, None, 1),
        ("ENABLED", false, 403, None, 1),
        ("DISABLED", false, 200, None, 0),
    ] {
        let stored_etag = std::sync::Mutex::new(String::new());
        let (client, mock) = mocked(&forward(), move |seen| match seen.method.as_str() {
            "GET" if seen.parameter("versioning").is_some() => reply(200, &[], format!(r#"{{"status": "{status}"}}"#)),
            "GET" if seen.parameter("part_number_marker").is_some() => {
                reply(200, &[], r#"{"count": 1, "object_parts": []}"#)
            }
            "GET" => {
                let part = format!(r#"{{"part_number": 1, "size": 1, "etag": {TAG}}}"#);
                reply(200, &[], format!(r#"{{"count": 1, "object_parts": [{part}]}}"#))
            }
            "POST" => {
                *stored_etag.lock().unwrap() = if is_replaced { OTHER } else { seen.header("etag").unwrap() }.into();
                reply(201, &[], "")
            }
            _ => reply(head_status, &[("etag", &stored_etag.lock().unwrap()), ("x-qs-version-id", "made")], "x"),
        })
        .await;
        let part = format!("<Part><PartNumber>1</PartNumber><ETag>{TAG}</ETag></Part>");
        let list = format!("<CompleteMultipartUpload>{part}</CompleteMultipartUpload>");
        assert_eq!(client.post("/bucket/key?uploadId=u", list).await.ok().header("x-amz-version-id"), id);
        assert_eq!(mock.take().iter().filter(|seen| seen.method == "HEAD").count(), heads);
    }
}

#[tokio::test]
async fn a_list_to_delete_goes_one_by_one_only_to_name_its_markers() {
    for (status, is_quiet, lines) in [
        ("ENABLED", false, &["GET /bucket?versioning", "DELETE /bucket/key"][..]),
        ("DISABLED", false, &["GET /bucket?versioning", "POST /bucket?delete"]),
        ("ENABLED", true, &["POST /bucket?delete"]),
    ] {
        let (client, mock) = mocked(&forward(), move |seen| match seen.method.as_str() {
            "GET" => reply(200, &[], format!(r#"{{"status": "{status}"}}"#)),
            "DELETE" => reply(204, &[("x-qs-delete-marker", "true"), ("x-qs-version-id", "marker")], ""),
            _ => reply(200, &[], "{}"),
        })
        .await;
        let markers = client.delete_many(&["key"], is_quiet).await.ok().all("Deleted/DeleteMarkerVersionId");
        assert_eq!(mock.take_lines(), lines);
        assert_eq!(markers.concat(), if status == "ENABLED" && !is_quiet { "marker" } else { "" });
    }
}
