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

/// A TCP stream to a client or an upstream.
pub struct Nudged {
    stream: TcpStream,
    blocked: Option<Pin<Box<Sleep>>>,
}

impl Nudged {
    pub fn new(stream: TcpStream) -> Self {
        // Neither option is essential, so a failure is passed over.
        let _ = stream.set_nodelay(true);
        let _ = SockRef::from(&stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(Duration::from_secs(30)));
        Self { stream, blocked: None }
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
        let stream = Pin::new(&mut self.stream);
        // `send` is a shorter way through the kernel than `writev`.
        let attempt =
            if let [only] = slices { stream.poll_write(cx, only) } else { stream.poll_write_vectored(cx, slices) };
        if let Poll::Ready(written) = attempt {
            self.blocked = None;
            return Poll::Ready(written);
        }
        loop {
            ready!(self.blocked.get_or_insert_with(|| Box::pin(sleep(INTERVAL))).as_mut().poll(cx));
            self.blocked = None;
            match SockRef::from(&self.stream).send_vectored(slices) {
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
