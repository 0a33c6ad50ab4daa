//! Time-outs towards an upstream. Each measures silence, so a transfer that moves never meets one.

use std::{
    pin::pin,
    task::{Context, Poll},
    time::Duration,
};

use bytes::Bytes;
use futures_util::{FutureExt, future::BoxFuture};
use http::{Request, Response};
use tokio::{
    sync::watch,
    time::{Instant, timeout, timeout_at},
};
use tower::{BoxError, Service};

use super::body_timeout;
use crate::model::{Body, Error, ErrorKind, Result};

pub struct UpstreamRequest {
    pub request: Request<Body>,
    /// The upstream may work for minutes before it answers.
    pub slow: bool,
}

#[derive(Clone)]
pub struct Timeout<S> {
    pub inner: S,
    pub headers: Duration,
    pub idle: Duration,
    pub slow_operation: Duration,
}

impl<S, B> Service<UpstreamRequest> for Timeout<S>
where
    S: Service<Request<Body>, Response = Response<B>, Error: Into<BoxError>, Future: Send + 'static>,
    B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    type Response = Response<Body>;
    type Error = Error;
    type Future = BoxFuture<'static, Result<Response<Body>>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<()>> {
        self.inner.poll_ready(cx).map_err(|cause| transport_error(cause.into()))
    }

    fn call(&mut self, UpstreamRequest { mut request, slow }: UpstreamRequest) -> Self::Future {
        let (wait, idle) = if slow { (self.slow_operation, self.slow_operation) } else { (self.headers, self.idle) };
        let upload = request.body().is_streamed().then(|| follow(request.body_mut()));
        let exchange = self.inner.call(request).map(move |outcome| match outcome {
            Ok(response) => Ok(response.map(|body| body_timeout::apply(body, idle, UpstreamBody))),
            Err(cause) => Err(transport_error(cause.into())),
        });
        match upload {
            None => {
                Box::pin(timeout(wait, exchange).map(move |outcome| outcome.unwrap_or_else(|_| Err(no_answer(wait)))))
            }
            Some(progress) => Box::pin(with_upload(exchange, progress, wait, idle)),
        }
    }
}

#[derive(Clone)]
enum Progress {
    /// The body's source is being waited for, under its own time-out.
    AwaitingSource,
    /// The upstream has the next move, since this instant.
    Sending(Instant),
    Sent(Instant),
    Failed(Error),
}

/// Makes a request body report how far it has got.
fn follow(body: &mut Body) -> watch::Receiver<Progress> {
    let (report, progress) = watch::channel(Progress::Sending(Instant::now()));
    let mut source = std::mem::take(body);
    let length = source.length();
    let chunks = async_stream::try_stream! {
        // Only the end is waited for, so the steps before it wake nobody.
        let note = |now: Progress| _ = report.send_if_modified(|progress| {
            *progress = now;
            matches!(progress, Progress::Sent(_))
        });
        loop {
            note(Progress::AwaitingSource);
            let chunk = source.chunk().await.inspect_err(|error| note(Progress::Failed(error.clone())))?;
            let ended = source.length() == Some(0);
            note(if ended { Progress::Sent(Instant::now()) } else { Progress::Sending(Instant::now()) });
            match chunk {
                Some(chunk) => yield chunk,
                None => break,
            }
        }
    };
    *body = Body::stream(length, chunks);
    progress
}

async fn with_upload(
    exchange: impl Future<Output = Result<Response<Body>>>,
    progress: watch::Receiver<Progress>,
    wait: Duration,
    idle: Duration,
) -> Result<Response<Body>> {
    let mut ending = progress.clone();
    let mut exchange = pin!(async move {
        let response = exchange.await?;
        // A success counts only once the whole body has passed its checks and gone out.
        if response.status().is_success()
            && ending.wait_for(|progress| matches!(progress, Progress::Sent(_))).await.is_err()
        {
            return Err(Error::bad_reply("it reports success before it has the whole body"));
        }
        Ok(response)
    });
    let mut deadline = Instant::now() + wait.min(idle);
    loop {
        let outcome = timeout_at(deadline, &mut exchange).await;
        let (since, allowed) = match (outcome, progress.borrow().clone()) {
            (_, Progress::Failed(error)) => return Err(error),
            (Ok(outcome), _) => return outcome,
            (Err(_), Progress::AwaitingSource) => (Instant::now(), idle),
            (Err(_), Progress::Sending(since)) => (since, idle),
            (Err(_), Progress::Sent(since)) => (since, wait),
        };
        if since.elapsed() >= allowed {
            return Err(no_answer(allowed));
        }
        deadline = (since + allowed).min(Instant::now() + wait.min(idle));
    }
}

fn no_answer(waited: Duration) -> Error {
    ErrorKind::UpstreamTimeout.because(format!("The upstream was silent for {waited:?}."))
}

/// The gateway's own error if there is one among the causes; otherwise the connection broke.
fn transport_error(error: BoxError) -> Error {
    let causes = || std::iter::successors(Some(&*error as &dyn std::error::Error), |cause| cause.source());
    if let Some(own) = causes().find_map(|cause| cause.downcast_ref::<Error>()) {
        return own.clone();
    }
    if causes().any(|cause| cause.downcast_ref::<hyper::Error>().is_some_and(hyper::Error::is_parse)) {
        return Error::bad_reply(
            "it is not HTTP or its head is too large; check the scheme and port in the upstream's URL",
        );
    }
    let root = causes().last().map(ToString::to_string).unwrap_or_default();
    ErrorKind::UpstreamCut.because(format!("The connection to the upstream broke: {root}."))
}

struct UpstreamBody;

impl body_timeout::Sender for UpstreamBody {
    fn stalled(&self, waited: Duration) -> Error {
        no_answer(waited)
    }

    fn broke(&self, cause: BoxError) -> Error {
        transport_error(cause)
    }
}
