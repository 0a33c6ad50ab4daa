//! Serves one client connection, over HTTP/1.1 or HTTP/2.

use std::{
    convert::Infallible,
    pin::{Pin, pin},
    sync::{Arc, atomic::Ordering::Relaxed},
    task::Poll,
    time::Duration,
};

use futures_util::{
    FutureExt, StreamExt, TryFutureExt,
    future::{self, Either},
    stream::FuturesUnordered,
};
use http::{Request, Response};
use hyper::{
    body::Incoming,
    server::conn::{http1, http2},
    service::service_fn,
};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::{
    net::TcpStream,
    sync::watch,
    time::{sleep, timeout},
};
use tokio_rustls::TlsAcceptor;

use super::{
    activity::{Activity, Working},
    admission, header_case,
    http1_io::{Http1Io, LARGE_READ, LARGEST_HEAD},
    reply_body::{self, ReplyBody},
    settings::{Current, HttpService, Timeouts},
    socket::ClientSocket,
};
use crate::{
    layer::limit::{ExcessConnection, STREAM_WINDOW},
    model::{Budget, Reservation},
    net::Io,
};

const MOST_HEADERS: usize = 256;
const MOST_STREAMS: u32 = 256;
const STREAM_SEND_BUFFER: usize = 64 << 10;
/// An excess connection gets this long to ask and be told to slow down.
const EXCESS_LIFETIME: Duration = Duration::from_secs(5);
/// How full the memory budget is, in sixteenths.
const CROWDED_PAST: u64 = 8;
const RESET_PAST: u64 = 17;
const CROWDED_INTERVAL: Duration = Duration::from_secs(1);

pub struct Connection<S> {
    pub current: Current<S>,
    pub stopping: watch::Receiver<bool>,
    /// The limit that it is past, if any.
    pub excess: Option<ExcessConnection>,
}

impl<S: HttpService> Connection<S> {
    pub async fn serve(self, stream: TcpStream, _reservation: Reservation) {
        let activity = Arc::new(Activity { mid_head: true.into(), ..Activity::default() });
        let socket = ClientSocket::new(stream, activity.clone());
        let (tls, timeouts, excess) = (self.current.load().tls.clone(), self.current.load().timeouts, self.excess);
        // Boxed, so that a plain connection does not carry room for TLS.
        let serving = match tls {
            None => self.http1(socket, activity, timeouts).boxed(),
            Some(tls) => self.secure(TlsAcceptor::from(tls), socket, activity, timeouts).boxed(),
        };
        if excess.is_some() { _ = timeout(EXCESS_LIFETIME, serving).await } else { serving.await }
    }

    async fn secure(
        mut self,
        acceptor: TlsAcceptor,
        socket: ClientSocket,
        activity: Arc<Activity>,
        timeouts: Timeouts,
    ) {
        let handshake = tokio::select! {
            handshake = timeout(timeouts.client_headers, acceptor.accept(socket)) => handshake,
            _ = self.stopping.wait_for(|stopping| *stopping) => return,
        };
        match handshake {
            Ok(Ok(stream)) if stream.get_ref().1.alpn_protocol() == Some(b"h2") => self.http2(stream, timeouts).await,
            Ok(Ok(stream)) => self.http1(stream, activity, timeouts).await,
            Ok(Err(error)) => tracing::debug!(%error, "TLS handshake failed"),
            Err(_) => tracing::debug!("TLS handshake timed out"),
        }
    }

    async fn http1(self, io: impl Io + 'static, activity: Arc<Activity>, timeouts: Timeouts) {
        let silence = watchdog(activity.clone(), timeouts.client_headers, timeouts.client_idle);
        let crowded = crowded(self.current.clone(), activity.clone());
        let (current, excess) = (self.current, self.excess);
        let io = Http1Io::new(io, activity.clone(), &current.load().memory, current.load().meters.shed_memory.clone());
        let service = service_fn(move |request| handle(&current, &activity, excess, request));
        let mut builder = http1::Builder::new();
        builder
            .max_buf_size(LARGE_READ)
            .max_header_size(LARGEST_HEAD)
            .max_headers(MOST_HEADERS)
            .header_read_timeout(None);
        drive(
            builder.serve_connection(TokioIo::new(io), service),
            http1::Connection::graceful_shutdown,
            silence,
            crowded,
            self.stopping,
        )
        .await;
    }

    async fn http2(mut self, io: impl Io + 'static, timeouts: Timeouts) {
        let reservation = admission::http2(&self.current.load(), self.excess.is_some());
        if reservation.is_some() {
            return self.streams(io, timeouts).await;
        }
        self.excess = Some(ExcessConnection::Memory);
        let reservation = admission::http2(&self.current.load(), true);
        match reservation {
            Some(_) => _ = timeout(EXCESS_LIFETIME, self.streams(io, timeouts).boxed()).await,
            None => self.current.load().meters.shed_memory.increment(1),
        }
    }

    async fn streams(self, io: impl Io + 'static, timeouts: Timeouts) {
        // Not the socket's: pings move bytes too, so only requests and their replies count.
        let activity = Arc::new(Activity::default());
        let silence = watchdog(activity.clone(), timeouts.client_idle, timeouts.client_idle);
        let (current, excess) = (self.current, self.excess);
        let service = service_fn(move |request| {
            // Refusals that are not read take memory too, so at last a stream is only reset.
            if current.load().memory.up_to_sixteenths(RESET_PAST).is_overdrawn() {
                current.load().meters.shed_memory.increment(1);
                return Either::Left(future::err(Budget::refusal()));
            }
            let response = handle(&current, &activity, excess, request).map_err(|never| match never {});
            Either::Right(
                response
                    .map_ok(move |response| response.map(|body| reply_body::per_stream(body, timeouts.client_idle))),
            )
        });
        let mut builder = http2::Builder::new(TokioExecutor::new());
        builder.max_concurrent_streams(MOST_STREAMS).max_header_list_size(LARGEST_HEAD as u32);
        builder.max_send_buf_size(STREAM_SEND_BUFFER);
        builder.initial_stream_window_size(STREAM_WINDOW).initial_connection_window_size(8 * STREAM_WINDOW);
        drive(
            builder.serve_connection(TokioIo::new(io), service),
            http2::Connection::graceful_shutdown,
            silence,
            future::pending(),
            self.stopping,
        )
        .await;
    }
}

/// Each request takes the settings in force when it starts, so a reload needs no new connection.
fn handle<S: HttpService>(
    current: &Current<S>,
    activity: &Arc<Activity>,
    excess: Option<ExcessConnection>,
    mut request: Request<Incoming>,
) -> impl Future<Output = Result<Response<ReplyBody>, Infallible>> + Send + use<S> {
    if let Some(excess) = excess {
        request.extensions_mut().insert(excess);
    }
    let version = request.version();
    let (working, activity) = (Working::new(activity.clone()), activity.clone());
    current.load().service.clone().call(request).map(move |response| {
        drop(working);
        let mut response = response?;
        header_case::apply(&mut response);
        Ok(response.map(|body| ReplyBody::new(body, activity, version)))
    })
}

/// Ends when the client has been too slow with a request's head, or has neither asked nor read for
/// too long. It samples flags, which spares each request a timer of its own.
async fn watchdog(activity: Arc<Activity>, head_time: Duration, idle_time: Duration) {
    let tick = head_time.min(idle_time) / 8;
    let (mut idle, mut on_head) = (Duration::ZERO, Duration::ZERO);
    while idle <= idle_time && on_head <= head_time {
        sleep(tick).await;
        if activity.progressed.swap(false, Relaxed) || activity.working.load(Relaxed) > 0 {
            (idle, on_head) = (Duration::ZERO, Duration::ZERO);
        } else {
            idle += tick;
            on_head = if activity.mid_head.load(Relaxed) { on_head + tick } else { Duration::ZERO };
        }
    }
}

/// Ends when memory is short and the connection has a large buffer, which only closing gives back.
async fn crowded<S>(current: Current<S>, activity: Arc<Activity>) {
    // Only the connection's own task sets this, and it polls here afterwards.
    future::poll_fn(|_| if activity.wide.load(Relaxed) { Poll::Ready(()) } else { Poll::Pending }).await;
    loop {
        sleep(CROWDED_INTERVAL).await;
        if current.load().memory.up_to_sixteenths(CROWDED_PAST).is_overdrawn() {
            return;
        }
    }
}

enum Ending {
    TimedOut,
    Shutdown,
}

async fn drive<C: Future<Output = hyper::Result<()>>>(
    connection: C,
    finish: fn(Pin<&mut C>),
    silence: impl Future<Output = ()>,
    crowded: impl Future<Output = ()>,
    mut stopping: watch::Receiver<bool>,
) {
    // In a set, so that they are polled only when they are woken, and not with each request.
    let mut rare = FuturesUnordered::new();
    rare.push(silence.map(|()| Ending::TimedOut).left_future());
    rare.push(stopping.wait_for(|stopping| *stopping).map(|_| Ending::Shutdown).right_future());
    let (mut connection, mut crowded, mut finishing) = (pin!(connection), pin!(crowded), false);
    loop {
        tokio::select! {
            biased;
            outcome = connection.as_mut() => {
                return outcome.unwrap_or_else(|error| tracing::debug!(%error, "connection failed"));
            }
            Some(ending) = rare.next() => match ending {
                Ending::TimedOut => return tracing::debug!("connection timed out"),
                Ending::Shutdown if finishing => continue,
                Ending::Shutdown => {}
            },
            () = crowded.as_mut(), if !finishing => {}
        }
        finishing = true;
        finish(connection.as_mut());
    }
}
