//! Oversized or deeply nested XML and JSON, and DTDs, are refused from either side.

use crate::{
    harness::{DIRECTIONS, Peer, Script, assert_mentions, head_of, in_time},
    support::{Mock, Setup, reply},
};

const DEPTH: usize = 20_000;
const PART: &str = "<Part><PartNumber>1</PartNumber><ETag>0a</ETag><Size>1</Size></Part>";

/// Documents that are valid but for their depth or their DTD.
fn bad_documents(dialect: &str, root: &str, content: &str) -> Vec<String> {
    if dialect == "qingstor" {
        let nested = |open: &str, close: &str| {
            let extra = format!("{}0{}", open.repeat(DEPTH), close.repeat(DEPTH));
            format!(
                r#"{{"extra": {extra}, "count": 1, "keys": [], "object_parts": [{{"part_number": 1, "size": 1}}]}}"#
            )
        };
        return vec![nested("[", "]"), nested(r#"{"a":"#, "}")];
    }
    vec![
        format!("<{root}>{}{}{content}</{root}>", "<a>".repeat(DEPTH), "</a>".repeat(DEPTH)),
        format!("<!DOCTYPE {root}><{root}>{content}</{root}>"),
        format!(r#"<!DOCTYPE {root} [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><{root}><a>&b;</a>{content}</{root}>"#),
    ]
}

#[tokio::test]
async fn a_clients_deep_document_or_dtd_is_refused_without_an_upstream_call() {
    let upstream = Mock::start(|_| reply(200, &[], "")).await;
    for (dialect, upstream_dialect) in DIRECTIONS {
        let gateway = Setup::new(dialect, upstream_dialect).before(upstream.address);
        for document in bad_documents(dialect, "CompleteMultipartUpload", PART) {
            let answer =
                gateway.post(gateway.pick("/bucket/key?uploadId=1", "/bucket/key?upload_id=1"), document).await;
            answer.assert_refused(400, gateway.pick("MalformedXML", "invalid_json"));
        }
    }
    assert_eq!(upstream.take_lines(), [""; 0]);
}

#[tokio::test]
async fn an_upstreams_deep_document_or_dtd_is_a_bad_reply() {
    for (dialect, upstream_dialect) in DIRECTIONS {
        let parts = if dialect == "s3" { "/bucket/key?uploadId=1" } else { "/bucket/key?upload_id=1" };
        for (target, root, content) in [(parts, "ListPartsResult", PART), ("/bucket", "ListBucketResult", "")] {
            for document in bad_documents(upstream_dialect, root, &format!("<IsTruncated>false</IsTruncated>{content}"))
            {
                let (start, upstream) =
                    (document[..40].to_owned(), Mock::start(move |_| reply(200, &[], document.clone())).await);
                let gateway = Setup::new(dialect, upstream_dialect).top("limits.retries = 0").before(upstream.address);
                assert_eq!(gateway.get(target).await.status, 502, "{target}: {start}");
            }
        }
    }
}

#[tokio::test]
async fn an_oversized_document_is_refused_before_it_has_all_arrived() {
    let upstream = Script::silent().await;
    for (dialect, upstream_dialect) in DIRECTIONS {
        let gateway =
            Setup::new(dialect, upstream_dialect).top("anonymous = 'sign'").before(upstream.address).unsigned();
        let head =
            head_of(&gateway.call("POST", gateway.pick("/bucket/key?uploadId=1", "/bucket/key?upload_id=1")).signed());
        let chunk = format!("{:x}\r\n{}", 1 << 30, " ".repeat(20 << 20));
        for (framing, start) in [("content-length: 1000000000", ""), ("transfer-encoding: chunked", &*chunk)] {
            let mut client = Peer::connect(gateway.address).await;
            in_time("the body to be taken", client.write(head.replace("content-length: 0", framing) + start)).await;
            let code = gateway.pick("MaxMessageLengthExceeded", "entity_too_large");
            assert_mentions(&String::from_utf8(client.rest().await).unwrap(), &["HTTP/1.1 400", code]);
        }
    }
    assert_eq!(upstream.requests(), [""; 0]);
}

#[tokio::test]
async fn an_upstreams_endless_document_is_given_up() {
    for ((dialect, upstream_dialect), parts, start) in [
        (DIRECTIONS[0], "/bucket/key?uploadId=1", r#"{"extra": ""#),
        (DIRECTIONS[1], "/bucket/key?upload_id=1", "<ListPartsResult><Key>"),
    ] {
        let upstream = Script::start(move |mut peer| async move {
            peer.head().await?;
            peer.write(format!("HTTP/1.1 200 OK\r\n\r\n{start}")).await?;
            for _ in 0..1024 {
                peer.write([b'x'; 64 << 10]).await?;
            }
            peer.stall().await
        })
        .await;
        let setup = Setup::new(dialect, upstream_dialect).top("limits.retries = 0\ntimeouts.upstream_idle = '1h'");
        for target in [parts, "/bucket"] {
            assert_eq!(setup.before(upstream.address).get(target).await.status, 502, "{target}");
        }
    }
}

#[tokio::test]
async fn an_oversized_head_is_refused() {
    let gateway = Setup::new("s3", "qingstor").before(Script::silent().await.address);
    let mut client = Peer::connect(gateway.address).await;
    client.write(format!("GET /bucket/key HTTP/1.1\r\nx-long: {}", "x".repeat(1 << 20))).await;
    assert!(client.rest().await.starts_with(b"HTTP/1.1 431"));
}

#[tokio::test]
async fn a_head_is_held_to_its_limit_on_either_side() {
    let head = |start: &str, kibibytes: usize| format!("{start}\r\nx-long: {}\r\n\r\n", "x".repeat(kibibytes << 10));
    for (request, reply, status) in [(127, 191, "200"), (129, 0, "431"), (0, 193, "502")] {
        let upstream = Script::start(move |mut peer| async move {
            peer.head().await?;
            peer.write(head("HTTP/1.1 200 OK\r\ncontent-length: 0", reply)).await?;
            peer.stall().await
        })
        .await;
        let gateway = Setup::new("s3", "qingstor").top("anonymous = 'sign'").before(upstream.address);
        let mut client = Peer::connect(gateway.address).await;
        client.write(head("GET /bucket/key HTTP/1.1\r\nhost: x\r\nconnection: close", request)).await;
        assert!(client.rest().await.starts_with(format!("HTTP/1.1 {status}").as_bytes()), "{request}, {reply}");
    }
}
