//! HTTP conventions that both protocols share.

pub mod clock;
mod credentials;
mod draft;
mod head;
pub mod headers;
pub mod hmac_signature;
pub mod object;
mod part_stream;
pub mod pattern;
pub mod percent;
mod query;
pub mod refusals;
pub mod request;
pub mod scan;
pub mod text;
pub mod upstream_error;
pub mod verify;

pub use credentials::{ClientKey, Credentials, Keyring};
pub use draft::{Draft, Endpoint, Prepared};
pub use head::Head;
pub use headers::HeaderNames;
pub use part_stream::{PartReader, PartWriter, Step, read_parts, write_parts};
pub use query::Query;

use http::{HeaderValue, Response, StatusCode, header::CONTENT_TYPE};

pub fn response<B>(status: StatusCode, content_type: Option<&'static str>, body: B) -> Response<B> {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    if let Some(content_type) = content_type {
        response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    }
    response
}
