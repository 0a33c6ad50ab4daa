//! What a JD OSS client is answered.

use crate::{fixtures::*, support::*};

#[track_caller]
fn assert_jd_error(answer: &Answer, status: u16, code: &str) {
    answer.assert_refused(status, code);
    let document = roxmltree::Document::parse(answer.text()).unwrap();
    let elements = document.root_element().children().filter(|node| node.is_element());
    let names: Vec<_> = elements.map(|node| node.tag_name().name()).collect();
    assert_eq!(names, ["statusCode", "Code", "Message", "Resource", "RequestId"]);
    assert_eq!(answer.one("statusCode"), status.to_string());
    assert_eq!(answer.header("x-amz-request-id"), Some(&*answer.one("RequestId")));
}

#[tokio::test]
async fn an_upstreams_refusals_get_jds_statuses_and_codes() {
    for (status, theirs, expected) in [
        (404, "NoSuchBucket", (404, "NoSuchBucket")),
        (400, "EntityTooLarge", (413, "EntityTooLarge")),
        (503, "SlowDown", (400, "SlowDown")),
        (411, "MissingContentLength", (400, "MissingContentLength")),
        (400, "RequestTimeout", (400, "RequestTimeOut")),
        (400, "KeyTooLongError", (400, "KeyTooLong")),
        (400, "InvalidDigest", (400, "InvalidContentMD5Error")),
        (403, "AccountProblem", (403, "AccountArrear")),
    ] {
        let (client, _) = scripted("jd-oss", "s3", move |_| failure(status, theirs)).await;
        assert_jd_error(&client.put("/bucket/key", "data").await, expected.0, expected.1);
    }
}

#[tokio::test]
async fn signature_version_2_and_a_skewed_clock_get_jds_codes() {
    let (client, mock) = scripted("jd-oss", "s3", |_| reply(200, &[], "")).await;
    let get = |target: &str| client.unsigned().call("GET", target);
    let v2 = get("/bucket/key").header("date", gmt(seconds_from_now(0))).header("authorization", "AWS client-id:c2ln");
    assert_jd_error(&v2.send().await, 403, "SignatureDoesNotMatchV2");
    let presigned = get("/bucket/key?AWSAccessKeyId=client-id&Expires=4102444800&Signature=c2ln");
    assert_jd_error(&presigned.send().await, 403, "SignatureDoesNotMatchV2");

    let authorization = format!(
        "AWS4-HMAC-SHA256 Credential=client-id/20240229/cn-north-1/s3/aws4_request, \
         SignedHeaders=host;x-amz-content-sha256;x-amz-date, Signature={TAG}{TAG}"
    );
    let old = get("/bucket/key").header("x-amz-date", "20240229T183005Z").header("authorization", authorization);
    assert_jd_error(&old.header("x-amz-content-sha256", "UNSIGNED-PAYLOAD").send().await, 400, "RequestTimeTooSkewed");
    assert_eq!(mock.take_lines(), [""; 0]);
}

#[tokio::test]
async fn a_part_listing_is_cut_to_1000_and_can_encode_its_key() {
    let (client, _) = scripted("jd-oss", "nos", |seen| part_page(seen, 1001, 1000)).await;
    let page = client.get("/bucket/dir/a%20%E4%B9%A6?uploadId=41&max-parts=2000&encoding-type=url").await.ok();
    assert_eq!(page.all("Part/PartNumber"), numbers(1..=1000));
    let fields = ["Key", "EncodingType", "MaxParts", "NextPartNumberMarker", "IsTruncated"];
    assert_eq!(fields.map(|name| page.one(name)), ["dir/a%20%E4%B9%A6", "url", "1000", "1000", "true"]);
    assert_eq!([&page.all("Part/LastModified")[0], &page.all("Part/ETag")[0]], [ISO_DATE, QUOTED_TAG]);
    assert!(page.text().contains(NAMESPACE) && !page.one("Initiator/ID").is_empty());
    client.get("/bucket/key?uploadId=41&encoding-type=base64").await.assert_refused(400, "InvalidArgument");
}

#[tokio::test]
async fn v2_listings_page_and_encode_on_every_upstream() {
    for upstream in DIALECTS {
        let client = stocked("jd-oss", upstream, &["a b", "dir+/1", "dir+/2", "书"]).await;
        let listing = "/bucket?list-type=2&delimiter=%2F&encoding-type=url&max-keys=2";
        let first = client.get(listing).await.ok();
        let fields = ["Contents/Key", "CommonPrefixes/Prefix", "KeyCount", "IsTruncated"];
        assert_eq!(fields.map(|name| first.one(name)), ["a%20b", "dir%2B/", "2", "true"], "{upstream}");
        let token = escape(&first.one("NextContinuationToken"));
        let last = client.get(&format!("{listing}&continuation-token={token}")).await.ok();
        let fields = ["Contents/Key", "KeyCount", "IsTruncated"];
        assert_eq!(fields.map(|name| last.one(name)), ["%E4%B9%A6", "1", "false"], "{upstream}");
    }
}
