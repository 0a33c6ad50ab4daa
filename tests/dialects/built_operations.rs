//! Operations that an upstream lacks, built from those it has.

use bytes::Bytes;
use http::Response;

use crate::{fixtures::*, support::*};

/// Holds `0123456789` under every key, and accepts every write.
fn plain_store(seen: &Seen) -> Response<Bytes> {
    let headers = [("etag", TAG), ("last-modified", HTTP_DATE), ("content-range", "bytes 2-5/10")];
    match seen.method.as_str() {
        "GET" if seen.header("range") == Some("bytes=2-5") => reply(206, &headers, "2345"),
        "GET" | "HEAD" => reply(200, &headers[..2], "0123456789"),
        "PUT" if seen.header("x-nos-copy-source").is_none() => reply(200, &headers[..1], ""),
        _ => reply(200, &[], ""),
    }
}

#[tokio::test]
async fn a_batch_delete_on_baishan_is_single_deletes_each_with_its_own_outcome() {
    let (client, mock) = scripted("s3", "baishan-s2", |seen| match seen.target.as_str() {
        "/bucket/locked" => failure(403, "AccessDenied"),
        "/bucket/missing" => failure(404, "NoSuchKey"),
        _ => reply(204, &[], ""),
    })
    .await;
    for (quiet, deleted) in [(false, &["a b", "missing"][..]), (true, &[])] {
        let result = delete_many(&client, &["a b", "locked", "missing"], quiet).await.ok();
        assert_eq!(result.all("Deleted/Key"), deleted);
        assert_eq!([result.one("Error/Key"), result.one("Error/Code")], ["locked", "AccessDenied"]);
        let mut calls = mock.take_lines();
        calls.sort();
        assert_eq!(calls, ["DELETE /bucket/a%20b", "DELETE /bucket/locked", "DELETE /bucket/missing"]);
    }
}

#[tokio::test]
async fn a_built_batch_delete_in_a_missing_bucket_fails_as_a_whole() {
    let (client, _) = scripted("s3", "baishan-s2", |_| failure(404, "NoSuchBucket")).await;
    delete_many(&client, &["a", "b"], false).await.assert_refused(404, "NoSuchBucket");
}

#[tokio::test]
async fn a_copy_result_on_nos_comes_from_a_head() {
    let (client, mock) = scripted("s3", "nos", plain_store).await;
    let result = client.call("PUT", "/bucket/new").header("x-amz-copy-source", "/other/dir/a~").send().await.ok();
    assert_eq!([result.one("LastModified"), result.one("ETag")], [ISO_DATE, QUOTED_TAG]);
    let [copy, _source, head] = mock.take().try_into().unwrap();
    assert_eq!([copy.line(), head.line()], ["PUT /bucket/new", "HEAD /bucket/new"]);
    assert_eq!(copy.header("x-nos-copy-source"), Some("/other/dir%2Fa%7E"));
}

#[tokio::test]
async fn a_copy_that_replaces_metadata_streams_through_the_gateway() {
    for (upstream, name) in
        [("nos", "x-nos-meta-lens"), ("jd-oss", "x-amz-meta-lens"), ("baishan-s2", "x-amz-meta-lens")]
    {
        let (client, mock) = scripted("s3", upstream, plain_store).await;
        let copy = client.call("PUT", "/bucket/new").header("x-amz-copy-source", "/bucket/old");
        let copy = copy.header("x-amz-metadata-directive", "REPLACE").header("x-amz-meta-lens", "wide");
        assert_eq!(copy.send().await.ok().one("ETag"), QUOTED_TAG);
        let seen = mock.take();
        assert_eq!([seen[0].line(), seen[1].line()], ["GET /bucket/old", "PUT /bucket/new"]);
        assert_eq!((&seen[1].body[..], seen[1].header(name)), (&b"0123456789"[..], Some("wide")));
        let is_of_copy = |name: &str| name.contains("copy-source") || name.contains("directive");
        assert!(!seen[1].headers.keys().any(|name| is_of_copy(name.as_str())), "{seen:?}");
    }
}

#[tokio::test]
async fn a_copy_whose_condition_fails_writes_nothing() {
    for upstream in ["nos", "jd-oss", "baishan-s2"] {
        let (client, mock) = scripted("s3", upstream, plain_store).await;
        for (name, value) in
            [("x-amz-copy-source-if-match", "\"other\""), ("x-amz-copy-source-if-none-match", QUOTED_TAG)]
        {
            let copy = client.call("PUT", "/bucket/new").header("x-amz-copy-source", "/bucket/old").header(name, value);
            copy.send().await.assert_refused(412, "PreconditionFailed");
            assert_eq!(mock.take_lines(), ["GET /bucket/old"], "{upstream}");
        }
    }
}

#[tokio::test]
async fn a_ranged_part_copy_is_a_read_and_an_upload() {
    for upstream in ["nos", "baishan-s2"] {
        let (client, mock) = scripted("s3", upstream, plain_store).await;
        let copy =
            client.call("PUT", "/bucket/new?partNumber=2&uploadId=41").header("x-amz-copy-source", "/bucket/old");
        assert_eq!(copy.header("x-amz-copy-source-range", "bytes=2-5").send().await.ok().one("ETag"), QUOTED_TAG);
        let [read, write] = mock.take().try_into().unwrap();
        assert_eq!([read.line(), write.line()], ["GET /bucket/old", "PUT /bucket/new?partNumber=2&uploadId=41"]);
        assert_eq!(write.body, "2345");
    }
}

#[tokio::test]
async fn a_move_between_buckets_on_nos_is_a_copy_and_then_a_delete() {
    let (client, mock) = scripted("qingstor", "nos", plain_store).await;
    client.call("PUT", "/bucket/new").header("x-qs-move-source", "/others/old").send().await.ok();
    let writes: Vec<_> = mock.take_lines().into_iter().filter(|line| !line.starts_with("HEAD")).collect();
    assert_eq!(writes, ["PUT /bucket/new", "DELETE /others/old"]);
}

#[tokio::test]
async fn a_built_move_keeps_its_source_when_the_copy_fails_or_is_onto_itself() {
    for upstream in ["s3", "jd-oss", "baishan-s2"] {
        let (client, mock) = scripted("nos", upstream, |seen| match seen.method.as_str() {
            "PUT" => failure(200, "AccessDenied"),
            _ => plain_store(seen),
        })
        .await;
        let move_to = |target| client.call("PUT", target).header("x-nos-move-source", "/bucket/old").send();
        move_to("/bucket/new").await.assert_refused(403, "AccessDenied");
        move_to("/bucket/old").await.ok();
        assert!(mock.take().iter().all(|seen| seen.method != "DELETE"), "{upstream}");
    }
}

#[tokio::test]
async fn metadata_given_at_complete_reaches_an_object_larger_than_a_nos_put() {
    const SIZE: usize = (100 << 20) + 1;
    let (client, mock) = scripted("nos", "jd-oss", |seen| match seen.method.as_str() {
        "POST" => xml("CompleteMultipartUploadResult", &format!("<ETag>\"{TAG}-2\"</ETag>")),
        "GET" | "HEAD" => reply(200, &[("etag", QUOTED_TAG)], vec![0; SIZE]),
        _ => plain_store(seen),
    })
    .await;
    let complete = client.call("POST", "/bucket/key?uploadId=41").header("x-nos-meta-late", "1");
    complete.body(completion(&[(1, TAG), (2, TAG)])).send().await.ok();
    let put = mock.take().into_iter().find(|seen| seen.method == "PUT").unwrap();
    assert_eq!((put.body.len(), put.header("x-amz-meta-late")), (SIZE, Some("1")));
}
