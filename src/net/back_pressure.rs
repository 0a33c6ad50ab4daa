//! How much of a body an HTTP/1 connection holds while its reader is slow.
//!
//! A hundred stalled downloads take 34 MiB. Left to hyper, they take 104 MiB without [`ReadLimit`], and 131 MiB without
//! [`WriteLimit`].

use std::{
    io,
    pin::Pin,
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    task::{Context, Poll, ready},
};

use bytes::Bytes;
use http_body::Frame;
use tokio::{
    io::{AsyncRead, AsyncReadExt, ReadBuf},
    sync::{Semaphore, SemaphorePermit},
};

use crate::model::{Budget, Reservation};

/// Smaller chunks are gathered up to this, to go out in one write.
const FULL_WRITE: usize = 64 << 10;
/// More than the kernel takes for a peer that reads nothing.
const PROOF_OF_SPEED: usize = 6 << 20;
/// One being written, one waiting, and one held back until a digest is checked.
const READS_HELD: usize = 3;
/// How full the memory budget may be, in sixteenths.
const GRANTED_UP_TO: u64 = 4;

static PLACES: Semaphore = Semaphore::const_new(2);

/// Keeps a body one chunk ahead of its socket. hyper would take another chunk as soon as one byte of the last has gone.
///
/// It is shared by a connection's socket and its bodies, which one task polls.
#[derive(Default)]
pub struct WriteLimit {
    unflushed: AtomicUsize,
    holding: AtomicBool,
}

impl WriteLimit {
    pub fn poll_frame<E>(
        &self,
        next: impl FnOnce() -> Poll<Option<Result<Frame<Bytes>, E>>>,
    ) -> Poll<Option<Result<Frame<Bytes>, E>>> {
        if self.unflushed.load(Relaxed) >= FULL_WRITE {
            self.holding.store(true, Relaxed);
            return Poll::Pending;
        }
        let frame = ready!(next());
        if let Some(data) = frame.as_ref().and_then(|frame| frame.as_ref().ok()?.data_ref()) {
            self.unflushed.fetch_add(data.len(), Relaxed);
        }
        Poll::Ready(frame)
    }

    /// The socket has taken everything.
    pub fn flushed(&self, cx: &Context<'_>) {
        self.unflushed.store(0, Relaxed);
        if self.holding.load(Relaxed) {
            self.holding.store(false, Relaxed);
            cx.waker().wake_by_ref();
        }
    }
}

/// Keeps reads small, since hyper grows its buffer to fit them, and keeps it until the connection closes.
///
/// A few connections at a time get large reads once they have proved to be fast. Without those, a long download costs
/// 10% more CPU, and a long upload 45% more.
pub struct ReadLimit {
    usual: usize,
    large: usize,
    /// The bytes of the current body that came in full reads.
    proved: usize,
    places: &'static Semaphore,
    budget: Budget,
    grant: Option<(SemaphorePermit<'static>, Reservation)>,
}

impl ReadLimit {
    pub fn new(usual: usize, large: usize, budget: &Budget) -> Self {
        Self { usual, large, proved: 0, places: &PLACES, budget: budget.up_to_sixteenths(GRANTED_UP_TO), grant: None }
    }

    /// Many short bodies prove nothing.
    pub fn begin_body(&mut self) {
        self.proved = 0;
    }

    pub fn poll_read(
        &mut self,
        io: impl AsyncRead + Unpin,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let most = if self.grant.is_some() { self.large } else { self.usual };
        if ready!(read_at_most(most, io, cx, buffer))? == self.usual && self.grant.is_none() {
            self.proved += self.usual;
            if self.proved > PROOF_OF_SPEED {
                (self.proved, self.grant) = (0, self.ask_for_grant());
            }
        }
        Poll::Ready(Ok(()))
    }

    fn ask_for_grant(&self) -> Option<(SemaphorePermit<'static>, Reservation)> {
        let (place, mut reservation) = (self.places.try_acquire().ok()?, self.budget.reserve());
        reservation.grow_to((READS_HELD * self.large) as u64).ok()?;
        Some((place, reservation))
    }
}

/// Returns how many bytes were read.
pub fn read_at_most(
    most: usize,
    io: impl AsyncRead + Unpin,
    cx: &mut Context<'_>,
    buffer: &mut ReadBuf<'_>,
) -> Poll<io::Result<usize>> {
    let before = buffer.remaining();
    Pin::new(&mut io.take(most as u64)).poll_read(cx, buffer).map_ok(|()| before - buffer.remaining())
}

#[cfg(test)]
mod tests {
    use std::task::Waker;

    use super::*;

    const USUAL: usize = 64 << 10;
    const LARGE: usize = 256 << 10;

    fn connection(places: &'static Semaphore, budget: &Budget) -> ReadLimit {
        ReadLimit { places, ..ReadLimit::new(USUAL, LARGE, budget) }
    }

    /// The size of the last read of a body that is always ready.
    fn read(size: &mut ReadLimit, mebibytes: usize) -> usize {
        let (source, mut space, mut total, mut last) = (vec![0; 2 * LARGE], vec![0; 2 * LARGE], 0, 0);
        size.begin_body();
        while total < mebibytes << 20 {
            let mut buffer = ReadBuf::new(&mut space);
            assert!(size.poll_read(&source[..], &mut Context::from_waker(Waker::noop()), &mut buffer).is_ready());
            last = buffer.filled().len();
            total += last;
        }
        last
    }

    #[test]
    fn only_a_long_body_gets_large_reads_and_only_while_there_is_a_place() {
        static ONE: Semaphore = Semaphore::const_new(1);
        let [mut first, mut second] = [(); 2].map(|()| connection(&ONE, &Budget::default()));
        assert_eq!([5, 5, 8, 1].map(|length| read(&mut first, length)), [USUAL, USUAL, LARGE, LARGE]);
        assert_eq!(read(&mut second, 8), USUAL);
        drop(first);
        assert_eq!(read(&mut second, 8), LARGE);
    }

    #[test]
    fn large_reads_are_reserved_and_need_memory_to_spare() {
        static TWO: Semaphore = Semaphore::const_new(2);
        let budget = Budget::default().limited_to(16 * LARGE as u64);
        let mut connections = [(); 2].map(|()| connection(&TWO, &budget));
        assert_eq!(connections.each_mut().map(|size| read(size, 8)), [LARGE, USUAL]);
        assert_eq!(TWO.available_permits(), 1);
    }
}
