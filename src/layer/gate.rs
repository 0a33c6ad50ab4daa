//! Middleware that lets a request through or refuses it, without waiting for anything.

use std::{
    sync::Arc,
    task::{Context, Poll},
};

use futures_util::future::{Either, Ready, ready};
use tower::{Layer, Service, layer::layer_fn};

use crate::model::{Error, Result};

pub trait Check<Request> {
    type Passed;

    fn check(&self, request: Request) -> Result<Self::Passed>;
}

pub struct Gate<C, S> {
    check: Arc<C>,
    inner: S,
}

pub fn layer<C, S>(check: C) -> impl Layer<S, Service = Gate<C, S>> {
    let check = Arc::new(check);
    layer_fn(move |inner| Gate { check: check.clone(), inner })
}

impl<C, S: Clone> Clone for Gate<C, S> {
    fn clone(&self) -> Self {
        Self { check: self.check.clone(), inner: self.inner.clone() }
    }
}

impl<C: Check<Request>, S: Service<C::Passed, Error = Error>, Request> Service<Request> for Gate<C, S> {
    type Response = S::Response;
    type Error = Error;
    type Future = Either<S::Future, Ready<Result<S::Response>>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<()>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request) -> Self::Future {
        match self.check.check(request) {
            Ok(passed) => Either::Left(self.inner.call(passed)),
            Err(refusal) => Either::Right(ready(Err(refusal))),
        }
    }
}
