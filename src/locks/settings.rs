//! Who judges a write's condition, and where the locks for that are kept.

use std::{sync::Arc, time::Duration};

use http::uri::Authority;
use rustls::ClientConfig;
use secrecy::SecretString;

pub const DEFAULT_LOCK_TIME: Duration = Duration::from_secs(30);

#[derive(Clone, Debug)]
pub enum Locks {
    Upstream,
    Local(Times),
    Etcd(Times, Arc<Etcd>),
}

#[derive(Clone, Copy, Debug)]
pub struct Times {
    /// What a write is given to land or die, once nobody is left to hear its answer.
    pub lock: Duration,
    pub wait: Duration,
}

#[derive(Debug)]
pub struct Etcd {
    /// Never empty.
    pub endpoints: Vec<Authority>,
    pub prefix: String,
    pub tls: Option<Arc<ClientConfig>>,
    pub login: Option<(String, SecretString)>,
}
