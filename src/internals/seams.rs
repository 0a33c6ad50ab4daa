//! Where the simulator takes the place of clients, upstreams and etcd.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::Stream;
use tower::ServiceBuilder;

use crate::{
    Config,
    layer::retry::SafeRetries,
    protocol,
    stack::{self, Backend},
    telemetry::UpstreamMeters,
};
pub use crate::{
    locks::{Cluster, Failure},
    model::*,
    stack::Shared,
};

pub fn abilities(dialect: Dialect) -> Abilities {
    *protocol::client(dialect).abilities()
}

pub fn promises(dialect: Dialect) -> Promises {
    *protocol::server(dialect).promises()
}

pub fn body(length: Option<u64>, chunks: impl Stream<Item = Result<Bytes>> + Send + 'static) -> Body {
    Body::stream(length, chunks)
}

pub async fn next_chunk(body: &mut Body) -> Result<Option<Bytes>> {
    body.chunk().await
}

/// What a replica is given in place of its sockets.
pub struct Surroundings {
    pub client: Promises,
    /// In the order of the configuration.
    pub upstreams: Vec<(Store, Abilities)>,
    pub etcd: Arc<dyn Cluster>,
    /// How much of a body the gateway may hold in memory.
    pub held_bytes: u64,
}

/// The shipped layers from the route down to the retries.
pub fn replica(mut config: Config, shared: &Shared, around: Surroundings) -> Store {
    config.limits.unknown_length_body = around.held_bytes;
    let backend = |(upstream, (store, abilities))| {
        let mut locker = stack::locker(&config, upstream, shared);
        locker.cluster = locker.cluster.map(|_| around.etcd.clone());
        locker.small_body = around.held_bytes;
        let retries = SafeRetries::new(config.limits.retries, Arc::new(UpstreamMeters::new(&upstream.name)));
        let store = Store::new(ServiceBuilder::new().retry(retries).service::<Store>(store));
        Backend { store, abilities, locker: locker.into() }
    };
    let backends = config.upstreams.iter().zip(around.upstreams).map(backend).collect();
    Store::new(stack::middle(&config, shared, around.client, backends))
}
