//! The running gateway, as a command that has the same file calls it.

use std::{
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    path::Path,
    sync::Arc,
};

use http::uri::Scheme;

use super::{
    Config, ConfigError, Files, UpstreamConfig, hosts,
    section::{Section, Setting, Value},
    tls,
};
use crate::{
    bridge::{PartNumbers, SmallParts},
    layer::call_upstream::UpstreamKeys,
    locks::Locks,
    model::Bucket,
    protocol::upstream::Endpoint,
};

impl Config {
    /// Where a gateway on this machine listens.
    pub(crate) fn own_url(&self) -> String {
        let address = match self.listen {
            SocketAddr::V4(any) if any.ip().is_unspecified() => (Ipv4Addr::LOCALHOST, any.port()).into(),
            SocketAddr::V6(any) if any.ip().is_unspecified() => (Ipv6Addr::LOCALHOST, any.port()).into(),
            address => address,
        };
        format!("{}://{address}", if self.tls.is_some() { "https" } else { "http" })
    }

    /// The gateway at `url` in the role of an upstream, with a client key that may manage the bucket.
    pub(crate) fn gateway(&self, url: &str, ca: Option<&Path>, bucket: &Bucket) -> Result<UpstreamConfig, ConfigError> {
        let given = |flag: &str, text: String| Setting::new(flag, Value::Text(text));
        let (scheme, authority) = given("--gateway", url.into()).read(hosts::url)?;
        let tls = match ca.map(|path| given("--gateway-ca", path.display().to_string())) {
            ca if scheme == Scheme::HTTPS => Some(tls::upstream(&Section::default(), ca, &mut Files::default())?),
            Some(ca) => return Err(ca.error("has no use with an http:// gateway; use https://, or remove it")),
            None => None,
        };
        let key = self.keys.manager_of(bucket).ok_or_else(|| {
            ConfigError(format!("no client key may manage {}; set manage = true for one under [[clients]]", &**bucket))
        })?;
        let region = self.site().placement(bucket).map_or("us-east-1", |placement| &placement.region).into();
        Ok(UpstreamConfig {
            name: "gateway".into(),
            dialect: self.dialect,
            endpoint: Endpoint { scheme, authority, region, virtual_host: false },
            part_numbers: PartNumbers::Keep,
            small_parts: SmallParts::Refuse,
            locks: Locks::Upstream,
            forwards_checksums: false,
            buckets: Default::default(),
            renames: Default::default(),
            migration: None,
            credentials: Some(UpstreamKeys::Given(Arc::new(key.credentials.clone()))),
            renewal: None,
            proxy: None,
            tls,
        })
    }
}
