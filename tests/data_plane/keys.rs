//! Keys are decoded once and never normalised.

use crate::{rig::*, support::escape};

/// In groups that any normalising, trimming or second decoding would merge.
fn awkward() -> Vec<String> {
    let groups: [&[&str]; 7] = [
        &["a b", "a+b", "a%20b", "a%2Bb", "100%", "%zz"],
        &["a", "A", " a", "a ", "/a", "//a", "a/", "./a", "x/../a", "../a"],
        &["a/b", "a//b", "a%2Fb", "a\\b", "a/./b", ".", "..", "/", " "],
        &["<a href=\"x\">&amp;'</a>", "]]>", "&#13;", "{\"k\": \"\\u0041\"}"],
        &["q?acl", "q?versionId=1", "q#part", "k=v&x;y", "~*!()[]@$,:|^`"],
        &["照片/春节.jpg", "🎉🧪", "caf\u{e9}", "cafe\u{301}", "\u{a0}a", "\u{feff}a"],
        &["line\nfeed", "line\r\nfeed", "line\rfeed", "tab\tbed"],
    ];
    let mut keys: Vec<_> = groups.concat().into_iter().map(String::from).collect();
    keys.extend(["k".repeat(1023), "长".repeat(341)]);
    keys.sort();
    keys
}

fn path(bucket: &str, key: &str) -> String {
    format!("/{bucket}/{}", escape(key))
}

#[tokio::test]
async fn any_legal_key_is_stored_listed_read_and_deleted() {
    let keys = awkward();
    for setup in directions() {
        let (client, store) = stored(&setup).await;
        for key in &keys {
            client.put(&path("bucket", key), key.clone()).await.ok();
        }
        assert_eq!(store.keys().await, keys);
        assert_eq!(client.keys().await, keys);
        for (index, key) in keys.iter().enumerate() {
            assert_eq!(client.content(&path("bucket", key)).await, *key);
            if index % 2 == 0 {
                client.delete(&path("bucket", key)).await.ok();
            } else {
                assert_eq!(client.deleted(&client.delete_many(&[key], false).await.ok()), [&**key]);
            }
            assert_eq!(store.keys().await, keys[index + 1..], "after deleting {key:?}");
        }
    }
}

#[tokio::test]
async fn any_legal_key_is_a_source_for_a_copy_and_a_move() {
    for setup in directions() {
        let (client, store) = stored(&setup).await;
        store.put("/second", "").await.ok();
        for key in awkward() {
            let (source, target) = (path("second", &key), path("bucket", &key));
            store.put(&source, key.clone()).await.ok();
            client.pick(client.copy(&source, &target), client.rename(&source, &target)).send().await.ok();
            assert_eq!(store.content(&target).await, key);
            assert_eq!(store.head(&source).await.status, client.pick(200, 404), "{key:?}");
        }
    }
}

#[tokio::test]
async fn the_upstream_gets_each_key_escaped_exactly_once() {
    for setup in directions() {
        let (client, mock) = mocked(&setup, accept).await;
        for key in awkward() {
            client.get(&path("bucket", &key)).await.ok();
            assert_eq!(mock.take_lines(), [format!("GET {}", path("bucket", &key))]);
        }
    }
}

#[tokio::test]
async fn a_plus_is_a_plus_in_a_path_and_a_space_in_a_query() {
    for setup in directions() {
        let (client, store) = stored(&setup).await;
        client.put("/bucket/a+b", "plus").await.ok();
        client.put("/bucket/a%20b", "space").await.ok();
        assert_eq!(store.keys().await, ["a b", "a+b"]);
        for (prefix, found, other) in [("a+", "a b", "a+b"), ("a%2B", "a+b", "a b")] {
            let page = client.get(&format!("/bucket?prefix={prefix}")).await.ok();
            assert!(page.text().contains(found) && !page.text().contains(other), "{page:?}");
        }
    }
}

#[tokio::test]
async fn a_key_that_qingstor_cannot_have_is_refused_before_the_upstream() {
    for setup in directions() {
        let (client, mock) = mocked(&setup, accept).await;
        for key in ["k".repeat(1024), "长".repeat(342)] {
            let answer = client.put(&path("bucket", &key), "x").await;
            answer.assert_refused(400, client.pick("KeyTooLongError", "invalid_object_name"));
        }
        assert_eq!(client.put("/bucket/not-utf8-%FF", "x").await.status, 400);
        assert!(mock.take().is_empty());
    }
}
