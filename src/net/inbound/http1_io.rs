//! An HTTP/1 client's connection as hyper sees it, above any TLS.
//!
//! hyper doubles its read buffer whenever a read fills it, and keeps it until the connection closes. Here it grows only
//! once that memory is reserved; otherwise unfinished heads would escape the memory limit.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    sync::{Arc, atomic::Ordering::Relaxed},
    task::{Context, Poll, ready},
};

use metrics::Counter;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::activity::Activity;
use crate::{
    model::{Budget, Reservation},
    net::{
        Io,
        back_pressure::{ReadLimit, read_at_most},
    },
};

/// Room for Baishan's 64 KB of metadata.
pub const LARGEST_HEAD: usize = 128 << 10;
/// One short of a buffer's size, so that the buffer does not double. A stalled upload holds two.
const USUAL_READ: usize = (64 << 10) - 1;
pub const LARGE_READ: usize = 1 << 20;
/// What a connection's own reservation covers.
const NARROW: usize = (16 << 10) - 1;
/// A longer one would leave the processor's cache while it waited.
const SHORT_REPLY: usize = 24 << 10;

pub struct Http1Io<I> {
    io: I,
    activity: Arc<Activity>,
    reservation: Reservation,
    shed: Counter,
    /// Bytes of a head that is not yet whole.
    head: usize,
    read_limit: ReadLimit,
    /// Something has been read, and nothing written since.
    owes_reply: bool,
}

impl<I> Http1Io<I> {
    pub fn new(io: I, activity: Arc<Activity>, budget: &Budget, shed: Counter) -> Self {
        let (reservation, read_limit) = (budget.for_large().reserve(), ReadLimit::new(USUAL_READ, LARGE_READ, budget));
        Self { io, activity, reservation, shed, head: 0, read_limit, owes_reply: false }
    }

    fn widen(&mut self, bytes: usize) -> bool {
        let granted = self.reservation.grow_to(bytes as u64).is_ok();
        self.activity.wide.fetch_or(granted, Relaxed);
        granted
    }
}

impl<I: Io> AsyncRead for Http1Io<I> {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let in_request = self.activity.working.load(Relaxed) > 0;
        if in_request {
            self.head = 0;
        }
        // A body can go on in narrow reads. A head cannot, and without it there is nothing to answer.
        if self.head > NARROW && !self.widen(3 * LARGEST_HEAD) {
            self.shed.increment(1);
            return Poll::Ready(Err(io::ErrorKind::OutOfMemory.into()));
        }
        let room = buffer.remaining();
        let Self { io, read_limit, activity, .. } = &mut *self;
        if activity.wide.load(Relaxed) {
            ready!(read_limit.poll_read(io, cx, buffer))?;
        } else if ready!(read_at_most(NARROW, io, cx, buffer))? == NARROW {
            self.widen(2 * USUAL_READ);
        }
        self.owes_reply = true;
        if !in_request {
            self.head += room - buffer.remaining();
        }
        Poll::Ready(Ok(()))
    }
}

impl<I: Io> AsyncWrite for Http1Io<I> {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.head = 0;
        self.read_limit.begin_body();
        // Other short replies that are due get ready first. Sent together, they wake the client less often, which saves
        // 5% of the CPU time of small requests.
        if std::mem::take(&mut self.owes_reply) && slices.iter().map(|slice| slice.len()).sum::<usize>() <= SHORT_REPLY
        {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        Pin::new(&mut self.io).poll_write_vectored(cx, slices)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(Pin::new(&mut self.io).poll_flush(cx))?;
        self.activity.write_limit.flushed(cx);
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_shutdown(cx)
    }
}
