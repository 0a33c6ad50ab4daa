//! Keeps HTTP/1.1 connections to one upstream for reuse.
//!
//! hyper-util's client cannot end a connection whose peer has stopped reading, and does not tell a
//! request that was never sent from one that was. Both matter here.

use std::{
    pin::Pin,
    sync::{Arc, Mutex, MutexGuard, PoisonError, Weak, atomic::Ordering::Relaxed},
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::Bytes;
use futures_util::future::{self, BoxFuture};
use http::{Request, Response, Uri, header::PROXY_AUTHORIZATION, uri::Authority};
use http_body::{Body as _, Frame, SizeHint};
use hyper::{body::Incoming, client::conn::http1};
use hyper_util::rt::TokioIo;
use rustls::ClientConfig;
use tokio::runtime::{self, Handle};
use tower::{BoxError, Service};

use super::{
    connect::{Connector, unreachable},
    dns::Resolver,
    driver::Driver,
    http1_io::{Buffers, Http1Io, LARGE_READ, RequestBody},
    proxy::{self, Proxy},
};
use crate::{
    layer::call_upstream::SmallReads,
    model::{Body, Budget, Reservation},
};

/// A connection is dropped at its second sweep, so before most servers close an idle one.
const SWEEP_INTERVAL: Duration = Duration::from_secs(5);
const MOST_IDLE: usize = 1024;
const LARGEST_REPLY_HEAD: usize = 192 << 10;
/// Room for 2 KB of metadata in the smallest pieces.
const MOST_REPLY_HEADERS: usize = 1024;
/// What an idle connection holds beside its buffers.
const IDLE_BYTES: usize = 32 << 10;
const SMALL_BUFFER: usize = 16 << 10;

type Sending = BoxFuture<'static, Result<Response<PooledBody>, BoxError>>;

#[derive(Clone)]
pub struct Pool(Arc<Shared>);

struct Shared {
    connector: Connector,
    /// The most recently used is last.
    idle: Mutex<Vec<Connection>>,
    memory: Budget,
}

struct Connection {
    authority: Authority,
    /// The runtime that hears of its events. Any other would have to wake that one's thread for each.
    home: runtime::Id,
    sender: http1::SendRequest<RequestBody>,
    buffers: Arc<Buffers>,
    /// Held while idle. In use, the request has its own.
    reservation: Option<Reservation>,
    driver: Driver,
    swept: bool,
}

impl Connection {
    fn prepare(&self, request: Request<Body>) -> Request<RequestBody> {
        self.buffers.small_reads.store(request.extensions().get::<SmallReads>().is_some(), Relaxed);
        request.map(|body| RequestBody { body, buffers: self.buffers.clone() })
    }
}

impl Pool {
    /// With TLS if `tls` is given. An idle connection is kept only if `memory` has room for it.
    pub fn through(
        tls: Option<Arc<ClientConfig>>,
        proxy: Option<Proxy>,
        connect_timeout: Duration,
        memory: Budget,
    ) -> Self {
        let connector = Connector { tls, proxy, timeout: connect_timeout, resolver: Resolver::system() };
        let shared = Arc::new(Shared { connector, idle: Mutex::default(), memory });
        tokio::spawn(sweep(Arc::downgrade(&shared)));
        Self(shared)
    }

    /// For a server that is no upstream.
    pub fn direct(tls: Option<Arc<ClientConfig>>, connect_timeout: Duration) -> Self {
        Self::through(tls, None, connect_timeout, Budget::default())
    }

    fn send(self, mut request: Request<Body>) -> Sending {
        if let Some(proxy) = self.0.connector.forwarder().cloned() {
            request.headers_mut().extend(proxy.authorization.map(|value| (PROXY_AUTHORIZATION, value)));
            return Box::pin(self.forward(proxy.authority, request));
        }
        let uri = std::mem::take(request.uri_mut()).into_parts();
        *request.uri_mut() = uri.path_and_query.map(Uri::from).unwrap_or_default();
        match uri.authority {
            Some(authority) => self.send_to(authority, request),
            None => Box::pin(future::ready(Err("the upstream's URL has no host".into()))),
        }
    }

    /// Sends a plain request to a proxy, with its whole URL.
    async fn forward(self, proxy: Authority, request: Request<Body>) -> Result<Response<PooledBody>, BoxError> {
        let mut response = self.send_to(proxy, request).await?;
        if proxy::wants_password(&response) {
            let cause = proxy::explain(response.status());
            return Err(unreachable(format_args!("the proxy refused the request ({cause})")).into());
        }
        response.body_mut().reusable = proxy::promises_keep_alive(response.headers());
        Ok(response)
    }

    fn send_to(self, authority: Authority, request: Request<Body>) -> Sending {
        let Some(mut connection) = self.0.check_out(&authority) else {
            return Box::pin(async move {
                let mut connection = self.0.open(authority).await?;
                let request = connection.prepare(request);
                let response = connection.sender.send_request(request).await?;
                Ok(self.lend(connection, response))
            });
        };
        connection.reservation = None;
        let request = connection.prepare(request);
        let exchange = connection.sender.try_send_request(request);
        Box::pin(async move {
            let resent = match exchange.await {
                Ok(response) => return Ok(self.lend(connection, response)),
                Err(mut failure) => match failure.take_message() {
                    // The upstream had closed it, and nothing was written.
                    Some(unsent) => self.send_to(authority, unsent.map(|unsent| unsent.body)),
                    None => return Err(failure.into_error().into()),
                },
            };
            resent.await
        })
    }

    fn lend(self, connection: Connection, response: Response<Incoming>) -> Response<PooledBody> {
        response.map(|body| PooledBody { body, ended: false, reusable: true, connection: Some(connection), pool: self })
    }
}

impl Shared {
    fn idle(&self) -> MutexGuard<'_, Vec<Connection>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn check_out(&self, authority: &Authority) -> Option<Connection> {
        let (here, mut idle) = (Handle::current().id(), self.idle());
        let usable = |connection: &Connection| {
            connection.home == here
                && connection.sender.is_ready()
                && connection.authority.as_str() == authority.as_str()
        };
        idle.iter().rposition(usable).map(|index| idle.remove(index))
    }

    async fn open(&self, authority: Authority) -> Result<Connection, BoxError> {
        let buffers = Arc::<Buffers>::default();
        let io = Http1Io::new(self.connector.connect(&authority).await?, buffers.clone(), &self.memory);
        let mut builder = http1::Builder::new();
        builder.max_buf_size(LARGE_READ).max_header_size(LARGEST_REPLY_HEAD).max_headers(MOST_REPLY_HEADERS);
        let (sender, connection) = builder.handshake(TokioIo::new(io)).await?;
        let (driver, home) = (Driver::spawn(connection), Handle::current().id());
        Ok(Connection { authority, home, sender, buffers, reservation: None, driver, swept: false })
    }

    fn check_in(&self, mut connection: Connection) {
        let buffer = connection.buffers.largest.load(Relaxed);
        // One with large buffers must not stand in the way of a transfer.
        let mut reservation = self.memory.up_to_sixteenths(if buffer > SMALL_BUFFER { 6 } else { 13 }).reserve();
        if reservation.grow_to((IDLE_BYTES + 2 * buffer) as u64).is_err() {
            return;
        }
        (connection.reservation, connection.swept) = (Some(reservation), false);
        let mut idle = self.idle();
        if idle.len() == MOST_IDLE {
            idle.remove(0);
        }
        idle.push(connection);
    }
}

async fn sweep(pool: Weak<Shared>) {
    loop {
        tokio::time::sleep(SWEEP_INTERVAL).await;
        let Some(pool) = pool.upgrade() else { return };
        pool.idle()
            .retain_mut(|connection| !std::mem::replace(&mut connection.swept, true) && !connection.sender.is_closed());
    }
}

impl Service<Request<Body>> for Pool {
    type Response = Response<PooledBody>;
    type Error = BoxError;
    type Future = Sending;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), BoxError>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        self.clone().send(request)
    }
}

/// Gives its connection back if it was read to the end, and closes it otherwise.
pub struct PooledBody {
    body: Incoming,
    ended: bool,
    reusable: bool,
    connection: Option<Connection>,
    pool: Pool,
}

impl http_body::Body for PooledBody {
    type Data = Bytes;
    type Error = hyper::Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<hyper::Result<Frame<Bytes>>>> {
        let Self { body, ended, connection: Some(connection), .. } = &mut *self else { return Poll::Ready(None) };
        let frame = ready!(connection.driver.poll(cx, |cx| Pin::new(&mut *body).poll_frame(cx)));
        *ended = frame.is_none();
        if *ended || body.is_end_stream() {
            connection.driver.release();
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.ended || self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for PooledBody {
    fn drop(&mut self) {
        if let Some(connection) = self
            .connection
            .take()
            .filter(|connection| self.reusable && self.is_end_stream() && !connection.sender.is_closed())
        {
            self.pool.0.check_in(connection);
        }
    }
}
