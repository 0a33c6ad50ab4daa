//! Gives each request its id, and counts, logs and traces it when its reply has ended.

use std::{
    convert::Infallible,
    fmt,
    pin::Pin,
    sync::Arc,
    task::{self, Poll, ready},
    time::{Duration, Instant},
};

use bytes::Bytes;
use http::{Request, Response};
use http_body::{Frame, SizeHint};
use pin_project_lite::pin_project;
use tower::{BoxError, Service};

use super::{
    Arrival, body_timeout,
    limit::{ExcessConnection, Load},
    reserve,
};
use crate::{
    model::{Body, Budget, Context, Error, ErrorKind, Reservation},
    telemetry::{self, RequestMeters, logging::ACCESS_TARGET, spans::RequestSpan},
};

/// nginx's status for a client that left before the reply, which dashboards already know.
const CLIENT_LEFT: u16 = 499;
/// A chunk up to this size is covered by the reservation for its connection.
const SMALL_CHUNK: usize = 4 << 10;

#[derive(Clone)]
pub struct Observe<S> {
    pub inner: S,
    pub meters: Arc<RequestMeters>,
    pub memory: Budget,
    pub client_idle: Duration,
    pub access_log: bool,
}

impl<S, B> Service<Request<B>> for Observe<S>
where
    S: Service<Arrival, Response = Response<Body>, Error = Infallible>,
    B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    type Response = Response<ResponseBody>;
    type Error = Infallible;
    type Future = Observed<S::Future>;

    fn poll_ready(&mut self, cx: &mut task::Context<'_>) -> Poll<Result<(), Infallible>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        let started = Instant::now();
        let (parts, body) = request.into_parts();
        let memory = self.memory.favouring_small();
        let (reservation, has_room) = reserve::request(&memory, &parts, body.size_hint().exact());
        let context = Arc::new(Context::new(parts.method, parts.uri, memory));
        let excess = parts.extensions.get::<ExcessConnection>();
        let load = Load {
            in_flight: self.meters.begin(),
            excess_connection: excess.is_some(),
            out_of_memory: excess.map_or(!has_room, |excess| *excess == ExcessConnection::Memory),
        };
        let record = Record {
            span: RequestSpan::begin(&context, &parts.headers),
            context: context.clone(),
            meters: self.meters.clone(),
            access_log: self.access_log,
            started,
            status: CLIENT_LEFT,
            sent: 0,
            reservation: Arc::new(reservation),
        };
        let body = body_timeout::apply(body, self.client_idle, Client(self.meters.clone()));
        let arrival = Arrival { context, version: parts.version, headers: parts.headers, body, load };
        Observed { response: self.inner.call(arrival), record: Some(record) }
    }
}

struct Client(Arc<RequestMeters>);

impl body_timeout::Sender for Client {
    fn stalled(&self, waited: Duration) -> Error {
        self.0.broken_by_client.increment(1);
        ErrorKind::RequestTimeout.because(format!("No part of the request body arrived for {waited:?}."))
    }

    fn broke(&self, _: BoxError) -> Error {
        self.0.broken_by_client.increment(1);
        ErrorKind::IncompleteBody.because("The request body broke off before its end.")
    }

    fn sent(&self, bytes: usize) {
        self.0.received_bytes.increment(bytes as u64);
    }
}

pin_project! {
    pub struct Observed<F> {
        #[pin]
        response: F,
        record: Option<Record>,
    }
}

impl<F: Future<Output = Result<Response<Body>, Infallible>>> Future for Observed<F> {
    type Output = Result<Response<ResponseBody>, Infallible>;

    fn poll(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Self::Output> {
        let this = self.project();
        let response = ready!(this.response.poll(cx))?;
        let mut record = this.record.take();
        if let Some(record) = &mut record {
            record.status = response.status().as_u16();
        }
        Poll::Ready(Ok(response.map(|body| ResponseBody { body, record })))
    }
}

/// The body of the gateway's reply. The request counts as in flight until this is dropped.
///
/// An error means that the reply cannot be finished: break the connection, do not end it cleanly.
pub struct ResponseBody {
    body: Body,
    record: Option<Record>,
}

impl http_body::Body for ResponseBody {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut task::Context<'_>) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let this = self.get_mut();
        let mut chunk = ready!(this.body.poll_chunk(cx));
        match (&mut chunk, &mut this.record) {
            (Some(Ok(data)), Some(record)) => {
                record.sent += data.len() as u64;
                record.meters.sent_bytes.increment(data.len() as u64);
                if data.len() > SMALL_CHUNK {
                    *data = reserve::attach(std::mem::take(data), (record.context.clone(), record.reservation.clone()));
                }
            }
            (Some(Err(error)), Some(record)) => record.context.note_failure(error),
            _ => {}
        }
        Poll::Ready(chunk.map(|chunk| Ok(Frame::data(chunk?))))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

impl Drop for ResponseBody {
    fn drop(&mut self) {
        let Some(record) = &self.record else { return };
        if let Some(failure) = record.context.failure().filter(|_| record.status < 400) {
            record.meters.broken_by_upstream.increment(u64::from(!Budget::refused(failure)));
        } else if self.body.length() != Some(0) {
            record.meters.broken_by_client.increment(1);
        }
    }
}

impl fmt::Debug for ResponseBody {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.body.fmt(f)
    }
}

/// Written out when dropped, however the request ended.
struct Record {
    span: Option<RequestSpan>,
    context: Arc<Context>,
    meters: Arc<RequestMeters>,
    access_log: bool,
    started: Instant,
    status: u16,
    sent: u64,
    reservation: Arc<Reservation>,
}

impl Drop for Record {
    fn drop(&mut self) {
        let (context, duration) = (&*self.context, self.started.elapsed());
        let (operation, failure) = (context.operation.get().copied(), context.failure());
        self.meters.end(operation, self.status, duration);
        if let Some(span) = self.span.take() {
            span.end(context, self.status, self.sent);
        }
        if failure.is_some_and(Budget::refused) {
            self.meters.shed_memory.increment(1);
        }
        if !self.access_log && failure.is_none() {
            return;
        }
        let upstream_id = context.upstream_request_id();
        let trace_id = context.trace.get().map(|span| span.trace_id().to_string());
        // The query is left out, since it can hold a signature. Strings are logged quoted and escaped.
        macro_rules! log {
            ($level:ident, $target:expr, $message:literal) => {
                tracing::$level!(
                    target: $target,
                    request_id = context.request_id(),
                    trace_id,
                    upstream_request_id = upstream_id.as_ref().and_then(|id| id.to_str().ok()),
                    operation = telemetry::label(operation),
                    method = context.method.as_str(),
                    path = context.uri.path(),
                    access_key_id = context.access_key_id(),
                    status = self.status,
                    sent_bytes = self.sent,
                    duration_ms = duration.as_micros() as f64 / 1000.0,
                    error = failure.map(|error| &*error.message),
                    $message
                )
            };
        }
        let needs_operator = failure.is_some_and(|error| {
            matches!(error.kind, ErrorKind::UpstreamRefusedKeys | ErrorKind::UpstreamRedirect)
                || error.kind.is_transient() && error.kind != ErrorKind::SlowDown
        });
        if needs_operator {
            log!(warn, module_path!(), "request failed");
        }
        if self.access_log {
            log!(info, ACCESS_TARGET, "request");
        } else if !needs_operator {
            log!(debug, module_path!(), "request refused");
        }
    }
}
