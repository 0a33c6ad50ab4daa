//! Past a limit, load is shed with the protocol's slow-down error.

use crate::{
    harness::{DIRECTIONS, Peer, Process, Script, Session, assert_mentions, in_time, stocked_store},
    support::Setup,
};

/// `/bucket/endless` is a download that never ends.
async fn upstream() -> Script {
    Script::start(|mut peer| async move {
        loop {
            match peer.message().await?.0.contains("/endless") {
                true => peer.write(Peer::reply_head(200, 100) + "start").await?,
                false => peer.reply(200, "").await?,
            }
        }
    })
    .await
}

#[tokio::test]
async fn a_request_counts_against_the_limit_until_its_body_ends() {
    for (dialect, upstream_dialect) in DIRECTIONS {
        let upstream = upstream().await;
        let process =
            Process::serve(&Setup::new(dialect, upstream_dialect).top("limits.requests = 2").toml(upstream.address))
                .await;
        let client = process.client(dialect);
        let mut download = Peer::begin(client.address, &client.call("GET", "/bucket/endless").signed(), 0).await;
        in_time("the download to start", download.read_through("start")).await.unwrap();
        let mut upload =
            Peer::begin(client.address, &client.call("PUT", "/bucket/key").body("two halves").signed(), 4).await;
        process.expect_metric("partway_requests_in_flight", 2).await;

        client.get("/bucket/shed").await.assert_refused(503, client.pick("SlowDown", "service_unavailable"));
        assert!(!upstream.requests().contains(&"GET /bucket/shed".into()));
        process.expect_metric("partway_shed_total limit=requests", 1).await;
        process.admin("/healthz").await.ok();
        process.admin("/readyz").await.ok();

        // A place comes free when a body ends, and when a client leaves.
        upload.write("halves").await.unwrap();
        assert_mentions(&in_time("the upload's reply", upload.head()).await.unwrap(), &["HTTP/1.1 20"]);
        process.expect_metric("partway_requests_in_flight", 1).await;
        client.get("/bucket/key").await.ok();
        drop(download);
        process.expect_metric("partway_requests_in_flight", 0).await;
    }
}

#[tokio::test]
async fn a_connection_past_the_limit_is_told_to_slow_down_and_closed() {
    for (dialect, upstream_dialect) in DIRECTIONS {
        let store = stocked_store(upstream_dialect).await;
        let process =
            Process::serve(&Setup::new(dialect, upstream_dialect).top("limits.connections = 2").toml(store.address))
                .await;
        let client = process.client(dialect);
        let (mut session, idle) = (Session::plain(client.address).await, Peer::connect(client.address).await);
        process.expect_metric("partway_connections_open", 2).await;

        let shed = client.get("/bucket/key").await;
        shed.assert_refused(503, client.pick("SlowDown", "service_unavailable"));
        assert_eq!(shed.header("connection"), Some("close"));
        process.expect_metric("partway_shed_total limit=connections", 1).await;
        session.send(client.call("GET", "/bucket/key")).await.ok();

        drop(idle);
        process.expect_metric("partway_connections_open", 1).await;
        client.get("/bucket/key").await.ok();
    }
}
