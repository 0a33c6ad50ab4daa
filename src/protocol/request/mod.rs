//! Reads a client's request, as far as the protocols agree on it.

pub mod arguments;
mod forwarded;
mod head;
pub mod misaddressed;
pub mod passing;
mod query;
pub mod refusals;
mod route;
mod site;
pub mod verify;

pub use head::Head;
pub use query::Query;
pub use route::{Route, Routes, Served, SourceHeader, done, served};
pub use site::{Placement, Site};
