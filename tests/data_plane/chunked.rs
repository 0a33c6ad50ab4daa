//! The three `aws-chunked` modes.

use base64::prelude::*;
use bytes::Bytes;
use http::Request;
use ring::digest;

use crate::{
    checksums::DIGITS,
    framing::{Framed, SIGNED, SIGNED_TRAILER, UNSIGNED},
    raw::Raw,
    rig::*,
};

const MODES: [&str; 3] = [UNSIGNED, SIGNED, SIGNED_TRAILER];

/// [`DIGITS`] in chunks of four, with its CRC32 where the mode has a trailer.
fn digits(mode: &'static str) -> Framed<'static> {
    let trailer = (mode != SIGNED).then_some(("x-amz-checksum-crc32", "y/Q5Jg=="));
    Framed { mode, content: DIGITS, chunk_size: 4, trailer }
}

fn edited(request: Request<Bytes>, edit: impl FnOnce(&str) -> String) -> Request<Bytes> {
    request.map(|body| {
        let edited = edit(std::str::from_utf8(&body).unwrap());
        assert_ne!(edited, body);
        edited.into()
    })
}

#[tokio::test]
async fn the_upstream_gets_the_bare_content_and_its_length() {
    let (client, mock) = mocked(&forward(), accept).await;
    let looks_framed = b"5\r\nhello\r\n0\r\n\r\n".to_vec();
    for (content, chunk_size) in [(noise(0), 1), (looks_framed, 3), (noise(131_072), 65_536), (noise(700_001), 300_000)]
    {
        let sum = BASE64_STANDARD.encode(digest::digest(&digest::SHA256, &content));
        for mode in MODES {
            let trailer = (mode != SIGNED).then_some(("x-amz-checksum-sha256", &*sum));
            let request = Framed { mode, content: &content, chunk_size, trailer }.request(&client, OBJECT);
            client.transmit(request).await.unwrap().ok();
            let seen = mock.take().remove(0);
            assert!(seen.body == content, "{mode} {}", content.len());
            assert_eq!(seen.header("content-length").unwrap(), content.len().to_string());
            assert_eq!([seen.header("content-encoding"), seen.header("transfer-encoding")], [None, None]);
            assert!(seen.headers.keys().all(|name| !name.as_str().starts_with("x-amz-")), "{:?}", seen.headers);
        }
    }
}

#[tokio::test]
async fn only_the_framing_leaves_the_content_encoding() {
    let (client, store) = stored(&forward()).await;
    for (sent, kept) in [("aws-chunked,gzip", "gzip"), ("gzip, aws-chunked", "gzip"), ("br", "br")] {
        let framed = digits(UNSIGNED);
        client
            .transmit(framed.finish(framed.call(&client, OBJECT).header("content-encoding", sent)))
            .await
            .unwrap()
            .ok();
        let object = store.get(OBJECT).await;
        assert_eq!((object.header("content-encoding"), &*object.body), (Some(kept), DIGITS));
    }
}

/// botocore wraps the framing in HTTP's own chunks, which here split it at every byte.
#[tokio::test]
async fn framing_is_read_across_any_split() {
    let (client, mock) = mocked(&forward(), accept).await;
    for framed in MODES.map(digits) {
        for size in [1, 2, 3, 7, 64] {
            let request = framed.finish(framed.call(&client, OBJECT).header("transfer-encoding", "chunked"));
            let mut raw = Raw::open(&client, &request).await;
            raw.send_in_chunks(request.body(), size).await;
            raw.answer().await.ok();
            assert_eq!(mock.take().remove(0).body, DIGITS);
        }
    }
}

#[tokio::test]
async fn a_framed_body_without_a_decoded_length_is_measured() {
    let (client, store) = stored(&forward()).await;
    let framed = digits(UNSIGNED);
    let headers = [("x-amz-content-sha256", UNSIGNED), ("x-amz-trailer", "x-amz-checksum-crc32")];
    client.transmit(framed.finish(client.call("PUT", OBJECT).headers(&headers))).await.unwrap().ok();
    assert_eq!(store.content(OBJECT).await, DIGITS);
}

#[tokio::test]
async fn a_changed_signature_anywhere_in_the_body_leaves_the_old_object() {
    let (client, store) = occupied(&forward()).await;
    for (mode, signatures) in [(SIGNED, 4), (SIGNED_TRAILER, 5)] {
        for index in 0..signatures {
            let request = edited(digits(mode).request(&client, OBJECT), |body| {
                let start = body.match_indices("-signature").nth(index).unwrap().0 + "-signature=".len();
                [&body[..start], &"0".repeat(64), &body[start + 64..]].concat()
            });
            client.transmit(request).await.unwrap().assert_refused(403, "SignatureDoesNotMatch");
            assert_eq!(store.content(OBJECT).await, OLD, "{mode} {index}");
        }
    }
}

#[tokio::test]
async fn signed_chunks_cannot_be_changed_reordered_or_stripped() {
    let (client, store) = occupied(&forward()).await;
    type Edit = fn(&str) -> String;
    let cases: [(_, Edit); 5] = [
        (SIGNED, |body| body.replace("\r\n9\r\n", "\r\n0\r\n")),
        (SIGNED, |body| {
            let lines: Vec<_> = body.split_inclusive('\n').collect();
            [&lines[2..4], &lines[..2], &lines[4..]].concat().concat()
        }),
        (SIGNED, |_| "9\r\n123456789\r\n0\r\n\r\n".into()),
        (SIGNED_TRAILER, |body| body.replace("y/Q5Jg==", "AAAAAA==")),
        (SIGNED_TRAILER, |body| {
            body.split_inclusive('\n').filter(|line| !line.contains("trailer-signature")).collect()
        }),
    ];
    for (mode, edit) in cases {
        let answer = client.transmit(edited(digits(mode).request(&client, OBJECT), edit)).await.unwrap();
        answer.assert_refused(403, "SignatureDoesNotMatch");
        assert_eq!(store.content(OBJECT).await, OLD);
    }
}

#[tokio::test]
async fn framing_cut_at_any_byte_leaves_the_old_object() {
    let (client, store) = occupied(&forward()).await;
    for mode in MODES {
        let request = Framed { chunk_size: 9, ..digits(mode) }.request(&client, OBJECT);
        // Without only its final line ends, a body has still passed every check.
        for length in 0..request.body().trim_ascii_end().len() {
            let answer = client.transmit(request.clone().map(|body| body.slice(..length))).await.unwrap();
            assert!(matches!(answer.status, 400 | 403 | 411), "{mode} {length} {answer:?}");
        }
        assert_eq!(store.content(OBJECT).await, OLD, "{mode}");
    }
}

#[tokio::test]
async fn a_decoded_length_that_is_not_the_contents_leaves_the_old_object() {
    let (client, store) = occupied(&forward()).await;
    for framed in MODES.map(digits) {
        // Four and eight end exactly where a chunk does.
        for stated in ["0", "4", "7", "8", "10"] {
            let call = framed.call(&client, OBJECT).header("x-amz-decoded-content-length", stated);
            client.transmit(framed.finish(call)).await.unwrap().assert_refused(400, "IncompleteBody");
            assert_eq!(store.content(OBJECT).await, OLD, "{} {stated}", framed.mode);
        }
    }
}

#[tokio::test]
async fn malformed_framing_leaves_the_old_object() {
    let (client, store) = occupied(&forward()).await;
    let (chunks, trailer) = ("9\r\n123456789\r\n0\r\n", "x-amz-checksum-crc32:y/Q5Jg==\r\n");
    for body in [
        "123456789".to_owned(),
        format!("nine\r\n123456789\r\n0\r\n{trailer}\r\n"),
        format!("8\r\n123456789\r\n0\r\n{trailer}\r\n"),
        format!("ffffffffffffffff\r\n123456789\r\n0\r\n{trailer}\r\n"),
        format!("1{}\r\n123456789\r\n0\r\n{trailer}\r\n", "0".repeat(5000)),
        format!("{chunks}\r\n"),
        format!("{chunks}x-amz-checksum-crc32c:4waSgw==\r\n\r\n"),
        format!("{chunks}{trailer}{trailer}\r\n"),
        format!("{chunks}{trailer}\r\n3\r\nabc\r\n"),
    ] {
        let answer = digits(UNSIGNED).call(&client, OBJECT).body(body.clone()).send().await;
        assert_eq!(answer.status, 400, "{body:?}");
        assert_eq!(store.content(OBJECT).await, OLD);
    }
}

#[tokio::test]
async fn an_unknown_mode_or_trailer_is_refused_by_name() {
    let (client, mock) = mocked(&forward(), accept).await;
    for (name, value) in
        [("x-amz-content-sha256", "STREAMING-AWS4-ECDSA-P256-SHA256-PAYLOAD"), ("x-amz-trailer", "x-amz-checksum-md2")]
    {
        let framed = digits(UNSIGNED);
        let answer = client.transmit(framed.finish(framed.call(&client, OBJECT).header(name, value))).await.unwrap();
        answer.assert_refused(501, "NotImplemented");
        assert!(answer.message().contains(value), "{answer:?}");
    }
    assert!(mock.take().is_empty());
}

#[tokio::test]
async fn framing_named_only_on_a_later_content_encoding_line_is_taken_off() {
    let (client, mock) = mocked(&forward().top("anonymous = 'sign'"), accept).await;
    let call = client.unsigned().call("PUT", OBJECT).header("x-amz-decoded-content-length", "5");
    let mut request = call.header("content-encoding", "gzip").body("5\r\nhello\r\n0\r\n\r\n").signed();
    request.headers_mut().append("content-encoding", "AWS-Chunked".parse().unwrap());
    client.transmit(request).await.unwrap().ok();
    let seen = mock.take().pop().unwrap();
    assert_eq!((seen.header("content-encoding"), &seen.body[..]), (Some("gzip"), &b"hello"[..]));
}
