//! TLS towards clients and towards upstreams.

use bytes::Bytes;
use http_body_util::BodyExt;

use crate::{
    harness::{
        Certificate, DIRECTIONS, Launch, Peer, Process, Script, Session, assert_mentions, pause, stocked_store, until,
    },
    support::Setup,
};

async fn serve_tls(toml: &str, certificate: &Certificate) -> Process {
    let launch = Launch::configured("serve --tls-cert tls.crt --tls-key tls.key", toml);
    launch.file("tls.crt", &certificate.cert).file("tls.key", &certificate.key).listening().await
}

#[tokio::test]
async fn the_listener_serves_http_1_and_http_2() {
    // Larger than an HTTP/2 window.
    let (certificate, content) = (Certificate::loopback(), Bytes::from("0123456789".repeat(70_000)));
    for (dialect, upstream_dialect) in DIRECTIONS {
        let toml = Setup::new(dialect, upstream_dialect).toml(stocked_store(upstream_dialect).await.address);
        let process = serve_tls(&toml, &certificate).await;
        let client = process.client(dialect);
        for offered in [&["h2", "http/1.1"][..], &["http/1.1"], &[]] {
            let mut session = Session::secure(client.address, &certificate, offered).await.unwrap();
            assert_eq!(matches!(session, Session::Http2(_)), offered.contains(&"h2"));
            let path = format!("/bucket/a%20key-{}", offered.len());
            assert_eq!(session.send(client.call("GET", &path)).await.status, 404);
            session.send(client.call("PUT", &path).body(content.clone())).await.ok();
            assert!(session.send(client.call("GET", &path)).await.ok().body == content);
            assert_eq!(session.send(client.call("HEAD", &path)).await.ok().header("content-length"), Some("700000"));
            assert_eq!(session.send(client.unsigned().call("GET", &path)).await.status, 403);
        }
        assert!(client.call("GET", "/bucket/key").try_send().await.is_err(), "plain HTTP was served");
    }
}

#[tokio::test]
async fn a_handshake_that_never_comes_is_given_up() {
    let setup = Setup::new("s3", "qingstor").top("[timeouts]\nclient_headers = '200ms'\nclient_idle = '1h'");
    let process = serve_tls(&setup.toml(Script::silent().await.address), &Certificate::loopback()).await;
    assert_eq!(Peer::connect(process.address()).await.rest().await, b"");
}

#[tokio::test]
async fn a_cut_download_is_an_error_over_http_2_and_spares_the_connection() {
    let upstream = Script::start(|mut peer| async move {
        match peer.head().await?.contains("/cut") {
            true => {
                peer.write("HTTP/1.1 200 OK\r\netag: \"1\"\r\ntransfer-encoding: chunked\r\n\r\n4\r\nhalf\r\n").await
            }
            false => peer.reply(200, "whole").await,
        }
    })
    .await;
    let certificate = Certificate::loopback();
    let process = serve_tls(&Setup::new("s3", "qingstor").toml(upstream.address), &certificate).await;
    let (client, mut session) =
        (process.client("s3"), Session::secure(process.address(), &certificate, &["h2"]).await.unwrap());
    let download = async { session.open(client.call("GET", "/bucket/cut")).await?.into_body().collect().await };
    assert!(download.await.is_err());
    assert_eq!(session.send(client.call("GET", "/bucket/key")).await.ok().text(), "whole");
}

/// Otherwise a leaked reply holds a place in the limit of requests, and an upstream connection, for ever.
#[tokio::test]
async fn an_unread_http_2_reply_is_given_up_although_its_connection_is_busy() {
    let upstream = Script::start(|mut peer| async move {
        peer.head().await?;
        peer.reply(200, &"x".repeat(16 << 20)).await
    })
    .await;
    let (setup, certificate) =
        (Setup::new("s3", "qingstor").top("[timeouts]\nclient_idle = '1s'"), Certificate::loopback());
    let process = serve_tls(&setup.toml(upstream.address), &certificate).await;
    let (client, mut session) =
        (process.client("s3"), Session::secure(process.address(), &certificate, &["h2"]).await.unwrap());
    let _unread = session.open(client.call("GET", "/bucket/key")).await.unwrap();
    until("the unread reply to be given up", async || {
        pause(100).await;
        let _ = session.open(client.unsigned().call("HEAD", "/bucket/key")).await;
        process.metric("partway_broken_streams_total cause=client").await == Some(1.0)
    })
    .await;
}

#[tokio::test]
async fn an_upstreams_certificate_is_always_verified() {
    let store = stocked_store("qingstor").await;
    let (sound, stranger) = (Certificate::loopback(), Certificate::loopback());
    let (expired, misnamed) = (Certificate::new("127.0.0.1", 2001), Certificate::new("other.test", 4000));
    for (case, served, system, ca, is_trusted) in [
        ("in the system's roots", &sound, &sound, None, true),
        ("given as the CA", &sound, &stranger, Some(&sound), true),
        ("unknown", &sound, &stranger, None, false),
        ("the CA replaces the system's roots", &sound, &sound, Some(&stranger), false),
        ("expired", &expired, &stranger, Some(&expired), false),
        ("for another name", &misnamed, &stranger, Some(&misnamed), false),
    ] {
        let toml = Setup::new("s3", "qingstor").toml(served.before(store.address).await).replace("http:", "https:");
        let mut launch =
            Launch::configured("serve", &toml).file("roots.pem", &system.cert).env("SSL_CERT_FILE", "roots.pem");
        if let Some(ca) = ca {
            launch = launch.file("ca.pem", &ca.cert).env("PARTWAY_UPSTREAM_CA", "ca.pem");
        }
        let process = launch.listening().await;
        let answer = process.client("s3").get("/bucket/key").await;
        assert_eq!(answer.status, if is_trusted { 200 } else { 503 }, "{case}: {answer:?}");
        assert_mentions(answer.text(), &[if is_trusted { "content" } else { "certificate" }]);
    }
}

#[tokio::test]
async fn pings_do_not_keep_an_unused_http_2_connection_open() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    let (setup, certificate) =
        (Setup::new("s3", "qingstor").top("[timeouts]\nclient_idle = '1s'"), Certificate::loopback());
    let process = serve_tls(&setup.toml(([127, 0, 0, 1], 1).into()), &certificate).await;
    let stream = tokio::net::TcpStream::connect(process.address()).await.unwrap();
    let mut stream = certificate.connector(&["h2"]).connect(process.address().ip().into(), stream).await.unwrap();
    let (settings, ping) = (b"\0\0\0\x04\0\0\0\0\0", b"\0\0\x08\x06\0\0\0\0\0whatever");
    stream.write_all(&[&b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"[..], settings].concat()).await.unwrap();
    let mut answered = 0;
    while stream.write_all(ping).await.is_ok() && matches!(stream.read(&mut [0; 256]).await, Ok(1..)) {
        answered += 1;
        assert!(answered < 300, "the connection is still open");
        pause(100).await;
    }
    assert!(answered > 0);
}
