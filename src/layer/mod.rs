//! Tower middleware, one to a file. [`crate::stack`] puts them in order.

pub mod authenticate;
pub mod authorize;
mod body_timeout;
pub mod call_upstream;
pub mod catch_panic;
pub mod cors;
pub mod filter;
pub mod form;
pub mod identify;
pub mod limit;
pub mod observe;
pub mod rename;
mod reserve;
pub mod respond;
pub mod retry;
pub mod route;
pub mod timeout;
pub mod translate;

use std::sync::Arc;

use http::{HeaderMap, Request, Version};

use crate::{
    model::{Body, Context, Error, OperationName},
    protocol::request::Head,
};

/// A request as it arrives, with its id.
pub struct Arrival {
    pub context: Arc<Context>,
    pub version: Version,
    pub headers: HeaderMap,
    pub body: Body,
    pub load: limit::Load,
}

/// tower-http's layers see the method and headers, and carry the rest as the body.
impl From<Arrival> for Request<Arrival> {
    fn from(mut arrival: Arrival) -> Self {
        let (method, headers) = (arrival.context.method.clone(), std::mem::take(&mut arrival.headers));
        let mut request = Request::new(arrival);
        (*request.method_mut(), *request.headers_mut()) = (method, headers);
        request
    }
}

impl From<Request<Arrival>> for Arrival {
    fn from(request: Request<Arrival>) -> Self {
        let (head, arrival) = request.into_parts();
        Self { headers: head.headers, ..arrival }
    }
}

/// A request whose address and operation are known.
pub struct ClientRequest {
    pub name: OperationName,
    /// Why it is not that operation after all. Only a caller who is let in is told.
    pub refusal: Option<Error>,
    pub version: Version,
    pub head: Head,
    pub body: Body,
    pub load: limit::Load,
}
