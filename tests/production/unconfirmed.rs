//! Replies that look like success, but do not come from the storage or are not whole.

use std::{io, net::SocketAddr};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

use crate::{
    harness::{Peer, Script},
    support::*,
};

const DELETE: &str = "<Delete><Object><Key>a</Key></Object></Delete>";

/// Answers each request's head with these bytes and closes, leaving any body unread.
async fn abrupt(answer: &'static str) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(async move {
        while let Ok((mut stream, _)) = listener.accept().await {
            if stream.read(&mut [0; 4096]).await.is_ok() {
                let _ = stream.write_all(answer.as_bytes()).await;
            }
        }
    });
    address
}

#[tokio::test]
async fn a_status_page_confirms_no_write_on_qingstor() {
    let etag = md5_hex("part");
    let listing = format!(r#"{{"count":1,"object_parts":[{{"part_number":1,"size":4,"etag":"{etag}"}}]}}"#);
    let upstream = Mock::start(move |seen| match seen.method.as_str() {
        "GET" => reply(200, &[], listing.clone()),
        "HEAD" => reply(200, &[("etag", "\"older\"")], ""),
        _ => reply(200, &[], r#"{"status":"maintenance"}"#),
    })
    .await;
    let gateway = Setup::new("s3", "qingstor").before(upstream.address);
    let parts = format!(
        "<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>{etag}</ETag></Part></CompleteMultipartUpload>"
    );
    for call in [
        gateway.call("PUT", "/bucket/b").header("x-amz-copy-source", "/bucket/a"),
        gateway.call("POST", "/bucket/b?uploadId=1").body(parts),
        gateway.call("POST", "/bucket?delete").body(DELETE),
        gateway.call("DELETE", "/bucket/b"),
    ] {
        call.send().await.assert_refused(502, "BadGateway");
    }
}

#[tokio::test]
async fn a_move_keeps_its_source_when_the_copy_result_is_empty_and_the_target_is_missing() {
    let upstream = Mock::start(|seen| match &*seen.line() {
        "HEAD /bucket/b" => reply(404, &[], ""),
        _ => reply(200, &[], "<CopyObjectResult/>"),
    })
    .await;
    let gateway = Setup::new("qingstor", "s3").before(upstream.address);
    let moved = gateway.call("PUT", "/bucket/b").header("x-qs-move-source", "/bucket/a").send().await;
    moved.assert_refused(502, "bad_gateway");
    assert!(upstream.take().iter().all(|seen| seen.method != "DELETE"));
}

#[tokio::test]
async fn a_delete_result_that_is_cut_off_whole_deletes_nothing() {
    for dialect in ["s3", "nos"] {
        let gateway = Setup::new("s3", dialect).before(abrupt("HTTP/1.1 200 OK\r\n\r\n").await);
        gateway.post("/bucket?delete", DELETE).await.assert_refused(502, "BadGateway");
    }
}

#[tokio::test]
async fn a_front_proxys_404_is_not_a_finished_delete_or_abort() {
    let upstream = Mock::start(|_| reply(404, &[], "<html>default backend</html>")).await;
    assert_eq!(Setup::new("s3", "qingstor").before(upstream.address).delete("/bucket/a").await.status, 502);
    let gateway = Setup::new("qingstor", "s3").before(upstream.address);
    for target in ["/bucket/a", "/bucket/a?upload_id=1"] {
        assert_eq!(gateway.delete(target).await.status, 502, "{target}");
    }
}

#[tokio::test]
async fn an_object_needs_a_status_and_framing_that_show_it_whole() {
    for answer in ["HTTP/1.1 204 No Content\r\n\r\n", "HTTP/1.1 200 OK\r\ntransfer-encoding: identity\r\n\r\nhalf"] {
        Setup::new("s3", "qingstor")
            .before(abrupt(answer).await)
            .get("/bucket/a")
            .await
            .assert_refused(502, "BadGateway");
    }
}

#[tokio::test]
async fn a_cut_reply_to_an_http_1_0_client_ends_in_a_reset() {
    let upstream = abrupt("HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n4\r\nhalf\r\n").await;
    let gateway = Setup::new("s3", "qingstor").top("anonymous = 'sign'").before(upstream);
    let mut stream = TcpStream::connect(gateway.address).await.unwrap();
    stream.write_all(b"GET /bucket/a HTTP/1.0\r\n\r\n").await.unwrap();
    let ending = stream.read_to_end(&mut Vec::new()).await.map_err(|error| error.kind());
    assert_eq!(ending, Err(io::ErrorKind::ConnectionReset));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_refusal_sent_before_the_body_is_read_reaches_the_client() {
    let refusal = "HTTP/1.1 404 Not Found\r\ncontent-length: 28\r\n\r\n{\"code\":\"bucket_not_exists\"}";
    let gateway = Setup::new("s3", "qingstor").before(abrupt(refusal).await);
    for _ in 0..10 {
        let call = gateway.call("PUT", "/bucket/a").header("x-amz-content-sha256", "UNSIGNED-PAYLOAD");
        call.body(vec![0; 4 << 20]).send().await.assert_refused(404, "NoSuchBucket");
    }
}

#[tokio::test]
async fn a_full_page_without_is_truncated_is_not_taken_for_the_end() {
    let upstream = Mock::start(|seen| {
        let next = seen.parameter("part-number-marker").map_or(1, |marker| marker.parse::<u32>().unwrap() + 1);
        let row = if next <= 3 { format!("<Part><PartNumber>{next}</PartNumber></Part>") } else { String::new() };
        reply(200, &[], format!("<ListPartsResult><MaxParts>1</MaxParts>{row}</ListPartsResult>"))
    })
    .await;
    let listing = Setup::new("s3", "s3").before(upstream.address).get("/bucket/a?uploadId=1").await.ok();
    assert_eq!(listing.all("Part/PartNumber"), ["1", "2", "3"]);
}

#[tokio::test]
async fn a_client_that_reads_only_after_sending_a_long_body_gets_its_refusal() {
    let gateway = Setup::new("s3", "qingstor").before(Script::silent().await.address);
    let request = gateway.unsigned().call("PUT", "/bucket/key").body(vec![0; 16 << 20]).signed();
    let mut client = Peer::begin(gateway.address, &request, request.body().len()).await;
    assert!(client.head().await.unwrap().starts_with("HTTP/1.1 403"));
}
