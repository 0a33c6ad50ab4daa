//! What a Baishan S2 client is answered.

use base64::prelude::*;
use ring::hmac;

use crate::{fixtures::*, support::*};

fn sig_v2(text: &str) -> String {
    let key = hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, CLIENT_KEYS.1.as_bytes());
    BASE64_STANDARD.encode(hmac::sign(&key, text.as_bytes()))
}

#[tokio::test]
async fn a_page_of_2048_parts_is_filled_from_several_upstream_calls() {
    for (upstream, largest_page, calls) in
        [("s3", 1000, 3), ("jd-oss", 1000, 3), ("nos", 1000, 3), ("qingstor", 1000, 3), ("baishan-s2", 2048, 1)]
    {
        let (client, mock) = scripted("baishan-s2", upstream, move |seen| part_page(seen, 2100, largest_page)).await;
        for size in ["", "&max-parts=9999"] {
            let first = client.get(&format!("/bucket/key?uploadId=41{size}")).await.ok();
            assert_eq!(first.all("Part/PartNumber"), numbers(1..=2048), "{upstream}");
            let fields = ["MaxParts", "NextPartNumberMarker", "IsTruncated"];
            assert_eq!(fields.map(|name| first.one(name)), ["2048", "2048", "true"], "{upstream}");
            assert_eq!(mock.take().len(), calls, "{upstream}");
        }
        let last = client.get("/bucket/key?uploadId=41&part-number-marker=2048").await.ok();
        assert_eq!((last.all("Part/PartNumber"), &*last.one("IsTruncated")), (numbers(2049..=2100), "false"));
    }
}

#[tokio::test]
async fn exactly_2048_parts_are_not_truncated() {
    for upstream in ["s3", "qingstor"] {
        let (client, _) = scripted("baishan-s2", upstream, |seen| part_page(seen, 2048, 1000)).await;
        let page = client.get("/bucket/key?uploadId=41").await.ok();
        assert_eq!((page.all("Part/PartNumber"), &*page.one("IsTruncated")), (numbers(1..=2048), "false"));
    }
}

#[tokio::test]
async fn a_failure_in_a_later_upstream_call_never_gives_a_short_page() {
    let (client, _) = scripted("baishan-s2", "s3", |seen| match seen.parameter("part-number-marker") {
        None => part_page(seen, 2100, 1000),
        Some(_) => failure(404, "NoSuchUpload"),
    })
    .await;
    let outcome = client.call("GET", "/bucket/key?uploadId=41").try_send().await.map(|answer| answer.status);
    assert!(matches!(outcome, Err(_) | Ok(404)), "{outcome:?}");
}

#[tokio::test]
async fn replies_name_the_requester_and_leave_display_names_empty() {
    let mock = Mock::start(|seen| match seen.parameter("uploadId") {
        Some(_) => part_page(seen, 1, 1000),
        None => failure(404, "NoSuchKey"),
    })
    .await;
    let client = Setup::new("baishan-s2", "s3").top("anonymous = 'forward'").before(mock.address);
    let page = client.get("/bucket/key?uploadId=41").await.ok();
    let fields = ["Owner/ID", "Owner/DisplayName", "Initiator/ID", "Initiator/DisplayName", "Part/ETag"];
    assert_eq!(fields.map(|name| page.one(name)), ["client-id", "", "client-id", "", QUOTED_TAG]);
    for (client, requester) in [(client.clone(), "client-id"), (client.unsigned(), "GRPS000000ANONYMOUSE")] {
        for target in ["/bucket/key?uploadId=41", "/bucket/missing"] {
            assert_eq!(client.get(target).await.header("x-amz-s2-requester"), Some(requester), "{target}");
        }
    }
}

#[tokio::test]
async fn signature_version_2_is_accepted_in_the_header_and_presigned() {
    let client = stocked("baishan-s2", "qingstor", &["dir/a b"]).await.unsigned();
    let (path, date) = ("/bucket/dir/a%20b", gmt(seconds_from_now(0)));
    let signed = |method, target: &str, text: String| {
        client
            .call(method, target)
            .header("date", &date)
            .header("authorization", format!("AWS client-id:{}", sig_v2(&text)))
    };
    assert_eq!(signed("GET", path, format!("GET\n\n\n{date}\n{path}")).send().await.ok().text(), "dir/a b");
    signed("GET", path, format!("GET\n\n\n\nx-amz-date:{date}\n{path}")).header("x-amz-date", &date).send().await.ok();
    signed("POST", "/bucket/new?uploads=", format!("POST\n\n\n{date}\n/bucket/new?uploads")).send().await.ok();
    signed("GET", path, format!("GET\n\n\n{date}\n/other")).send().await.assert_refused(403, "SignatureDoesNotMatch");
    // Its own sub-resource is signed, so the refusal is of the feature and not of the signature.
    let meta = signed("GET", "/bucket/?meta", format!("GET\n\n\n{date}\n/bucket/?meta"));
    meta.send().await.assert_refused(501, "NotImplemented");

    let presigned = |lifetime| {
        let expires = seconds_from_now(lifetime).as_second();
        let signature = escape(&sig_v2(&format!("GET\n\n\n{expires}\n{path}")));
        format!("{path}?AWSAccessKeyId=client-id&Expires={expires}&Signature={signature}")
    };
    assert_eq!(client.get(&presigned(600)).await.ok().text(), "dir/a b");
    client.get(&presigned(-5)).await.assert_refused(403, "ExpiredToken");
}

#[tokio::test]
async fn an_object_listing_holds_400_keys_by_default_and_1000_at_most() {
    let (client, _) = scripted("baishan-s2", "s3", |seen| {
        let limit: u32 = seen.parameter("max-keys").unwrap().parse().unwrap();
        let rows: String = (0..limit).map(|number| object_row(&format!("{number:04}"))).collect();
        xml("ListBucketResult", &format!("<IsTruncated>true</IsTruncated>{rows}"))
    })
    .await;
    for (target, size) in [("/bucket", 400), ("/bucket?max-keys=2048", 1000)] {
        let page = client.get(target).await.ok();
        assert_eq!((page.all("Contents/Key").len(), page.one("MaxKeys")), (size, size.to_string()));
    }
}

#[tokio::test]
async fn a_copys_source_may_be_encoded_as_a_whole() {
    let client = stocked("baishan-s2", "qingstor", &["dir/a b"]).await;
    let copy = client.call("PUT", "/bucket/new").header("x-amz-copy-source", "%2Fbucket%2Fdir%2Fa%20b");
    assert_eq!(copy.send().await.ok().one("ETag").trim_matches('"'), md5_hex("dir/a b"));
    assert_eq!(client.get("/bucket/new").await.text(), "dir/a b");
}

#[tokio::test]
async fn its_own_spelling_of_the_copy_condition_is_honoured() {
    let client = stocked("baishan-s2", "s3", &["key"]).await;
    let copy = |tag: &str| {
        let call = client.call("PUT", "/bucket/new").header("x-amz-copy-source", "/bucket/key");
        call.header("x-amz-copy-source-if-nonematch", format!("\"{tag}\"")).send()
    };
    copy(&md5_hex("key")).await.assert_refused(412, "PreconditionFailed");
    assert_eq!(client.get("/bucket/new").await.status, 404);
    copy(TAG).await.ok();
    assert_eq!(client.get("/bucket/new").await.text(), "key");
}
