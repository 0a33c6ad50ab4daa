//! Lets a slow reader be seen to make progress.
//!
//! The kernel reports a full socket as writable only once a third of its buffer, which can be
//! megabytes, has drained. It accepts bytes much sooner, so a blocked write is tried again now and then.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use socket2::{SockRef, TcpKeepalive};
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
    time::{Sleep, sleep},
};

const INTERVAL: Duration = Duration::from_millis(100);
const SHORT_MESSAGE: usize = 2 << 10;

/// A TCP stream to a client or an upstream.
pub struct Nudged {
    stream: TcpStream,
    blocked: Option<Pin<Box<Sleep>>>,
    stalled: bool,
}

impl Nudged {
    pub fn new(stream: TcpStream) -> Self {
        // Neither option is essential, so a failure is passed over.
        let _ = stream.set_nodelay(true);
        let _ = SockRef::from(&stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(Duration::from_secs(30)));
        Self { stream, blocked: None, stalled: false }
    }

    pub fn socket(&self) -> SockRef<'_> {
        SockRef::from(&self.stream)
    }

    /// Whether a write has stayed blocked for a whole interval since this was last asked.
    pub fn take_stalled(&mut self) -> bool {
        std::mem::take(&mut self.stalled)
    }

    /// Makes closing drop what is unsent, and show the peer an error in place of an end.
    pub fn reset_on_close(&self) {
        let _ = self.socket().set_linger(Some(Duration::ZERO));
    }
}

/// `send` is a shorter way through the kernel than `writev`, by more than it costs to join a short message.
fn poll_send(stream: Pin<&mut TcpStream>, cx: &mut Context<'_>, slices: &[IoSlice<'_>]) -> Poll<io::Result<usize>> {
    match slices {
        [only] => stream.poll_write(cx, only),
        [head, body] if head.len() + body.len() <= SHORT_MESSAGE => {
            let mut joined = [0; SHORT_MESSAGE];
            joined[..head.len()].copy_from_slice(head);
            joined[head.len()..][..body.len()].copy_from_slice(body);
            stream.poll_write(cx, &joined[..head.len() + body.len()])
        }
        _ => stream.poll_write_vectored(cx, slices),
    }
}

impl AsyncRead for Nudged {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Nudged {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let attempt = poll_send(Pin::new(&mut self.stream), cx, slices);
        if let Poll::Ready(written) = attempt {
            self.blocked = None;
            return Poll::Ready(written);
        }
        loop {
            ready!(self.blocked.get_or_insert_with(|| Box::pin(sleep(INTERVAL))).as_mut().poll(cx));
            (self.blocked, self.stalled) = (None, true);
            match self.socket().send_vectored(slices) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                written => return Poll::Ready(written),
            }
        }
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
