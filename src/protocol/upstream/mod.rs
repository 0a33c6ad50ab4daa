//! Builds a request to an upstream and reads its refusals, as far as the protocols agree on them.

mod draft;
mod reader;
pub mod upstream_error;
pub mod verbatim;

pub use draft::{Draft, Endpoint, Prepared};
pub use reader::{Reader, Received};
