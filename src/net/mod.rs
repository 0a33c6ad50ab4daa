//! Sockets in both directions, and signals.

pub mod inbound;
mod nudge;
pub mod outbound;
mod pace;
mod read_size;
pub mod signals;

use tokio::io::{AsyncRead, AsyncWrite};

/// A connection, with or without TLS.
pub trait Io: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Io for T {}
