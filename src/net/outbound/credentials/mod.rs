//! Temporary credentials: where they come from, and keeping them fresh.

mod issuer;
mod renewal;

pub use issuer::{Issuer, Proof, Token};
pub use renewal::Renewal;
