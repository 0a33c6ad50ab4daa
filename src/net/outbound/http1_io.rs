//! An upstream connection as hyper sees it, above any TLS.
//!
//! It counts hyper's buffers for the memory limit. It also holds a failed write back, since an upstream may refuse an
//! upload and close without reading it, and failing at once would lose the refusal.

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

use bytes::Bytes;
use http_body::{Frame, SizeHint};
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    time::{Sleep, sleep},
};

use crate::{
    model::{Body, Budget},
    net::{
        Io,
        back_pressure::{ReadLimit, WriteLimit, read_at_most},
    },
};

/// One short of a buffer's size, so that the buffer does not double. A stalled download holds one.
const USUAL_READ: usize = (128 << 10) - 1;
/// For a page of keys. It costs no more CPU, and saves a sixth of the memory of 32 listings at once.
const SMALL_READ: usize = (32 << 10) - 1;
pub const LARGE_READ: usize = 512 << 10;

/// How long a failed write waits for the reading side. What there is to read has already arrived.
const REFUSAL_WAIT: Duration = Duration::from_secs(1);

/// The flags that the parts of one upstream connection share.
#[derive(Default)]
pub struct Buffers {
    write_limit: WriteLimit,
    /// The largest seen, which hyper may keep for as long as the connection lives.
    pub largest: AtomicUsize,
    /// Set for each request.
    pub small_reads: AtomicBool,
}

pub struct RequestBody {
    pub body: Body,
    pub buffers: Arc<Buffers>,
}

impl http_body::Body for RequestBody {
    type Data = Bytes;
    type Error = <Body as http_body::Body>::Error;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let Self { body, buffers } = self.get_mut();
        buffers.write_limit.poll_frame(|| Pin::new(body).poll_frame(cx))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

pub struct Http1Io {
    io: Box<dyn Io>,
    buffers: Arc<Buffers>,
    read_limit: ReadLimit,
    read_ended: bool,
    write_failed: Option<(io::ErrorKind, Pin<Box<Sleep>>)>,
}

impl Http1Io {
    pub fn new(io: Box<dyn Io>, buffers: Arc<Buffers>, budget: &Budget) -> Self {
        let read_limit = ReadLimit::new(USUAL_READ, LARGE_READ, budget);
        Self { io, buffers, read_limit, read_ended: false, write_failed: None }
    }

    /// A failure is held until the reading side has ended.
    fn poll_output<T>(
        &mut self,
        cx: &mut Context<'_>,
        output: impl FnOnce(Pin<&mut dyn Io>, &mut Context<'_>) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        let (kind, patience) = match &mut self.write_failed {
            Some(failure) => failure,
            none => match ready!(output(Pin::new(&mut *self.io), cx)) {
                Err(error) => none.insert((error.kind(), Box::pin(sleep(REFUSAL_WAIT)))),
                done => return Poll::Ready(done),
            },
        };
        if !self.read_ended {
            ready!(patience.as_mut().poll(cx));
        }
        Poll::Ready(Err((*kind).into()))
    }
}

impl AsyncRead for Http1Io {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let room = buffer.remaining();
        self.buffers.largest.fetch_max(room, Relaxed);
        let Self { io, read_limit, buffers, .. } = &mut *self;
        let outcome = match buffers.small_reads.load(Relaxed) {
            true => ready!(read_at_most(SMALL_READ, io, cx, buffer)).map(drop),
            false => ready!(read_limit.poll_read(io, cx, buffer)),
        };
        self.read_ended |= room > 0 && buffer.remaining() == room;
        Poll::Ready(outcome)
    }
}

impl AsyncWrite for Http1Io {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        // A request's head comes first, from a buffer that grows to fit it.
        self.buffers.largest.fetch_max(slices.first().map_or(0, |slice| slice.len()), Relaxed);
        self.read_limit.begin_body();
        self.poll_output(cx, |io, cx| io.poll_write_vectored(cx, slices))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_output(cx, |io, cx| io.poll_flush(cx)))?;
        self.buffers.write_limit.flushed(cx);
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
        let (mut io, mut buffer) =
            (Http1Io::new(Box::new(near), Arc::default(), &Budget::default()), vec![0; LARGE_READ]);
        for (is_small, length) in [(true, SMALL_READ), (false, USUAL_READ)] {
            io.buffers.small_reads.store(is_small, Relaxed);
            assert_eq!(io.read(&mut buffer).await.unwrap(), length);
        }
    }
}
