//! A Complete or a copy may take minutes, during which the client must not give up.

use std::{collections::BTreeMap, sync::Arc};

use bytes::Bytes;
use futures_util::future::join_all;
use http_body_util::BodyExt;
use tokio::sync::Semaphore;

use crate::{
    harness::{Peer, Script, Session, Upload, in_time, pause, stocked_store},
    support::{Answer, Call, Client, Setup},
};

/// A gateway whose writes wait upstream for a permit, and then are done or fail.
struct Held {
    gateway: Client,
    store: Client,
    release: Arc<Semaphore>,
}

impl Held {
    async fn start(dialect: &'static str, upstream_dialect: &'static str, fails: bool) -> Self {
        let (store, release) = (stocked_store(upstream_dialect).await, Arc::new(Semaphore::new(0)));
        let (address, gate) = (store.address, release.clone());
        let upstream = Script::start(move |mut peer| {
            let gate = gate.clone();
            async move {
                loop {
                    let (head, body) = peer.message().await?;
                    if head.starts_with("PUT") || head.starts_with("POST") {
                        drop(gate.acquire().await);
                        if fails {
                            peer.reply(503, "").await?;
                            continue;
                        }
                    }
                    let mut store = Peer::connect(address).await;
                    store.write([head.as_bytes(), &body].concat()).await?;
                    let reply = store.head().await?;
                    let length = if head.starts_with("HEAD") { 0 } else { Peer::body_length(&reply) };
                    peer.write([reply.into_bytes(), store.read(length).await?].concat()).await?;
                }
            }
        });
        let timeouts =
            "[timeouts]\nkeep_alive = '50ms'\nupstream_headers = '1s'\nupstream_idle = '1s'\nclient_idle = '1s'";
        let setup = Setup::new(dialect, upstream_dialect).top(timeouts).upstream("part_numbers = 'keep'");
        Self { gateway: setup.before(upstream.await.address), store, release }
    }

    /// A call that would put `content` at `/bucket/result`.
    async fn call(&self, result: &str) -> Call {
        if result == "CopyObjectResult" {
            return self.gateway.copy("/bucket/key", "/bucket/result");
        }
        let upload = Upload::started("/bucket/result", &self.store.post("/bucket/result?uploads", "").await.ok());
        self.store.put(&self.store.part_target(&upload, 1), "content").await.ok();
        self.gateway.complete(&upload, &BTreeMap::from([(1, Bytes::from("content"))]))
    }

    /// Lets the upstream go on only after more spaces than fit in the ordinary time-outs.
    async fn kept_alive(&self, call: Call) -> Answer {
        let mut session = Session::plain(self.gateway.address).await;
        let ((head, mut body), mut text) = (session.open(call).await.unwrap().into_parts(), Vec::new());
        while let Some(frame) = body.frame().await {
            text.extend(frame.unwrap().into_data().unwrap());
            if text.ends_with(&[b' '; 26]) {
                self.release.add_permits(1);
            }
        }
        assert!(text.starts_with(b"<?xml") && self.release.available_permits() > 0, "{}", text.escape_ascii());
        Answer { status: head.status.as_u16(), headers: head.headers, body: text.into() }
    }
}

const RESULTS: [&str; 2] = ["CopyObjectResult", "CompleteMultipartUploadResult"];

#[tokio::test]
async fn an_s3_client_gets_spaces_and_then_the_result_or_the_error() {
    let cases = RESULTS.into_iter().flat_map(|result| [(result, false), (result, true)]);
    join_all(cases.map(async |(result, fails)| {
        let held = Held::start("s3", "qingstor", fails).await;
        let answer = in_time(result, held.kept_alive(held.call(result).await)).await.ok();
        let document = roxmltree::Document::parse(answer.text()).unwrap();
        assert_eq!(document.root_element().tag_name().name(), if fails { "Error" } else { result });
        assert!(!answer.one(if fails { "Code" } else { "ETag" }).is_empty());
        assert_eq!(held.store.get("/bucket/result").await.body == "content", !fails);
    }))
    .await;
}

/// QingStor's success has no body, so an early status could not be taken back.
#[tokio::test]
async fn a_qingstor_client_waits_for_the_true_status() {
    let cases = RESULTS.into_iter().flat_map(|result| [(result, false), (result, true)]);
    join_all(cases.map(async |(result, fails)| {
        let held = Held::start("qingstor", "s3", fails).await;
        let (answer, ()) = tokio::join!(held.call(result).await.send(), async {
            pause(1400).await;
            held.release.add_permits(1);
        });
        assert_eq!(answer.status, if fails { 503 } else { 201 }, "{answer:?}");
        assert_eq!(held.store.get("/bucket/result").await.body == "content", !fails);
    }))
    .await;
}
