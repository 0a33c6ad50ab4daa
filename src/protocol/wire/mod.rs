//! The HTTP conventions that every half of every protocol shares: header names, escapes and text.

pub mod conditions;
pub mod fields;
pub mod headers;
pub mod object;
pub mod original_policy;
pub mod percent;
pub mod repeats;
pub mod text;

pub use headers::HeaderNames;

use http::{HeaderValue, Response, StatusCode, header::CONTENT_TYPE};

use super::Content;
use crate::model::Body;

/// The parameter that selects the gateway's own call. Every signature covers it.
pub const MIGRATE: &str = "partway-migrate";

pub fn response<B>(status: StatusCode, content_type: Option<&'static str>, body: B) -> Response<B> {
    let mut response = Response::new(body);
    (*response.status_mut(), *response.headers_mut()) = (status, headers::usual_map());
    if let Some(content_type) = content_type {
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    }
    response
}

/// A response without a body.
pub fn empty(status: StatusCode) -> Response<Content> {
    response(status, None, Content::Body(Body::default()))
}
