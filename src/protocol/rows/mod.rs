//! The rows of listings, read and written as their bytes move.
//!
//! A row in its usual form is read by [`Scan`], and any other by serde_json or quick-xml. Parts are passed on as they
//! come. Keys are kept until their page is whole, so that a page that breaks off can be asked for again.

mod key_listing;
mod part_stream;
mod pattern;
mod scan;
#[cfg(test)]
pub mod strategies;
pub mod write;

pub use key_listing::{KeyListing, RowReader};
pub use part_stream::{PartReader, PartWriter, Step, read_parts, write_parts};
pub use pattern::PartRow;
pub use scan::{Scan, Syntax, Value};
