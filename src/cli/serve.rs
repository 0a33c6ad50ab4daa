//! `partway serve`

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use arc_swap::ArcSwap;
use tokio::time::{Instant, timeout_at};
use tower::BoxError;

use super::reload::Reloader;
use crate::{
    config::{Config, Files, Overrides, otel},
    net::{
        inbound::{Workers, admin, listener},
        outbound::Collector,
        signals,
    },
    server,
    stack::Shared,
    telemetry::{Exporter, logging},
};

pub async fn run(overrides: Overrides) -> Result<(), BoxError> {
    let (mut stop, hangup) = (signals::Stop::new()?, signals::hangup()?);
    let mut files = Files::default();
    let config = Config::load(&overrides, &mut files)?;
    logging::install(config.log.format, config.log.level);
    let exporter = Exporter::install()?;
    // A platform may set these variables for every pod, so a mistake in them does not stop the gateway.
    let collector = otel::collector(&|name| std::env::var_os(name));
    let export =
        collector.inspect_err(|error| tracing::warn!(error, "tracing is off")).ok().flatten().map(Collector::start);
    // The usual soft limit of 1024 is below the default number of connections.
    let _ = rlimit::increase_nofile_limit(u64::MAX);

    let (data, admin) = (listener::bind(config.listen)?, listener::bind(config.admin_listen)?);
    let (shared, workers) = (Shared::new(&config), Workers::for_each_cpu()?);
    let current = Arc::new(ArcSwap::new(server::settings(&config, server::pooled(&config, &shared))));
    let ready = Arc::new(AtomicBool::new(true));
    tracing::info!(
        address = %data.local_addr()?,
        admin = %admin.local_addr()?,
        dialect = config.dialect.name(),
        tls = config.tls.is_some(),
        memory_limit = config.limits.memory.bytes(),
        version = env!("CARGO_PKG_VERSION"),
        "listening"
    );
    if config.limits.memory.is_too_small() {
        tracing::warn!("the cgroup's memory limit is too small to be kept under load; raise it");
    }
    config.start_renewals(None);
    tokio::spawn(admin::serve(admin, exporter, ready.clone()));
    let writes = shared.locks.clone();
    tokio::spawn(Reloader { overrides, config, files, shared, current: current.clone() }.run(hangup));

    let (begin_shutdown, stopped) = tokio::sync::oneshot::channel();
    let serving = tokio::spawn(listener::serve(data, current.clone(), workers, async { _ = stopped.await }));
    stop.requested().await;
    ready.store(false, Relaxed);
    tracing::info!("shutting down");
    let _ = begin_shutdown.send(());
    let timeouts = current.load().timeouts;
    let deadline = Instant::now() + timeouts.shutdown_delay + timeouts.shutdown;
    let drained = async {
        let outcome = serving.await;
        if timeout_at(deadline, writes.idle()).await.is_err() {
            tracing::warn!("the shutdown time-out has passed; leaving writes unfinished");
        }
        if let Some(export) = export {
            export.finish().await;
        }
        outcome
    };
    tokio::select! {
        outcome = drained => Ok(outcome?),
        () = stop.requested() => Err("stopped by a second signal, with requests in flight".into()),
    }
}
