//! A store behind a server that bends its requests and replies, and the report that the check gives of it.

use std::{net::SocketAddr, sync::Arc};

use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use serde_json::Value;
use tokio::net::TcpListener;

use crate::{
    harness::Launch,
    support::{Answer, Client, Seen, Setup},
};

/// Changes a request before the store sees it, or answers in the store's place.
pub type Before = fn(&mut Seen) -> Option<Answer>;
/// Changes the store's answer.
pub type After = fn(&Seen, &mut Answer);

pub async fn bent(store: &Client, before: Before, after: After) -> SocketAddr {
    let (listener, store) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Arc::new(store.clone()));
    let address = listener.local_addr().unwrap();
    let service = service_fn(move |request: Request<Incoming>| {
        let (store, (head, body)) = (store.clone(), request.into_parts());
        async move {
            let (method, target) = (head.method.to_string(), head.uri.to_string());
            let mut seen = Seen { method, target, headers: head.headers, body: body.collect().await?.to_bytes() };
            let mut answer = match before(&mut seen) {
                Some(answer) => answer,
                None => relay(&store, &seen).await,
            };
            after(&seen, &mut answer);
            if seen.method != "HEAD" {
                answer.headers.remove("content-length");
            }
            answer.headers.remove("transfer-encoding");
            let mut response = Response::builder().status(answer.status).body(Full::new(answer.body)).unwrap();
            *response.headers_mut() = answer.headers;
            Ok::<_, hyper::Error>(response)
        }
    });
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            stream.set_nodelay(true).unwrap();
            tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service.clone()));
        }
    });
    address
}

/// Signs afresh, since the request may have changed.
async fn relay(store: &Client, seen: &Seen) -> Answer {
    let stale = ["authorization", "host", "date", "x-amz-date", "x-qs-date", "content-length"];
    let kept = seen.headers.iter().filter(|(name, _)| !stale.contains(&name.as_str()));
    let call =
        kept.fold(store.call(&seen.method, &seen.target), |call, (name, value)| call.header(name.as_str(), value));
    call.body(seen.body.clone()).send().await
}

pub fn refusal(status: u16, code: &str, message: &str) -> Answer {
    let body = format!("<Error><Code>{code}</Code><Message>{message}</Message></Error>").into();
    Answer { status, headers: Default::default(), body }
}

pub fn without(seen: &mut Seen, headers: &[&str]) -> Option<Answer> {
    headers.iter().for_each(|name| _ = seen.headers.remove(*name));
    None
}

pub struct Checked {
    pub code: i32,
    pub report: Value,
}

impl Checked {
    pub async fn run(setup: &Setup, address: SocketAddr) -> Self {
        Self::of(Launch::configured("check --bucket bucket --format json", &setup.toml(address))).await
    }

    pub async fn of(launch: Launch) -> Self {
        let (code, output) = launch.finish().await;
        // A failure adds a line on standard error, which the harness puts in the same file.
        let document = output.split("\npartway: the check failed").next().unwrap();
        let report: Value = serde_json::from_str(document).expect(&output);
        assert_eq!(report["passed"], code == 0, "{output}");
        Self { code, report }
    }

    /// The checks that have a finding of this status.
    pub fn with(&self, status: &str) -> Vec<&str> {
        let findings = self.report["upstreams"][0]["findings"].as_array().unwrap();
        findings.iter().filter(|row| row["status"] == status).map(|row| row["check"].as_str().unwrap()).collect()
    }

    /// Everything that one check says at this status.
    pub fn says(&self, check: &str, status: &str) -> String {
        let findings = self.report["upstreams"][0]["findings"].as_array().unwrap();
        let rows = findings.iter().filter(|row| row["check"] == check && row["status"] == status);
        rows.map(|row| row["message"].as_str().unwrap()).collect()
    }

    pub fn recommended(&self) -> Vec<&str> {
        let settings = self.report["upstreams"][0]["recommended"].as_array().unwrap();
        settings.iter().map(|setting| setting.as_str().unwrap()).collect()
    }

    #[track_caller]
    pub fn assert_fails(&self, checks: &[&str]) {
        let expected = (i32::from(!checks.is_empty()), checks.to_vec());
        assert_eq!((self.code, self.with("failure")), expected, "{:#}", self.report);
    }
}
