use std::{collections::BTreeMap, fmt, sync::Arc};

use arc_swap::ArcSwapOption;
use http::HeaderValue;
use ring::hmac;
use secrecy::{ExposeSecret, SecretString};

use crate::model::{Caller, ErrorKind, Result, Right};

/// An access key, with the HMAC keys made from its secret.
pub struct Credentials {
    pub id: String,
    secret: SecretString,
    pub sha1: hmac::Key,
    pub sha256: hmac::Key,
    /// What temporary keys must be sent with. Marked as sensitive.
    pub session_token: Option<HeaderValue>,
    last_derived: ArcSwapOption<DerivedKey>,
}

pub struct DerivedKey {
    pub scope: String,
    pub key: hmac::Key,
}

impl Credentials {
    pub fn new(id: String, secret: SecretString) -> Self {
        let key = |algorithm| hmac::Key::new(algorithm, secret.expose_secret().as_bytes());
        let (sha1, sha256) = (key(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY), key(hmac::HMAC_SHA256));
        Self { id, secret, sha1, sha256, session_token: None, last_derived: ArcSwapOption::empty() }
    }

    /// `None` if the token cannot stand in a header.
    pub fn with_session_token(self, token: &str) -> Option<Self> {
        let mut token = HeaderValue::from_str(token).ok().filter(|_| token.is_ascii())?;
        token.set_sensitive(true);
        Some(Self { session_token: Some(token), ..self })
    }

    /// The key for a scope such as a day and region, derived again only when the scope changes.
    pub fn derived(&self, scope: &str, derive: impl FnOnce(&str) -> hmac::Key) -> Arc<DerivedKey> {
        if let Some(known) = self.last_derived.load_full().filter(|known| known.scope == scope) {
            return known;
        }
        let derived = Arc::new(DerivedKey { scope: scope.into(), key: derive(self.secret.expose_secret()) });
        self.last_derived.store(Some(derived.clone()));
        derived
    }
}

impl Clone for Credentials {
    fn clone(&self) -> Self {
        Self { session_token: self.session_token.clone(), ..Self::new(self.id.clone(), self.secret.clone()) }
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Credentials").field("id", &self.id).finish_non_exhaustive()
    }
}

#[derive(Debug)]
pub struct ClientKey {
    pub credentials: Credentials,
    pub caller: Arc<Caller>,
}

/// The keys that clients may sign with.
#[derive(Debug, Default)]
pub struct Keyring(BTreeMap<String, ClientKey>);

impl Keyring {
    /// Returns whether the id was new.
    pub fn insert(&mut self, key: ClientKey) -> bool {
        self.0.insert(key.credentials.id.clone(), key).is_none()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn manager_of(&self, bucket: &str) -> Option<&ClientKey> {
        self.0.values().find(|key| key.caller.right == Right::Manage && key.caller.buckets.matches(bucket))
    }

    pub fn find(&self, id: &str) -> Result<&ClientKey> {
        self.0
            .get(id)
            .ok_or_else(|| ErrorKind::InvalidAccessKey.because("The gateway does not know this access key id."))
    }
}
