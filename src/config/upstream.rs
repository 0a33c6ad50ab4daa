//! One `[[upstreams]]` table.

use std::net::IpAddr;

use http::uri::Scheme;

use super::{
    ConfigError, Files, UpstreamConfig,
    credentials::{self, UpstreamContext},
    hosts::{is_aws, region_in, url},
    keys::{self, KEY_SETTINGS, TOKEN_SETTINGS},
    locks, migration, proxy,
    section::Section,
    tls,
    values::{self, choice},
};
use crate::{
    bridge::{PartNumbers, SmallParts},
    model::Dialect,
    protocol::upstream::Endpoint,
};

const SETTINGS: &[&str] = &[
    "name",
    "url",
    "dialect",
    "region",
    "addressing",
    "part_numbers",
    "small_parts",
    "checksums",
    "ca",
    "buckets",
    "credentials",
    "proxy",
];

pub fn read(
    section: &mut Section,
    index: usize,
    client: Dialect,
    files: &mut Files,
) -> Result<UpstreamConfig, ConfigError> {
    section.allow(&[SETTINGS, &KEY_SETTINGS, &TOKEN_SETTINGS, locks::SETTINGS, migration::SETTINGS].concat())?;
    let (scheme, authority) = section.get("url", url)?.ok_or_else(|| {
        section.error("the upstream has no URL; set --upstream, PARTWAY_UPSTREAM, or url under [[upstreams]]")
    })?;
    let region = section.get("region", values::plain_name)?.or_else(|| region_in(authority.host()));
    let is_address = authority.host().trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    let virtual_host =
        section.get("addressing", |text| match choice(&[("path", false), ("virtual", true)])(text)? {
            true if is_address => {
                Err("a bucket cannot stand before an IP address; use path, or a host name in the URL".into())
            }
            virtual_host => Ok(virtual_host),
        })?;
    let tls = match section.take("ca") {
        ca if scheme == Scheme::HTTPS => Some(tls::upstream(section, ca, files)?),
        Some(ca) => return Err(ca.error("has no use with an http:// upstream; use https://, or remove it")),
        None => None,
    };
    let part_numbers =
        section.get("part_numbers", choice(&[("keep", PartNumbers::Keep), ("shift", PartNumbers::Shift)]))?;
    let is_aws = is_aws(authority.host());
    let checksums = section.get("checksums", choice(&[("auto", is_aws), ("forward", true), ("verify", false)]))?;
    let default_name = || if index == 0 { "default".into() } else { format!("upstream-{}", index + 1) };
    let name = section.get("name", values::plain_name)?.unwrap_or_else(default_name);
    let dialect = section.get("dialect", values::dialect)?.unwrap_or(Dialect::QingStor);
    let region = region.unwrap_or_else(|| "us-east-1".into());
    let endpoint = Endpoint { scheme, authority, region, virtual_host: virtual_host == Some(true) };
    let proxy = section.get("proxy", proxy::url)?;
    let environment = &|name: &str| std::env::var_os(name);
    let context =
        UpstreamContext { name: &name, endpoint: &endpoint, tls: tls.as_ref(), proxy: proxy.as_ref(), environment };
    let (credentials, renewal) = credentials::read(section, dialect, &context, files)?;
    Ok(UpstreamConfig {
        name,
        dialect,
        endpoint,
        part_numbers: part_numbers.unwrap_or(if client == Dialect::QingStor {
            PartNumbers::Shift
        } else {
            PartNumbers::Keep
        }),
        small_parts: section
            .get("small_parts", choice(&[("refuse", SmallParts::Refuse), ("stage", SmallParts::Stage)]))?
            .unwrap_or(SmallParts::Refuse),
        locks: locks::read(section, files)?,
        forwards_checksums: checksums.unwrap_or(is_aws),
        buckets: keys::buckets(section)?,
        renames: migration::renames(section)?,
        migration: None,
        credentials,
        renewal,
        proxy,
        tls,
    })
}
