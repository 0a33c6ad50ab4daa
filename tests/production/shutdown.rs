//! The probes, and SIGTERM: turn unready, finish what is in flight, exit 0.

use tokio::net::TcpStream;

use crate::{
    harness::{
        Certificate, Launch, Peer, Process, Script, Session, assert_mentions, head_of, in_time, pause, refusing_port,
        stocked_store, until,
    },
    relay::{Relay, is_copy, leave_at},
    support::{Client, Setup},
};

async fn half_an_upload(process: &Process) -> Peer {
    let request = process.client("s3").call("PUT", "/bucket/key").body("two halves").signed();
    let upload = Peer::begin(process.address(), &request, 4).await;
    process.expect_metric("partway_received_bytes_total", 4).await;
    upload
}

async fn serve(settings: &str) -> (Process, Client) {
    let store = stocked_store("qingstor").await;
    (Process::serve(&Setup::new("s3", "qingstor").top(settings).toml(store.address)).await, store)
}

async fn terminate(process: &Process) {
    process.admin("/readyz").await.ok();
    process.signal("TERM");
    until("the gateway to turn unready", async || process.admin("/readyz").await.status == 503).await;
}

#[tokio::test]
async fn an_upload_in_flight_is_finished_before_a_clean_exit() {
    let (mut process, store) = serve("").await;
    let mut upload = half_an_upload(&process).await;
    terminate(&process).await;
    process.admin("/healthz").await.ok();
    until("the port to close", async || TcpStream::connect(process.address()).await.is_err()).await;

    upload.write("halves").await.unwrap();
    assert!(upload.rest().await.starts_with(b"HTTP/1.1 200"));
    assert_eq!(process.exit_code().await, 0);
    assert_eq!(store.get("/bucket/key").await.ok().text(), "two halves");
}

#[tokio::test]
async fn a_download_in_flight_is_finished_before_a_clean_exit() {
    let upstream = Script::start(|mut peer| async move {
        peer.head().await?;
        peer.reply(200, &"x".repeat(16 << 20)).await
    })
    .await;
    let mut process = Process::serve(&Setup::new("s3", "qingstor").toml(upstream.address)).await;
    let mut download =
        Peer::begin(process.address(), &process.client("s3").call("GET", "/bucket/key").signed(), 0).await;
    assert_mentions(&in_time("the download to start", download.head()).await.unwrap(), &["HTTP/1.1 200"]);
    terminate(&process).await;
    assert_eq!(download.rest().await.len(), 16 << 20);
    drop(download);
    assert_eq!(process.exit_code().await, 0);
}

#[tokio::test]
async fn idle_connections_do_not_hold_up_the_exit() {
    let (certificate, store) = (Certificate::loopback(), stocked_store("qingstor").await);
    let settings =
        "tls = { cert = 'tls.crt', key = 'tls.key' }\ntimeouts = { client_headers = '1h', client_idle = '1h' }";
    let launch = Launch::configured("serve", &Setup::new("s3", "qingstor").top(settings).toml(store.address));
    let mut process = launch.file("tls.crt", &certificate.cert).file("tls.key", &certificate.key).listening().await;
    let (_silent, mut sessions) = (Peer::connect(process.address()).await, Vec::new());
    for protocol in ["h2", "http/1.1"] {
        let mut used = Session::secure(process.address(), &certificate, &[protocol]).await.unwrap();
        used.send(process.client("s3").call("GET", "/bucket/key")).await.ok();
        sessions.extend([used, Session::secure(process.address(), &certificate, &[protocol]).await.unwrap()]);
    }
    process.signal("TERM");
    assert_eq!(process.exit_code().await, 0);
}

#[tokio::test]
async fn new_connections_are_served_during_the_delay_and_a_second_signal_ends_it() {
    let (mut process, _store) = serve("timeouts.shutdown_delay = '1h'").await;
    terminate(&process).await;
    assert_eq!(process.client("s3").get("/bucket/key").await.ok().text(), "content");
    process.signal("TERM");
    assert_ne!(process.exit_code().await, 0);
}

#[tokio::test]
async fn a_request_that_outlasts_the_shutdown_time_out_is_cut_and_stores_nothing() {
    let (mut process, store) = serve("timeouts.shutdown = '200ms'").await;
    let mut upload = half_an_upload(&process).await;
    process.signal("TERM");
    assert_eq!(process.exit_code().await, 0);
    assert!(!upload.rest().await.starts_with(b"HTTP/1.1 200"));
    assert_eq!(store.get("/bucket/key").await.ok().text(), "content");
}

#[tokio::test]
async fn the_probes_never_depend_on_the_upstream() {
    let (silent, (_held, refusing)) = (Script::silent().await, refusing_port());
    for upstream in [silent.address, refusing] {
        let process = Process::serve(&Setup::new("s3", "qingstor").toml(upstream)).await;
        if upstream == refusing {
            process.client("s3").get("/bucket/key").await.assert_refused(503, "ServiceUnavailable");
        }
        for (path, status) in [("/healthz", 200), ("/readyz", 200), ("/metrics", 200), ("/bucket/key", 404)] {
            assert_eq!(process.admin(path).await.status, status, "{path}");
        }
        assert_eq!(process.client("s3").unsigned().get("/metrics").await.status, 403);
    }
    assert_eq!(silent.requests(), [""; 0]);
}

#[tokio::test]
async fn a_built_write_whose_client_has_left_is_finished_before_a_clean_exit() {
    let relay = Relay::before(stocked_store("s3").await).await;
    let mut process = Process::serve(&Setup::new("qingstor", "s3").toml(relay.address)).await;
    let client = process.client("qingstor");
    let request = client.call("PUT", "/bucket/moved").header("x-qs-move-source", "/bucket/key").signed();
    let copy = leave_at(&client, head_of(&request).as_bytes(), relay.stop_at(is_copy)).await;
    process.expect_metric("partway_requests_in_flight", 0).await;
    process.signal("TERM");
    until("the port to close", async || TcpStream::connect(process.address()).await.is_err()).await;
    pause(300).await;
    assert!(process.is_running());

    drop(copy);
    assert_eq!(process.exit_code().await, 0);
    assert_eq!(relay.store.get("/bucket/key").await.status, 404);
    assert_eq!(relay.store.get("/bucket/moved").await.text(), "content");
}
