//! Puts the writes to each key in order: every write where the gateway judges conditions, and otherwise those that
//! it builds from several calls.
//!
//! A plain write takes its key's lock just before the upstream could commit it, has its condition judged by a HEAD,
//! is let go, and gives the lock back with the answer; `write.rs` tells that story. A built write runs inside a
//! [`Hold`], whose locks its own writes then find already taken.

mod drain;
mod era;
mod etcd;
mod hold;
mod judge;
mod last_byte;
mod locker;
mod meters;
mod name;
mod settings;
mod table;
mod write;

use std::sync::Arc;

use futures_util::{FutureExt, future::ready};

#[cfg(feature = "internals")]
pub use etcd::{Cluster, Failure};
pub use hold::{Hold, inheriting};
pub use judge::Demands;
pub use last_byte::LastByte;
pub use locker::{Claim, Locker, Naming, State};
pub use settings::{DEFAULT_LOCK_TIME, Etcd, Locks, Times};

use crate::model::{Abilities, Action, Store};

/// Wraps the calls to one upstream, and notes in `abilities` what that adds. Keys under `exempt` take no lock.
pub fn around(store: Store, abilities: &mut Abilities, locker: Arc<Locker>, exempt: Option<&'static str>) -> Store {
    abilities.objects.write_conditions |= locker.locks_every_write;
    let writer = Arc::new(write::Writer { store, locker, has_customer_keys: abilities.objects.customer_keys });
    Store::from_fn(move |operation| {
        if operation.action.name().is_read() {
            return writer.store.ask(operation);
        }
        if matches!(operation.action, Action::CreateMultipartUpload(_)) && !hold::is_inside() {
            return Box::pin(writer.clone().begin_upload(operation));
        }
        if !(writer.locker.locks_every_write || hold::is_inside()) {
            return match writer.locker.era.begin_unlocked_write() {
                Ok(write) => Box::pin(writer.store.ask(operation).inspect(|_| drop(write))),
                Err(refusal) => Box::pin(ready(Err(refusal))),
            };
        }
        match name::changed_by(&operation, exempt) {
            names if names.is_empty() => writer.store.ask(operation),
            names => Box::pin(writer.clone().write(operation, names)),
        }
    })
}

/// Takes a lock through each member of etcd and gives it back. The error is for an operator.
pub async fn try_etcd(settings: &Etcd, times: Times) -> Result<(), String> {
    for endpoint in &settings.endpoints {
        let (prefix, tls, login) = (settings.prefix.clone(), settings.tls.clone(), settings.login.clone());
        let member = Etcd { endpoints: vec![endpoint.clone()], prefix, tls, login };
        let client = Arc::new(etcd::Client::new(Arc::new(member), meters::Meters::none()));
        let attempt = async {
            let lease = etcd::Lease::grant(client, times.lock).await?;
            lease.lock(&[name::Name::unused()], "check", tokio::time::Instant::now()).await?;
            lease.renew().await?;
            lease.revoke().await
        };
        attempt.await.map_err(|failure| format!("etcd at {endpoint}: {failure}"))?;
    }
    Ok(())
}
