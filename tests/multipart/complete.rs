//! What Complete checks, what it sends, and when its repeat is a success.

use serde_json::json;

use crate::{
    kit::{
        DIRECTIONS, assert_error, assert_no_such_upload,
        listing::{json_listing, numbers, tag, xml_listing},
        pick, setup,
        upload::*,
    },
    support::{Mock, md5_hex, memory_store, reply},
};

const PARTS: [(u32, &str); 3] = [(1, "red "), (2, "green "), (5, "blue")];

fn whole_etag() -> String {
    multipart_etag(&PARTS.map(|(_, content)| content))
}

async fn with_parts(client: &'static str, upstream: &'static str) -> Upload {
    let upload = Upload::create(&with_bucket(setup(client, upstream)).await.0, "video").await;
    upload.put_all(&PARTS).await;
    upload
}

#[tokio::test]
async fn a_wrong_list_is_refused_and_leaves_the_upload_as_it_was() {
    let cases: [(&[(u32, &str)], &str); 6] = [
        (&[(1, "red "), (3, "green ")], "InvalidPart"),
        (&[(1, "red "), (2, "other")], "InvalidPart"),
        (&[(1, "green "), (2, "red ")], "InvalidPart"),
        (&[(2, "green "), (1, "red ")], "InvalidPartOrder"),
        (&[(1, "red "), (1, "red ")], "InvalidPartOrder"),
        (&[], "MalformedXML"),
    ];
    for (client, upstream) in DIRECTIONS {
        let upload = with_parts(client, upstream).await;
        for (parts, code) in cases {
            let native = if parts.is_empty() { "invalid_json" } else { "invalid_request" };
            assert_error(&upload.client, &upload.complete(parts).await, 400, pick(&upload.client, code, native));
        }
        for document in ["", "<CompleteMultipartUpload><Part>", r#"{"object_parts":[{"part_number":1}"#, "<Other/>"] {
            let answer = upload.send_complete(document.into()).await;
            assert_error(&upload.client, &answer, 400, pick(&upload.client, "MalformedXML", "invalid_json"));
        }
        assert_eq!(numbers(&upload.list().await), [1, 2, 5]);
        assert_eq!(upload.object().await.status, 404);
    }
}

#[tokio::test]
async fn a_small_part_before_the_last_is_refused() {
    for (client, upstream) in DIRECTIONS {
        let client = setup(client, upstream).before(memory_store(upstream, 5).address);
        client.put(BUCKET, "").await.ok();
        let upload = Upload::create(&client, "video").await;
        upload.put_all(&PARTS).await;
        assert_error(&client, &upload.complete(&PARTS).await, 400, pick(&client, "EntityTooSmall", "entity_too_small"));
        upload.complete(&PARTS[1..]).await.ok();
    }
}

#[tokio::test]
async fn only_the_named_parts_in_their_latest_form_make_the_object() {
    for (client, upstream) in DIRECTIONS {
        let upload = with_parts(client, upstream).await;
        upload.put(1, "pink ").await.ok();
        assert_eq!(upload.complete(&PARTS).await.status, 400);
        upload.assert_completed(
            &upload.complete(&[(1, "pink "), (5, "blue")]).await,
            &multipart_etag(&["pink ", "blue"]),
        );
        assert_eq!(upload.object().await.text(), "pink blue");
    }
}

#[tokio::test]
async fn etags_may_be_bare_quoted_or_doubly_quoted() {
    for (client, upstream) in DIRECTIONS {
        let upload = with_parts(client, upstream).await;
        let tags: Vec<_> = (PARTS.iter().zip(["", "\"", "\"\""]))
            .map(|((number, content), quotes)| (*number, format!("{quotes}{}{quotes}", md5_hex(content))))
            .collect();
        upload.assert_completed(&upload.complete_with_tags(&tags).await, &whole_etag());
    }
}

const UNVERSIONED: &str = r#"{"status": "DISABLED"}"#;

fn etag_of_listed(parts: &[u32]) -> String {
    let digests: Vec<u8> = parts.iter().flat_map(|number| hex::decode(tag(*number)).unwrap()).collect();
    format!("\"{}-{}\"", md5_hex(digests), parts.len())
}

#[tokio::test]
async fn qingstor_is_sent_s3s_etag_and_never_a_list_that_fails_the_check() {
    let mock = Mock::one_page(|seen| match &*seen.method {
        "GET" if seen.parameter("versioning").is_some() => reply(200, &[], UNVERSIONED),
        "GET" => reply(200, &[], json_listing(&[1, 4], 2)),
        _ => reply(201, &[], ""),
    })
    .await;
    let upload = Upload::assumed(&setup("s3", "qingstor").before(mock.address));
    for wrong in [[(1, tag(1)), (4, tag(5))], [(1, tag(1)), (5, tag(5))]] {
        upload.complete_with_tags(&wrong).await.assert_refused(400, "InvalidPart");
    }
    assert!(mock.take().iter().all(|seen| seen.method == "GET"));

    upload.assert_completed(&upload.complete_with_tags(&[(1, tag(1)), (4, tag(4))]).await, &etag_of_listed(&[1, 4]));
    let of_the_upload = Vec::from_iter(mock.take().into_iter().filter(|seen| seen.parameter("versioning").is_none()));
    let [_listing, _look_ahead, complete] = of_the_upload.try_into().unwrap();
    assert_eq!(complete.line(), "POST /bucket-one/video?upload_id=u1");
    assert_eq!(complete.header("etag"), Some(&*etag_of_listed(&[1, 4])));
    let expected = json!({"object_parts": [{"part_number": 1, "etag": tag(1)}, {"part_number": 4, "etag": tag(4)}]});
    assert_eq!(serde_json::from_slice::<serde_json::Value>(&complete.body).unwrap(), expected);
}

#[tokio::test]
async fn ten_thousand_indented_parts_are_checked_across_the_upstreams_pages() {
    let stored = Vec::from_iter(1..=10000);
    let mock = Mock::start(move |seen| {
        let after: usize = seen.parameter("part_number_marker").map_or(0, |marker| marker.parse().unwrap());
        match &*seen.method {
            "GET" if seen.parameter("versioning").is_some() => reply(200, &[], UNVERSIONED),
            "GET" => reply(200, &[], json_listing(&stored[after..(after + 1000).min(10000)], 10000)),
            _ => reply(201, &[], ""),
        }
    })
    .await;
    let upload = Upload::assumed(&setup("s3", "qingstor").top("[timeouts]\nkeep_alive = '30s'").before(mock.address));
    let checksum = format!("<ChecksumSHA256>{}=</ChecksumSHA256>", "A".repeat(43));
    let row = |n| {
        format!("  <Part>\n    <ETag>{}</ETag>\n    {checksum}\n    <PartNumber>{n}</PartNumber>\n  </Part>\n", tag(n))
    };
    let rows: String = (1..=10000).map(row).collect();
    let answer = upload.send_complete(format!("<CompleteMultipartUpload>\n{rows}</CompleteMultipartUpload>")).await;
    upload.assert_completed(&answer, &etag_of_listed(&Vec::from_iter(1..=10000)));
    assert_eq!(mock.take().len(), 13, "the pages, Complete, and the look at versioning");
}

#[tokio::test]
async fn s3_is_asked_for_etags_only_when_the_client_left_some_out() {
    let mock = Mock::start(|seen| match &*seen.method {
        "GET" => reply(200, &[], xml_listing(&[1, 2, 4], false)),
        _ => reply(200, &[], "<CompleteMultipartUploadResult><ETag>\"abc-2\"</ETag></CompleteMultipartUploadResult>"),
    })
    .await;
    let upload = Upload::assumed(&setup("qingstor", "s3").before(mock.address));
    for (last_tag, methods) in [(json!(tag(4)), "POST"), (json!(null), "GET POST"), (json!(""), "GET POST")] {
        let parts = json!({"object_parts": [{"part_number": 0, "etag": tag(1)}, {"part_number": 3, "etag": last_tag}]});
        upload.assert_completed(&upload.send_complete(parts.to_string()).await, "\"abc-2\"");
        let seen = mock.take();
        assert_eq!(seen.iter().map(|seen| &*seen.method).collect::<Vec<_>>().join(" "), methods);
        let sent = roxmltree::Document::parse(std::str::from_utf8(&seen.last().unwrap().body).unwrap()).unwrap();
        let texts =
            |name| sent.descendants().filter(move |node| node.has_tag_name(name)).map(|node| node.text().unwrap());
        assert_eq!(Vec::from_iter(texts("PartNumber")), ["1", "4"]);
        assert_eq!(Vec::from_iter(texts("ETag").map(|text| text.trim_matches('"'))), [tag(1), tag(4)]);
    }
}

#[tokio::test]
async fn a_list_without_etags_is_checked_completed_and_repeatable() {
    let upload = with_parts("qingstor", "s3").await;
    for wrong in [[(1, "red "), (3, "blue")], [(1, "red "), (2, "longer than stored")]] {
        upload.complete_without_tags(&wrong).await.assert_refused(400, "invalid_request");
    }
    for _ in 0..2 {
        upload.assert_completed(&upload.complete_without_tags(&PARTS).await, &whole_etag());
    }
    assert_eq!(upload.object().await.text(), "red green blue");
    assert_no_such_upload(&upload.client, &upload.complete_without_tags(&PARTS[..2]).await);
}

#[tokio::test]
async fn a_repeat_succeeds_on_any_gateway_while_the_object_is_the_one_it_made() {
    for (client, upstream) in DIRECTIONS {
        let (first, store) = with_bucket(setup(client, upstream)).await;
        let upload = Upload::create(&first, "video").await;
        upload.put_all(&PARTS).await;
        upload.complete(&PARTS).await.ok();

        let repeat = upload.through(&setup(client, upstream).before(store.address));
        repeat.assert_completed(&repeat.complete(&PARTS).await, &whole_etag());
        assert_no_such_upload(&first, &repeat.complete(&PARTS[..2]).await);
        first.put(&upload.path, "newer").await.ok();
        assert_no_such_upload(&first, &repeat.complete(&PARTS).await);
    }
}

#[tokio::test]
async fn an_aborted_upload_never_passes_as_completed() {
    for (client, upstream) in DIRECTIONS {
        for over_older_object in [false, true] {
            let upload = with_parts(client, upstream).await;
            if over_older_object {
                // The same number and sizes of parts, so that only the content tells the two apart.
                let (older, parts) =
                    (Upload::create(&upload.client, "video").await, [(1, "RED "), (2, "GREEN "), (5, "BLUE")]);
                older.put_all(&parts).await;
                older.complete(&parts).await.ok();
            }
            upload.abort().await.ok();
            assert_no_such_upload(&upload.client, &upload.complete(&PARTS).await);
            if client == "qingstor" {
                assert_no_such_upload(&upload.client, &upload.complete_without_tags(&PARTS).await);
            }
        }
    }
}

#[tokio::test]
async fn an_etag_header_does_not_make_an_aborted_upload_pass_as_completed() {
    let upload = with_parts("qingstor", "s3").await;
    upload.client.put(&upload.path, "older").await.ok();
    upload.abort().await.ok();
    let parts = json!({"object_parts": [{"part_number": 1, "etag": md5_hex("red ")}]});
    let call = upload.client.call("POST", &upload.target()).header("etag", md5_hex("older")).body(parts.to_string());
    assert_no_such_upload(&upload.client, &call.send().await);
}

#[tokio::test]
async fn a_repeat_that_cannot_be_checked_is_not_told_that_the_upload_is_missing() {
    for (client, upstream) in DIRECTIONS {
        let mock = Mock::start(|seen| reply(if seen.method == "HEAD" { 503 } else { 404 }, &[], "")).await;
        let upload = Upload::assumed(&setup(client, upstream).before(mock.address));
        assert_eq!(upload.complete(&PARTS).await.status, 503);
    }
}
