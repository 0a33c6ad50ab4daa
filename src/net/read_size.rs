//! How much of a body one HTTP/1 connection reads at a time.
//!
//! Large reads cost less CPU, but a stalled transfer holds what it last read. So a connection starts with small reads,
//! and a few at a time get large ones once they have proved to be fast. hyper grows its buffer to fit the reads, and
//! keeps it until the connection closes.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll, ready},
};

use tokio::{
    io::{AsyncRead, AsyncReadExt, ReadBuf},
    sync::{Semaphore, SemaphorePermit},
};

use crate::model::{Budget, Reservation};

/// More than the kernel takes for a peer that reads nothing.
const PROOF_OF_SPEED: usize = 6 << 20;
/// One being written, one waiting, and one held back until a digest is checked.
const READS_HELD: usize = 3;
/// How full the memory budget may be, in sixteenths.
const GRANTED_UP_TO: u64 = 4;

static PLACES: Semaphore = Semaphore::const_new(2);

pub struct ReadSize {
    usual: usize,
    large: usize,
    /// The bytes of the current body that came in full reads.
    proved: usize,
    places: &'static Semaphore,
    memory: Budget,
    grant: Option<(SemaphorePermit<'static>, Reservation)>,
}

impl ReadSize {
    pub fn new(usual: usize, large: usize, memory: &Budget) -> Self {
        Self { usual, large, proved: 0, places: &PLACES, memory: memory.up_to_sixteenths(GRANTED_UP_TO), grant: None }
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
        let (place, mut charge) = (self.places.try_acquire().ok()?, self.memory.reserve());
        charge.grow_to((READS_HELD * self.large) as u64).ok()?;
        Some((place, charge))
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

    fn connection(places: &'static Semaphore, memory: &Budget) -> ReadSize {
        ReadSize { places, ..ReadSize::new(USUAL, LARGE, memory) }
    }

    /// The size of the last read of a body that is always ready.
    fn read(size: &mut ReadSize, mebibytes: usize) -> usize {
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
    fn large_reads_are_charged_and_need_memory_to_spare() {
        static TWO: Semaphore = Semaphore::const_new(2);
        let memory = Budget::default().limited_to(16 * LARGE as u64);
        let mut connections = [(); 2].map(|()| connection(&TWO, &memory));
        assert_eq!(connections.each_mut().map(|size| read(size, 8)), [LARGE, USUAL]);
        assert_eq!(TWO.available_permits(), 1);
    }
}
