//! What a NOS client is answered.

use crate::{fixtures::*, support::*};

#[tokio::test]
async fn a_part_listing_has_no_namespace_or_initiator_and_nos_dates_and_tags() {
    for upstream in ["s3", "qingstor"] {
        let (client, _) = scripted("nos", upstream, |seen| part_page(seen, 2, 1000)).await;
        let page = client.get("/bucket/dir%2Fkey?uploadId=41").await.ok();
        assert!(!page.text().contains("xmlns") && !page.text().contains("Initiator"), "{page:?}");
        assert_eq!(page.all("Part/LastModified"), [NOS_DATE; 2]);
        assert_eq!(page.all("Part/ETag"), [TAG; 2]);
        let fields = ["Key", "UploadId", "MaxParts", "NextPartNumberMarker", "IsTruncated", "StorageClass"];
        assert_eq!(fields.map(|name| page.one(name)), ["dir/key", "41", "1000", "2", "false", "STANDARD"]);
        assert_ne!(page.one("Owner/ID"), "");
        assert!(page.header("x-nos-request-id").is_some() && page.header("x-amz-request-id").is_none());
    }
}

#[tokio::test]
async fn the_other_listings_have_no_namespace_and_nos_dates() {
    const END: &str = "<IsTruncated>false</IsTruncated>";
    let (client, _) = scripted("nos", "s3", |seen| match seen.target.as_str() {
        "/?max-buckets=1000" => xml(
            "ListAllMyBucketsResult",
            &format!("<Buckets><Bucket><Name>bucket</Name><CreationDate>{ISO_DATE}</CreationDate></Bucket></Buckets>"),
        ),
        target if target.contains("uploads") => xml(
            "ListMultipartUploadsResult",
            &format!("<Upload><Key>k</Key><UploadId>41</UploadId><Initiated>{ISO_DATE}</Initiated></Upload>{END}"),
        ),
        _ => xml("ListBucketResult", &(object_row("k") + END)),
    })
    .await;
    for (target, date) in [
        ("/", "Buckets/Bucket/CreationDate"),
        ("/bucket?uploads", "Upload/Initiated"),
        ("/bucket", "Contents/LastModified"),
    ] {
        let listing = client.get(target).await.ok();
        assert_eq!(listing.one(date), NOS_DATE);
        assert!(!listing.text().contains("xmlns"), "{listing:?}");
    }
    let objects = client.get("/bucket").await;
    assert_eq!([objects.one("Contents/ETag"), objects.one("Contents/Etag")], [TAG; 2]);
}

#[tokio::test]
async fn a_page_size_outside_0_to_1000_is_an_error() {
    let client = stocked("nos", "s3", &[]).await;
    let parts = format!("/bucket/key?uploadId={}&max-parts", start_upload(&client, "key").await);
    for (target, echo) in
        [(&*parts, "MaxParts"), ("/bucket?max-keys", "MaxKeys"), ("/bucket?uploads&max-uploads", "MaxUploads")]
    {
        for size in ["0", "1000"] {
            assert_eq!(client.get(&format!("{target}={size}")).await.ok().one(echo), size);
        }
        for size in ["1001", "-1", "many", "4294967296"] {
            client.get(&format!("{target}={size}")).await.assert_refused(400, "InvalidArgument");
        }
    }
}

#[tokio::test]
async fn an_object_listing_holds_100_keys_and_names_the_next_marker() {
    let keys: Vec<_> = (0..101).map(|number| format!("{number:03}")).collect();
    let client = stocked("nos", "qingstor", &keys.iter().map(String::as_str).collect::<Vec<_>>()).await;
    let first = client.get("/bucket").await.ok();
    assert_eq!(first.all("Contents/Key"), keys[..100]);
    assert_eq!(["MaxKeys", "IsTruncated", "NextMarker"].map(|name| first.one(name)), ["100", "true", "099"]);
    let last = client.get("/bucket?marker=099").await.ok();
    assert_eq!([last.one("Contents/Key"), last.one("IsTruncated")], ["100", "false"]);
}

#[tokio::test]
async fn the_key_marker_alone_pages_through_several_uploads_of_one_key() {
    for upstream in DIALECTS {
        let client = stocked("nos", upstream, &[]).await;
        let mut started = Vec::new();
        for key in ["a", "b", "b", "b", "c"] {
            started.push(start_upload(&client, key).await);
        }
        let (mut listed, mut marker) = (Vec::new(), String::new());
        for truncated in ["true", "true", "false"] {
            let page = client.get(&format!("/bucket?uploads&max-uploads=2&key-marker={}", escape(&marker))).await.ok();
            assert_eq!(page.one("IsTruncated"), truncated, "{upstream}");
            listed.extend(page.all("Upload/UploadId"));
            marker = page.all("NextKeyMarker").concat();
        }
        started.sort();
        listed.sort();
        assert_eq!(listed, started, "{upstream}");
    }
}

#[tokio::test]
async fn list_parts_tells_its_faults_apart_on_every_upstream() {
    for upstream in DIALECTS {
        let client = stocked("nos", upstream, &[]).await;
        let (id, aborted) = (start_upload(&client, "key").await, start_upload(&client, "key").await);
        assert_eq!(client.delete(&format!("/bucket/key?uploadId={aborted}")).await.status, 200);
        for (target, status, code) in [
            (format!("/missing/key?uploadId={id}"), 404, "NoSuchBucket"),
            (format!("/bucket/other?uploadId={id}"), 400, "InvalidArgument"),
            (format!("/bucket/key?uploadId={aborted}"), 404, "NoSuchUpload"),
        ] {
            assert_eq!(client.get(&target).await.refusal(), (status, code.into()), "{target} on {upstream}");
        }
    }
}

#[tokio::test]
async fn an_upstreams_refusals_get_nos_codes() {
    for (upstream, status, theirs, expected) in [
        ("qingstor", 403, "permission_denied", (403, "AccessDenied")),
        ("qingstor", 409, "bucket_already_exists", (409, "BucketAlreadyExist")),
        ("s3", 403, "AccessDenied", (403, "AccessDenied")),
        ("s3", 409, "BucketAlreadyExists", (409, "BucketAlreadyExist")),
        ("s3", 400, "KeyTooLongError", (400, "KeyTooLong")),
        ("s3", 503, "SlowDown", (503, "ServiceUnavailable")),
    ] {
        let (client, _) = scripted("nos", upstream, move |_| match upstream {
            "qingstor" => reply(status, &[], format!(r#"{{"code":"{theirs}","message":"No."}}"#)),
            _ => failure(status, theirs),
        })
        .await;
        let answer =
            if status == 409 { client.put("/bucket", "").await } else { client.get("/bucket/k?uploadId=1").await };
        answer.assert_refused(expected.0, expected.1);
        assert_eq!(answer.header("x-nos-request-id"), Some(&*answer.one("RequestId")));
        assert!(answer.one("Resource").starts_with("/bucket") && !answer.text().contains("xmlns"), "{answer:?}");
    }
}

#[tokio::test]
async fn deletes_answer_200_and_report_what_is_missing() {
    for upstream in DIALECTS {
        let client = stocked("nos", upstream, &["key"]).await;
        client.put("/bucket", "").await.assert_refused(409, "BucketAlreadyOwnedByYou");
        client.delete("/bucket").await.assert_refused(409, "BucketNotEmpty");
        assert_eq!(client.delete("/bucket/key").await.status, 200, "{upstream}");
        client.delete("/bucket/key").await.assert_refused(404, "NoSuchKey");
        assert_eq!(client.delete("/bucket").await.status, 200, "{upstream}");
        client.delete("/bucket/key").await.assert_refused(404, "NoSuchBucket");
    }
}

#[tokio::test]
async fn a_quiet_batch_gets_an_empty_result_and_one_of_1001_keys_is_malformed() {
    let client = stocked("nos", "qingstor", &["key"]).await;
    delete_many(&client, &["key"; 1001], true).await.assert_refused(400, "MalformedXML");
    let answer = delete_many(&client, &["key", "missing"], true).await.ok();
    assert!(answer.text().contains("<DeleteResult") && answer.all("Deleted").is_empty(), "{answer:?}");
    client.get("/bucket/key").await.assert_refused(404, "NoSuchKey");
}

#[tokio::test]
async fn content_md5_is_read_in_hex_and_checked() {
    let client = stocked("nos", "s3", &[]).await;
    let put = |md5: String, body: &'static str| client.call("PUT", "/bucket/key").header("content-md5", md5).body(body);
    assert_eq!(put(md5_hex("one"), "one").send().await.ok().header("etag"), Some(&*md5_hex("one")));
    put(md5_hex("one"), "two").send().await.assert_refused(400, "BadDigest");
    put("z".repeat(32), "two").send().await.assert_refused(400, "InvalidDigest");
    assert_eq!(client.get("/bucket/key").await.text(), "one");
}

#[tokio::test]
async fn copy_and_move_take_both_forms_of_the_source_and_answer_without_a_body() {
    for upstream in DIALECTS {
        for source in ["/bucket/dir%2Fa%2Bb%20c", "%2Fbucket%2Fdir%2Fa%2Bb%20c"] {
            let client = stocked("nos", upstream, &["dir/a+b c"]).await;
            for (target, header) in [("/bucket/copied", "x-nos-copy-source"), ("/bucket/moved", "x-nos-move-source")] {
                let answer = client.call("PUT", target).header(header, source).send().await;
                assert_eq!((answer.status, answer.text()), (200, ""), "{header} on {upstream}");
                assert_eq!(client.get(target).await.text(), "dir/a+b c");
            }
            assert_eq!(client.get("/bucket").await.all("Contents/Key"), ["copied", "moved"]);
        }
    }
}

#[tokio::test]
async fn metadata_is_taken_at_complete_as_well_as_at_the_start() {
    for upstream in ["s3", "jd-oss", "baishan-s2", "qingstor", "nos"] {
        let client = stocked("nos", upstream, &[]).await;
        let start = client.call("POST", "/bucket/key?uploads").header("x-nos-meta-early", "1");
        let upload = format!("/bucket/key?uploadId={}", start.send().await.ok().one("UploadId"));
        client.put(&format!("{upload}&partNumber=1"), "data").await.ok();
        let complete = client.call("POST", &upload).header("x-nos-meta-late", "2");
        let done = complete.body(completion(&[(1, &md5_hex("data"))])).send().await.ok();
        let object = client.get("/bucket/key").await.ok();
        let metadata = ["x-nos-meta-early", "x-nos-meta-late"].map(|name| object.header(name));
        assert_eq!((object.text(), metadata), ("data", [Some("1"), Some("2")]), "{upstream}");
        assert_eq!(object.header("etag"), Some(&*done.one("ETag")), "{upstream}");
    }
}

#[tokio::test]
async fn header_names_are_in_the_case_that_the_java_sdk_matches() {
    let client = stocked("nos", "qingstor", &[]).await;
    let put = client.call("PUT", "/bucket/key").header("x-nos-meta-lens", "wide").header("content-length", "0");
    let (_, head) = send_head(client.address, &put.signed()).await;
    assert!(head.contains(&format!("\r\nETag: {}\r\n", md5_hex(""))), "{head}");
    client.call("PUT", "/bucket/key").header("x-nos-meta-lens", "wide").body("data").send().await.ok();
    let (_, head) = send_head(client.address, &client.call("GET", "/bucket/key").signed()).await;
    for start in ["ETag: ", "Last-Modified: ", "Content-Length: 4", "x-nos-meta-lens: wide", "x-nos-request-id: "] {
        assert!(head.lines().any(|line| line.starts_with(start)), "no {start} in {head}");
    }
}

#[tokio::test]
async fn a_malformed_range_is_416_and_untranslated_extras_are_refused_by_name() {
    let client = stocked("nos", "s3", &["key"]).await;
    client.call("GET", "/bucket/key").header("range", "bytes=two").send().await.assert_refused(416, "InvalidRange");
    for name in ["download", "ifNotFound"] {
        let answer = client.get(&format!("/bucket/key?{name}=other")).await;
        answer.assert_refused(501, "NotImplemented");
        assert!(answer.message().contains(name), "{answer:?}");
    }
    client.call("PUT", "/second").header("x-nos-acl", "public-read").send().await.assert_refused(501, "NotImplemented");
    client.call("PUT", "/second").header("x-nos-acl", "private").send().await.ok();
}

#[tokio::test]
async fn a_link_opens_one_object_for_a_while_and_makes_no_other_link() {
    let client = stocked("nos", "s3", &["dir/key", "other"]).await;
    let answer = client.get("/bucket/dir%2Fkey?expires=60&link").await.ok();
    let query = roxmltree::Document::parse(answer.text()).unwrap().root_element().text().unwrap().to_owned();
    let expires: u64 = query.split_once("&Expires=").unwrap().1.split('&').next().unwrap().parse().unwrap();
    assert!(expires <= std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() + 60);
    let stranger = client.unsigned();
    assert_eq!(
        stranger.get(&format!("/bucket/dir/key?{query}")).await.ok().body,
        client.get("/bucket/dir%2Fkey").await.body
    );
    stranger.get(&format!("/bucket/other?{query}")).await.assert_refused(403, "AccessDenied");
    stranger.delete(&format!("/bucket/dir/key?{query}")).await.assert_refused(403, "AccessDenied");
    stranger.get(&format!("/bucket/dir/key?{query}&link&expires=600")).await.assert_refused(403, "AccessDenied");
    for lifetime in ["", "0", "604801", "soon"] {
        client.get(&format!("/bucket/other?expires={lifetime}&link")).await.assert_refused(400, "InvalidArgument");
    }
    client.get("/bucket/absent?expires=60&link").await.assert_refused(404, "NoSuchKey");
}
