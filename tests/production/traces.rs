//! Spans, as a collector decodes them.

use std::{
    net::SocketAddr,
    sync::atomic::{AtomicUsize, Ordering::SeqCst},
};

use opentelemetry_proto::tonic::{
    collector::trace::v1::{ExportTracePartialSuccess, ExportTraceServiceRequest, ExportTraceServiceResponse},
    common::v1::{KeyValue, any_value::Value},
    trace::v1::{Span, span::SpanKind, status::StatusCode},
};
use prost::Message;

use crate::{
    harness::{Certificate, Launch, Process, Script, assert_mentions, until},
    support::{CLIENT_KEYS, Mock, Seen, Setup, UPSTREAM_KEYS, reply},
};

const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";
const PARENT: &str = "00f067aa0ba902b7";

async fn upstream() -> Mock {
    Mock::start(|seen| match seen.target.as_str() {
        "/bucket/broken" => reply(500, &[], ""),
        "/bucket/key" => reply(200, &[("x-qs-request-id", "their-id"), ("etag", "\"1\"")], "content"),
        path => reply(404, &[], format!(r#"{{"code": "object_not_exists", "message": "no {path}"}}"#)),
    })
    .await
}

async fn collector() -> Mock {
    Mock::start(|_| reply(200, &[], "")).await
}

/// Its spans wait for the shutdown, unless the delay is set again.
fn launch(upstream: &Mock, collector: SocketAddr) -> Launch {
    Launch::configured("serve --access-log --log-level trace", &Setup::new("s3", "qingstor").toml(upstream.address))
        .env("OTEL_EXPORTER_OTLP_ENDPOINT", &format!("http://{collector}/"))
        .env("OTEL_BSP_SCHEDULE_DELAY", "600000")
}

async fn stop(mut process: Process) -> String {
    process.signal("TERM");
    assert_eq!(process.exit_code().await, 0);
    process.output()
}

fn decode(post: &Seen) -> ExportTraceServiceRequest {
    ExportTraceServiceRequest::decode(post.body.clone()).unwrap()
}

/// Those of requests, and those of calls.
fn spans(posts: &[Seen]) -> (Vec<Span>, Vec<Span>) {
    let scopes = posts.iter().flat_map(|post| decode(post).resource_spans).flat_map(|spans| spans.scope_spans);
    scopes.flat_map(|scope| scope.spans).partition(|span| span.kind() == SpanKind::Server)
}

fn facts(attributes: &[KeyValue]) -> String {
    let fact = |pair: &KeyValue| match pair.value.as_ref().unwrap().value.as_ref().unwrap() {
        Value::StringValue(text) => format!("{}={text};", pair.key),
        Value::IntValue(number) => format!("{}={number};", pair.key),
        other => panic!("{other:?}"),
    };
    attributes.iter().map(fact).collect()
}

fn has_failed(span: &Span) -> bool {
    span.status.as_ref().unwrap().code() == StatusCode::Error
}

#[tokio::test]
async fn a_clients_trace_runs_through_to_the_upstream_and_is_flushed_at_shutdown() {
    let (upstream, collector) = (upstream().await, collector().await);
    let launch = launch(&upstream, collector.address).env("OTEL_RESOURCE_ATTRIBUTES", "team=a%2Cb");
    let process = launch.listening().await;
    let call = process.client("s3").call("GET", "/bucket/key").header("traceparent", format!("00-{TRACE}-{PARENT}-01"));
    let answer = call.header("tracestate", "vendor=x").send().await.ok();
    let id = answer.header("x-amz-request-id").unwrap();
    assert_mentions(&process.line_with(id).await, &[&format!("trace_id=\"{TRACE}\"")]);
    stop(process).await;

    let posts = collector.take();
    assert_eq!(
        (&*posts[0].line(), posts[0].header("content-type")),
        ("POST /v1/traces", Some("application/x-protobuf"))
    );
    let resource = decode(&posts[0]).resource_spans[0].resource.clone().unwrap();
    assert_mentions(&facts(&resource.attributes), &["service.name=partway;", "team=a,b;"]);
    let (requests, calls) = spans(&posts);
    let ([request], [call]) = (&requests[..], &calls[..]) else { panic!("{requests:?} {calls:?}") };
    assert_eq!([&request.trace_id, &call.trace_id, &request.parent_span_id].map(hex::encode), [TRACE, TRACE, PARENT]);
    assert_eq!(call.parent_span_id, request.span_id);
    assert_eq!((&*request.name, &*call.name, call.kind()), ("GetObject", "GetObject", SpanKind::Client));
    assert_mentions(&facts(&request.attributes), &["method=GET;", "status_code=200;", "body.size=7;", id]);
    assert_mentions(&facts(&call.attributes), &["upstream=default;", "bucket=bucket;", "status_code=200;", "their-id"]);
    assert!(!has_failed(request) && !has_failed(call));

    let sent = upstream.take().remove(0);
    assert_eq!(sent.header("traceparent").unwrap(), format!("00-{TRACE}-{}-01", hex::encode(&call.span_id)));
    assert_eq!(sent.header("tracestate"), Some("vendor=x"));
}

#[tokio::test]
async fn each_retry_has_a_span_and_only_faults_fail_a_request() {
    let (upstream, collector) = (upstream().await, collector().await);
    let process = launch(&upstream, collector.address).listening().await;
    process.client("s3").get("/bucket/broken").await;
    process.client("s3").get("/bucket/absent").await;
    stop(process).await;
    let (requests, calls) = spans(&collector.take());
    for (error, is_fault, attempts) in [("error.type=Internal;", true, 3), ("error.type=NoSuchKey;", false, 1)] {
        let request = requests.iter().find(|span| facts(&span.attributes).contains(error)).unwrap();
        assert_eq!(has_failed(request), is_fault);
        let own = calls.iter().filter(|call| call.parent_span_id == request.span_id && has_failed(call));
        assert_eq!(own.count(), attempts);
    }
}

#[tokio::test]
async fn no_span_holds_a_key_or_a_signature_and_no_log_a_collectors_header() {
    let upstream = upstream().await;
    let collector = Mock::start(|seen| reply(401, &[], seen.header("authorization").unwrap().to_owned())).await;
    let launch = launch(&upstream, collector.address)
        .env("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", &format!("http://{}/hidden?hidden", collector.address))
        .env("OTEL_EXPORTER_OTLP_HEADERS", "Authorization=Bearer%20hidden==, x-team = a");
    let process = launch.listening().await;
    let client = process.client("s3");
    client.get("/bucket/private-name?response-content-type=private").await;
    client.unsigned().get("/bucket/key?AWSAccessKeyId=client-id&Expires=4000000000&Signature=private").await;
    client.unsigned().call("private", "/bucket/key").send().await;
    let output = stop(process).await;
    assert_mentions(&output, &["spans cannot be exported", "401"]);
    assert!(!output.contains("hidden"), "{output}");

    let posts = collector.take();
    let [post] = &posts[..] else { panic!("a refusal must not be retried") };
    assert_eq!((&*post.target, post.header("authorization")), ("/hidden?hidden", Some("Bearer hidden==")));
    assert_eq!((spans(&posts).0.len(), post.header("x-team")), (3, Some("a")));
    let sent = upstream.take().remove(0);
    let signature = sent.header("authorization").unwrap().split_once(':').unwrap().1;
    for secret in ["private", signature, CLIENT_KEYS.0, CLIENT_KEYS.1, UPSTREAM_KEYS.0, UPSTREAM_KEYS.1] {
        assert!(memchr::memmem::find(&post.body, secret.as_bytes()).is_none(), "{secret}");
    }
}

#[tokio::test]
async fn an_unsampled_trace_is_passed_on_and_a_malformed_one_is_replaced() {
    let (upstream, collector) = (upstream().await, collector().await);
    let process = launch(&upstream, collector.address).listening().await;
    let passed_on = async |parent: &str, state: &str| {
        let call = process.client("s3").call("GET", "/bucket/key");
        call.header("traceparent", parent).header("tracestate", state).send().await.ok();
        let sent = upstream.take().remove(0);
        assert_eq!(sent.header("tracestate"), None);
        sent.header("traceparent").unwrap().to_owned()
    };
    for state in ["=,@,", &format!("a={0},b={0},c={0}", "x".repeat(200))] {
        let parent = passed_on(&format!("00-{TRACE}-{PARENT}-00"), state).await;
        assert!(parent.starts_with(&format!("00-{TRACE}-")) && parent.ends_with("-00"), "{parent}");
    }
    let malformed =
        ["é".into(), "00-1-1-01".into(), format!("ff-{TRACE}-{PARENT}-01"), format!("00-{:032}-{PARENT}-01", 0)];
    for parent in &malformed {
        passed_on(parent, "vendor=x").await;
    }
    stop(process).await;
    let (requests, _) = spans(&collector.take());
    assert_eq!(requests.len(), malformed.len());
    assert!(requests.iter().all(|span| span.parent_span_id.is_empty() && hex::encode(&span.trace_id) != TRACE));
}

#[tokio::test]
async fn when_it_is_off_nothing_is_sent_and_a_mistake_only_warns() {
    for (variable, value, is_mistake) in [
        ("OTEL_EXPORTER_OTLP_ENDPOINT", "", false),
        ("OTEL_SDK_DISABLED", "TRUE", false),
        ("OTEL_TRACES_EXPORTER", "none", false),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc", true),
        ("OTEL_EXPORTER_OTLP_HEADERS", "hidden", true),
        ("OTEL_TRACES_SAMPLER", "sometimes", true),
        ("OTEL_BSP_MAX_QUEUE_SIZE", "0", true),
    ] {
        let (upstream, collector) = (upstream().await, collector().await);
        let process = launch(&upstream, collector.address).env(variable, value).listening().await;
        let call = process.client("s3").call("GET", "/bucket/key");
        call.header("traceparent", format!("00-{TRACE}-{PARENT}-01")).send().await.ok();
        assert_eq!(process.metric("partway_spans_total").await, None);
        let output = stop(process).await;
        assert_eq!(output.contains(variable), is_mistake, "{output}");
        assert!(!output.contains("trace_id") && !output.contains("hidden"), "{output}");
        assert_eq!((collector.take().len(), upstream.take()[0].header("traceparent")), (0, None));
    }
}

#[tokio::test]
async fn a_busy_collector_is_asked_again_over_tls_and_its_rejections_are_counted() {
    let (upstream, certificate, posts) = (upstream().await, Certificate::loopback(), AtomicUsize::new(0));
    let collector = Mock::start(move |_| {
        let partial_success = Some(ExportTracePartialSuccess { rejected_spans: 1, ..Default::default() });
        match posts.fetch_add(1, SeqCst) {
            0 => reply(503, &[("retry-after", "0")], ""),
            _ => reply(200, &[], ExportTraceServiceResponse { partial_success }.encode_to_vec()),
        }
    })
    .await;
    let launch = launch(&upstream, collector.address)
        .env("OTEL_EXPORTER_OTLP_ENDPOINT", &format!("https://{}", certificate.before(collector.address).await))
        .env("OTEL_EXPORTER_OTLP_CERTIFICATE", "ca.pem")
        .env("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "2");
    let process = launch.file("ca.pem", &certificate.cert).listening().await;
    process.client("s3").get("/bucket/key").await.ok();
    process.expect_metric("partway_spans_total result=exported", 1).await;
    process.expect_metric("partway_spans_total result=failed", 1).await;
    let [first, second] = &collector.take()[..] else { panic!("not two posts") };
    assert_eq!(first.body, second.body);
}

#[tokio::test]
async fn a_silent_collector_holds_up_neither_requests_nor_the_exit() {
    let (upstream, collector) = (upstream().await, Script::silent().await);
    let launch = launch(&upstream, collector.address)
        .env("OTEL_BSP_SCHEDULE_DELAY", "1")
        .env("OTEL_BSP_MAX_QUEUE_SIZE", "4")
        .env("OTEL_EXPORTER_OTLP_TIMEOUT", "600000");
    let process = launch.listening().await;
    process.client("s3").get("/bucket/key").await.ok();
    until("the first batch", async || !collector.requests().is_empty()).await;
    for _ in 0..10 {
        process.client("s3").get("/bucket/key").await.ok();
    }
    assert!(process.metric("partway_spans_total result=dropped").await >= Some(10.0));
    assert_mentions(&stop(process).await, &["did not take the last spans"]);
}
