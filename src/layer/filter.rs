//! Middleware that lets a request through or refuses it, without waiting. Unlike tower's, it keeps the error's type.

use std::{
    sync::Arc,
    task::{Context, Poll},
};

use futures_util::future::{Either, Ready, ready};
use tower::{Layer, Service, layer::layer_fn};

use crate::model::{Error, Result};

pub trait Predicate<Request> {
    type Passed;

    fn check(&self, request: Request) -> Result<Self::Passed>;
}

pub struct Filter<P, S> {
    predicate: Arc<P>,
    inner: S,
}

pub fn layer<P, S>(predicate: P) -> impl Layer<S, Service = Filter<P, S>> {
    let predicate = Arc::new(predicate);
    layer_fn(move |inner| Filter { predicate: predicate.clone(), inner })
}

impl<P, S: Clone> Clone for Filter<P, S> {
    fn clone(&self) -> Self {
        Self { predicate: self.predicate.clone(), inner: self.inner.clone() }
    }
}

impl<P: Predicate<Request>, S: Service<P::Passed, Error = Error>, Request> Service<Request> for Filter<P, S> {
    type Response = S::Response;
    type Error = Error;
    type Future = Either<S::Future, Ready<Result<S::Response>>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<()>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request) -> Self::Future {
        match self.predicate.check(request) {
            Ok(passed) => Either::Left(self.inner.call(passed)),
            Err(refusal) => Either::Right(ready(Err(refusal))),
        }
    }
}
