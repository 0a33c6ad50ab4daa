//! The stack between real sockets.

use std::sync::Arc;

use arc_swap::ArcSwap;
use tokio::net::TcpListener;

use crate::{
    config::Config,
    net::inbound::{Settings, Workers, listener},
    stack::{self, Shared, Stack},
};

/// The gateway, with a pool of connections to each upstream.
pub fn pooled(config: &Config, shared: &Shared) -> Stack {
    stack::gateway(config, shared, |upstream| config.pool(upstream, shared.memory(config)))
}

/// The listener counts in the same metrics and the same budget as its stack.
pub fn settings(config: &Config, stack: Stack) -> Arc<Settings<Stack>> {
    let (meters, memory) = (stack.meters.clone(), stack.memory.clone());
    Arc::new(config.listener(stack, meters, memory))
}

/// Serves on the caller's runtime until that ends, without reloading.
pub fn spawn(listener: TcpListener, config: &Config, stack: Stack) {
    let current = Arc::new(ArcSwap::new(settings(config, stack)));
    tokio::spawn(listener::serve(listener, current, Workers::current(), std::future::pending()));
}
