//! Sockets in both directions, and signals.
//!
//! Each direction has a `socket` below any TLS, and an `http1_io` between that and hyper. Each of these files begins with
//! what goes wrong without it.

mod back_pressure;
pub mod inbound;
pub mod outbound;
pub mod signals;
mod tcp;

use tokio::io::{AsyncRead, AsyncWrite};

/// A connection, with or without TLS.
pub trait Io: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Io for T {}
