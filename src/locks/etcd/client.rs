//! Calls to etcd's v3 JSON gateway, with a login and a move to the next member on failure.

use std::{
    collections::BTreeMap,
    sync::{
        Arc, Mutex, MutexGuard, OnceLock, PoisonError,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use futures_util::future::BoxFuture;
use http::{
    HeaderValue, Request, StatusCode,
    header::{AUTHORIZATION, CONTENT_TYPE, HOST},
    uri::Authority,
};
use http_body_util::{BodyExt, Limited};
use secrecy::ExposeSecret;
use serde_json::{Value, json};
use tokio::{sync::watch, time::timeout};
use tower::{BoxError, ServiceExt};

use crate::{
    locks::{meters::Meters, settings::Etcd},
    model::Body,
    net::outbound::Pool,
    protocol::wire::text::{excerpt, printable},
};

/// For one member, with connecting and logging in. Longer than an election at etcd's defaults.
const CALL_TIMEOUT: Duration = Duration::from_secs(3);
/// A login is slow on purpose. One that outlasts the calls that wait for it still serves later ones.
const LOGIN_TIMEOUT: Duration = Duration::from_secs(10);
const LARGEST_REPLY: usize = 256 << 10;
/// gRPC's code. Of the things that the gateway names, only a lease can be missing.
const NOT_FOUND: u64 = 5;
/// How etcd's refusals of a login begin. The second is for a client certificate with a common name.
const OWN_ERRORS: [&str; 2] = [": etcdserver: ", ": CommonName "];

/// Its text is for operators, and holds no secret.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Failure {
    #[error("the lease has run out")]
    LeaseGone,
    #[error("no answer in {CALL_TIMEOUT:?}")]
    Silent,
    #[error("{0}")]
    Other(String),
}

/// Empty until the login has ended.
type Login = watch::Receiver<Option<Result<HeaderValue, Failure>>>;

#[derive(Default)]
struct Session {
    token: Option<HeaderValue>,
    /// By member, so that a burst of writes makes one login, and a silent member holds up no other.
    logins: BTreeMap<usize, Login>,
}

pub struct Client {
    settings: Arc<Etcd>,
    /// Made at the first call, since a library's caller may build the stack outside a runtime.
    pool: OnceLock<Pool>,
    /// The member that answered last.
    preferred: AtomicUsize,
    session: Mutex<Session>,
    failing: AtomicBool,
    meters: Meters,
}

/// What leases need of etcd.
pub trait Cluster: Send + Sync {
    /// What the locks' keys start with.
    fn prefix(&self) -> &str;

    /// Whether the last call found no member to answer it.
    fn is_failing(&self) -> bool;

    /// The call may be made more than once.
    fn call<'a>(self: Arc<Self>, path: &'a str, request: &'a Value) -> BoxFuture<'a, Result<Value, Failure>>;
}

impl Cluster for Client {
    fn prefix(&self) -> &str {
        &self.settings.prefix
    }

    fn is_failing(&self) -> bool {
        self.failing.load(Relaxed)
    }

    fn call<'a>(self: Arc<Self>, path: &'a str, request: &'a Value) -> BoxFuture<'a, Result<Value, Failure>> {
        Box::pin(async move { self.call_any_member(path, request).await })
    }
}

impl Client {
    pub fn new(settings: Arc<Etcd>, meters: Meters) -> Self {
        let (pool, preferred, session, failing) = Default::default();
        Self { settings, pool, preferred, session, failing, meters }
    }

    async fn call_any_member(self: &Arc<Self>, path: &str, request: &Value) -> Result<Value, Failure> {
        let (members, first) = (&self.settings.endpoints, self.preferred.load(Relaxed));
        let mut failure = Failure::Silent;
        // The first member gets a second try, in case only its token or connection was stale.
        for (attempt, (index, member)) in
            members.iter().enumerate().cycle().skip(first).take(members.len() + 1).enumerate()
        {
            if attempt == members.len() && matches!(failure, Failure::Silent) {
                break;
            }
            self.meters.etcd_calls.increment(1);
            match timeout(CALL_TIMEOUT, self.ask(index, path, request)).await.unwrap_or(Err(Failure::Silent)) {
                answer @ (Ok(_) | Err(Failure::LeaseGone)) => {
                    self.preferred.store(index, Relaxed);
                    if self.failing.swap(false, Relaxed) {
                        tracing::info!("etcd answers again");
                    }
                    return answer;
                }
                Err(cause) => failure = cause,
            }
            self.meters.etcd_failures.increment(1);
            tracing::debug!(%member, error = %failure, "a call to etcd failed");
        }
        if !self.failing.swap(true, Relaxed) {
            tracing::warn!(error = %failure, "no member of etcd serves the locks, so writes are refused");
        }
        Err(failure)
    }

    fn session(&self) -> MutexGuard<'_, Session> {
        self.session.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn ask(self: &Arc<Self>, member: usize, path: &str, request: &Value) -> Result<Value, Failure> {
        let token = self.token(member).await?;
        let (status, document) = self.post(&self.settings.endpoints[member], path, request, token.clone()).await?;
        let answer = read(status, &document);
        // A token ends with time, a restart or any change of rights, and each has its own error.
        if token.is_some() && status.is_client_error() && matches!(answer, Err(Failure::Other(_))) {
            self.session().token.take_if(|current| Some(&*current) == token.as_ref());
        }
        answer
    }

    async fn token(self: &Arc<Self>, member: usize) -> Result<Option<HeaderValue>, Failure> {
        let Some((user, password)) = &self.settings.login else { return Ok(None) };
        let mut login = {
            let mut session = self.session();
            if session.token.is_some() {
                return Ok(session.token.clone());
            }
            // A login's task drops the sender when it ends, in whatever way.
            session.logins.retain(|_, login| login.has_changed().is_ok());
            let begin = || self.begin_login(member, json!({"name": user, "password": password.expose_secret()}));
            session.logins.entry(member).or_insert_with(begin).clone()
        };
        let outcome = login.wait_for(Option::is_some).await.ok().and_then(|outcome| outcome.clone());
        outcome.unwrap_or(Err(Failure::Silent)).map(Some)
    }

    /// In a task of its own, which no caller's time-out cancels.
    fn begin_login(self: &Arc<Self>, member: usize, request: Value) -> Login {
        let ((tell, login), client) = (watch::channel(None), self.clone());
        tokio::spawn(async move {
            let answer = timeout(LOGIN_TIMEOUT, client.log_in(&client.settings.endpoints[member], &request)).await;
            let outcome = answer.unwrap_or(Err(Failure::Silent));
            let mut session = client.session();
            session.logins.remove(&member);
            session.token = outcome.clone().ok().or(session.token.take());
            tell.send_replace(Some(outcome));
        });
        login
    }

    async fn log_in(&self, member: &Authority, request: &Value) -> Result<HeaderValue, Failure> {
        let (status, document) = self.post(member, "auth/authenticate", request, None).await?;
        let answer = read(status, &document).map_err(|failure| {
            // Anything but etcd's own errors might quote the request.
            let cause = Some(failure.to_string()).filter(|cause| OWN_ERRORS.iter().any(|own| cause.contains(own)));
            Failure::Other(format!("the login failed: {}", cause.unwrap_or(format!("it answered {status}"))))
        })?;
        let given = answer["token"].as_str().and_then(|token| HeaderValue::from_str(token).ok());
        let mut token = given.ok_or_else(|| Failure::Other("the login gave no token".into()))?;
        token.set_sensitive(true);
        Ok(token)
    }

    async fn post(
        &self,
        member: &Authority,
        path: &str,
        document: &Value,
        token: Option<HeaderValue>,
    ) -> Result<(StatusCode, bytes::Bytes), Failure> {
        let pool = self.pool.get_or_init(|| Pool::direct(self.settings.tls.clone(), CALL_TIMEOUT)).clone();
        let scheme = if self.settings.tls.is_some() { "https" } else { "http" };
        let mut request = Request::post(format!("{scheme}://{member}/v3/{path}"))
            .header(HOST, member.as_str())
            .header(CONTENT_TYPE, "application/json")
            // A member that is cut off from the rest then refuses at once.
            .header("grpc-metadata-hasleader", "true");
        if let Some(token) = token {
            request = request.header(AUTHORIZATION, token);
        }
        let exchange = async {
            let (head, body) = pool.oneshot(request.body(Body::whole(document.to_string()))?).await?.into_parts();
            Ok::<_, BoxError>((head.status, Limited::new(body, LARGEST_REPLY).collect().await?.to_bytes()))
        };
        exchange.await.map_err(|error| {
            let root = std::iter::successors(Some(&*error as &dyn std::error::Error), |cause| cause.source()).last();
            // The pool words its errors for an upstream.
            let cause = root.map(ToString::to_string).unwrap_or_default();
            Failure::Other(cause.replace("The upstream", "it").replace("--upstream-ca", "--etcd-ca"))
        })
    }
}

fn read(status: StatusCode, document: &[u8]) -> Result<Value, Failure> {
    // A streaming call, such as a renewal, gives one document after another.
    let first = serde_json::Deserializer::from_slice(document).into_iter::<Value>().next();
    let mut answer = first.and_then(Result::ok).filter(Value::is_object).unwrap_or_default();
    if let Some(result) = answer.get_mut("result") {
        answer = result.take();
    }
    if status == StatusCode::OK && answer["header"].is_object() {
        return Ok(answer);
    }
    let message = answer["message"].as_str().or(answer["error"]["message"].as_str());
    if answer["code"] == NOT_FOUND && message.is_some_and(|message| message.contains("lease")) {
        return Err(Failure::LeaseGone);
    }
    let text = String::from_utf8_lossy(document);
    Err(Failure::Other(format!("it answered {status}: {}", printable(excerpt(message.unwrap_or(text.trim()))))))
}
