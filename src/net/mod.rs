//! Sockets: listeners, TLS, the upstream pool, the admin port, reloading and shutdown.

pub mod admin;
mod connect;
mod connection;
mod header_case;
pub mod listener;
mod nudge;
mod pool;
pub mod reload;
mod reply_body;
pub mod signals;
mod socket;
mod upstream_socket;

pub use pool::Pool;

/// What hyper buffers for a connection in each direction. Its read buffer can grow to twice this.
const BUFFER_BYTES: usize = 256 << 10;
