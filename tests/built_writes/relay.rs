//! Stands between the gateway and an in-memory store, where it can stop a call or give the store a quirk.

use std::{
    net::SocketAddr,
    sync::{Arc, Mutex},
    time::Duration,
};

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    sync::oneshot,
    time::timeout,
};

use crate::support::{Answer, Call, Client, Seen, Setup, memory_store, reply};

/// Only so that a hang fails its test.
const PATIENCE: Duration = Duration::from_secs(60);

type Filter = Box<dyn Fn(&Seen) -> bool + Send>;
/// Changes a call, or answers it in the store's place.
type Quirk = Box<dyn Fn(&mut Seen) -> Option<Response<Bytes>> + Send>;

#[derive(Default)]
struct Script {
    stops: Vec<(Filter, oneshot::Sender<Stopped>)>,
    quirks: Vec<Quirk>,
    seen: Vec<Seen>,
}

#[derive(Clone)]
pub struct Relay {
    pub address: SocketAddr,
    pub store: Client,
    script: Arc<Mutex<Script>>,
}

/// A call that the store has not seen yet. Dropping this lets it go on.
pub struct Stopped(oneshot::Sender<Response<Bytes>>);

impl Stopped {
    pub fn answer(self, response: Response<Bytes>) {
        self.0.send(response).unwrap();
    }
}

impl Answer {
    /// For a relay to give later, when the store would no longer.
    pub fn replay(self) -> Response<Bytes> {
        let mut response = reply(self.status, &[], self.body);
        *response.headers_mut() = self.headers;
        response
    }
}

/// A client of a gateway, and the relay before its store, which holds an empty `bucket`.
pub async fn relayed(setup: &Setup) -> (Client, Relay) {
    let relay = Relay::before(memory_store(setup.upstream_dialect, 1)).await;
    relay.store.put("/bucket", "").await.ok();
    (setup.before(relay.address), relay)
}

impl Relay {
    pub async fn before(store: Client) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let relay = Self { address: listener.local_addr().unwrap(), store, script: Arc::default() };
        let served = relay.clone();
        let service = service_fn(move |request| {
            // A task of its own, since a server goes on with a call whose caller has left.
            let served = tokio::spawn(served.clone().serve(request));
            async { served.await.unwrap().map(|response| response.map(Full::new)) }
        });
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                stream.set_nodelay(true).unwrap();
                tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service.clone()));
            }
        });
        relay
    }

    /// Stops the next call that `filter` picks.
    pub fn stop_at<F>(&self, filter: F) -> impl Future<Output = Stopped> + use<F>
    where
        F: Fn(&Seen) -> bool + Send + 'static,
    {
        let (tell, stopped) = oneshot::channel();
        self.script.lock().unwrap().stops.push((Box::new(filter), tell));
        async { timeout(PATIENCE, stopped).await.expect("the call never came").unwrap() }
    }

    pub fn quirk(&self, quirk: impl Fn(&mut Seen) -> Option<Response<Bytes>> + Send + 'static) {
        self.script.lock().unwrap().quirks.push(Box::new(quirk));
    }

    pub fn ignore_source_conditions(&self) {
        self.quirk(|seen| {
            seen.headers.remove("x-amz-copy-source-if-match");
            seen.headers.remove("x-amz-copy-source-if-unmodified-since");
            None
        });
    }

    /// Takes a call on an object's sub-resource for one on the object, and drops the tags that come with a write.
    pub fn ignore_subresources(&self) {
        self.quirk(|seen| {
            seen.headers.remove("x-amz-tagging");
            if ["tagging", "acl", "legal-hold", "retention"].iter().any(|name| seen.parameter(name).is_some()) {
                seen.target = seen.target.split('?').next().unwrap().into();
            }
            None
        });
    }

    pub fn forget_quirks(&self) {
        self.script.lock().unwrap().quirks.clear();
    }

    pub async fn enable_versions(&self) {
        let status = "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>";
        self.store.put("/bucket?versioning", status).await.ok();
    }

    pub fn count(&self, filter: impl Fn(&Seen) -> bool) -> usize {
        self.script.lock().unwrap().seen.iter().filter(|seen| filter(seen)).count()
    }

    async fn serve(self, request: Request<Incoming>) -> hyper::Result<Response<Bytes>> {
        let (head, body) = request.into_parts();
        let body = body.collect().await?.to_bytes();
        let mut seen =
            Seen { method: head.method.to_string(), target: head.uri.to_string(), headers: head.headers, body };
        let stop = {
            let mut script = self.script.lock().unwrap();
            script.seen.push(seen.clone());
            script.stops.iter().position(|(filter, _)| filter(&seen)).map(|index| script.stops.remove(index).1)
        };
        if let Some(stop) = stop {
            let (answer, answered) = oneshot::channel();
            drop(stop.send(Stopped(answer)));
            if let Ok(response) = answered.await {
                return Ok(response);
            }
        }
        if let Some(response) = self.script.lock().unwrap().quirks.iter().find_map(|quirk| quirk(&mut seen)) {
            return Ok(response);
        }
        let is_for_signing = |name: &str| ["host", "authorization", "x-amz-content-sha256"].contains(&name);
        let headers =
            seen.headers.iter().filter(|(name, _)| !is_for_signing(name.as_str()) && !name.as_str().ends_with("date"));
        let call = self.store.call(&seen.method, &seen.target).body(seen.body.clone());
        let answer = headers.fold(call, |call, (name, value)| call.header(name.as_str(), value)).try_send().await?;
        Ok(answer.replay())
    }
}

fn names_upload(seen: &Seen) -> bool {
    seen.parameter("uploadId").or(seen.parameter("upload_id")).is_some()
}

pub fn is_complete(seen: &Seen) -> bool {
    seen.method == "POST" && names_upload(seen)
}

pub fn is_abort(seen: &Seen) -> bool {
    seen.method == "DELETE" && names_upload(seen)
}

pub fn is_copy(seen: &Seen) -> bool {
    seen.header("x-amz-copy-source").or(seen.header("x-qs-copy-source")).is_some()
}

pub fn is_part(seen: &Seen) -> bool {
    seen.method == "PUT" && names_upload(seen)
}

/// Picks the calls with this method whose path and query start so.
pub fn is(method: &'static str, start: &'static str) -> impl Fn(&Seen) -> bool + Send + Copy + 'static {
    move |seen| seen.method == method && seen.target.starts_with(start)
}

/// Sends `call`, and runs `rival` while the first of its upstream calls that `step` picks is on its way.
pub async fn race<T>(
    relay: &Relay,
    call: Call,
    step: impl Fn(&Seen) -> bool + Send + 'static,
    rival: impl Future<Output = T>,
) -> (Answer, T) {
    let (stopped, answer) = (relay.stop_at(step), tokio::spawn(call.send()));
    let stopped = stopped.await;
    let outcome = rival.await;
    drop(stopped);
    (answer.await.unwrap(), outcome)
}

/// Sends a request, and leaves once its call has been `stopped`. Returns when the gateway has noticed.
pub async fn leave_at(client: &Client, request: &[u8], stopped: impl Future<Output = Stopped>) -> Stopped {
    let mut stream = TcpStream::connect(client.address).await.unwrap();
    stream.write_all(request).await.unwrap();
    let stopped = stopped.await;
    stream.shutdown().await.unwrap();
    assert_eq!(stream.read(&mut [0]).await.unwrap_or(0), 0);
    stopped
}

/// With these, a rival that has to wait for a key is refused at once.
pub const LOCKS: &str = "conditional_writes = 'local'\nlock_wait = '50ms'";

/// Waits for what the gateway does after it has answered, or after its client has left.
pub async fn eventually(holds: impl AsyncFn() -> bool) {
    let wait = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    timeout(PATIENCE, wait).await.expect("it never came true")
}
