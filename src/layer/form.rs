//! Turns an upload from an HTML form into a PUT. Its signature is in its body, so it is checked here.

use std::{
    sync::Arc,
    task::{self, Poll},
    time::Duration,
};

use futures_util::future::{BoxFuture, Either};
use http::{Method, Response};
use tokio::time::timeout;
use tower::{Service, ServiceExt};

use super::{ClientRequest, authenticate::Authenticate};
use crate::{
    model::{Body, Error, ErrorKind, OperationName, Result},
    protocol::form::{self, Accepted, Confirm, LONGEST_FIELDS},
};

/// The fields are held as they came, parsed, expanded and as headers.
const FIELDS_FACTOR: u64 = 4;

#[derive(Clone)]
pub struct Form<S> {
    inner: S,
    authenticate: Arc<Authenticate>,
    /// For all the fields together, since the sender is a stranger until they have come.
    patience: Duration,
}

impl<S> Form<S> {
    pub fn new(inner: S, authenticate: Authenticate, patience: Duration) -> Self {
        Self { inner, authenticate: Arc::new(authenticate), patience }
    }

    async fn admit(&mut self, mut request: ClientRequest) -> Result<(ClientRequest, Confirm)> {
        let Authenticate { codec, keys, anonymous, meters } = &*self.authenticate;
        let (head, body) = (&mut request.head, std::mem::take(&mut request.body));
        head.context.keep_memory(body.length().unwrap_or(u64::MAX).min(LONGEST_FIELDS as u64) * FIELDS_FACTOR)?;
        let late = |_| {
            ErrorKind::RequestTimeout.because(format!("The form's fields did not arrive within {:?}.", self.patience))
        };
        let (fields, file) = timeout(self.patience, form::read(head, body)).await.map_err(late)??;
        let refused = |refusal: &Error| meters.auth_failure(refusal.kind);
        let Accepted { caller, sizes, confirm } = codec.accept_form(head, &fields, keys).inspect_err(refused)?;
        let unsigned = || ErrorKind::AccessDenied.because("The form is not signed. It needs a policy and a signature.");
        let caller = caller.or_else(|| anonymous.clone()).ok_or_else(unsigned).inspect_err(refused)?;
        head.context.caller.get_or_init(|| caller);
        request.body = file.into_body(sizes)?;
        Ok((request, confirm))
    }
}

impl<S> Service<ClientRequest> for Form<S>
where
    S: Service<ClientRequest, Response = Response<Body>, Error = Error, Future: Send> + Clone + Send + 'static,
{
    type Response = Response<Body>;
    type Error = Error;
    type Future = Either<S::Future, BoxFuture<'static, Result<Response<Body>>>>;

    fn poll_ready(&mut self, cx: &mut task::Context<'_>) -> Poll<Result<()>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: ClientRequest) -> Self::Future {
        if (request.name, request.head.method()) != (OperationName::PutObject, &Method::POST) {
            return Either::Left(self.inner.call(request));
        }
        let mut form = self.clone();
        Either::Right(Box::pin(async move {
            let (request, confirm) = form.admit(request).await?;
            let mut response = form.inner.oneshot(request).await?;
            confirm(&mut response);
            Ok(response)
        }))
    }
}
