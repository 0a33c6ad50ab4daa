//! A relay before an in-memory store. It records the writes that pass, and can replay them into another store.

use std::{
    collections::BTreeMap,
    convert::Infallible,
    net::SocketAddr,
    sync::{Arc, Mutex, OnceLock},
};

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use serde::{Deserialize, Serialize};
use tokio::sync::Notify;

use crate::{
    sockets::listen,
    support::{Answer, Client},
    uploads,
};

/// Stands for the store's random id of the upload, since the names of staged parts depend on it.
pub const UPLOAD_ID: &str = "released-upload";

#[derive(Clone, Deserialize, Serialize)]
#[serde(untagged)]
pub enum Content {
    Text(String),
    /// Letters, each with how often it is repeated.
    Runs(Vec<(char, usize)>),
}

impl Content {
    fn of(bytes: &[u8]) -> Self {
        match bytes.chunk_by(u8::eq).map(|run| (run[0].into(), run.len())).collect::<Vec<_>>() {
            runs if runs.len() < bytes.len() / 16 => Self::Runs(runs),
            _ => Self::Text(String::from_utf8(bytes.into()).unwrap()),
        }
    }

    pub fn text(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            Self::Runs(runs) => runs.iter().map(|(letter, count)| letter.to_string().repeat(*count)).collect(),
        }
    }
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Write {
    /// The method and target.
    line: String,
    headers: BTreeMap<String, String>,
    content: Content,
}

pub type Picker = fn(&str, &[u8]) -> bool;

pub struct Journal {
    pub store: Client,
    real_id: String,
    pub writes: Mutex<Vec<Write>>,
    /// Picks, by its line and body, a call that is never passed on or answered.
    pub hold: OnceLock<Picker>,
    pub holding: Notify,
}

impl Journal {
    /// Begins an upload of `/bucket/key` in the store.
    pub async fn start(store: Client) -> (Arc<Self>, SocketAddr) {
        let (real_id, (writes, hold, holding)) = (uploads::start(&store).await, Default::default());
        let journal = Arc::new(Self { store, real_id, writes, hold, holding });
        let shared = journal.clone();
        let service = service_fn(move |request| shared.clone().relay(request));
        (
            journal,
            listen(move |stream| http1::Builder::new().serve_connection(TokioIo::new(stream), service.clone())).await,
        )
    }

    pub async fn replay(&self, writes: &[Write]) {
        for Write { line, headers, content } in writes {
            self.send(line, headers, content.text().into()).await.ok();
        }
    }

    async fn send(&self, line: &str, headers: &BTreeMap<String, String>, body: Bytes) -> Answer {
        let (method, target) = line.split_once(' ').unwrap();
        let call = self.store.call(method, &target.replace(UPLOAD_ID, &self.real_id)).body(body);
        headers.iter().fold(call, |call, (name, value)| call.header(name, value)).send().await
    }

    async fn relay(self: Arc<Self>, request: Request<Incoming>) -> Result<Response<Full<Bytes>>, Infallible> {
        const OF_THE_HOP: [&str; 6] =
            ["authorization", "host", "date", "content-length", "content-sha256", "user-agent"];
        let (head, body) = request.into_parts();
        let (line, body) = (format!("{} {}", head.method, head.uri), body.collect().await.unwrap().to_bytes());
        if self.hold.get().is_some_and(|hold| hold(&line, &body)) {
            self.holding.notify_one();
            return std::future::pending().await;
        }
        let kept = head.headers.iter().filter(|(name, _)| !OF_THE_HOP.iter().any(|end| name.as_str().ends_with(end)));
        let headers = kept.map(|(name, value)| (name.to_string(), value.to_str().unwrap().into())).collect();
        let answer = self.send(&line, &headers, body.clone()).await;
        if !head.method.is_safe() && answer.status < 300 {
            self.writes.lock().unwrap().push(Write { line, headers, content: Content::of(&body) });
        }
        let (mut headers, mut body) = (answer.headers, answer.body);
        if body.len() < 1 << 16 && String::from_utf8_lossy(&body).contains(&self.real_id) {
            body = String::from_utf8_lossy(&body).replace(&self.real_id, UPLOAD_ID).into();
            headers.remove("content-length");
        }
        let mut response = Response::builder().status(answer.status).body(Full::new(body)).unwrap();
        *response.headers_mut() = headers;
        Ok(response)
    }
}
