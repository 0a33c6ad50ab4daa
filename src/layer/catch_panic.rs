//! Marks credentials as sensitive, and turns a panic into the client's own 500.

use std::{
    any::Any,
    convert::Infallible,
    sync::Arc,
    task::{self, Poll},
};

use futures_util::{TryFutureExt, TryStreamExt, future::MapOk};
use http::{
    HeaderName, Request, Response,
    header::{AUTHORIZATION, COOKIE, PROXY_AUTHORIZATION},
};
use http_body::Body as _;
use http_body_util::BodyExt;
use metrics::{Counter, counter, describe_counter};
use tower::{BoxError, Service, service_fn};
use tower_http::{
    body::UnsyncBoxBody,
    catch_panic::{self, ResponseForPanic, ResponseFuture},
    sensitive_headers::SetSensitiveRequestHeaders,
};

use super::Arrival;
use crate::{
    model::{Body, Context, Error, ErrorKind},
    protocol::ServerCodec,
};

const PANICS: &str = "partway_panics_total";

#[derive(Clone)]
pub struct CatchPanic<S> {
    inner: S,
    codec: &'static dyn ServerCodec,
    secrets: Arc<[HeaderName]>,
    panics: Counter,
}

impl<S> CatchPanic<S> {
    pub fn new(inner: S, codec: &'static dyn ServerCodec) -> Self {
        describe_counter!(PANICS, "Requests that met a bug in the gateway.");
        let [[_, customer_key, _], [_, source_key, _]] = [codec.names().customer_key, codec.names().source_key];
        let vendor = [customer_key, source_key, "x-amz-security-token"].map(HeaderName::from_static);
        let secrets = [AUTHORIZATION, PROXY_AUTHORIZATION, COOKIE].into_iter().chain(vendor).collect();
        Self { inner, codec, secrets, panics: counter!(PANICS) }
    }
}

type Boxed = UnsyncBoxBody<bytes::Bytes, BoxError>;

impl<S: Service<Arrival, Response = Response<Body>, Error = Infallible>> Service<Arrival> for CatchPanic<S> {
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = MapOk<ResponseFuture<S::Future, PanicResponse>, fn(Response<Boxed>) -> Response<Body>>;

    fn poll_ready(&mut self, cx: &mut task::Context<'_>) -> Poll<Result<(), Infallible>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, arrival: Arrival) -> Self::Future {
        let on_panic =
            PanicResponse { codec: self.codec, context: arrival.context.clone(), panics: self.panics.clone() };
        let inner = service_fn(|request: Request<Arrival>| self.inner.call(request.into()));
        let mut service = SetSensitiveRequestHeaders::from_shared(
            catch_panic::CatchPanic::custom(inner, on_panic),
            self.secrets.clone(),
        );
        service.call(arrival.into()).map_ok(|response| response.map(unbox))
    }
}

fn unbox(body: Boxed) -> Body {
    let own = |cause: BoxError| cause.downcast::<Error>().map_or_else(|_| bug(), |own| *own);
    Body::stream(body.size_hint().exact(), body.into_data_stream().map_err(own))
}

/// The panic's own text may hold anything, so the client does not get it.
fn bug() -> Error {
    ErrorKind::Internal.because("The gateway met a bug of its own. Its log has the place.")
}

#[derive(Clone)]
pub struct PanicResponse {
    codec: &'static dyn ServerCodec,
    context: Arc<Context>,
    panics: Counter,
}

impl ResponseForPanic for PanicResponse {
    type ResponseBody = Body;

    fn response_for_panic(&mut self, _: Box<dyn Any + Send>) -> Response<Body> {
        self.panics.increment(1);
        super::respond::finish(self.codec, &self.context, Err(bug()), false)
    }
}
