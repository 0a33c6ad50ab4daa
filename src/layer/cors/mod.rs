//! Lets pages of other origins call the gateway. It sits above `respond`, so that errors carry the headers too.

mod cache;
mod listed;
mod rules;

use std::{
    convert::Infallible,
    sync::Arc,
    task::{self, Poll},
};

pub use cache::{InvalidateRules, RuleCache};
use futures_util::future::{BoxFuture, Either};
use http::{
    HeaderMap, HeaderValue, Method, Request, Response, Version,
    header::{HOST, ORIGIN, VARY},
};
pub use listed::Listed;
use rules::Question;
use tower::{Layer, Service, ServiceExt, service_fn};

use super::{Arrival, limit::Limit, respond::finish};
use crate::{
    model::{Body, Bucket, Error, ErrorKind, Result},
    protocol::{
        ServerCodec,
        request::{Head, Site},
    },
};

/// Who says which origins are allowed.
pub enum Origins {
    Nobody,
    Listed(Box<Listed>),
    Buckets(Arc<RuleCache>),
}

pub struct Policy {
    pub origins: Origins,
    pub codec: &'static dyn ServerCodec,
    pub site: Arc<Site>,
    /// Preflights end here, above the layer that sheds load.
    pub limit: Limit,
}

#[derive(Clone)]
pub struct Cors<S> {
    pub inner: S,
    pub policy: Arc<Policy>,
}

fn forbidden(reason: &'static str) -> Error {
    ErrorKind::AccessDenied.because(reason).in_s3(403, "AccessForbidden")
}

fn vary(response: &mut Response<Body>) {
    let names = "origin, access-control-request-method, access-control-request-headers";
    response.headers_mut().append(VARY, HeaderValue::from_static(names));
}

impl Policy {
    fn bucket(&self, arrival: &Arrival) -> Option<Bucket> {
        let host = HeaderMap::from_iter(arrival.headers.get(HOST).map(|host| (HOST, host.clone())));
        Head::parse(arrival.context.clone(), host, self.site.clone(), self.codec).ok()?.bucket
    }

    async fn preflight(self: Arc<Self>, arrival: Arrival) -> Response<Body> {
        let context = arrival.context.clone();
        let is_unfinished = arrival.load.excess_connection || arrival.body.length() != Some(0);
        let close = arrival.version < Version::HTTP_2 && is_unfinished;
        let mut response = finish(self.codec, &context, self.judge_preflight(arrival).await, close);
        if !response.headers().contains_key(VARY) {
            vary(&mut response);
        }
        response
    }

    async fn judge_preflight(&self, arrival: Arrival) -> Result<Response<Body>> {
        self.limit.admit(arrival.load)?;
        let question = Question::of_preflight(&arrival.headers)?;
        match &self.origins {
            Origins::Nobody => Err(forbidden("With anonymous = \"sign\", only --cors-origin lets other origins in.")),
            Origins::Listed(listed) if listed.allows(&question.origin) => {
                let unreached = service_fn(|_| std::future::ready(Ok::<_, Error>(Response::default())));
                listed.layer.layer(unreached).oneshot(Request::<Arrival>::from(arrival)).await
            }
            Origins::Listed(_) => Err(forbidden("This origin is not among the gateway's --cors-origin.")),
            Origins::Buckets(cache) => {
                let bucket = self.bucket(&arrival).ok_or_else(|| forbidden("Only a bucket has CORS rules."))?;
                let rules = cache.rules(&bucket, &arrival.context).await?;
                let mut response = Response::default();
                *response.headers_mut() = question.answer(&rules).ok_or_else(|| {
                    forbidden(
                        "No CORS rule of the bucket allows this origin, method and headers. Add one, and check that \
                         the gateway's upstream keys may read the rules; or use --cors-origin.",
                    )
                })?;
                Ok(response)
            }
        }
    }
}

impl<S> Service<Arrival> for Cors<S>
where
    S: Service<Arrival, Response = Response<Body>, Error = Infallible, Future: Send + 'static>,
{
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = Either<S::Future, BoxFuture<'static, std::result::Result<Response<Body>, Infallible>>>;

    fn poll_ready(&mut self, cx: &mut task::Context<'_>) -> Poll<std::result::Result<(), Infallible>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, arrival: Arrival) -> Self::Future {
        match (&self.policy.origins, arrival.headers.get(ORIGIN)) {
            _ if arrival.context.method == Method::OPTIONS => {
                let answer = self.policy.clone().preflight(arrival);
                Either::Right(Box::pin(async { Ok(answer.await) }))
            }
            // Without an Origin too, so that no cache gives a page the reply that an `<img>` got.
            (Origins::Listed(listed), _) => {
                let inner = service_fn(|request: Request<Arrival>| self.inner.call(request.into()));
                Either::Right(Box::pin(listed.layer.layer(inner).call(arrival.into())))
            }
            (Origins::Buckets(cache), Some(origin)) => {
                let question = Question::of_request(origin, &arrival.context.method);
                // Begun first, so that it runs beside the request.
                let bucket = self.policy.bucket(&arrival);
                let rules = bucket.map(|bucket| cache.rules(&bucket, &arrival.context));
                let response = self.inner.call(arrival);
                Either::Right(Box::pin(async move {
                    let mut response = response.await?;
                    if let Some(rules) = rules {
                        response
                            .headers_mut()
                            .extend(rules.await.ok().and_then(|rules| question.answer(&rules)).unwrap_or_default());
                    }
                    vary(&mut response);
                    Ok(response)
                }))
            }
            _ => Either::Left(self.inner.call(arrival)),
        }
    }
}
