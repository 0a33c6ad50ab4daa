//! The stack as a library.

use std::{
    convert::Infallible,
    fmt,
    sync::Arc,
    task::{Context, Poll},
};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::{Request, Response};
use tower::{BoxError, Layer, Service};

use crate::{
    config::Config,
    layer::observe::ResponseBody,
    model::Body,
    stack::{self, Shared, Stack},
};

/// Turns an HTTP client into a [`Gateway`].
///
/// The client gets signed requests with absolute URIs. It must not follow redirects, decompress
/// bodies or normalise paths. Listening, TLS and connect time-outs are the caller's.
#[derive(Clone, Debug)]
pub struct GatewayLayer {
    config: Arc<Config>,
}

impl GatewayLayer {
    /// A layer with these keys, routes and limits.
    pub fn new(config: Config) -> Self {
        Self { config: Arc::new(config) }
    }
}

impl<S, B> Layer<S> for GatewayLayer
where
    S: Service<Request<Body>, Response = Response<B>, Error: Into<BoxError>, Future: Send>
        + Clone
        + Send
        + Sync
        + 'static,
    B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    type Service = Gateway;

    fn layer(&self, client: S) -> Gateway {
        Gateway(stack::gateway(&self.config, &Shared::new(&self.config), |_| client.clone()))
    }
}

/// Serves the configured dialect, inside a Tokio runtime. Every failure is a response in that dialect.
#[derive(Clone)]
pub struct Gateway(Stack);

impl<B> Service<Request<B>> for Gateway
where
    B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    type Response = Response<ResponseBody>;
    type Error = Infallible;
    type Future = BoxFuture<'static, Result<Self::Response, Infallible>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Service::<Request<B>>::poll_ready(&mut self.0, cx)
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        Box::pin(self.0.call(request))
    }
}

impl fmt::Debug for Gateway {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Gateway").finish_non_exhaustive()
    }
}
