//! What JD OSS is sent, and how its replies are read.

use crate::{fixtures::*, support::*};

fn jd_error(status: u16, code: &str) -> String {
    format!(
        "<Error><statusCode>{status}</statusCode><Code>{code}</Code><Message>No.</Message>\
         <Resource>/bucket</Resource><RequestId>9A0B1C2D3E4F5061</RequestId></Error>"
    )
}

#[tokio::test]
async fn a_chunked_upload_arrives_plain_under_sigv4_for_the_region() {
    for upstream in ["jd-oss", "baishan-s2"] {
        let mock = Mock::start(|_| reply(200, &[("etag", QUOTED_TAG)], "")).await;
        let client = Setup::new("s3", upstream).upstream("region = 'cn-east-2'").before(mock.address);
        let put = client.call("PUT", "/bucket/dir/a+b%20c~").header("content-encoding", "aws-chunked");
        let put = put.header("x-amz-content-sha256", "STREAMING-UNSIGNED-PAYLOAD-TRAILER");
        let put = put.header("x-amz-decoded-content-length", "9").header("x-amz-trailer", "x-amz-checksum-crc32");
        // CBF43926 is CRC-32's check value.
        put.body("4\r\n1234\r\n5\r\n56789\r\n0\r\nx-amz-checksum-crc32:y/Q5Jg==\r\n\r\n").send().await.ok();

        let [seen] = mock.take().try_into().unwrap();
        // Baishan would read a bare plus as a space.
        assert_eq!((&*seen.line(), &seen.body[..]), ("PUT /bucket/dir/a%2Bb%20c~", &b"123456789"[..]));
        assert_eq!(seen.header("content-length"), Some("9"));
        for name in ["content-encoding", "transfer-encoding", "x-amz-trailer", "x-amz-decoded-content-length"] {
            assert_eq!(seen.header(name), None, "{name}");
        }
        assert_eq!(seen.header("x-amz-content-sha256"), Some("UNSIGNED-PAYLOAD"));
        let day = &seen.header("x-amz-date").unwrap()[..8];
        let start = format!("AWS4-HMAC-SHA256 Credential=upstream-id/{day}/cn-east-2/s3/aws4_request,");
        assert!(seen.header("authorization").unwrap().starts_with(&start), "{seen:?}");
    }
}

#[tokio::test]
async fn a_bucket_is_created_without_a_location_since_the_endpoint_decides() {
    let mock = Mock::start(|_| reply(200, &[], "")).await;
    let client = Setup::new("s3", "jd-oss").upstream("region = 'cn-east-2'").before(mock.address);
    client.put("/bucket", "").await.ok();
    assert!(client.get("/bucket?location").await.ok().text().contains(">cn-east-2<"));
    let sent: Vec<_> = mock.take().iter().map(|seen| (seen.line(), seen.body.len())).collect();
    assert_eq!(sent, [("PUT /bucket".into(), 0), ("HEAD /bucket".into(), 0)]);
}

#[tokio::test]
async fn a_bucket_listing_is_read_with_jds_shortened_namespace() {
    let body = format!(
        "<ListAllMyBucketsResult xmlns=\"{}\"><Buckets><Bucket><Name>reels</Name>\
         <CreationDate>{ISO_DATE}</CreationDate></Bucket></Buckets></ListAllMyBucketsResult>",
        NAMESPACE.trim_end_matches('/')
    );
    let (client, _) = scripted("s3", "jd-oss", move |_| reply(200, &[], body.clone())).await;
    assert_eq!(client.get("/").await.ok().one("Buckets/Bucket/Name"), "reels");
}

#[tokio::test]
async fn v1_clients_are_served_from_v2_listings() {
    let (client, mock) = scripted("s3", "jd-oss", |seen| {
        let content = match seen.parameter("continuation-token") {
            None => object_row("b%20b") + "<NextContinuationToken>t/1=</NextContinuationToken>",
            Some(_) => object_row("c%2Bc") + "<NextContinuationToken>t/2=</NextContinuationToken>",
        };
        xml("ListBucketResult", &format!("<EncodingType>url</EncodingType><IsTruncated>true</IsTruncated>{content}"))
    })
    .await;
    let page = client.get("/bucket?marker=a&max-keys=2&delimiter=%2F").await.ok();
    assert_eq!(page.all("Contents/Key"), ["b b", "c+c"]);
    assert_eq!(["Marker", "NextMarker", "IsTruncated"].map(|name| page.one(name)), ["a", "c+c", "true"]);
    let names = ["list-type", "encoding-type", "marker", "start-after", "continuation-token"];
    let sent: Vec<_> =
        mock.take().iter().map(|seen| names.map(|name| seen.parameter(name).unwrap_or_default())).collect();
    assert_eq!(sent, [["2", "url", "", "a", ""], ["2", "url", "", "", "t/1="]]);
}

#[tokio::test]
async fn a_part_listing_is_read_in_the_spelling_of_jds_tables() {
    let content = format!(
        "<key>key</key><UploadID>41</UploadID><Encoding-Type>url</Encoding-Type>\
         <Initiator><ID>editor</ID><DisplayName>Editor</DisplayName></Initiator>\
         <Owner><ID>studio</ID><DisplayName>Studio</DisplayName></Owner>\
         <StorageClass>REDUCED_REDUNDANCY</StorageClass><IsTruncated>false</IsTruncated>{}",
        part_row(4, ISO_DATE, "\"not-quite-hex\"")
    );
    let (client, mock) = scripted("s3", "jd-oss", move |_| xml("ListPartsResult", &content)).await;
    let page = client.get("/bucket/key?uploadId=41&part-number-marker=3").await.ok();
    let fields = ["Key", "UploadId", "Initiator/ID", "Owner/DisplayName", "StorageClass", "Part/ETag"];
    let expected = ["key", "41", "editor", "Studio", "REDUCED_REDUNDANCY", "\"not-quite-hex\""];
    assert_eq!(fields.map(|name| page.one(name)), expected);
    assert_eq!(mock.take_lines(), ["GET /bucket/key?max-parts=1000&part-number-marker=3&uploadId=41"]);
}

#[tokio::test]
async fn uploads_are_paged_although_jd_may_ignore_the_markers() {
    let row = |key| format!("<Upload><Key>{key}</Key><UploadId>id-{key}</UploadId></Upload>");
    let content = format!("<IsTruncated>false</IsTruncated>{}", ["a", "b", "c"].map(row).concat());
    let (client, _) = scripted("s3", "jd-oss", move |_| xml("ListMultipartUploadsResult", &content)).await;
    let page = client.get("/bucket?uploads&max-uploads=1&key-marker=a&upload-id-marker=id-a").await.ok();
    let fields = ["Upload/Key", "NextKeyMarker", "NextUploadIdMarker", "IsTruncated"];
    assert_eq!(fields.map(|name| page.one(name)), ["b", "b", "id-b", "true"]);
}

#[tokio::test]
async fn a_copy_result_without_a_zone_is_read_as_utc() {
    let content = format!("<LastModified>2024-02-29T18:30:05</LastModified><ETag>{QUOTED_TAG}</ETag>");
    let (client, mock) = scripted("s3", "jd-oss", move |_| xml("CopyObjectResult", &content)).await;
    let result = client.call("PUT", "/bucket/new").header("x-amz-copy-source", "bucket/dir/a%20b").send().await.ok();
    assert_eq!([result.one("LastModified"), result.one("ETag")], [ISO_DATE, QUOTED_TAG]);
    let [seen] = mock.take().try_into().unwrap();
    assert_eq!(seen.header("x-amz-copy-source"), Some("/bucket/dir/a%20b"));
}

#[tokio::test]
async fn a_batch_delete_has_a_base64_md5() {
    let (client, mock) = scripted("nos", "jd-oss", |_| xml("DeleteResult", "")).await;
    assert_eq!(delete_many(&client, &["a"], false).await.ok().all("Deleted/Key"), ["a"]);
    let [seen] = mock.take().try_into().unwrap();
    assert_eq!((&*seen.line(), seen.header("content-md5")), ("POST /bucket?delete", Some(&*md5_base64(&seen.body))));
}

#[tokio::test]
async fn an_error_after_200_and_spaces_is_an_error() {
    let (client, _) =
        scripted("s3", "jd-oss", |_| reply(200, &[], format!("  \n {}", jd_error(400, "EntityTooSmall")))).await;
    client.post("/bucket/key?uploadId=41", completion(&[(1, TAG)])).await.assert_refused(400, "EntityTooSmall");
    let copy = client.call("PUT", "/bucket/new").header("x-amz-copy-source", "/bucket/key");
    copy.send().await.assert_refused(400, "EntityTooSmall");
}

#[tokio::test]
async fn jd_codes_become_s3_codes() {
    for (status, theirs, expected) in [
        (413, "EntityTooLarge", (400, "EntityTooLarge")),
        (400, "SlowDown", (503, "SlowDown")),
        (400, "MissingContentLength", (411, "MissingContentLength")),
        (400, "RequestTimeOut", (400, "RequestTimeout")),
        (400, "KeyTooLong", (400, "KeyTooLongError")),
        (400, "InvalidParamError", (400, "InvalidArgument")),
        (400, "InvalidContentMD5Error", (400, "InvalidDigest")),
        (400, "TooManyParts", (400, "InvalidArgument")),
        (400, "TooManyMultipartUploads", (400, "InvalidRequest")),
        (403, "AccessForbidden", (403, "AccessDenied")),
        (403, "AccountArrear", (403, "AccountProblem")),
        (409, "BucketHasMutiUploads", (409, "BucketNotEmpty")),
        (416, "NotSupportMultiRange", (416, "InvalidRange")),
        (500, "InternalErrror", (500, "InternalError")),
        (403, "AccessKeyLimited", (502, "BadGateway")),
        (403, "SignatureDoesNotMatchV2", (502, "BadGateway")),
        (400, "RequestTimeTooSkewed", (502, "BadGateway")),
    ] {
        let (client, _) = scripted("s3", "jd-oss", move |_| reply(status, &[], jd_error(status, theirs))).await;
        let answer = client.put("/bucket/key", "data").await;
        assert_eq!(answer.refusal(), (expected.0, expected.1.into()), "{theirs}");
        assert!(answer.all("statusCode").is_empty());
    }
}
