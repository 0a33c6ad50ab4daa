//! `partway serve`

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use arc_swap::ArcSwap;
use tower::BoxError;

use crate::{
    config::{Config, Files, Overrides, otel},
    net::{
        inbound::{Live, Workers, admin, listener},
        outbound::Collector,
        reload::Reloader,
        signals,
    },
    stack::Shared,
    telemetry::{Exporter, logging},
};

pub async fn run(overrides: Overrides) -> Result<(), BoxError> {
    let (mut stop, hangup) = (signals::Stop::new()?, signals::hangup()?);
    let mut files = Files::default();
    let config = Config::load(&overrides, &mut files)?;
    logging::install(&config.log);
    let exporter = Exporter::install()?;
    // A platform may set these variables for every pod, so a mistake in them does not stop the gateway.
    let collector = otel::collector(&|name| std::env::var_os(name));
    let export =
        collector.inspect_err(|error| tracing::warn!(error, "tracing is off")).ok().flatten().map(Collector::start);
    // The usual soft limit of 1024 is below the default number of connections.
    let _ = rlimit::increase_nofile_limit(u64::MAX);

    let (data, admin) = (listener::bind(config.listen)?, listener::bind(config.admin_listen)?);
    let (shared, workers) = (Shared::new(&config), Workers::for_each_cpu()?);
    let live = Arc::new(ArcSwap::from_pointee(Live::new(&config, &shared)));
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
    tokio::spawn(Reloader { overrides, current: config, files, shared, live: live.clone() }.run(hangup));

    let (stop_accepting, stopped) = tokio::sync::oneshot::channel();
    let serving = tokio::spawn(listener::serve(data, live.clone(), workers, async { _ = stopped.await }));
    stop.requested().await;
    ready.store(false, Relaxed);
    tracing::info!("shutting down");
    let delay = live.load().timeouts.shutdown_delay;
    let drained = async {
        // A load balancer may send new connections until it has seen that the gateway is unready.
        tokio::time::sleep(delay).await;
        let _ = stop_accepting.send(());
        let outcome = serving.await;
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
