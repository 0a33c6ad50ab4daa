//! `partway check`

mod probes;
mod report;
mod scratch;
mod test_bucket;

use std::{mem::replace, ops::ControlFlow, pin::pin};

use http::header::DATE;
use tower::BoxError;

use super::{
    bucket_client::BucketClient,
    recorder::{Exchange, Recorder},
    say,
};
use crate::{
    config::{Config, Files, Migration, Overrides, UpstreamConfig},
    locks::{self, Locks},
    model::{Action, Bucket, Dialect, Error, ErrorKind, Store, Timestamp, unix_now},
    net::{outbound::Pool, signals::Stop},
    protocol::{self, signing::clock, wire::headers},
    stack,
};
use report::{Report, Status};
use test_bucket::TestBucket;

pub use report::Format;

const INTERRUPTED: &str = "a signal stopped the check before its end";

pub async fn run(overrides: &Overrides, bucket: Option<&str>, format: Format) -> Result<(), BoxError> {
    let mut config = Config::load(overrides, &mut Files::default())?;
    // A retry would hide a fault that this command is meant to show.
    config.limits.retries = 0;
    if format == Format::Text {
        say!("ok    configuration: {} clients, {} upstream(s)", config.dialect.name(), config.upstreams.len());
        for (new, Migration { from, phase }) in config.upstreams.iter().filter_map(|new| Some((new, new.migration?))) {
            say!(
                "ok    migration: from {} to {}, in the phase {}",
                config.upstreams[from].name,
                new.name,
                phase.name()
            );
        }
    }
    let bucket = bucket.map(Bucket::new).transpose()?;
    let routed = bucket.as_ref().map(|bucket| {
        let index = config.upstreams.iter().position(|upstream| upstream.buckets.matches(bucket));
        index.ok_or_else(|| format!("no upstream's buckets match {}", &**bucket))
    });
    let routed = routed.transpose()?;

    let (mut reports, mut stop) = (Vec::new(), Stop::new()?);
    for (index, upstream) in config.upstreams.iter().enumerate() {
        let real = bucket.as_ref().filter(|_| routed == Some(index)).map(|bucket| upstream.renames.real(bucket));
        let (bucket, mut report) = (real.map(Bucket::new).transpose()?, Report::new(format, upstream));
        let flow = check_upstream(&config, upstream, bucket, &mut stop, &mut report).await;
        reports.push(report);
        if flow.is_break() {
            break;
        }
    }
    report::finish(format, &config, &reports, routed.and_then(|index| reports.get(index)));
    let failed: Vec<_> = reports.iter().filter(|report| report.has_failed()).map(|report| &*report.name).collect();
    if failed.is_empty() { Ok(()) } else { Err(format!("the check failed for upstream {}", failed.join(", ")).into()) }
}

/// Breaks if a signal has asked the command to stop.
async fn check_upstream(
    config: &Config,
    upstream: &UpstreamConfig,
    bucket: Option<Bucket>,
    stop: &mut Stop,
    report: &mut Report,
) -> ControlFlow<()> {
    let recorder = Recorder::default();
    let transport = recorder.around(Pool::new(upstream, config.timeouts.connect), "");
    let store = report.guard(stack::back(config, upstream, transport));
    let bucket = bucket
        .map(|bucket| TestBucket::new(config, upstream, BucketClient { store: store.clone(), bucket }, &recorder));
    let mut is_touched = false;
    let checking = async {
        check_access(upstream, store, bucket.is_some(), &recorder, report).await;
        if let Some(bucket) = bucket.as_ref().filter(|_| !report.has_failed()) {
            is_touched = true;
            probes::run(bucket, report).await;
        }
    };
    let mut flow = unless_stopped(stop, checking).await;
    if flow.is_break() {
        report.add("interrupted", Status::Failure.because(INTERRUPTED));
    }
    if let Some(TestBucket { scratch, direct, bridged, .. }) = bucket.as_ref().filter(|_| is_touched) {
        let mut cleaning = pin!(scratch.clean_up(direct, bridged));
        let mut cleaned = unless_stopped(stop, &mut cleaning).await;
        // Only a second signal ends the clean-up.
        if cleaned.is_break() && replace(&mut flow, ControlFlow::Break(())).is_continue() {
            report.add("interrupted", Status::Failure.because(INTERRUPTED));
            cleaned = unless_stopped(stop, cleaning).await;
        }
        report.add("clean-up", cleaned.continue_value().unwrap_or_else(|| scratch.left_behind("a second signal came")));
    }
    flow
}

async fn unless_stopped<T>(stop: &mut Stop, work: impl Future<Output = T>) -> ControlFlow<(), T> {
    tokio::select! {
        outcome = work => ControlFlow::Continue(outcome),
        () = stop.requested() => ControlFlow::Break(()),
    }
}

async fn check_access(
    upstream: &UpstreamConfig,
    store: Store,
    has_bucket: bool,
    recorder: &Recorder,
    report: &mut Report,
) {
    let endpoint = &upstream.endpoint;
    let reached = format!(
        "upstream {}: {}://{} answers as {}",
        upstream.name,
        endpoint.scheme,
        endpoint.authority,
        upstream.dialect.name()
    );
    let service = BucketClient { store, bucket: Bucket::none() };
    if let Err(error) = service.ask(Action::ListBuckets(None)).await {
        let exchange = recorder.take();
        // Keys that are limited to one bucket, or no keys at all, may not list buckets.
        let may_be_limited = error.kind == ErrorKind::AccessDenied && (has_bucket || upstream.credentials.is_none());
        if !may_be_limited || exchange.as_ref().and_then(|exchange| other_dialect(upstream.dialect, exchange)).is_some()
        {
            let cause = diagnose(upstream.dialect, &error, exchange.as_ref());
            return report.add("access", Status::Failure.because(cause));
        }
        report.add("access", Status::Ok.because(format!("{reached}, but does not let the gateway list buckets")));
    } else {
        let keys = if upstream.credentials.is_some() { " and accepts the keys" } else { "" };
        report.add("access", Status::Ok.because(reached + keys));
    }
    if let Locks::Etcd(times, etcd) = &upstream.locks {
        if let Err(cause) = locks::try_etcd(etcd, *times).await {
            return report.add("locks", Status::Failure.because(cause));
        }
        let granted = format!("etcd grants a lock through each of its {} URL(s)", etcd.endpoints.len());
        report.add("locks", Status::Ok.because(granted));
    }
}

/// The dialect whose request id header the reply has, if that is not the configured one's.
fn other_dialect(configured: Dialect, exchange: &Exchange) -> Option<Dialect> {
    let is_stamped_by = |dialect: &Dialect| {
        exchange.response.headers.contains_key(&protocol::client(*dialect).header_names().request_id)
    };
    Dialect::ALL.into_iter().find(is_stamped_by).filter(|_| !is_stamped_by(&configured))
}

fn diagnose(dialect: Dialect, error: &Error, exchange: Option<&Exchange>) -> String {
    // The connector's message already names DNS, the connection or the certificate.
    let Some(exchange) = exchange else { return error.to_string() };
    if let Some(other) = other_dialect(dialect, exchange) {
        return format!(
            "wrong dialect: it answers like {}, not {}; set --upstream-dialect",
            other.name(),
            dialect.name()
        );
    }
    let their_time = headers::text(&exchange.response.headers, DATE).and_then(Timestamp::parse);
    if let Some(time) = their_time.filter(|time| clock::check_skew(*time, unix_now()).is_err()) {
        return format!(
            "clock: this machine is {} seconds from the upstream; set its time",
            (time.unix() - unix_now()).abs()
        );
    }
    match error.kind {
        ErrorKind::UpstreamRefusedKeys if error.message.contains("clocks") => format!("clock: {error}"),
        ErrorKind::UpstreamRefusedKeys => format!("keys: {error}"),
        ErrorKind::UpstreamRedirect => format!("region or URL: {error}"),
        ErrorKind::AccessDenied => {
            format!("keys: they are wrong, or may not list buckets (then try --bucket). {error}")
        }
        kind if kind == ErrorKind::UpstreamBadReply || !kind.is_transient() => {
            format!("wrong dialect or URL: it does not answer like {}. {error}", dialect.name())
        }
        _ => error.to_string(),
    }
}
