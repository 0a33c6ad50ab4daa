//! Keeps one upstream's temporary credentials fresh. One task asks the issuer, for all requests.
//!
//! Times are the wall clock's, which unlike the monotonic one runs on while a machine is suspended.

use std::{
    sync::{Arc, Once},
    time::{Duration, SystemTime},
};

use futures_util::future::BoxFuture;
use metrics::{counter, gauge};
use tokio::{
    sync::{Notify, watch},
    time::timeout,
};

use super::Issuer;
use crate::{
    layer::call_upstream::TemporaryKeys,
    model::{ErrorKind, Result, Timestamp},
    net::outbound::fetch::Client,
    protocol::signing::Credentials,
    telemetry::{CREDENTIAL_EXPIRY, CREDENTIAL_RENEWALS},
};

const ASKING_TIME: Duration = Duration::from_secs(10);
/// A little longer, so that the cause of a failure arrives first.
const WAITING_TIME: Duration = Duration::from_secs(12);
/// Credentials are not used to their last moment, since a request takes time to arrive.
const WIDEST_MARGIN: Duration = Duration::from_secs(30);
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

#[derive(Clone, Debug)]
struct Issued {
    credentials: Arc<Credentials>,
    expires: Timestamp,
    renew_at: SystemTime,
    usable_until: SystemTime,
}

impl Issued {
    fn new(credentials: Credentials, expires: Timestamp, now: SystemTime) -> std::result::Result<Self, String> {
        let end = SystemTime::UNIX_EPOCH + Duration::from_secs(expires.unix().try_into().unwrap_or(0));
        let life = end
            .duration_since(now)
            .map_err(|_| format!("they expired at {}; check this machine's clock", expires.as_str()))?;
        // Halfway, which leaves an operator the other half to mend a failure.
        let (renew_at, usable_until) = (now + (life / 2).max(SHORTEST_PAUSE), end - (life / 10).min(WIDEST_MARGIN));
        Ok(Self { credentials: Arc::new(credentials), expires, renew_at, usable_until })
    }
}

#[derive(Debug, Default)]
struct State {
    issued: Option<Issued>,
    /// Why the last attempt failed, until one succeeds.
    failure: Option<String>,
}

impl State {
    fn usable(&self) -> Option<Arc<Credentials>> {
        let issued = self.issued.as_ref().filter(|issued| SystemTime::now() < issued.usable_until)?;
        Some(issued.credentials.clone())
    }
}

/// The task starts at the first use or with [`Renewal::start`], and ends when this is dropped.
#[derive(Debug)]
pub struct Renewal {
    shared: Arc<Shared>,
    started: Once,
    /// The task watches for this to go.
    state: watch::Receiver<State>,
}

#[derive(Debug)]
struct Shared {
    upstream: String,
    issuer: Issuer,
    state: watch::Sender<State>,
    wanted: Notify,
}

impl Renewal {
    pub fn new(upstream: &str, issuer: Issuer) -> Self {
        let (sender, state) = watch::channel(State::default());
        let shared = Shared { upstream: upstream.into(), issuer, state: sender, wanted: Notify::new() };
        Self { shared: Arc::new(shared), started: Once::new(), state }
    }

    /// Takes over the credentials from before a reload, if they are for the same identity.
    pub fn inherit(&self, earlier: &Self) {
        let issued = earlier.state.borrow().issued.clone();
        if issued.is_some() && self.shared.issuer.is_same(&earlier.shared.issuer) {
            self.shared.state.send_modify(|state| state.issued = issued);
        }
    }

    pub fn start(&self) {
        self.started.call_once(|| {
            let shared = self.shared.clone();
            tokio::spawn(async move {
                tokio::select! {
                    () = shared.state.closed() => {}
                    () = shared.keep_fresh() => {}
                }
            });
        });
    }
}

impl TemporaryKeys for Renewal {
    fn at_hand(&self) -> Option<Arc<Credentials>> {
        self.state.borrow().usable()
    }

    /// While the issuer is failing, requests fail at once: they neither pile up nor add to its load.
    fn awaited(&self) -> BoxFuture<'_, Result<Arc<Credentials>>> {
        Box::pin(async move {
            self.start();
            self.shared.wanted.notify_one();
            let (mut state, mut outcome) = (self.state.clone(), None);
            let settled = state.wait_for(|state| {
                outcome = state.usable().map(Ok).or_else(|| state.failure.clone().map(Err));
                outcome.is_some()
            });
            drop(timeout(WAITING_TIME, settled).await);
            outcome.unwrap_or_else(|| Err(format!("no answer in {WAITING_TIME:?}"))).map_err(|cause| {
                let issuer = self.shared.issuer.name();
                ErrorKind::UpstreamRefusedKeys.because(format!(
                    "The gateway cannot get temporary credentials from {issuer}: {cause}. The client is not at fault."
                ))
            })
        })
    }
}

impl Shared {
    async fn keep_fresh(&self) {
        let upstream = &self.upstream;
        let [successes, failures] = ["success", "failure"]
            .map(|result| counter!(CREDENTIAL_RENEWALS, "upstream" => upstream.clone(), "result" => result));
        let expiry = gauge!(CREDENTIAL_EXPIRY, "upstream" => upstream.clone());
        let (client, mut pause) = (Client::new(&self.issuer.server, ASKING_TIME), SHORTEST_PAUSE);
        loop {
            let issued = self.state.borrow().issued.clone();
            expiry.set(issued.as_ref().map_or(0.0, |issued| issued.expires.unix() as f64));
            if let Some(left) =
                issued.as_ref().and_then(|issued| issued.renew_at.duration_since(SystemTime::now()).ok())
            {
                let _ = timeout(left.min(LONGEST_PAUSE), self.wanted.notified()).await;
                continue;
            }
            match self.ask(&client).await {
                Ok(issued) => {
                    successes.increment(1);
                    tracing::info!(upstream, expires = issued.expires.as_str(), "temporary credentials obtained");
                    self.state.send_replace(State { issued: Some(issued), failure: None });
                    pause = SHORTEST_PAUSE;
                }
                Err(error) => {
                    failures.increment(1);
                    let (issuer, expires) = (self.issuer.name(), issued.as_ref().map(|issued| issued.expires.as_str()));
                    tracing::warn!(upstream, issuer, error, expires, "temporary credentials cannot be renewed");
                    self.state.send_modify(|state| state.failure = Some(error));
                    // Replicas that failed together should not come back together.
                    tokio::time::sleep(pause.mul_f64(1.0 - fastrand::f64() / 4.0)).await;
                    pause = (pause * 2).min(LONGEST_PAUSE);
                }
            }
        }
    }

    async fn ask(&self, client: &Client) -> std::result::Result<Issued, String> {
        // The limit covers the token's file too.
        let answer = timeout(ASKING_TIME, self.issuer.ask(client)).await;
        let (credentials, expires) = answer.map_err(|_| format!("no answer in {ASKING_TIME:?}"))??;
        Issued::new(credentials, expires, SystemTime::now())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lease_is_renewed_halfway_and_given_up_just_before_its_end() {
        let at = |seconds| SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
        let issued = |end| {
            Issued::new(Credentials::new("id".into(), "secret".into()), Timestamp::from_unix(end).unwrap(), at(1000))
        };
        for (end, renew_at, usable_until) in [(4600, 2800, 4570), (1020, 1010, 1018), (1000, 1001, 1000)] {
            let issued = issued(end).unwrap();
            assert_eq!((issued.renew_at, issued.usable_until), (at(renew_at), at(usable_until)));
        }
        assert!(issued(999).unwrap_err().contains("clock"));
    }
}
