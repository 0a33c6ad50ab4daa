//! Defaults, and the checks that span several settings.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use tracing::Level;

use super::{
    Anonymous, Config, ConfigError, Files, Limits, Log, Timeouts, keys,
    memory::MemoryLimit,
    migration,
    section::Section,
    tls, upstream,
    values::{self, choice},
};
use crate::{
    bridge::PartMarker,
    model::{Dialect, MIB},
    telemetry::logging::LogFormat,
};

pub fn build(mut root: Section, files: &mut Files) -> Result<Config, ConfigError> {
    root.allow(&[
        "listen",
        "admin_listen",
        "dialect",
        "domains",
        "part_marker",
        "cors_origins",
        "anonymous",
        "tls",
        "clients",
        "upstreams",
        "timeouts",
        "limits",
        "log",
    ])?;
    let loopback = |port| SocketAddr::from(([127, 0, 0, 1], port));
    let listen = root.get("listen", values::address)?.unwrap_or(loopback(9000));
    let anonymous = root.get("anonymous", |text| {
        match choice(&[("deny", Anonymous::Deny), ("forward", Anonymous::Forward), ("sign", Anonymous::Sign)])(text)? {
            Anonymous::Sign if !listen.ip().to_canonical().is_loopback() => Err(format!(
                "sign would lend the upstream's keys to anyone who reaches {listen}; \
                 listen on loopback, or use deny with client keys"
            )),
            mode => Ok(mode),
        }
    })?;
    let mut domains = root.list("domains", values::domain)?.unwrap_or_default();
    domains.sort_by_key(|domain| std::cmp::Reverse(domain.len()));
    let dialect = root.get("dialect", values::dialect)?.unwrap_or(Dialect::S3);
    let part_marker = root.get("part_marker", |text| {
        match choice(&[("exclusive", PartMarker::Exclusive), ("inclusive", PartMarker::Inclusive)])(text)? {
            PartMarker::Inclusive if dialect != Dialect::QingStor => {
                Err("inclusive is only for qingstor clients; remove it".into())
            }
            marker => Ok(marker),
        }
    })?;
    let mut config = Config {
        listen,
        admin_listen: root.get("admin_listen", values::address)?.unwrap_or(loopback(9464)),
        dialect,
        part_marker: part_marker.unwrap_or(PartMarker::Exclusive),
        domains,
        cors_origins: root.list("cors_origins", values::origin)?.unwrap_or_default(),
        anonymous: anonymous.unwrap_or(Anonymous::Deny),
        tls: tls::listener(root.table("tls")?, files)?,
        keys: Arc::new(keys::keyring(root.tables("clients")?, files)?),
        upstreams: Vec::new(),
        timeouts: timeouts(root.table("timeouts")?)?,
        limits: limits(root.table("limits")?)?,
        log: log(root.table("log")?)?,
    };
    let mut sections = root.tables("upstreams")?;
    if sections.is_empty() {
        return Err(root.error("there is no upstream; add an [[upstreams]] table with a url"));
    }
    for (index, section) in sections.iter_mut().enumerate() {
        config.upstreams.push(upstream::read(section, index, config.dialect, files)?);
    }
    if config.keys.is_empty() && config.anonymous == Anonymous::Deny {
        return Err(root.error(
            "there are no client keys, so every request would be refused; set PARTWAY_ACCESS_KEY_ID and \
             PARTWAY_SECRET_ACCESS_KEY, add a [[clients]] table, or choose --anonymous forward or sign",
        ));
    }
    migration::link(&mut config.upstreams, &mut sections)?;
    for (index, section) in sections.iter().enumerate() {
        check_upstream(&config, index).map_err(|problem| section.error(problem))?;
    }
    Ok(config)
}

fn check_upstream(config: &Config, index: usize) -> Result<(), String> {
    let (earlier, upstream) = (&config.upstreams[..index], &config.upstreams[index]);
    if upstream.credentials.is_none() && (config.anonymous == Anonymous::Sign || !config.keys.is_empty()) {
        return Err(
            "the upstream has no keys; set PARTWAY_UPSTREAM_ACCESS_KEY_ID and PARTWAY_UPSTREAM_SECRET_ACCESS_KEY, \
                    or access_key_id and secret_access_key_file under [[upstreams]], or choose --upstream-credentials"
                .into(),
        );
    }
    if earlier.iter().any(|other| other.name == upstream.name) {
        return Err(format!("the name {} is taken by an earlier upstream; give each its own", upstream.name));
    }
    let is_migrated_from = config.upstreams.iter().filter_map(|other| other.migration).any(|other| other.from == index);
    match earlier.iter().find(|other| other.buckets.matches_all() && !is_migrated_from) {
        Some(other) => Err(format!(
            "is never used, because {} takes every bucket first; give that one buckets, or move it last",
            other.name
        )),
        None => Ok(()),
    }
}

fn timeouts(mut section: Section) -> Result<Timeouts, ConfigError> {
    section.allow(&[
        "connect",
        "upstream_headers",
        "upstream_idle",
        "slow_operation",
        "client_headers",
        "client_idle",
        "keep_alive",
        "stats",
        "shutdown_delay",
        "shutdown",
    ])?;
    let shutdown_delay = section.get("shutdown_delay", values::delay)?.unwrap_or_default();
    let mut get =
        |key, seconds| section.get(key, values::timeout).map(|value| value.unwrap_or(Duration::from_secs(seconds)));
    Ok(Timeouts {
        connect: get("connect", 5)?,
        upstream_headers: get("upstream_headers", 60)?,
        upstream_idle: get("upstream_idle", 60)?,
        slow_operation: get("slow_operation", 15 * 60)?,
        client_headers: get("client_headers", 30)?,
        client_idle: get("client_idle", 75)?,
        keep_alive: get("keep_alive", 5)?,
        stats: get("stats", 20)?,
        shutdown_delay,
        shutdown: get("shutdown", 5 * 60)?,
    })
}

fn limits(mut section: Section) -> Result<Limits, ConfigError> {
    section.allow(&["connections", "requests", "memory", "retries", "unknown_length_body"])?;
    Ok(Limits {
        connections: section.get("connections", values::count(1..=1_000_000))?.unwrap_or(4096) as usize,
        requests: section.get("requests", values::count(1..=1_000_000))?.unwrap_or(1024) as usize,
        memory: section.get("memory", MemoryLimit::read)?.unwrap_or_else(MemoryLimit::of_cgroup),
        retries: section.get("retries", values::count(0..=10))?.unwrap_or(2),
        unknown_length_body: section.get("unknown_length_body", values::size)?.unwrap_or(16 * MIB),
    })
}

fn log(mut section: Section) -> Result<Log, ConfigError> {
    section.allow(&["format", "level", "access"])?;
    let levels = [
        ("error", Level::ERROR),
        ("warn", Level::WARN),
        ("info", Level::INFO),
        ("debug", Level::DEBUG),
        ("trace", Level::TRACE),
    ];
    Ok(Log {
        format: section
            .get("format", choice(&[("text", LogFormat::Text), ("json", LogFormat::Json)]))?
            .unwrap_or(LogFormat::Text),
        level: section.get("level", choice(&levels))?.unwrap_or(Level::INFO),
        access: section.get("access", values::flag)?.unwrap_or(false),
    })
}
