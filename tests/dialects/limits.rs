//! A request past a vendor's limit is refused before its body is read, and one at the limit is not.

use crate::{fixtures::*, support::*};

const MIB: u64 = 1 << 20;

async fn accepting(client: &'static str, upstream: &'static str) -> (Client, Mock) {
    scripted(client, upstream, |_| reply(200, &[("etag", TAG)], "")).await
}

/// Announces a body and sends none of it. A 100 shows that the gateway wants it.
async fn announce(call: Call, client: &Client, length: u64) -> Answer {
    let call = call.header("content-length", length.to_string()).header("expect", "100-continue");
    let call = match client.dialect {
        "nos" | "qingstor" => call,
        _ => call.header("x-amz-content-sha256", "UNSIGNED-PAYLOAD"),
    };
    send_head(client.address, &call.signed()).await.0
}

async fn announce_put(client: &Client, target: &str, length: u64) -> Answer {
    announce(client.call("PUT", target), client, length).await
}

#[track_caller]
fn assert_names_limit(answer: &Answer, (status, code): (u16, &str), limit: u64) {
    assert_ne!(answer.status, 100, "the body was asked for");
    answer.assert_refused(status, code);
    let message = answer.message();
    assert!(message.split(|c: char| !c.is_ascii_digit()).any(|word| word == limit.to_string()), "{limit}: {message}");
}

#[tokio::test]
async fn a_body_past_the_size_limit_is_never_asked_for() {
    const PART: &str = "/bucket/key?partNumber=1&uploadId=41";
    const TOO_LARGE: (u16, &str) = (400, "EntityTooLarge");
    for (dialect, upstream, target, limit, refusal) in [
        ("s3", "nos", "/bucket/key", 100 * MIB, TOO_LARGE),
        ("s3", "nos", PART, 100 * MIB, TOO_LARGE),
        ("s3", "baishan-s2", PART, 512 * MIB, TOO_LARGE),
        ("s3", "jd-oss", PART, 5120 * MIB, TOO_LARGE),
        ("jd-oss", "nos", PART, 100 * MIB, (413, "EntityTooLarge")),
        ("qingstor", "nos", "/bucket/key?part_number=0&upload_id=41", 100 * MIB, (400, "entity_too_large")),
        ("nos", "s3", "/bucket/key", 100 * MIB, TOO_LARGE),
        ("nos", "qingstor", PART, 100 * MIB, TOO_LARGE),
        ("baishan-s2", "s3", PART, 512 * MIB, TOO_LARGE),
        ("baishan-s2", "s3", "/bucket/key", 5120 * MIB, TOO_LARGE),
        ("baishan-s2", "baishan-s2", "/bucket/key", MIB * MIB, TOO_LARGE),
    ] {
        let (client, _) = accepting(dialect, upstream).await;
        assert_names_limit(&announce_put(&client, target, limit + 1).await, refusal, limit);
        assert_eq!(announce_put(&client, target, limit).await.status, 100, "{dialect} on {upstream}: {target}");
    }
}

#[tokio::test]
async fn a_chunked_body_is_judged_by_its_decoded_length() {
    let (client, _) = accepting("s3", "nos").await;
    let announce_chunked = async |decoded: u64| {
        let put = client.call("PUT", "/bucket/key").header("content-encoding", "aws-chunked");
        let put = put.header("x-amz-content-sha256", "STREAMING-UNSIGNED-PAYLOAD-TRAILER");
        let put = put.header("x-amz-decoded-content-length", decoded.to_string()).header("expect", "100-continue");
        send_head(client.address, &put.header("content-length", (decoded + 500).to_string()).signed()).await.0
    };
    assert_names_limit(&announce_chunked(100 * MIB + 1).await, (400, "EntityTooLarge"), 100 * MIB);
    assert_eq!(announce_chunked(100 * MIB).await.status, 100);
}

#[tokio::test]
async fn a_part_past_baishans_2000_is_never_asked_for() {
    for (dialect, part, last, code) in [
        ("s3", "uploadId=41&partNumber", 2000, "InvalidArgument"),
        ("jd-oss", "uploadId=41&partNumber", 2000, "TooManyParts"),
        ("qingstor", "upload_id=41&part_number", 1999, "max_parts_exceeded"),
    ] {
        let (client, _) = accepting(dialect, "baishan-s2").await;
        assert_names_limit(
            &announce_put(&client, &format!("/bucket/key?{part}={}", last + 1), 4).await,
            (400, code),
            2000,
        );
        assert_eq!(announce_put(&client, &format!("/bucket/key?{part}={last}"), 4).await.status, 100, "{dialect}");
    }
}

#[tokio::test]
async fn a_key_is_measured_in_bytes_against_the_shorter_limit() {
    for (dialect, upstream, limit, code) in [
        ("s3", "nos", 1000, "KeyTooLongError"),
        ("s3", "baishan-s2", 512, "KeyTooLongError"),
        ("jd-oss", "baishan-s2", 512, "KeyTooLong"),
        ("nos", "s3", 1000, "KeyTooLong"),
        ("baishan-s2", "qingstor", 512, "KeyTooLongError"),
    ] {
        let (client, mock) = accepting(dialect, upstream).await;
        let longest = format!("/bucket/{}", escape(&"é".repeat(limit / 2)));
        assert_names_limit(&announce_put(&client, &format!("{longest}x"), 4).await, (400, code), limit as u64);
        assert_names_limit(&client.post(&format!("{longest}x?uploads"), "").await, (400, code), limit as u64);
        assert_eq!(mock.take_lines(), [""; 0]);
        client.put(&longest, "data").await.ok();
    }
}

#[tokio::test]
async fn a_key_past_the_limit_in_a_batch_fails_alone() {
    for (upstream, limit) in [("baishan-s2", 512), ("nos", 1000)] {
        let ((client, mock), long) = (scripted("s3", upstream, |_| reply(200, &[], "")).await, "k".repeat(limit + 1));
        let result = delete_many(&client, &["short", &long], false).await.ok();
        assert_eq!(result.all("Deleted/Key"), ["short"], "{upstream}");
        assert_eq!([result.one("Error/Key"), result.one("Error/Code")], [&*long, "KeyTooLongError"]);
        assert!(result.one("Error/Message").contains(&limit.to_string()));
        assert!(!format!("{:?}", mock.take()).contains(&long));
    }
}

#[tokio::test]
async fn headers_past_a_limit_are_refused_before_the_body() {
    // The metadata's name counts too, and is one byte.
    for (upstream, header, limit, longest, code) in [
        ("nos", "x-amz-meta-n", 2048, 2047, "MetadataTooLarge"),
        ("jd-oss", "content-disposition", 100, 100, "InvalidArgument"),
    ] {
        let (client, _) = accepting("s3", upstream).await;
        let put = |length| announce(client.call("PUT", "/bucket/key").header(header, "v".repeat(length)), &client, 4);
        assert_names_limit(&put(longest + 1).await, (400, code), limit);
        assert_eq!(put(longest).await.status, 100, "{upstream}");
    }
}

#[tokio::test]
async fn what_these_vendors_do_not_document_is_refused_before_the_body() {
    for upstream in ["nos", "jd-oss", "baishan-s2"] {
        let (client, _) = accepting("s3", upstream).await;
        let put = || client.call("PUT", "/bucket/key");
        let encrypted =
            [("algorithm", "AES256"), ("key", "a2V5"), ("key-md5", "bWQ1")].iter().fold(put(), |put, (name, value)| {
                put.header(&format!("x-amz-server-side-encryption-customer-{name}"), value)
            });
        for (call, feature) in [
            (put().header("if-none-match", "*"), "conditional"),
            (put().header("x-amz-storage-class", "DEEP_ARCHIVE"), "DEEP_ARCHIVE"),
            (encrypted, "encryption"),
        ] {
            let answer = announce(call, &client, 4).await;
            answer.assert_refused(501, "NotImplemented");
            assert!(answer.message().contains(feature), "{answer:?}");
        }
    }
}
