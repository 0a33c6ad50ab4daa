//! Sockets: listeners, TLS, the upstream pool, the admin port, reloading and shutdown.

pub mod admin;
mod connect;
mod connection;
mod header_case;
pub mod listener;
mod pool;
pub mod reload;
mod reply_body;
pub mod signals;
mod socket;

pub use pool::Pool;

/// The most that a connection buffers in each direction.
const BUFFER_BYTES: usize = 400 << 10;
