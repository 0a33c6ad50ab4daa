//! Safe calls are made again, within a budget; others never are.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::Bytes;
use futures_util::future::join_all;

use crate::{
    harness::{DIRECTIONS, Script, Upload, in_time},
    support::{Mock, Setup, reply},
};

async fn failing(times: usize, status: u16) -> Mock {
    let calls = AtomicUsize::new(0);
    Mock::start(move |seen| match (calls.fetch_add(1, Relaxed) < times, seen.method.as_str()) {
        (true, _) => reply(status, &[], "<html>Not now</html>"),
        (false, "DELETE") => reply(204, &[], ""),
        (false, _) => reply(200, &[("etag", "\"1\"")], "content"),
    })
    .await
}

#[tokio::test]
async fn a_safe_call_outlives_two_passing_failures() {
    for (dialect, upstream_dialect) in DIRECTIONS {
        for (method, status) in [("GET", 500), ("GET", 429), ("HEAD", 502), ("DELETE", 503)] {
            let upstream = failing(2, status).await;
            Setup::new(dialect, upstream_dialect)
                .before(upstream.address)
                .call(method, "/bucket/key")
                .send()
                .await
                .ok();
            assert_eq!(upstream.take_lines(), vec![format!("{method} /bucket/key"); 3]);
        }
    }
}

#[tokio::test]
async fn retries_stop_at_the_configured_number() {
    for retries in [0, 1, 3] {
        let upstream = failing(usize::MAX, 503).await;
        let gateway = Setup::new("s3", "qingstor").top(&format!("limits.retries = {retries}")).before(upstream.address);
        gateway.get("/bucket/key").await.assert_refused(503, "ServiceUnavailable");
        assert_eq!(upstream.take().len(), retries + 1);
    }
}

#[tokio::test]
async fn a_definite_answer_is_not_retried() {
    for status in [400, 403, 404, 412, 501] {
        let upstream = failing(1, status).await;
        assert_eq!(Setup::new("s3", "qingstor").before(upstream.address).get("/bucket/key").await.status, status);
        assert_eq!(upstream.take().len(), 1);
    }
}

#[tokio::test]
async fn a_consumed_body_or_a_call_unsafe_to_repeat_goes_out_once() {
    let upload = Upload { path: "/bucket/key".into(), id: "upload".into() };
    for resets in [false, true] {
        let upstream = Script::start(move |mut peer| async move {
            loop {
                peer.message().await?;
                if resets {
                    peer.reset();
                    return None;
                }
                peer.reply(503, "").await?;
            }
        })
        .await;
        let gateway = Setup::new("qingstor", "s3").client("manage = true").before(upstream.address);
        let calls = [
            gateway.call("PUT", "/bucket/key").body("content"),
            gateway.call("PUT", &gateway.part_target(&upload, 1)).body("content"),
            gateway.call("POST", "/bucket/key?uploads"),
            gateway.complete(&upload, [(&1, &Bytes::from("content"))]),
            gateway.call("PUT", "/bucket"),
        ];
        for (earlier, call) in calls.into_iter().enumerate() {
            assert_eq!(call.send().await.status, if resets { 502 } else { 503 });
            let writes: Vec<_> = upstream.requests().into_iter().filter(|line| !line.starts_with("HEAD")).collect();
            assert_eq!(writes.len(), earlier + 1, "{writes:?}");
        }
    }
}

#[tokio::test]
async fn an_outage_is_not_multiplied_by_the_number_of_retries() {
    let (upstream, requests, retries) = (failing(usize::MAX, 503).await, 100, 10);
    let gateway = Setup::new("s3", "qingstor").top(&format!("limits.retries = {retries}")).before(upstream.address);
    for answer in join_all((0..requests).map(|_| gateway.get("/bucket/key"))).await {
        assert_eq!(answer.status, 503);
    }
    let calls = upstream.take().len();
    assert!(calls > requests && calls < requests * retries / 2, "{calls} calls");
}

#[tokio::test]
async fn a_safe_call_is_repeated_when_a_pooled_connection_dies_under_it() {
    let upstream = Script::start(|mut peer| async move {
        peer.message().await?;
        peer.reply(200, "content").await?;
        peer.message().await.map(drop)
    })
    .await;
    let gateway = Setup::new("s3", "qingstor").before(upstream.address);
    for _ in 0..5 {
        assert_eq!(gateway.get("/bucket/key").await.ok().text(), "content");
    }
    assert!(upstream.requests().len() > 5, "no connection was used twice");
}

#[tokio::test]
async fn an_upload_does_not_take_a_pooled_connection_that_the_upstream_has_closed() {
    let (report, mut closed) = tokio::sync::mpsc::unbounded_channel();
    let upstream = Script::start(move |mut peer| {
        let report = report.clone();
        async move {
            let (_, body) = peer.message().await?;
            peer.reply(201, "").await?;
            tokio::io::AsyncWriteExt::shutdown(&mut peer.stream).await.ok()?;
            peer.stall().await;
            report.send(body).ok()
        }
    })
    .await;
    let gateway = Setup::new("s3", "qingstor").top("limits.retries = 0").before(upstream.address);
    for _ in 0..3 {
        gateway.put("/bucket/key", "content").await.ok();
        assert_eq!(in_time("the connection to close", closed.recv()).await.unwrap(), b"content");
    }
}
