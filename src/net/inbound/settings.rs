//! What the listener is given.

use std::{convert::Infallible, sync::Arc, time::Duration};

use arc_swap::ArcSwap;
use http::{Request, Response};
use hyper::body::Incoming;

use crate::{layer::observe::ResponseBody, model::Budget, telemetry::RequestMeters};

/// The settings in force, which a reload replaces as a whole.
pub type Current<S> = Arc<ArcSwap<Settings<S>>>;

pub struct Settings<S> {
    pub service: S,
    pub meters: Arc<RequestMeters>,
    pub memory: Budget,
    pub tls: Option<Arc<rustls::ServerConfig>>,
    pub connections: usize,
    pub timeouts: Timeouts,
}

#[derive(Clone, Copy)]
pub struct Timeouts {
    pub client_headers: Duration,
    pub client_idle: Duration,
    pub shutdown_delay: Duration,
    pub shutdown: Duration,
}

/// What answers a connection's requests.
pub trait HttpService:
    tower::Service<Request<Incoming>, Response = Response<ResponseBody>, Error = Infallible, Future: Send + 'static>
    + Clone
    + Send
    + Sync
    + 'static
{
}

impl<S> HttpService for S where
    S: tower::Service<Request<Incoming>, Response = Response<ResponseBody>, Error = Infallible, Future: Send + 'static>
        + Clone
        + Send
        + Sync
        + 'static
{
}
