//! Builds a request to an upstream and reads its refusals, as far as the protocols agree on them.

mod draft;
mod key_listing;
mod reader;
pub mod upstream_error;
pub mod verbatim;

pub use draft::{Draft, Endpoint, Prepared};
pub use key_listing::{KeyListing, RowReader};
pub use reader::{Reader, Received};
