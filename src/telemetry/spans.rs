//! OpenTelemetry spans for requests and upstream calls. Until [`install`] is called, none is made.
//!
//! A span holds no path, query, header or error message, since each can hold a key or a signature.

use std::{sync::OnceLock, time::Duration};

use http::{HeaderMap, HeaderName, HeaderValue, Method, Request, Response};
use metrics::{Counter, counter};
use opentelemetry::{
    InstrumentationScope, KeyValue,
    propagation::{Extractor, Injector, TextMapPropagator},
    trace::{Span as _, SpanBuilder, SpanKind, Status, TraceContextExt, Tracer, TracerProvider},
};
use opentelemetry_sdk::{
    Resource,
    error::OTelSdkResult,
    propagation::TraceContextPropagator,
    resource::TelemetryResourceDetector,
    trace::{Sampler, SdkTracer, SdkTracerProvider, Span, SpanData, SpanProcessor},
};
use tokio::sync::mpsc;

use super::{SPANS, label};
use crate::model::{Context, Error, Operation};

/// What W3C asks every system to pass on. A longer header is ignored.
const LONGEST_HEADER: usize = 512;
const LONGEST_REQUEST_ID: usize = 128;

static TRACER: OnceLock<SdkTracer> = OnceLock::new();

/// The attributes, with those that name the SDK.
pub fn resource(attributes: Vec<KeyValue>) -> Resource {
    Resource::builder_empty().with_detector(Box::new(TelemetryResourceDetector)).with_attributes(attributes).build()
}

/// Turns tracing on, and gives the spans as they end.
pub fn install(sampler: Sampler, queue_size: usize) -> mpsc::Receiver<SpanData> {
    let (sender, ended) = mpsc::channel(queue_size);
    let queue = Queue { sender, dropped: counter!(SPANS, "result" => "dropped") };
    let scope = InstrumentationScope::builder("partway").with_version(env!("CARGO_PKG_VERSION")).build();
    let provider = SdkTracerProvider::builder().with_sampler(sampler).with_span_processor(queue).build();
    TRACER.get_or_init(|| provider.tracer_with_scope(scope));
    ended
}

/// In place of the SDK's batch processor, which needs a thread and drops spans without counting them.
#[derive(Debug)]
struct Queue {
    sender: mpsc::Sender<SpanData>,
    dropped: Counter,
}

impl SpanProcessor for Queue {
    fn on_start(&self, _: &mut Span, _: &opentelemetry::Context) {}

    fn on_end(&self, span: SpanData) {
        if self.sender.try_send(span).is_err() {
            self.dropped.increment(1);
        }
    }

    /// Flushing is left to whoever holds the other end.
    fn force_flush(&self) -> OTelSdkResult {
        Ok(())
    }

    fn shutdown_with_timeout(&self, _: Duration) -> OTelSdkResult {
        Ok(())
    }
}

/// A client's request, until the end of its reply.
pub struct RequestSpan(Box<Span>);

impl RequestSpan {
    /// Continues the client's trace, and notes the span in `context` for the calls and the log.
    pub fn begin(context: &Context, headers: &HeaderMap) -> Option<Self> {
        let tracer = TRACER.get()?;
        let parent = TraceContextPropagator::new().extract_with_context(&Default::default(), &Incoming(headers));
        let span = tracer.build_with_context(SpanBuilder::from_name("").with_kind(SpanKind::Server), &parent);
        context.trace.get_or_init(|| Box::new(span.span_context().clone()));
        span.is_recording().then(|| Self(Box::new(span)))
    }

    pub fn end(mut self, context: &Context, status: u16, sent_bytes: u64) {
        self.0.update_name(label(context.operation.get().copied()));
        self.0.set_attributes([
            method(&context.method),
            KeyValue::new("http.response.status_code", i64::from(status)),
            KeyValue::new("http.response.body.size", i64::try_from(sent_bytes).unwrap_or(i64::MAX)),
            KeyValue::new("partway.request_id", context.request_id().to_owned()),
        ]);
        if let Some(failure) = context.failure() {
            self.0.set_attribute(error_type(failure));
        }
        // A refusal is the client's fault. A failure under a 200 is a reply that broke off.
        if status >= 500 || status < 400 && context.failure().is_some() {
            self.0.set_status(Status::error(""));
        }
    }
}

/// One attempt at an upstream call. It ends when dropped.
pub struct CallSpan(Box<Span>);

impl CallSpan {
    /// Also passes the trace on in `request`, whether or not it is sampled.
    pub fn begin<B>(operation: &Operation, upstream: &str, request: &mut Request<B>) -> Option<Self> {
        let (parent, tracer) = (operation.context.trace.get()?, TRACER.get()?);
        let within = |span| opentelemetry::Context::new().with_remote_span_context(span);
        let builder = SpanBuilder::from_name(operation.action.name().as_str()).with_kind(SpanKind::Client);
        let mut span = tracer.build_with_context(builder, &within((**parent).clone()));
        TraceContextPropagator::new()
            .inject_context(&within(span.span_context().clone()), &mut Outgoing(request.headers_mut()));
        if !span.is_recording() {
            return None;
        }
        let uri = request.uri();
        let port = uri.port_u16().unwrap_or(if uri.scheme_str() == Some("https") { 443 } else { 80 });
        span.set_attributes([
            method(request.method()),
            KeyValue::new("server.address", uri.host().unwrap_or_default().to_owned()),
            KeyValue::new("server.port", i64::from(port)),
            KeyValue::new("partway.upstream", upstream.to_owned()),
        ]);
        if !operation.bucket.is_empty() {
            span.set_attribute(KeyValue::new("aws.s3.bucket", operation.bucket.to_string()));
        }
        Some(Self(Box::new(span)))
    }

    pub fn answered<B>(&mut self, response: &Response<B>, request_id: &HeaderName) {
        self.0.set_attribute(KeyValue::new("http.response.status_code", i64::from(response.status().as_u16())));
        let id = response.headers().get(request_id).and_then(|id| id.to_str().ok());
        if let Some(id) = id.filter(|id| id.len() <= LONGEST_REQUEST_ID) {
            self.0.set_attribute(KeyValue::new("partway.upstream_request_id", id.to_owned()));
        }
    }

    pub fn failed(&mut self, error: &Error) {
        self.0.set_attribute(error_type(error));
        self.0.set_status(Status::error(""));
    }
}

fn method(method: &Method) -> KeyValue {
    let known = ["GET", "PUT", "HEAD", "POST", "DELETE", "OPTIONS"].into_iter().find(|name| *name == method.as_str());
    KeyValue::new("http.request.method", known.unwrap_or("_OTHER"))
}

fn error_type(error: &Error) -> KeyValue {
    KeyValue::new("error.type", format!("{:?}", error.kind))
}

struct Incoming<'a>(&'a HeaderMap);

impl Extractor for Incoming<'_> {
    fn get(&self, name: &str) -> Option<&str> {
        let text = self.0.get(name)?.to_str().ok().filter(|text| text.len() <= LONGEST_HEADER)?;
        // The SDK would pad ids that are too short, and so join a trace that does not exist.
        (name != "traceparent" || text.split('-').map(str::len).take(4).eq([2, 32, 16, 2])).then_some(text)
    }

    fn keys(&self) -> Vec<&str> {
        self.0.keys().map(HeaderName::as_str).collect()
    }
}

struct Outgoing<'a>(&'a mut HeaderMap);

impl Injector for Outgoing<'_> {
    fn set(&mut self, name: &str, value: String) {
        if let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::try_from(value))
            && !value.is_empty()
        {
            self.0.insert(name, value);
        }
    }
}
