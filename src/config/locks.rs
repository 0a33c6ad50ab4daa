//! Who judges a write's condition, and where the locks for that are kept.

use std::{sync::Arc, time::Duration};

use http::uri::Scheme;
use rustls::{
    ClientConfig, RootCertStore,
    pki_types::{PrivateKeyDer, pem::PemObject},
};

use super::{
    ConfigError, Files, hosts,
    keys::key_text,
    section::Section,
    tls,
    values::{self, choice},
};
use crate::locks::{DEFAULT_LOCK_TIME, Etcd, Locks, Times};

pub const SETTINGS: &[&str] = &[
    "conditional_writes",
    "lock_time",
    "lock_wait",
    "etcd",
    "etcd_prefix",
    "etcd_ca",
    "etcd_cert",
    "etcd_key",
    "etcd_user",
    "etcd_password",
    "etcd_password_file",
];

/// Shorter than the default `keep_alive`, so that a copy or Complete gets its refusal as a status.
const DEFAULT_WAIT: Duration = Duration::from_secs(4);
const MOST_ENDPOINTS: usize = 9;

pub(super) fn read(upstream: &mut Section, files: &mut Files) -> Result<Locks, ConfigError> {
    #[derive(Clone, Copy)]
    enum Mode {
        Upstream,
        Local,
        Etcd,
    }
    let modes = [("upstream", Mode::Upstream), ("local", Mode::Local), ("etcd", Mode::Etcd)];
    let locks = match upstream.get("conditional_writes", choice(&modes))? {
        None | Some(Mode::Upstream) => Locks::Upstream,
        Some(Mode::Local) => Locks::Local(times(upstream)?),
        Some(Mode::Etcd) => Locks::Etcd(times(upstream)?, Arc::new(etcd(upstream, files)?)),
    };
    // Whoever set one of these believes that writes are locked in a way that they are not.
    match SETTINGS.iter().find_map(|key| Some((key, upstream.take(key)?))) {
        Some((key, unused)) => {
            let needed = if key.starts_with("etcd") { "etcd" } else { "local or etcd" };
            Err(unused.error(format_args!("has no use unless conditional_writes is {needed}; set that, or remove it")))
        }
        None => Ok(locks),
    }
}

fn times(upstream: &mut Section) -> Result<Times, ConfigError> {
    let lock = upstream.get("lock_time", |text| match values::timeout(text)? {
        time if (1..=3600).contains(&time.as_secs()) => Ok(time),
        _ => Err("must be from \"1s\" to \"1h\"".into()),
    })?;
    let wait = upstream.get("lock_wait", values::timeout)?;
    Ok(Times { lock: lock.unwrap_or(DEFAULT_LOCK_TIME), wait: wait.unwrap_or(DEFAULT_WAIT) })
}

fn etcd(section: &mut Section, files: &mut Files) -> Result<Etcd, ConfigError> {
    let url = |text: &str| hosts::url(text).map_err(|fault| fault.replace("pek3b.qingstor.com", "etcd:2379"));
    let urls = section.list("etcd", |text| url(text).map(|_| text.into()))?.unwrap_or_default();
    let (schemes, endpoints): (Vec<_>, Vec<_>) = urls.iter().flat_map(|text| url(text)).unzip();
    if !(1..=MOST_ENDPOINTS).contains(&endpoints.len()) {
        return Err(section.error(format_args!(
            "conditional_writes is etcd, which needs 1 to {MOST_ENDPOINTS} URLs; set --etcd, PARTWAY_ETCD, or etcd"
        )));
    }
    let tls = if !schemes.contains(&Scheme::HTTP) {
        Some(client_tls(section, files)?)
    } else if schemes.contains(&Scheme::HTTPS) {
        return Err(section.error("etcd has both http:// and https:// URLs; use one kind"));
    } else if let Some(unused) = ["etcd_ca", "etcd_cert", "etcd_key"].iter().find_map(|key| section.take(key)) {
        return Err(unused.error("has no use with an http:// etcd; use https://, or remove it"));
    } else {
        None
    };
    let login = match (section.get("etcd_user", |text| Ok(text.into()))?, key_text(section, "etcd_password", files)?) {
        (Some(user), Some(password)) => Some((user, password.into())),
        (None, None) => None,
        _ => {
            return Err(section.error(
                "half of etcd's login is missing; set etcd_user, and etcd_password_file or PARTWAY_ETCD_PASSWORD",
            ));
        }
    };
    let prefix = section.get("etcd_prefix", |text| match text.len() {
        1..=256 => Ok(text.into()),
        _ => Err("must have 1 to 256 bytes; write it like \"partway/locks/\"".into()),
    })?;
    Ok(Etcd { endpoints, prefix: prefix.unwrap_or_else(|| "partway/locks/".into()), tls, login })
}

fn client_tls(section: &mut Section, files: &mut Files) -> Result<Arc<ClientConfig>, ConfigError> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match section.take("etcd_ca") {
        Some(ca) => tls::certificates(&ca, files)?,
        None => rustls_native_certs::load_native_certs().certs,
    });
    if roots.is_empty() {
        return Err(section.error("no root certificate can be used for etcd; set etcd_ca or --etcd-ca to a PEM file"));
    }
    let builder = ClientConfig::builder_with_provider(tls::provider()).with_safe_default_protocol_versions();
    let builder = builder.map_err(|error| section.error(error))?.with_root_certificates(roots);
    let (cert, key) = match (section.take("etcd_cert"), section.take("etcd_key")) {
        (Some(cert), Some(key)) => (cert, key),
        (None, None) => return Ok(Arc::new(builder.with_no_client_auth())),
        (Some(only), None) | (None, Some(only)) => {
            return Err(only.error("a client certificate needs both; set etcd_cert and etcd_key"));
        }
    };
    let private = PrivateKeyDer::from_pem_slice(tls::pem(&key, files)?.as_bytes());
    let private = private.map_err(|_| key.error("holds no readable private key; give an unencrypted PEM key"))?;
    builder.with_client_auth_cert(tls::certificates(&cert, files)?, private).map(Arc::new).map_err(|error| {
        key.error(format_args!("does not work with the certificate ({error}); give the key that it was issued for"))
    })
}
