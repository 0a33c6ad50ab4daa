//! A client's TCP socket. It reports its traffic to the time-outs, and closes so that the client learns the truth.
//!
//! With a plain close, a client that is still sending gets a broken pipe in place of its refusal, and an HTTP/1.0
//! client takes a reply that was cut short for a whole one.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    sync::{Arc, atomic::Ordering::Relaxed},
    task::{Context, Poll, ready},
    time::Duration,
};

use futures_util::future::BoxFuture;
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf},
    net::TcpStream,
    time::timeout,
};

use super::activity::Activity;
use crate::net::tcp::Tcp;

const LINGER_SILENCE: Duration = Duration::from_secs(1);
const LONGEST_LINGER: Duration = Duration::from_secs(30);

pub struct ClientSocket {
    /// Until it is shut down.
    tcp: Option<Tcp>,
    lingering: Option<BoxFuture<'static, ()>>,
    activity: Arc<Activity>,
}

impl Drop for ClientSocket {
    fn drop(&mut self) {
        if let Some(tcp) = self.tcp.as_ref().filter(|_| self.activity.cut_short.load(Relaxed)) {
            tcp.reset_on_close();
        }
    }
}

impl ClientSocket {
    pub fn new(stream: TcpStream, activity: Arc<Activity>) -> Self {
        Self { tcp: Some(Tcp::new(stream)), lingering: None, activity }
    }

    fn open(&mut self) -> io::Result<&mut Tcp> {
        self.tcp.as_mut().ok_or(io::ErrorKind::NotConnected.into())
    }
}

/// Closing with unread input resets the connection, so the rest is read and dropped first.
async fn linger(mut stream: TcpStream) {
    let _ = stream.shutdown().await;
    let mut scratch = vec![0; 16 << 10];
    let drain = async { while let Ok(Ok(1..)) = timeout(LINGER_SILENCE, stream.read(&mut scratch)).await {} };
    let _ = timeout(LONGEST_LINGER, drain).await;
}

impl AsyncRead for ClientSocket {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.open()?.stream)
            .poll_read(cx, buffer)
            .map_ok(|()| self.activity.mid_head.store(true, Relaxed))
    }
}

impl AsyncWrite for ClientSocket {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.open()?.poll_write(cx, slices).map(|written| written.inspect(|_| self.activity.progress()))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        if let Some(tcp) = this.tcp.take() {
            this.lingering = Some(Box::pin(linger(tcp.stream)));
        }
        if let Some(lingering) = &mut this.lingering {
            ready!(lingering.as_mut().poll(cx));
            this.lingering = None;
        }
        Poll::Ready(Ok(()))
    }
}
