//! Flags, environment and TOML into one validated [`Config`].

mod build;
mod credentials;
mod derived;
mod files;
mod flags;
mod gateway;
mod hosts;
mod keys;
pub mod locks;
mod memory;
mod migration;
pub mod otel;
mod overrides;
mod proxy;
mod section;
mod tls;
mod upstream;
mod values;

use std::{net::SocketAddr, path::Path, sync::Arc, time::Duration};

use crate::{
    bridge::{PartMarker, PartNumbers, SmallParts},
    layer::call_upstream::UpstreamKeys,
    model::{BucketPatterns, Dialect, MigrationPhase, Renames},
    net::outbound::{Proxy, credentials::Renewal},
    protocol::{signing::Keyring, upstream::Endpoint},
    telemetry::logging::LogFormat,
};

pub use files::Files;
pub use overrides::Overrides;
pub use values::size;

/// A validated configuration, in the format that `docs/configuration.md` describes.
#[derive(Debug)]
pub struct Config {
    pub(crate) listen: SocketAddr,
    pub(crate) admin_listen: SocketAddr,
    pub(crate) dialect: Dialect,
    /// In lower case, longest first.
    pub(crate) domains: Vec<String>,
    pub(crate) part_marker: PartMarker,
    /// Empty leaves the choice to each bucket's rules.
    pub(crate) cors_origins: Vec<String>,
    pub(crate) anonymous: Anonymous,
    pub(crate) tls: Option<Arc<rustls::ServerConfig>>,
    pub(crate) keys: Arc<Keyring>,
    pub(crate) upstreams: Vec<UpstreamConfig>,
    pub(crate) timeouts: Timeouts,
    pub(crate) limits: Limits,
    pub(crate) log: Log,
}

/// A mistake in the configuration: where it is, what is wrong, and how to fix it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

impl ConfigError {
    pub(crate) fn new(message: String) -> Self {
        Self(message)
    }
}

impl Config {
    /// Reads TOML text. Relative paths in it start from the working directory.
    pub fn from_toml(text: &str) -> Result<Self, ConfigError> {
        build::build(section::Section::parse(text, "the configuration", Path::new(""))?, &mut Files::default())
    }

    /// Reads a TOML file. Flags and `PARTWAY_` variables play no part.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        let files = &mut Files::default();
        build::build(section::Section::read(path.as_ref(), files)?, files)
    }

    /// Reads the file that `overrides` names, if any, and lays the flags and variables over it.
    /// Every file that was tried is noted in `files`, also on failure.
    pub(crate) fn load(overrides: &Overrides, files: &mut Files) -> Result<Self, ConfigError> {
        let mut root = match overrides.file() {
            Some(path) => section::Section::read(Path::new(path), files)?,
            None => section::Section::default(),
        };
        overrides.apply(&mut root, &|name| std::env::var_os(name))?;
        build::build(root, files)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Anonymous {
    Deny,
    Forward,
    Sign,
}

#[derive(Debug)]
pub struct UpstreamConfig {
    pub name: String,
    pub dialect: Dialect,
    pub endpoint: Endpoint,
    pub part_numbers: PartNumbers,
    pub small_parts: SmallParts,
    pub locks: crate::locks::Locks,
    /// Checksums go on to the upstream, and are not only verified.
    pub forwards_checksums: bool,
    /// By the client's names.
    pub buckets: BucketPatterns,
    pub renames: Renames,
    pub migration: Option<Migration>,
    pub credentials: Option<UpstreamKeys>,
    /// What keeps `credentials` fresh, if they are temporary.
    renewal: Option<Arc<Renewal>>,
    pub proxy: Option<Proxy>,
    pub tls: Option<Arc<rustls::ClientConfig>>,
}

/// An upstream's buckets are on their way to it.
#[derive(Clone, Copy, Debug)]
pub struct Migration {
    /// The old upstream's place among the configured ones. It has no migration of its own.
    pub from: usize,
    pub phase: MigrationPhase,
}

#[derive(Clone, Copy, Debug)]
pub struct Timeouts {
    pub connect: Duration,
    pub upstream_headers: Duration,
    pub upstream_idle: Duration,
    pub slow_operation: Duration,
    pub client_headers: Duration,
    pub client_idle: Duration,
    pub keep_alive: Duration,
    pub stats: Duration,
    pub shutdown_delay: Duration,
    pub shutdown: Duration,
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub connections: usize,
    pub requests: usize,
    pub memory: memory::MemoryLimit,
    pub retries: u32,
    pub unknown_length_body: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Log {
    pub format: LogFormat,
    pub level: tracing::Level,
    pub access: bool,
}
