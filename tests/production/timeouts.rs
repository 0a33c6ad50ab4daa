//! Silence ends a call; slowness does not.

use std::{net::SocketAddr, time::Duration};

use futures_util::future::join_all;
use tokio::{net::TcpStream, time::timeout};

use crate::{
    harness::{
        Certificate, Launch, Peer, Script, assert_mentions, head_of, in_time, pause, refusing_port, stocked_store,
    },
    support::{Client, Setup},
};

const ALL: [&str; 6] =
    ["connect", "upstream_headers", "upstream_idle", "slow_operation", "client_headers", "client_idle"];

/// The other time-outs are an hour, so only those named can end a call.
fn with_timeouts(names: &[&str], time: &str) -> Setup {
    let lines = ALL.map(|name| format!("{name} = '{}'", if names.contains(&name) { time } else { "1h" }));
    Setup::new("s3", "qingstor").top(&format!("[timeouts]\n{}", lines.join("\n")))
}

fn impatient(name: &str, upstream: SocketAddr) -> Client {
    with_timeouts(&[name], "300ms").before(upstream)
}

#[tokio::test]
async fn a_connection_that_is_never_accepted_times_out() {
    let (socket, address) = refusing_port();
    let (_listener, mut queued) = (socket.listen(1).unwrap(), Vec::new());
    // Once the backlog is full, further attempts get no answer.
    while let Ok(Ok(stream)) = timeout(Duration::from_millis(200), TcpStream::connect(address)).await {
        queued.push(stream);
        assert!(queued.len() < 100, "the backlog never fills");
    }
    impatient("connect", address).get("/bucket/key").await.assert_refused(503, "ServiceUnavailable");
}

#[tokio::test]
async fn an_upstream_that_never_shakes_hands_times_out() {
    let upstream = Script::start(|mut peer| async move { peer.stall().await }).await;
    let toml = with_timeouts(&["connect"], "100ms").toml(upstream.address).replace("http:", "https:");
    let launch = Launch::configured("serve --upstream-ca ca.pem", &toml).file("ca.pem", &Certificate::loopback().cert);
    let process = launch.listening().await;
    process.client("s3").get("/bucket/key").await.assert_refused(503, "ServiceUnavailable");
}

#[tokio::test]
async fn an_upstream_that_never_answers_times_out_and_is_not_asked_again() {
    let upstream = Script::silent().await;
    let (gateway, copier) =
        (impatient("upstream_headers", upstream.address), impatient("slow_operation", upstream.address));
    let calls = [
        gateway.call("GET", "/bucket/key"),
        gateway.call("PUT", "/bucket/key").body("content"),
        copier.copy("/bucket/key", "/bucket/copy"),
    ];
    for answer in join_all(calls.map(|call| call.send())).await {
        answer.assert_refused(504, "GatewayTimeout");
    }
    assert!(upstream.requests().len() <= 3, "{:?}", upstream.requests());
}

#[tokio::test]
async fn an_upstream_body_that_stalls_is_an_error_or_a_broken_reply() {
    let upstream = Script::start(|mut peer| async move {
        peer.head().await?;
        peer.write(Peer::reply_head(200, 100) + "{").await?;
        peer.stall().await
    })
    .await;
    let gateway = impatient("upstream_idle", upstream.address);
    let (object, objects, parts) = tokio::join!(
        gateway.call("GET", "/bucket/key").try_send(),
        gateway.get("/bucket"),
        gateway.get("/bucket/key?uploadId=1")
    );
    assert!(object.is_err(), "{object:?}");
    objects.assert_refused(504, "GatewayTimeout");
    parts.assert_refused(504, "GatewayTimeout");
}

#[tokio::test]
async fn an_upstream_that_stops_reading_an_upload_times_out() {
    let upstream = Script::start(|peer| async move {
        let _unread = peer;
        std::future::pending().await
    })
    .await;
    let gateway = impatient("upstream_idle", upstream.address);
    let upload = gateway.call("PUT", "/bucket/key").header("x-amz-content-sha256", "UNSIGNED-PAYLOAD");
    upload.body(vec![0; 32 << 20]).send().await.assert_refused(504, "GatewayTimeout");
}

#[tokio::test]
async fn a_client_that_never_finishes_its_head_is_dropped() {
    let gateway = impatient("client_headers", Script::silent().await.address);
    let (mut silent, mut dribbling) = (Peer::connect(gateway.address).await, Peer::connect(gateway.address).await);
    dribbling.write("GET /bucket/key HTTP/1.1\r\nx-slow: ").await;
    in_time("the dribbling client to be dropped", async {
        while dribbling.write("x").await.is_some() {
            pause(20).await;
        }
    })
    .await;
    assert_eq!(silent.rest().await, b"");
}

#[tokio::test]
async fn an_idle_connection_is_closed_after_its_reply() {
    let gateway = impatient("client_idle", stocked_store("qingstor").await.address);
    let mut client = Peer::begin(gateway.address, &gateway.call("GET", "/bucket/key").signed(), 0).await;
    assert!(client.rest().await.ends_with(b"\r\n\r\ncontent"));
}

#[tokio::test]
async fn an_upload_that_stalls_is_refused_and_leaves_the_object_as_it_was() {
    let store = stocked_store("qingstor").await;
    let gateway = impatient("client_idle", store.address);
    let mut client =
        Peer::begin(gateway.address, &gateway.call("PUT", "/bucket/key").body("two halves").signed(), 4).await;
    assert_mentions(&String::from_utf8(client.rest().await).unwrap(), &["HTTP/1.1 400", "<Code>RequestTimeout</Code>"]);
    assert_eq!(store.get("/bucket/key").await.ok().text(), "content");
}

#[tokio::test]
async fn a_client_that_stops_reading_frees_the_upstream() {
    let (report, mut freed) = tokio::sync::mpsc::unbounded_channel();
    let upstream = Script::start(move |mut peer| {
        let report = report.clone();
        async move {
            peer.head().await?;
            peer.write(Peer::reply_head(200, 1 << 30)).await?;
            while peer.write([0; 16 << 10]).await.is_some() {}
            report.send(()).ok()
        }
    })
    .await;
    let gateway = impatient("client_idle", upstream.address);
    let _client = Peer::begin(gateway.address, &gateway.call("GET", "/bucket/key").signed(), 0).await;
    in_time("the upstream to be let go", freed.recv()).await.unwrap();
}

/// Each transfer takes this many steps of 50 ms, and so outlasts every time-out.
const STEPS: usize = 50;
const BLOCK: usize = 256 << 10;

async fn slow_upstream(mut peer: Peer) -> Option<()> {
    let head = peer.head().await?;
    match head.split(' ').nth(1)? {
        "/bucket/slow-writer" => {
            peer.write(Peer::reply_head(200, STEPS)).await?;
            for _ in 0..STEPS {
                pause(50).await;
                peer.write("x").await?;
            }
            Some(())
        }
        "/bucket/slow-reader" => {
            for _ in 0..STEPS {
                pause(50).await;
                peer.read(BLOCK).await?;
            }
            peer.reply(201, "").await
        }
        "/bucket/large" => peer.reply(200, &"x".repeat(STEPS * BLOCK)).await,
        _ => {
            peer.read(STEPS).await?;
            peer.reply(201, "").await
        }
    }
}

#[tokio::test]
async fn transfers_that_keep_moving_outlast_every_time_out() {
    let upstream = Script::start(slow_upstream).await.address;
    // A gateway each, so that no call takes a connection that the script has finished with.
    let gateway = || with_timeouts(&ALL, "1500ms").before(upstream);
    let slow_download = async { assert_eq!(gateway().get("/bucket/slow-writer").await.ok().body.len(), STEPS) };
    let slowly_taken_upload = async {
        let call = gateway().call("PUT", "/bucket/slow-reader").header("x-amz-content-sha256", "UNSIGNED-PAYLOAD");
        call.body(vec![0; STEPS * BLOCK]).send().await.ok();
    };
    let slow_upload = async {
        let gateway = gateway();
        let mut client = Peer::connect(gateway.address).await;
        client.write(head_of(&gateway.call("PUT", "/bucket/key").body("x".repeat(STEPS)).signed())).await;
        for _ in 0..STEPS {
            pause(50).await;
            client.write("x").await.unwrap();
        }
        assert_mentions(&client.head().await.unwrap(), &["HTTP/1.1 200"]);
    };
    let slow_reader = async {
        let gateway = gateway();
        let mut client = Peer::begin(gateway.address, &gateway.call("GET", "/bucket/large").signed(), 0).await;
        assert_mentions(&client.head().await.unwrap(), &["HTTP/1.1 200"]);
        for _ in 0..STEPS {
            pause(50).await;
            client.read(BLOCK).await.expect("the slow reader was cut off");
        }
    };
    in_time("the transfers", async { tokio::join!(slow_download, slowly_taken_upload, slow_upload, slow_reader) })
        .await;
}

#[tokio::test]
async fn waiting_for_the_upstream_is_not_held_against_the_client() {
    let upstream = Script::start(|mut peer| async move {
        let reply = Peer::reply_head(200, 10) + "two halves";
        let (early, late) = reply.split_at(if peer.head().await?.contains("/head") { 0 } else { reply.len() - 6 });
        peer.write(early).await?;
        pause(1200).await;
        peer.write(late).await
    })
    .await;
    let gateway = impatient("client_idle", upstream.address);
    let (head, body) = tokio::join!(gateway.get("/bucket/head"), gateway.call("GET", "/bucket/body").try_send());
    assert_eq!(head.ok().text(), "two halves");
    assert_eq!(body.expect("a pause within upstream_idle broke the reply").ok().text(), "two halves");
}

#[tokio::test]
async fn an_upload_that_fits_in_the_kernels_buffers_does_not_time_out_while_it_drains() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    const SIZE: usize = 2_000_000;
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let gateway = with_timeouts(&["upstream_headers", "upstream_idle"], "3s").before(listener.local_addr().unwrap());
    tokio::spawn(async move {
        let (mut stream, _) = listener.accept().await.unwrap();
        let mut piece = vec![0; 16 << 10];
        // The body is zeros and then a 1.
        while let length @ 1.. = stream.read(&mut piece).await.unwrap()
            && piece[length - 1] != 1
        {
            pause(40).await;
        }
        stream.write_all(b"HTTP/1.1 201 Created\r\netag: \"tag\"\r\ncontent-length: 0\r\n\r\n").await.unwrap();
    });
    gateway.put("/bucket/key", [vec![0; SIZE], vec![1]].concat()).await.ok();
}

#[tokio::test]
async fn a_download_goes_on_for_a_client_too_slow_for_the_kernel_to_report() {
    let upstream = Script::start(slow_upstream).await.address;
    let gateway = with_timeouts(&["client_idle"], "1500ms").before(upstream);
    let mut client = Peer::begin(gateway.address, &gateway.call("GET", "/bucket/large").signed(), 0).await;
    let mut left = Peer::body_length(&client.head().await.unwrap());
    // Within the time-out, it takes far less than a third of the gateway's send buffer.
    for _ in 0..80 {
        pause(50).await;
        left -= client.read(16 << 10).await.unwrap().len();
    }
    client.read(left).await.expect("the slow reader was cut off");
}

#[tokio::test]
async fn an_upload_that_has_timed_out_does_not_go_on_arriving() {
    use tokio::io::AsyncReadExt;
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.set_recv_buffer_size(4 << 10).unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let (address, listener) = (socket.local_addr().unwrap(), socket.listen(1).unwrap());
    let gateway = with_timeouts(&["upstream_headers", "upstream_idle"], "300ms").before(address);
    assert_eq!(gateway.put("/bucket/key", vec![0; 40_000]).await.status, 504);
    pause(200).await;
    let mut arrived = Vec::new();
    let _ = in_time("the end", listener.accept().await.unwrap().0.read_to_end(&mut arrived)).await;
    assert!(arrived.len() < 40_000);
}
