//! What the sockets of both directions share. Without it, a peer that reads slowly is cut off as idle.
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
    io::AsyncWrite,
    net::TcpStream,
    time::{Sleep, sleep},
};

const RETRY_INTERVAL: Duration = Duration::from_millis(100);

pub struct Tcp {
    pub stream: TcpStream,
    retry: Option<Pin<Box<Sleep>>>,
    /// Set when a write has stayed blocked for a whole interval.
    pub stalled: bool,
}

impl Tcp {
    pub fn new(stream: TcpStream) -> Self {
        // Neither option is essential, so a failure is passed over.
        let _ = stream.set_nodelay(true);
        let _ = SockRef::from(&stream).set_tcp_keepalive(&TcpKeepalive::new().with_time(Duration::from_secs(30)));
        Self { stream, retry: None, stalled: false }
    }

    /// Makes closing drop what is unsent, and show the peer an error in place of an end.
    pub fn reset_on_close(&self) {
        let _ = SockRef::from(&self.stream).set_linger(Some(Duration::ZERO));
    }

    pub fn poll_write(&mut self, cx: &mut Context<'_>, slices: &[IoSlice<'_>]) -> Poll<io::Result<usize>> {
        if let Poll::Ready(written) = Pin::new(&mut self.stream).poll_write_vectored(cx, slices) {
            self.retry = None;
            return Poll::Ready(written);
        }
        loop {
            ready!(self.retry.get_or_insert_with(|| Box::pin(sleep(RETRY_INTERVAL))).as_mut().poll(cx));
            (self.retry, self.stalled) = (None, true);
            match SockRef::from(&self.stream).send_vectored(slices) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                written => return Poll::Ready(written),
            }
        }
    }
}
