//! What a page of objects says.

use serde_json::json;

use crate::{
    rig::*,
    support::{Client, reply},
};

async fn before_qingstor_page(page: serde_json::Value) -> Client {
    mocked(&forward(), move |_| reply(200, &[], page.to_string())).await.0
}

#[tokio::test]
async fn a_qingstor_row_becomes_an_s3_row() {
    let client = before_qingstor_page(json!({
        "name": "bucket", "owner": {"id": "usr-7", "name": "ops"}, "has_more": false, "common_prefixes": ["dir/"],
        "keys": [{"key": "a", "size": 6_000_000_000_u64, "etag": TAG, "created": "2020-01-01T00:00:00.000Z",
                  "modified": 1_709_634_030, "storage_class": "STANDARD_IA"}],
    }))
    .await;
    for (query, has_owner) in [("", true), ("&list-type=2", false), ("&list-type=2&fetch-owner=true", true)] {
        let page = client.get(&format!("/bucket?delimiter=/{query}")).await.ok();
        let row =
            ["Key", "Size", "ETag", "LastModified", "StorageClass"].map(|name| page.one(&format!("Contents/{name}")));
        assert_eq!(row, ["a", "6000000000", TAG, "2024-03-05T10:20:30.000Z", "STANDARD_IA"]);
        let scope = ["Name", "Prefix", "Delimiter", "MaxKeys", "IsTruncated"].map(|name| page.one(name));
        assert_eq!(scope, ["bucket", "", "/", "1000", "false"]);
        assert_eq!(page.all("Contents/Owner/ID").pop().as_deref(), has_owner.then_some("usr-7"), "{query}");
        assert_eq!(page.all("KeyCount").pop().as_deref(), (!query.is_empty()).then_some("2"));
    }
}

#[tokio::test]
async fn an_s3_row_becomes_a_qingstor_row() {
    let page = format!(
        "<ListBucketResult><IsTruncated>false</IsTruncated><Contents><Key>a+%20b</Key><Size>6000000000</Size>\
         <ETag>{TAG}</ETag><LastModified>2024-03-05T10:20:30.000Z</LastModified><StorageClass>STANDARD_IA</StorageClass>\
         <Owner><ID>usr-7</ID><DisplayName>ops</DisplayName></Owner></Contents></ListBucketResult>"
    );
    let (client, _) = mocked(&reverse(), move |_| reply(200, &[], page.clone())).await;
    let page = client.get("/bucket?prefix=a&limit=9").await.ok().json();
    let pick =
        |from: &serde_json::Value, names: &[&str]| json!(names.iter().map(|name| &from[name]).collect::<Vec<_>>());
    // The key is not decoded, since this upstream does not say that it encoded it.
    assert_eq!(
        pick(&page["keys"][0], &["key", "size", "etag", "modified", "created", "storage_class", "encrypted"]),
        json!(["a+%20b", 6_000_000_000_u64, TAG, 1_709_634_030, "2024-03-05T10:20:30.000Z", "STANDARD_IA", false])
    );
    assert_eq!(
        pick(&page, &["name", "prefix", "limit", "has_more", "next_marker", "common_prefixes", "owner"]),
        json!(["bucket", "a", 9, false, "", [], {"id": "usr-7", "name": "ops"}])
    );
}

#[tokio::test]
async fn null_lists_are_an_empty_page() {
    let client = before_qingstor_page(json!({"name": "bucket", "keys": null, "common_prefixes": null})).await;
    let page = client.get("/bucket?list-type=2").await.ok();
    assert_eq!([page.one("KeyCount"), page.one("IsTruncated")], ["0", "false"]);
}

#[tokio::test]
async fn a_limit_of_zero_gives_an_empty_page_but_still_needs_the_bucket() {
    let (client, _) = occupied(&forward()).await;
    for query in ["max-keys=0", "max-keys=0&list-type=2", "max-keys=0&delimiter=ey", "max-keys=0&delimiter=e"] {
        let page = client.get(&format!("/bucket?{query}")).await.ok();
        assert!(page.all("Contents").is_empty() && page.all("CommonPrefixes").is_empty(), "{page:?}");
        assert_eq!([page.one("MaxKeys"), page.one("IsTruncated")], ["0", "false"]);
        client.get(&format!("/missing?{query}")).await.assert_refused(404, "NoSuchBucket");
    }
    let (client, _) = occupied(&reverse()).await;
    let page = client.get("/bucket?limit=0").await.ok().json();
    assert_eq!(json!([page["keys"], page["limit"]]), json!([[], 0]));
    client.get("/missing?limit=0").await.assert_refused(404, "bucket_not_exists");
}

#[tokio::test]
async fn url_encoding_covers_every_name_in_the_page() {
    let (client, store) = stored(&forward()).await;
    for key in ["p%2B%20%01", "p%2B%20b%26c", "p%2B%20d"] {
        store.put(&format!("/bucket/{key}"), "x").await.ok();
    }
    let scope = "/bucket?encoding-type=url&prefix=p%2B%20&delimiter=%26&max-keys=2";
    let v1 = client.get(&format!("{scope}&marker=p%2B")).await.ok();
    let names = ["Prefix", "Delimiter", "Marker", "NextMarker", "Contents/Key", "CommonPrefixes/Prefix"];
    assert_eq!(names.map(|name| decode_url(&v1.one(name))), ["p+ ", "&", "p+", "p+ b&", "p+ \u{1}", "p+ b&"]);
    assert_eq!(v1.one("EncodingType"), "url");
    let v2 = client.get(&format!("{scope}&list-type=2&start-after=p%2B")).await.ok();
    assert_eq!(decode_url(&v2.one("StartAfter")), "p+");
}

#[tokio::test]
async fn bad_listing_arguments_are_refused_without_an_upstream_call() {
    let s3 = ["max-keys=-1", "max-keys=ten", "encoding-type=base64", "list-type=3", "list-type=2&continuation-token=x"];
    for setup in directions() {
        let (client, mock) = mocked(&setup, accept).await;
        for query in client.pick(&s3[..], &["limit=-1", "limit=ten"]) {
            let answer = client.get(&format!("/bucket?{query}")).await;
            answer.assert_refused(400, client.pick("InvalidArgument", "invalid_argument"));
        }
        assert!(mock.take().is_empty());
    }
}

#[tokio::test]
async fn an_upstream_that_never_advances_is_an_error() {
    let stuck = json!({"keys": [{"key": "a", "size": 1}], "has_more": true, "next_marker": "a"});
    for page in [stuck, json!({"keys": [], "has_more": true, "next_marker": ""})] {
        assert_eq!(before_qingstor_page(page).await.get("/bucket").await.status, 502);
    }
}

#[tokio::test]
async fn a_failure_on_a_later_upstream_page_is_not_a_short_listing() {
    let (client, _) = mocked(&forward(), |seen| match seen.parameter("marker") {
        None => reply(200, &[], r#"{"keys": [{"key": "a", "size": 1}], "has_more": true, "next_marker": "a"}"#),
        Some(_) => reply(403, &[], r#"{"code": "permission_denied"}"#),
    })
    .await;
    client.get("/bucket").await.assert_refused(403, "AccessDenied");
}

#[tokio::test]
async fn has_more_outranks_a_leftover_marker() {
    let page = json!({"keys": [{"key": "a", "size": 1}], "has_more": false, "next_marker": "a"});
    let page = before_qingstor_page(page).await.get("/bucket?max-keys=1").await.ok();
    assert_eq!([page.one("Contents/Key"), page.one("IsTruncated")], ["a", "false"]);
}
