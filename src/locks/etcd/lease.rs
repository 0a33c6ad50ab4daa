//! One write's lease. Whatever goes wrong, the keys under it are free once it runs out.

use std::{
    future::poll_fn,
    sync::{Arc, Mutex, PoisonError},
    task::Poll,
    time::Duration,
};

use base64::prelude::*;
use futures_util::FutureExt;
use serde_json::{Value, json};
use tokio::{
    runtime::Handle,
    task::AbortHandle,
    time::{Instant, sleep, sleep_until, timeout_at},
};

use super::client::{Cluster, Failure};
use crate::{
    locks::name::{self, Name},
    model::{Answer, Reply},
};

/// A lease lasts this much longer than the lock's time, which is so left whole between renewals.
const SLACK: Duration = Duration::from_secs(2);
const RENEWAL_INTERVAL: Duration = Duration::from_secs(1);
/// etcd's default limit is 128.
const KEYS_IN_A_TRANSACTION: usize = 100;
const LONGEST_PAUSE_MILLIS: u64 = 64;

/// Renewed until it is dropped, and then revoked.
pub struct Lease {
    grant: Arc<Grant>,
    renewals: AbortHandle,
    must_revoke: bool,
}

struct Grant {
    client: Arc<dyn Cluster>,
    id: i64,
    lock_time: Duration,
    /// Counted from before etcd was asked, so never later than etcd has it.
    expires: Mutex<Instant>,
}

/// Stops a write when any of its locks is near its end, as after a pause of the process or without etcd.
#[derive(Clone, Default)]
pub struct Fence(Vec<Arc<Grant>>);

/// JSON carries etcd's 64-bit numbers as text, and leaves out a zero.
fn number(value: &Value) -> Option<i64> {
    value.as_str().map_or(value.as_i64(), |text| text.parse().ok())
}

fn time_to_live(answer: &Value) -> Option<Duration> {
    let seconds = u32::try_from(number(&answer["TTL"])?).ok().filter(|seconds| *seconds > 0)?;
    Some(Duration::from_secs(seconds.into()))
}

/// Ends once every lock that is held now has gone.
pub async fn outlast_locks(client: &Arc<dyn Cluster>, interval: Duration) -> Result<(), Failure> {
    let [first, end] = name::range_in_etcd(client.prefix()).map(|key| BASE64_STANDARD.encode(key));
    let mut request = json!({"key": first, "range_end": end, "limit": "1", "keys_only": true});
    loop {
        let answer = client.clone().call("kv/range", &request).await?;
        let revision =
            number(&answer["header"]["revision"]).ok_or_else(|| Failure::Other("it names no revision".into()))?;
        if answer["kvs"].as_array().is_none_or(Vec::is_empty) {
            return Ok(());
        }
        if request["max_create_revision"].is_null() {
            request["max_create_revision"] = revision.to_string().into();
        }
        sleep(interval).await;
    }
}

impl Lease {
    pub async fn grant(client: Arc<dyn Cluster>, lock_time: Duration) -> Result<Self, Failure> {
        let (asked, seconds) = (Instant::now(), (lock_time + SLACK).as_secs_f64().ceil() as u64);
        let answer = client.clone().call("lease/grant", &json!({"TTL": seconds})).await?;
        let granted = number(&answer["ID"]).filter(|id| *id != 0).zip(time_to_live(&answer));
        let (id, time) = granted.ok_or_else(|| Failure::Other("it granted no lease".into()))?;
        let grant = Arc::new(Grant { client, id, lock_time, expires: Mutex::new(asked + time) });
        let renewed = grant.clone();
        let renewals = tokio::spawn(async move {
            loop {
                sleep(RENEWAL_INTERVAL).await;
                if let Err(Failure::LeaseGone) = renewed.renew().await {
                    return;
                }
            }
        });
        Ok(Self { grant, renewals: renewals.abort_handle(), must_revoke: true })
    }

    /// Takes the keys in their order. False means that another write had one until the deadline.
    pub async fn lock(&self, names: &[Name], holder: &str, deadline: Instant) -> Result<bool, Failure> {
        let Grant { client, id, .. } = &*self.grant;
        for names in names.chunks(KEYS_IN_A_TRANSACTION) {
            let (transaction, mut longest) = (self.take_if_free(names, holder), 4);
            loop {
                let answer = client.clone().call("kv/txn", &transaction).await?;
                // An attempt whose reply was lost may have taken them, and then it took them all.
                let owner = number(&answer["responses"][0]["response_range"]["kvs"][0]["lease"]);
                if answer["succeeded"] == true || owner == Some(*id) {
                    break;
                }
                if Instant::now() >= deadline {
                    return Ok(false);
                }
                sleep_until(deadline.min(Instant::now() + Duration::from_millis(fastrand::u64(1..=longest)))).await;
                longest = LONGEST_PAUSE_MILLIS.min(2 * longest);
            }
        }
        Ok(true)
    }

    fn take_if_free(&self, names: &[Name], holder: &str) -> Value {
        let prefix = self.grant.client.prefix();
        let keys: Vec<_> = names.iter().map(|name| BASE64_STANDARD.encode(name.in_etcd(prefix))).collect();
        let (value, lease) = (BASE64_STANDARD.encode(holder), self.grant.id.to_string());
        let is_free = |key| json!({"key": key, "target": "CREATE", "result": "EQUAL", "create_revision": "0"});
        let put = |key| json!({"request_put": {"key": key, "value": value, "lease": lease}});
        json!({
            "compare": keys.iter().map(is_free).collect::<Value>(),
            "success": keys.iter().map(put).collect::<Value>(),
            "failure": [{"request_range": {"key": keys.first()}}],
        })
    }

    pub async fn renew(&self) -> Result<(), Failure> {
        self.grant.renew().await
    }

    pub async fn revoke(mut self) -> Result<(), Failure> {
        self.grant.revoke().await.inspect(|()| self.must_revoke = false)
    }

    /// Leaves the keys locked for the lock's time from now.
    pub fn let_run_out(mut self) {
        self.must_revoke = false;
        tokio::spawn(async move { _ = self.grant.confirm().await });
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.renewals.abort();
        // After a panic, nobody knows how far the write got.
        if self.must_revoke
            && !std::thread::panicking()
            && let Ok(runtime) = Handle::try_current()
        {
            let grant = self.grant.clone();
            runtime.spawn(async move {
                // An etcd that restarts gives every lease its full time again, so it is worth going on.
                let deadline = Instant::now() + grant.lock_time + SLACK;
                while grant.revoke().await.is_err() && Instant::now() < deadline {
                    sleep(RENEWAL_INTERVAL).await;
                }
            });
        }
    }
}

impl Grant {
    fn expires(&self) -> Instant {
        *self.expires.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn renew(&self) -> Result<(), Failure> {
        let asked = Instant::now();
        let answer = self.client.clone().call("lease/keepalive", &json!({"ID": self.id.to_string()})).await?;
        let left = time_to_live(&answer);
        let mut expires = self.expires.lock().unwrap_or_else(PoisonError::into_inner);
        *expires = left.map_or(asked, |left| (asked + left).max(*expires));
        left.map(drop).ok_or(Failure::LeaseGone)
    }

    /// Succeeds if the lock's whole time is left. A lease that can be renewed has never lapsed.
    async fn confirm(&self) -> Result<(), Failure> {
        let has_time = || self.expires() >= Instant::now() + self.lock_time;
        if !has_time() {
            self.renew().await?;
        }
        if has_time() { Ok(()) } else { Err(Failure::Silent) }
    }

    async fn revoke(&self) -> Result<(), Failure> {
        match self.client.clone().call("lease/revoke", &json!({"ID": self.id.to_string()})).await {
            Ok(_) | Err(Failure::LeaseGone) => Ok(()),
            Err(failure) => Err(failure),
        }
    }
}

impl Fence {
    pub fn add(&mut self, lease: &Lease) {
        self.0.push(lease.grant.clone());
    }

    /// Makes sure that the keys stay locked for the lock's whole time, even if this process now dies.
    pub async fn confirm(&self) -> Result<(), Failure> {
        for lease in &self.0 {
            lease.confirm().await?;
        }
        Ok(())
    }

    /// When only half of a lock's time is left, which is for what has already been sent.
    fn falls(&self) -> Option<Instant> {
        self.0.iter().map(|lease| lease.expires().checked_sub(lease.lock_time / 2).unwrap_or_else(Instant::now)).min()
    }

    pub fn stands(&self) -> bool {
        self.falls().is_none_or(|falls| Instant::now() < falls)
    }

    /// Runs the call while the fence stands. Dropping it resets its connection.
    pub async fn guard(&self, mut call: Answer) -> Option<crate::model::Result<Reply>> {
        while let Some(falls) = self.falls() {
            // The clock is read at every step: after a pause, the socket may wake this before the timer.
            let step = poll_fn(|cx| if self.stands() { call.poll_unpin(cx).map(Some) } else { Poll::Ready(None) });
            if let Ok(outcome) = timeout_at(falls, step).await {
                return outcome;
            }
        }
        Some(call.await)
    }
}
