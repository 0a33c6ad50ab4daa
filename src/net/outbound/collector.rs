//! Sends spans to a collector as OTLP over HTTP, a batch at a time. No request ever waits for it.

use std::time::{Duration, SystemTime};

use bytes::Bytes;
use futures_util::FutureExt;
use http::{HeaderMap, HeaderValue, Method, header::CONTENT_TYPE, header::RETRY_AFTER};
use metrics::{Counter, counter};
use opentelemetry::KeyValue;
use opentelemetry_proto::{
    tonic::collector::trace::v1::{ExportTraceServiceRequest, ExportTraceServiceResponse},
    transform::{common::tonic::ResourceAttributesWithSchema, trace::tonic::group_spans_by_resource_and_scope},
};
use opentelemetry_sdk::trace::{Sampler, SpanData};
use prost::Message;
use tokio::{
    sync::{mpsc, oneshot},
    task::JoinHandle,
    time::{sleep, timeout},
};

use super::fetch::{Client, Server};
use crate::{
    protocol::wire::headers,
    telemetry::{SPANS, spans},
};

const ATTEMPTS: u32 = 3;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
/// A collector that asks for a longer one loses the batch.
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
const LAST_FLUSH: Duration = Duration::from_secs(5);

pub struct Collector {
    pub server: Server,
    /// Marked as sensitive.
    pub headers: HeaderMap,
    /// For each attempt.
    pub timeout: Duration,
    pub delay: Duration,
    pub batch_size: usize,
    pub queue_size: usize,
    pub sampler: Sampler,
    /// Facts about the process.
    pub resource: Vec<KeyValue>,
}

pub struct Export {
    stop: oneshot::Sender<()>,
    task: JoinHandle<()>,
}

impl Collector {
    /// Turns tracing on for the process.
    pub fn start(mut self) -> Export {
        let (ended, (stop, stopped)) = (spans::install(self.sampler.clone(), self.queue_size), oneshot::channel());
        self.headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/x-protobuf"));
        tracing::info!(collector = ?self.server, "tracing is on");
        let sender = Sender {
            client: Client::new(&self.server, self.timeout),
            resource: (&spans::resource(self.resource.clone())).into(),
            exported: counter!(SPANS, "result" => "exported"),
            failed: counter!(SPANS, "result" => "failed"),
            is_failing: false,
            collector: self,
        };
        Export { stop, task: tokio::spawn(sender.run(ended, stopped)) }
    }
}

impl Export {
    /// Sends what is left, for a limited time.
    pub async fn finish(self) {
        drop(self.stop);
        if timeout(LAST_FLUSH, self.task).await.is_err() {
            tracing::warn!("the collector did not take the last spans in {LAST_FLUSH:?}");
        }
    }
}

struct Sender {
    collector: Collector,
    client: Client,
    resource: ResourceAttributesWithSchema,
    exported: Counter,
    failed: Counter,
    /// So that an outage is logged once.
    is_failing: bool,
}

impl Sender {
    async fn run(mut self, mut ended: mpsc::Receiver<SpanData>, stopped: oneshot::Receiver<()>) {
        let (mut stopped, mut is_drained) = (stopped.fuse(), false);
        while !is_drained {
            let (mut batch, mut due) = (Vec::new(), std::pin::pin!(sleep(self.collector.delay)));
            while !is_drained && batch.len() < self.collector.batch_size {
                let room = self.collector.batch_size - batch.len();
                tokio::select! {
                    taken = ended.recv_many(&mut batch, room) => is_drained = taken == 0,
                    _ = &mut stopped => ended.close(),
                    () = &mut due, if !batch.is_empty() => break,
                }
            }
            if !batch.is_empty() {
                self.export(batch).await;
            }
        }
    }

    async fn export(&mut self, batch: Vec<SpanData>) {
        let count = batch.len() as u64;
        let resource_spans = group_spans_by_resource_and_scope(batch, &self.resource);
        let body = ExportTraceServiceRequest { resource_spans }.encode_to_vec();
        let (lost, error) = match self.deliver(body.into()).await {
            Ok(0) => (0, None),
            Ok(rejected) => (rejected.min(count), Some("it rejected some spans".into())),
            Err(error) => (count, Some(error)),
        };
        self.exported.increment(count - lost);
        self.failed.increment(lost);
        let collector = &self.collector.server;
        match (std::mem::replace(&mut self.is_failing, error.is_some()), error) {
            (false, Some(error)) => tracing::warn!(?collector, error, "spans cannot be exported"),
            (true, None) => tracing::info!(?collector, "spans are exported again"),
            _ => {}
        }
    }

    /// Gives the number of spans that the collector rejected. Its messages are left out: they can repeat a header.
    async fn deliver(&self, body: Bytes) -> Result<u64, String> {
        let mut attempt = 1;
        loop {
            let (error, asked) =
                match self.client.fetch(Method::POST, self.collector.headers.clone(), body.clone()).await {
                    Ok(reply) if reply.status().is_success() => {
                        let partial =
                            ExportTraceServiceResponse::decode(reply.into_body()).unwrap_or_default().partial_success;
                        return Ok(partial.and_then(|partial| partial.rejected_spans.try_into().ok()).unwrap_or(0));
                    }
                    Ok(reply) => {
                        let error = format!("it answered {}", reply.status());
                        if !matches!(reply.status().as_u16(), 429 | 502..=504) {
                            return Err(error);
                        }
                        (
                            error,
                            headers::text(reply.headers(), RETRY_AFTER)
                                .and_then(|text| pause_in(text, SystemTime::now())),
                        )
                    }
                    Err(error) => (error, None),
                };
            // Replicas that failed together should not come back together.
            let pause =
                asked.unwrap_or_else(|| (FIRST_PAUSE * (1 << (attempt - 1))).mul_f64(1.0 + fastrand::f64() / 4.0));
            if attempt == ATTEMPTS || pause > LONGEST_PAUSE {
                return Err(error);
            }
            attempt += 1;
            sleep(pause).await;
        }
    }
}

/// `Retry-After` is a number of seconds or a date.
fn pause_in(retry_after: &str, now: SystemTime) -> Option<Duration> {
    let until_date = || Some(httpdate::parse_http_date(retry_after).ok()?.duration_since(now).unwrap_or_default());
    retry_after.parse().ok().map(Duration::from_secs).or_else(until_date)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_collector_may_ask_for_a_pause_in_seconds_or_until_a_date() {
        let now = httpdate::parse_http_date("Tue, 05 Mar 2024 10:20:30 GMT").unwrap();
        let asked = ["3", "Tue, 05 Mar 2024 10:21:00 GMT", "Tue, 05 Mar 2024 10:00:00 GMT", "soon"];
        assert_eq!(asked.map(|text| Some(pause_in(text, now)?.as_secs())), [Some(3), Some(30), Some(0), None]);
    }
}
