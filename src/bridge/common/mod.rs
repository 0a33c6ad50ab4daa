//! What several layers use. Its calls go to the layer beneath whichever one uses it.

pub mod assembly;
pub mod bucket_cache;
mod built;
mod call;
pub mod cutter;
pub mod limits;
pub mod markers;
mod numbering;
pub mod parts;
mod read_ahead;
pub mod repeats;
pub mod snapshot;
pub mod sources;
pub mod stored_forms;
mod terms;
pub mod versioning;

pub use built::Keys;
pub use call::{Call, serve};
pub use numbering::{Numbering, PartMarker, PartNumbers};
pub use read_ahead::ReadAhead;
pub use terms::{RESERVED_PREFIX, SmallParts, Terms};
