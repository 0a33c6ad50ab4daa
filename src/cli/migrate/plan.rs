//! What a run does, and the stores that it calls.

use std::cell::Cell;

use tower::BoxError;

use super::Arguments;
use crate::{
    bridge::{self, SmallParts, Terms},
    cli::bucket_client::BucketClient,
    config::{Config, ConfigError, Migration, UpstreamConfig},
    layer::rename,
    model::{Action, Bucket, ErrorKind, Key, Migrate, Migrated, MigrationMode, MigrationPhase, Result},
    net::outbound::Pool,
    protocol,
    stack::{self, Shared},
};

/// A store or a gateway, and what to call it in a message.
pub struct Place {
    pub name: String,
    pub client: BucketClient,
}

pub struct Plan {
    pub mode: MigrationMode,
    pub phase: MigrationPhase,
    pub jobs: usize,
    pub bandwidth: Option<u64>,
    /// The store that is walked: the old one, or the new one on the way back.
    pub source: Place,
    pub target: Place,
    /// Never empty.
    gateways: Vec<Place>,
    calls: Cell<usize>,
}

impl Plan {
    pub fn new(config: &Config, arguments: &Arguments) -> std::result::Result<Self, ConfigError> {
        let name = &arguments.bucket;
        let bucket = Bucket::new(name).map_err(|error| ConfigError::new(format!("{name:?}: {error}")))?;
        let new = config.upstreams.iter().find(|upstream| upstream.buckets.matches(name));
        let new = new.ok_or_else(|| ConfigError::new(format!("no upstream's buckets match {name}")))?;
        let Migration { from, phase } = new.migration.ok_or_else(|| {
            ConfigError::new(format!("{name} is not being migrated: its upstream {} has no migrate_from", new.name))
        })?;
        let old = &config.upstreams[from];
        let (mode, needed, source, target) = match arguments {
            Arguments { back: true, .. } => (MigrationMode::Back, MigrationPhase::Prepare, new, old),
            Arguments { verify: true, .. } => (MigrationMode::Verify, phase, old, new),
            _ => (MigrationMode::Copy, MigrationPhase::Copy, old, new),
        };
        if phase != needed {
            let (phase, needed) = (phase.name(), needed.name());
            return Err(ConfigError::new(format!(
                "migration_phase is {phase}, and this runs in {needed}; set that, and wait until every replica has it"
            )));
        }
        let place =
            |name: &str, store| Place { name: name.into(), client: BucketClient { store, bucket: bucket.clone() } };
        let direct = |upstream| stack::back(config, upstream, Pool::new(upstream, config.timeouts.connect));
        // Clients see no staged part of either store, so none is an object.
        let stages = [old, new].iter().any(|upstream| upstream.small_parts == SmallParts::Stage);
        let store = |upstream| {
            let bridged = bridge::around(direct(upstream), terms(config, upstream, stages));
            place(&upstream.name, rename::around(bridged, upstream.renames.clone()))
        };
        let urls = if arguments.gateway.is_empty() { vec![config.own_url()] } else { arguments.gateway.clone() };
        let gateway = |url: &String| {
            let gateway = config.gateway(url, arguments.gateway_ca.as_deref(), &bucket)?;
            Ok(place(url, stack::back(config, &gateway, Pool::new(&gateway, config.timeouts.connect))))
        };
        Ok(Self {
            mode,
            phase,
            jobs: arguments.jobs.into(),
            bandwidth: arguments.bandwidth,
            source: store(source),
            target: store(target),
            gateways: urls.iter().map(gateway).collect::<std::result::Result<_, _>>()?,
            calls: Cell::new(0),
        })
    }

    /// Asks each gateway about a key that no store has, which tries its address, the client key and its phase.
    pub async fn try_gateways(&self) -> std::result::Result<(), BoxError> {
        for gateway in &self.gateways {
            self.ask(gateway, absent_key()?).await.map_err(|error| {
                let is_away = error.kind == ErrorKind::UpstreamUnreachable;
                let error = if is_away { "It cannot be reached." } else { &error.message };
                format!(
                    "the gateway at {} cannot do this: {error} Check that it runs with the same file, or name it with \
                     --gateway.",
                    gateway.name
                )
            })?;
        }
        Ok(())
    }

    /// Says whether the writes that are under way now have ended in time.
    pub async fn drain(&self) -> Result<bool> {
        for gateway in &self.gateways {
            let drain = Migrate { key: absent_key()?, mode: MigrationMode::Drain, bandwidth: None };
            if gateway.client.ask(Action::MigrateObject(drain)).await?.migrated()? != Migrated::Gone {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub async fn carry(&self, key: Key) -> Result<Migrated> {
        let turn = self.calls.replace(self.calls.get().wrapping_add(1));
        self.ask(&self.gateways[turn % self.gateways.len()], key).await
    }

    async fn ask(&self, gateway: &Place, key: Key) -> Result<Migrated> {
        // A check may or may not read an object, and does not say which, so each job has a fixed share.
        let shares = if self.mode == MigrationMode::Verify { self.jobs as u64 } else { 1 };
        let migrate = Migrate { key, mode: self.mode, bandwidth: self.bandwidth.map(|rate| rate.div_ceil(shares)) };
        gateway.client.ask(Action::MigrateObject(migrate)).await?.migrated()
    }
}

fn absent_key() -> Result<Key> {
    Key::new(&format!(".partway-absent-{:032x}", fastrand::u128(..)))
}

fn terms(config: &Config, upstream: &UpstreamConfig, stages: bool) -> Terms {
    let abilities = *protocol::client(upstream.dialect).abilities();
    let plain = stack::terms(config, &Shared::new(config), abilities, upstream.part_numbers, &upstream.endpoint.region);
    Terms { small_parts: if stages { SmallParts::Stage } else { SmallParts::Refuse }, ..plain }
}
