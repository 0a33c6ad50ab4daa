//! Part listings that are read and written as their bytes move.

mod part_stream;
pub mod pattern;
pub mod rows;
pub mod scan;
#[cfg(test)]
pub mod strategies;

pub use part_stream::{PartReader, PartWriter, Step, read_parts, write_parts};
