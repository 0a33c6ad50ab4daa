use serde_json::json;

use crate::{rig::*, support::reply};

#[tokio::test]
async fn deleting_is_a_success_whether_or_not_the_object_exists() {
    for setup in directions() {
        let (client, store) = occupied(&setup).await;
        assert_eq!([client.delete(OBJECT).await.status, client.delete(OBJECT).await.status], [204, 204]);
        assert!(store.keys().await.is_empty());
        client.delete("/missing/key").await.assert_refused(404, client.pick("NoSuchBucket", "bucket_not_exists"));
    }
}

#[tokio::test]
async fn delete_many_reports_each_key_unless_it_is_quiet() {
    for setup in directions() {
        let (client, store) = stored(&setup).await;
        for key in ["a", "b", "c", "kept"] {
            store.put(&format!("/bucket/{key}"), "x").await.ok();
        }
        assert_eq!(client.deleted(&client.delete_many(&["a", "absent", "b"], false).await.ok()), ["a", "absent", "b"]);
        assert!(client.deleted(&client.delete_many(&["c"], true).await.ok()).is_empty());
        assert_eq!(store.keys().await, ["kept"]);
    }
}

#[tokio::test]
async fn a_key_that_was_not_deleted_is_reported_even_when_quiet() {
    let qingstor = json!({"errors": [{"key": "b", "code": "permission_denied", "message": "no"}]}).to_string();
    let s3 = "<DeleteResult><Error><Key>b</Key><Code>AccessDenied</Code><Message>no</Message></Error></DeleteResult>";
    for (setup, outcome) in [(forward(), qingstor), (reverse(), s3.into())] {
        let (client, _) = mocked(&setup, move |_| reply(200, &[], outcome.clone())).await;
        for (quiet, deleted) in [(false, &["a"][..]), (true, &[])] {
            let answer = client.delete_many(&["a", "b"], quiet).await.ok();
            assert_eq!(client.deleted(&answer), deleted);
            if client.dialect == "s3" {
                assert_eq!([answer.one("Error/Key"), answer.one("Error/Code")], ["b", "AccessDenied"]);
            } else {
                let errors = &answer.json()["errors"];
                assert_eq!([strings(errors, "key"), strings(errors, "code")], [["b"], ["permission_denied"]]);
            }
        }
    }
}

#[tokio::test]
async fn a_crc_stands_in_for_content_md5_and_qingstor_still_gets_one() {
    let (client, mock) = mocked(&forward(), |_| reply(200, &[], "{}")).await;
    let document = "<Delete><Object><Key>a</Key></Object></Delete>";
    let send = |crc| client.call("POST", "/bucket?delete").header("x-amz-checksum-crc32", crc).body(document).send();
    send("AAAAAA==").await.assert_refused(400, "BadDigest");
    assert!(mock.take().is_empty());
    assert_eq!(send("v6Ysrw==").await.ok().all("Deleted/Key"), ["a"]);
    let seen = mock.take().pop().unwrap();
    assert_eq!(seen.header("content-md5").unwrap(), content_md5(&seen.body));
    assert_eq!(serde_json::from_slice::<serde_json::Value>(&seen.body).unwrap()["objects"], json!([{"key": "a"}]));
}

#[tokio::test]
async fn a_bad_list_deletes_nothing() {
    for setup in directions() {
        let (client, mock) = mocked(&setup, accept).await;
        for keys in [&[][..], &["a"; 1001], &["a", ""]] {
            assert_eq!(client.delete_many(keys, false).await.status, 400, "{}", keys.len());
        }
        let document = client.delete_document(&["a"], false);
        let cut = client.post("/bucket?delete", document[..document.len() - 2].to_owned()).await;
        cut.assert_refused(400, client.pick("MalformedXML", "invalid_json"));
        let altered = client.call("POST", "/bucket?delete").header("content-md5", content_md5("other")).body(document);
        altered.send().await.assert_refused(400, client.pick("BadDigest", "bad_digest"));
        assert!(mock.take().is_empty());
    }
}

#[tokio::test]
async fn a_thousand_keys_go_in_one_request() {
    let keys: Vec<_> = (0..1000).map(|number| format!("key-{number}")).collect();
    for setup in directions() {
        let (client, _) = stored(&setup).await;
        let answer = client.delete_many(&keys.iter().map(String::as_str).collect::<Vec<_>>(), false).await.ok();
        assert_eq!(client.deleted(&answer), keys);
    }
}
