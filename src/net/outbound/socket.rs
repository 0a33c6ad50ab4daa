//! A TCP socket to an upstream.
//!
//! With a plain one, an upload that the upstream takes slowly times out while it drains, and a request that has been
//! given up on still arrives whole.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    task::{Context, Poll, ready},
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
};

use super::read_ahead::ReadAhead;
use crate::net::tcp::Tcp;

/// What the kernel may hold unsent for a peer not known to be fast. The wait for a reply starts at
/// the last write, so megabytes draining slowly after it would count as the upstream's silence.
const SHORT_QUEUE: u32 = 64 << 10;
/// A short queue costs a fast upload a quarter more CPU, so it is lifted after this much has gone
/// out without a stall.
const PROOF_OF_SPEED: usize = 2 << 20;

pub struct UpstreamSocket {
    tcp: Tcp,
    /// Set once TLS begins.
    pub read_ahead: Option<ReadAhead>,
    /// Bytes written since the last stall or reply.
    unstalled: usize,
    unanswered: bool,
}

impl UpstreamSocket {
    pub fn new(stream: TcpStream) -> Self {
        let socket = Self { tcp: Tcp::new(stream), read_ahead: None, unstalled: 0, unanswered: false };
        socket.limit_unsent(SHORT_QUEUE);
        socket
    }

    fn limit_unsent(&self, _bytes: u32) {
        #[cfg(target_os = "linux")]
        let _ = socket2::SockRef::from(&self.tcp.stream).set_tcp_notsent_lowat(_bytes);
    }

    fn set_unstalled(&mut self, bytes: usize) {
        let is_fast = bytes >= PROOF_OF_SPEED;
        if is_fast != (self.unstalled >= PROOF_OF_SPEED) {
            // 0 is the system's default, which is no limit.
            self.limit_unsent(if is_fast { 0 } else { SHORT_QUEUE });
        }
        self.unstalled = bytes;
    }
}

impl Drop for UpstreamSocket {
    fn drop(&mut self) {
        if self.unanswered {
            self.tcp.reset_on_close();
        }
    }
}

impl AsyncRead for UpstreamSocket {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let Self { tcp, read_ahead, .. } = &mut *self;
        ready!(match read_ahead {
            Some(ahead) => ahead.poll_read(&mut tcp.stream, cx, buffer),
            None => Pin::new(&mut tcp.stream).poll_read(cx, buffer),
        })?;
        self.unanswered = false;
        self.set_unstalled(0);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for UpstreamSocket {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let attempt = self.tcp.poll_write(cx, slices);
        let before = if std::mem::take(&mut self.tcp.stalled) { 0 } else { self.unstalled };
        let written = if let Poll::Ready(Ok(written)) = attempt { written } else { 0 };
        self.set_unstalled(before.saturating_add(written));
        self.unanswered |= written > 0;
        attempt
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.tcp.stream).poll_shutdown(cx)
    }
}
