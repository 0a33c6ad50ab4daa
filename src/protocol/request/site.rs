//! What the configuration says about the addresses of requests.

use std::net::IpAddr;

use crate::model::{BucketPatterns, Error, Renames};

pub const DOMAIN_ADVICE: &str = "If the bucket is in the host name, run the gateway with --domain and the rest of \
                                 that name, or set the client to path-style addressing.";

#[derive(Debug)]
pub struct Site {
    /// In lower case, longest first.
    pub domains: Vec<String>,
    pub tls: bool,
    /// In the order in which they are routed to.
    pub upstreams: Vec<Placement>,
}

/// Where some buckets are.
#[derive(Debug)]
pub struct Placement {
    pub buckets: BucketPatterns,
    pub renames: Renames,
    pub region: String,
    /// The upstream understands the client's dialect, so calls can be passed on as they are.
    pub is_native: bool,
}

impl Site {
    pub fn placement(&self, bucket: &str) -> Option<&Placement> {
        self.upstreams.iter().find(|upstream| upstream.buckets.matches(bucket))
    }

    pub fn real_name<'a>(&'a self, bucket: &'a str) -> &'a str {
        self.placement(bucket).map_or(bucket, |placement| placement.renames.real(bucket))
    }

    pub fn has_region(&self, name: &str) -> bool {
        self.upstreams.iter().any(|upstream| upstream.region.eq_ignore_ascii_case(name))
    }

    /// Whether a host name could start with a bucket that no domain sets apart.
    pub fn may_hide_bucket(&self, host: &str) -> bool {
        host.contains('.') && !host.starts_with('[') && host.parse::<IpAddr>().is_err() && self.labels(host).is_none()
    }

    /// For a refusal that such a host name would explain.
    pub fn hint_at_domain(&self, host: &str, mut error: Error) -> Error {
        if self.may_hide_bucket(host) {
            error.message = format!("{} {DOMAIN_ADVICE}", error.message).into();
        }
        error
    }

    /// What a host name has before one of the domains, which may be nothing.
    pub fn labels<'a>(&self, host: &'a str) -> Option<&'a str> {
        self.domains.iter().find_map(|domain| match host.strip_suffix(domain.as_str())? {
            "" => Some(""),
            labels => labels.strip_suffix('.'),
        })
    }
}
