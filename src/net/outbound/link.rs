//! An upstream connection as hyper sees it, above any TLS: how it ends, and how far its buffers have grown.

use std::{
    io::{self, IoSlice},
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
    time::Duration,
};

use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    time::{Sleep, sleep},
};

use crate::{
    model::Budget,
    net::{
        Io,
        pace::Pace,
        read_size::{ReadSize, read_at_most},
    },
};

/// One short of a buffer's size, so that the buffer does not double. A stalled download holds one.
const USUAL_READ: usize = (128 << 10) - 1;
/// For a page of keys. It costs no more CPU, and hyper's buffer stays at a quarter of the size.
const SMALL_READ: usize = (32 << 10) - 1;
pub const LARGE_READ: usize = 512 << 10;

/// How long a failed write waits for the reading side. What there is to read has already arrived.
const LAST_WORDS: Duration = Duration::from_secs(1);

pub struct Link {
    io: Box<dyn Io>,
    read_size: ReadSize,
    read_ended: bool,
    write_failed: Option<(io::ErrorKind, Pin<Box<Sleep>>)>,
    pub pace: Arc<Pace>,
    /// The largest buffer seen, which hyper may keep for as long as the connection lives.
    pub largest_buffer: Arc<AtomicUsize>,
    /// Set for each request.
    pub small_reads: Arc<AtomicBool>,
}

impl Link {
    pub fn new(io: Box<dyn Io>, memory: &Budget) -> Self {
        let read_size = ReadSize::new(USUAL_READ, LARGE_READ, memory);
        Self {
            io,
            read_size,
            read_ended: false,
            write_failed: None,
            pace: Arc::default(),
            largest_buffer: Arc::default(),
            small_reads: Arc::default(),
        }
    }

    /// An upstream may refuse an upload and close without reading it. Failing at once would lose the
    /// refusal, so the failure is held until the reading side has ended.
    fn poll_output<T>(
        &mut self,
        cx: &mut Context<'_>,
        output: impl FnOnce(Pin<&mut dyn Io>, &mut Context<'_>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        let (kind, patience) = match &mut self.write_failed {
            Some(failure) => failure,
            none => match ready!(output(Pin::new(&mut *self.io), cx)) {
                Err(error) => none.insert((error.kind(), Box::pin(sleep(LAST_WORDS)))),
                done => return Poll::Ready(done),
            },
        };
        if !self.read_ended {
            ready!(patience.as_mut().poll(cx));
        }
        Poll::Ready(Err((*kind).into()))
    }
}

impl AsyncRead for Link {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let room = buffer.remaining();
        self.largest_buffer.fetch_max(room, Relaxed);
        let Self { io, read_size, small_reads, .. } = &mut *self;
        let outcome = match small_reads.load(Relaxed) {
            true => ready!(read_at_most(SMALL_READ, io, cx, buffer)).map(drop),
            false => ready!(read_size.poll_read(io, cx, buffer)),
        };
        self.read_ended |= room > 0 && buffer.remaining() == room;
        Poll::Ready(outcome)
    }
}

impl AsyncWrite for Link {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        // A request's head comes first, from a buffer that grows to fit it.
        self.largest_buffer.fetch_max(slices.first().map_or(0, |slice| slice.len()), Relaxed);
        self.read_size.begin_body();
        self.poll_output(cx, |io, cx| io.poll_write_vectored(cx, slices))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_output(cx, |io, cx| io.poll_flush(cx)))?;
        self.pace.flushed(cx);
        Poll::Ready(Ok(()))
    }

    /// Never waits: hyper hands back a queued request only once this is done.
    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let _ = Pin::new(&mut self.io).poll_shutdown(cx);
        Poll::Ready(Ok(()))
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    use super::*;

    #[tokio::test]
    async fn reads_are_small_only_while_that_is_asked_for() {
        let (near, mut far) = tokio::io::duplex(LARGE_READ);
        far.write_all(&vec![0; LARGE_READ]).await.unwrap();
        let (mut link, mut buffer) = (Link::new(Box::new(near), &Budget::default()), vec![0; LARGE_READ]);
        for (is_small, length) in [(true, SMALL_READ), (false, USUAL_READ)] {
            link.small_reads.store(is_small, Relaxed);
            assert_eq!(link.read(&mut buffer).await.unwrap(), length);
        }
    }
}
