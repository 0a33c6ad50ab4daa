use serde_json::json;

use crate::{
    rig::*,
    support::{Client, reply},
};

#[tokio::test]
async fn a_bucket_is_created_found_and_deleted_with_each_protocols_statuses() {
    for setup in directions() {
        let (client, store) = setup.on_memory();
        assert_eq!(client.head("/bucket").await.status, 404);
        assert_eq!(client.put("/bucket", "").await.status, client.pick(200, 201));
        assert_eq!(store.head("/bucket").await.status, 200);
        assert_eq!(client.head("/bucket/").await.status, 200);
        let again = client.put("/bucket", "").await;
        again.assert_refused(409, client.pick("BucketAlreadyOwnedByYou", "bucket_already_exists"));

        client.put(OBJECT, OLD).await.ok();
        client.delete("/bucket").await.assert_refused(409, client.pick("BucketNotEmpty", "bucket_not_empty"));
        client.delete(OBJECT).await.ok();
        assert_eq!(client.delete("/bucket").await.status, 204);
        client.delete("/bucket").await.assert_refused(404, client.pick("NoSuchBucket", "bucket_not_exists"));
    }
}

#[tokio::test]
async fn another_accounts_bucket_is_not_called_ones_own() {
    let (client, _) = mocked(&forward(), |seen| match seen.method.as_str() {
        "PUT" => reply(409, &[], r#"{"code": "bucket_already_exists"}"#),
        _ => reply(403, &[], ""),
    })
    .await;
    client.put("/bucket", "").await.assert_refused(409, "BucketAlreadyExists");
}

#[tokio::test]
async fn a_bucket_outside_the_default_region_is_created_with_its_constraint() {
    let setup = reverse().upstream("region = 'eu-north-1'");
    let (client, mock) = mocked(&setup, |seen| reply(if seen.method == "PUT" { 200 } else { 404 }, &[], "")).await;
    client.put("/bucket", "").await.ok();
    let body = String::from_utf8(mock.take().pop().unwrap().body.into()).unwrap();
    assert!(body.contains("<LocationConstraint>eu-north-1</LocationConstraint>"), "{body}");
}

#[tokio::test]
async fn a_bucket_configuration_that_cannot_be_kept_creates_nothing() {
    let (client, store) = forward().on_memory();
    let tags =
        "<CreateBucketConfiguration><Tags><Tag><Key>a</Key><Value>b</Value></Tag></Tags></CreateBucketConfiguration>";
    for (document, status, code) in [(tags, 501, "NotImplemented"), ("not a document", 400, "MalformedXML")] {
        let answer = client.put("/bucket", document).await;
        assert_eq!(answer.status, status, "{document}");
        answer.assert_refused(status, code);
        assert_eq!(store.head("/bucket").await.status, 404);
    }
}

fn names() -> Vec<String> {
    (0..23).map(|number| format!("bucket-{number:02}")).collect()
}

/// Seven buckets to a page, newest first.
async fn before_paged_qingstor() -> Client {
    let (client, _) = mocked(&forward(), |seen| {
        let offset = seen.parameter("offset").map_or(0, |offset| offset.parse().unwrap());
        let row = |name| json!({"name": name, "location": "zone1", "created": "2023-01-02T03:04:05.000Z"});
        let rows: Vec<_> = names().into_iter().rev().skip(offset).take(7).map(row).collect();
        reply(200, &[], json!({"count": names().len(), "buckets": rows}).to_string())
    })
    .await;
    client
}

#[tokio::test]
async fn s3_clients_get_every_page_of_qingstors_buckets_in_order() {
    let client = before_paged_qingstor().await;
    let all = client.get("/").await.ok();
    assert_eq!(all.all("Buckets/Bucket/Name"), names());
    assert_eq!(all.all("Buckets/Bucket/CreationDate")[0], "2023-01-02T03:04:05.000Z");
    assert_eq!(client.get("/?prefix=bucket-2").await.all("Buckets/Bucket/Name"), names()[20..]);

    let mut target = Some("/?max-buckets=5".to_owned());
    for expected in names().chunks(5) {
        let page = client.get(&target.unwrap()).await.ok();
        assert_eq!(page.all("Buckets/Bucket/Name"), expected);
        target = page.all("ContinuationToken").pop().map(|token| format!("/?max-buckets=5&continuation-token={token}"));
    }
    assert_eq!(target, None);
}

#[tokio::test]
async fn qingstor_clients_page_by_offset_over_s3s_tokens() {
    let (client, _) = mocked(&reverse(), |seen| {
        let from = seen.parameter("continuation-token").map_or(0, |token| token.parse().unwrap());
        let row =
            |name| format!("<Bucket><Name>{name}</Name><CreationDate>2023-01-02T03:04:05Z</CreationDate></Bucket>");
        let rows: String = names().into_iter().skip(from).take(7).map(row).collect();
        let token = if from < 21 { format!("<ContinuationToken>{}</ContinuationToken>", from + 7) } else { "".into() };
        reply(200, &[], format!("<ListAllMyBucketsResult><Buckets>{rows}</Buckets>{token}</ListAllMyBucketsResult>"))
    })
    .await;
    for (query, range) in [("", 0..23), ("?limit=5", 0..5), ("?offset=20&limit=5", 20..23), ("?offset=99", 0..0)] {
        let page = client.get(&format!("/{query}")).await.ok().json();
        assert_eq!(strings(&page["buckets"], "name"), names()[range], "{query}");
        assert_eq!(page["count"], 23);
    }
    assert_eq!(client.get("/").await.json()["buckets"][0]["created"], "2023-01-02T03:04:05.000Z");
}

#[tokio::test]
async fn statistics_count_every_object_and_byte() {
    let (client, store) = stored(&reverse()).await;
    for (key, size) in [("a", 3), ("dir/b", 40), ("dir/deep/c", 500)] {
        store.put(&format!("/bucket/{key}"), noise(size)).await.ok();
    }
    let stats = client.get("/bucket?stats").await.ok().json();
    assert_eq!(
        json!([stats["name"], stats["count"], stats["size"], stats["status"]]),
        json!(["bucket", 3, 543, "active"])
    );
    assert_eq!(stats["created"], store.get("/").await.one("Buckets/Bucket/CreationDate"));
    client.get("/missing?stats").await.assert_refused(404, "bucket_not_exists");
}

/// An S3 bucket of `pages` pages, each with 300 objects of 5 GB, whose keys may not list buckets.
async fn before_large_bucket(pages: u64, allowed: &str) -> Client {
    let setup = reverse().top(&format!("[timeouts]\nstats = '{allowed}'"));
    let (client, _) = mocked(&setup, move |seen| {
        let Some(limit) = seen.parameter("max-keys") else {
            return reply(403, &[], "<Error><Code>AccessDenied</Code></Error>");
        };
        let from = seen.parameter("marker").map_or(0, |key| key.parse::<u64>().unwrap() + 1);
        let end = (from + limit.parse::<u64>().unwrap().min(300)).min(pages * 300);
        let rows: String = (from..end)
            .map(|key| format!("<Contents><Key>{key:020}</Key><Size>5000000000</Size></Contents>"))
            .collect();
        let more = end < pages * 300;
        let paging = format!("<IsTruncated>{more}</IsTruncated>");
        reply(200, &[], format!("<ListBucketResult>{paging}{rows}</ListBucketResult>"))
    })
    .await;
    client
}

#[tokio::test]
async fn statistics_sum_every_page_without_the_right_to_list_buckets() {
    let stats = before_large_bucket(8, "50s").await.get("/bucket?stats").await.ok().json();
    assert_eq!(json!([stats["count"], stats["size"]]), json!([2400, 12_000_000_000_000_u64]));
}

#[tokio::test]
async fn statistics_past_their_time_bound_are_an_error_that_names_the_setting() {
    let answer = before_large_bucket(1 << 40, "200ms").await.get("/bucket?stats").await;
    assert_eq!(answer.status, 504);
    assert!(answer.message().contains("timeouts.stats"), "{answer:?}");
}

#[tokio::test]
async fn creating_a_bucket_again_resets_no_acl_without_the_right_to_manage() {
    const PUBLIC: &str = "<AccessControlPolicy><AccessControlList><Grant><Permission>READ</Permission><Grantee>\
         <URI>http://acs.amazonaws.com/groups/global/AllUsers</URI></Grantee></Grant></AccessControlList></AccessControlPolicy>";
    for (key, status, acl, is_sent) in [
        ("", 200, PUBLIC, false),
        ("", 403, "<Error><Code>AccessDenied</Code></Error>", false),
        ("", 200, "<AccessControlPolicy/>", true),
        ("", 404, "<Error><Code>NoSuchBucket</Code></Error>", true),
        ("manage = true", 200, PUBLIC, true),
    ] {
        let setup = crate::support::Setup::new("s3", "s3").client(key);
        let (client, mock) = mocked(&setup, move |seen| match seen.parameter("acl") {
            Some(_) => reply(status, &[], acl),
            None => reply(200, &[], ""),
        })
        .await;
        assert_eq!(client.put("/bucket", "").await.status, 200);
        assert_eq!(mock.take_lines().contains(&"PUT /bucket".into()), is_sent, "{key} {acl}");
    }
}

#[tokio::test]
async fn a_new_buckets_tags_reach_an_s3_upstream_from_a_key_that_may_manage() {
    let tags = "<Tags><Tag><Key>team</Key><Value>a&amp;b</Value></Tag></Tags>";
    let document = format!("<CreateBucketConfiguration>{tags}</CreateBucketConfiguration>");
    let setup = crate::support::Setup::new("s3", "s3").upstream("region = 'eu-north-1'");
    let (client, mock) = mocked(&setup, |_| reply(200, &[], "")).await;
    client.put("/bucket", document.clone()).await.assert_refused(403, "AccessDenied");
    setup.client("manage = true").before(mock.address).put("/bucket", document).await.ok();
    let [seen] = mock.take().try_into().unwrap();
    let sent = String::from_utf8(seen.body.into()).unwrap();
    assert!(sent.contains(&format!("<LocationConstraint>eu-north-1</LocationConstraint>{tags}</Create")), "{sent}");
}
