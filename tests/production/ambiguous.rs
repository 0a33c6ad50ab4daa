//! Requests that could be read in two ways, or that would hold too much.

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    task::JoinSet,
};

use crate::support::*;

async fn accepting() -> Mock {
    Mock::start(|_| reply(201, &[("etag", "\"tag\"")], "")).await
}

#[tokio::test]
async fn a_second_line_cannot_alter_a_signed_header() {
    let upstream = accepting().await;
    let gateway = Setup::new("qingstor", "qingstor").before(upstream.address);
    for (name, signed, lines) in [
        ("content-type", "image/png", ["image/png", "text/html"]),
        ("x-qs-copy-source", "/bucket/a,b", ["/bucket/a", "b"]),
    ] {
        let mut request = gateway.call("PUT", "/bucket/key").header(name, signed).signed();
        request.headers_mut().remove(name);
        lines.iter().for_each(|line| _ = request.headers_mut().append(name, line.parse().unwrap()));
        gateway.transmit(request).await.unwrap().assert_refused(400, "invalid_argument");
    }
    assert_eq!(upstream.take_lines(), [""; 0]);
}

#[tokio::test]
async fn a_quote_added_to_a_signed_nos_source_is_a_bad_signature() {
    let gateway = Setup::new("nos", "qingstor").before(accepting().await.address);
    let mut request = gateway.call("PUT", "/bucket/b").header("x-nos-move-source", "/bucket/a").signed();
    request.headers_mut().insert("x-nos-move-source", "/bucket/a'".parse().unwrap());
    gateway.transmit(request).await.unwrap().assert_refused(403, "AccessDenied");
}

#[tokio::test]
async fn half_of_a_copy_or_of_a_framing_never_runs_as_a_plain_put() {
    let upstream = accepting().await;
    let gateway = Setup::new("s3", "qingstor").before(upstream.address);
    let put = || gateway.call("PUT", "/bucket/key").header("x-amz-content-sha256", "UNSIGNED-PAYLOAD");
    let framed = "2\r\nhi\r\n0\r\n\r\n";
    put().header("x-amz-copy-source-range", "bytes=0-1").send().await.assert_refused(400, "InvalidArgument");
    put().header("x-amz-decoded-content-length", "2").body(framed).send().await.assert_refused(400, "InvalidRequest");
    let clashing = put().header("content-language", "en").header("x-amz-meta-partway-content-language", "fr");
    clashing.send().await.assert_refused(400, "InvalidArgument");
    assert_eq!(upstream.take_lines(), [""; 0]);

    put().header("content-encoding", "aws-chunked").body(framed).send().await.ok();
    assert_eq!(upstream.take()[0].body, "hi");
}

#[tokio::test]
async fn metadata_in_many_small_pieces_can_be_read_back() {
    let (gateway, _) = Setup::new("s3", "qingstor").on_memory();
    gateway.put("/bucket", "").await.ok();
    let call =
        (0..150).fold(gateway.call("PUT", "/bucket/key"), |call, n| call.header(&format!("x-amz-meta-{n}"), "v"));
    call.body("x").send().await.ok();

    // By hand, because this suite's client reads only 100 headers.
    let request = gateway.call("GET", "/bucket/key").header("connection", "close").signed();
    let lines: String =
        request.headers().iter().map(|(name, value)| format!("{name}: {}\r\n", value.to_str().unwrap())).collect();
    let (mut stream, mut answer) = (TcpStream::connect(gateway.address).await.unwrap(), String::new());
    stream.write_all(format!("GET /bucket/key HTTP/1.1\r\n{lines}\r\n").as_bytes()).await.unwrap();
    stream.read_to_string(&mut answer).await.unwrap();
    assert_eq!(answer.matches("x-amz-meta-").count(), 150, "{answer}");
}

#[tokio::test]
async fn large_documents_share_a_budget_that_small_ones_do_not_need() {
    let (gateway, _) = Setup::new("s3", "qingstor").top("anonymous = 'sign'").on_memory();
    gateway.put("/bucket", "").await.ok();
    let mut stalled = JoinSet::new();
    for _ in 0..10 {
        let mut stream = TcpStream::connect(gateway.address).await.unwrap();
        stalled.spawn(async move {
            stream
                .write_all(b"POST /bucket?delete HTTP/1.1\r\nhost: h\r\ncontent-length: 8000000\r\n\r\n")
                .await
                .unwrap();
            stream.write_all(&vec![b' '; 7_999_999]).await.unwrap();
            let mut status = [0; 12];
            stream.read_exact(&mut status).await.unwrap();
            status
        });
    }
    assert_eq!(&stalled.join_next().await.unwrap().unwrap(), b"HTTP/1.1 503");
    gateway.post("/bucket?delete", "<Delete><Object><Key>a</Key></Object></Delete>").await.ok();
}
