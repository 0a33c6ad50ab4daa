//! Supplies what the client's dialect promises and the upstream's lacks. It reads both sides as
//! data, so no code is written for a pair of dialects.
//!
//! It is a chain of layers. Each takes the operations that are its job, calls only the layer beneath, and may use
//! `common`. A new emulation goes above every layer whose work it needs.

mod admit;
mod buckets;
mod common;
mod copies;
mod listings;
mod objects;
mod opaque_etags;
mod settings;
mod staging;
mod unknown_length;
mod uploads;
mod versions;

use std::sync::Arc;

pub use common::{PartMarker, PartNumbers, SmallParts, Terms};

use crate::model::Store;

/// The way of an operation, top to bottom.
pub fn around(upstream: Store, terms: Terms) -> Store {
    let chain = [
        // Outermost, so that no other layer meets a marked ETag.
        opaque_etags::layer,
        // Before any body is read. From here on, attributes are in the form in which they are stored.
        admit::layer,
        // Before anything acts on a version.
        versions::layer,
        settings::layer,
        buckets::layer,
        // Above the two layers that make uploads of their own, whose parts are never staged.
        staging::layer,
        copies::layer,
        // Below the copies, whose sources need not state a length.
        unknown_length::layer,
        // Above this, part numbers are the client's.
        uploads::layer,
        listings::layer,
        objects::layer,
    ];
    let terms = Arc::new(terms);
    chain.iter().rev().fold(upstream, |beneath, layer| layer(beneath, &terms))
}
