//! Request bodies as different software writes them.

use crate::support::*;

#[tokio::test]
async fn a_declared_legacy_encoding_is_refused_even_where_its_bytes_are_valid_utf8() {
    let (gateway, store) = Setup::new("s3", "qingstor").on_memory();
    gateway.put("/bucket", "").await.ok();
    for key in ["%C3%A9", "plain"] {
        gateway.put(&format!("/bucket/{key}"), "kept").await.ok();
    }
    let delete =
        |key| format!("<?xml version='1.0' encoding='ISO-8859-1'?><Delete><Object><Key>{key}</Key></Object></Delete>");

    // In Latin-1 these two bytes name the key "Ã©".
    let refusal = gateway.post("/bucket?delete", delete("é")).await;
    refusal.assert_refused(400, "MalformedXML");
    assert!(refusal.message().contains("encoding"), "{refusal:?}");
    assert_eq!(store.get("/bucket/%C3%A9").await.body, "kept");

    assert_eq!(gateway.post("/bucket?delete", delete("plain")).await.ok().all("Deleted/Key"), ["plain"]);
}

#[tokio::test]
async fn a_whole_number_may_have_a_point_or_quotes_but_no_fraction() {
    let (gateway, store) = Setup::new("qingstor", "s3").on_memory();
    gateway.put("/bucket", "").await.ok();
    let id = gateway.post("/bucket/key?uploads", "").await.ok().json()["upload_id"].clone();
    let upload = format!("/bucket/key?upload_id={}", id.as_str().unwrap());
    gateway.put(&format!("{upload}&part_number=1"), "hello").await.ok();

    for number in ["1.5", "-1", "1e300"] {
        let body = format!(r#"{{"object_parts": [{{"part_number": {number}}}]}}"#);
        gateway.post(&upload, body).await.assert_refused(400, "invalid_json");
    }
    gateway.post(&upload, r#"{"object_parts": [{"part_number": 1.0, "size": "5"}]}"#).await.ok();
    assert_eq!(store.get("/bucket/key").await.body, "hello");
}
