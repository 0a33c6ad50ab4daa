//! Reads a socket in large pieces for rustls, which asks for as little as 4 KiB at a time.
//!
//! A buffer exists only while it holds something, so an idle connection has none.

use std::{
    io::{self, IoSlice},
    pin::{Pin, pin},
    task::{Context, Poll, ready},
};

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf};

const PIECE: usize = 64 << 10;
/// After a read of this size, the next one is likely to be large too.
const LARGE: usize = 4 << 10;

pub struct ReadAhead<I> {
    io: I,
    held: BytesMut,
    last_read: usize,
}

impl<I> ReadAhead<I> {
    pub fn new(io: I) -> Self {
        Self { io, held: BytesMut::new(), last_read: 0 }
    }
}

impl<I: AsyncRead + Unpin> AsyncRead for ReadAhead<I> {
    fn poll_read(self: Pin<&mut Self>, cx: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let (Self { io, held, last_read }, room) = (self.get_mut(), buffer.remaining());
        if held.is_empty() {
            if *last_read < LARGE {
                return Pin::new(io).poll_read(cx, buffer).map_ok(|()| *last_read = room - buffer.remaining());
            }
            let mut piece = BytesMut::with_capacity(PIECE);
            *last_read = ready!(pin!(io.read_buf(&mut piece)).poll(cx))?;
            *held = piece;
        }
        let length = held.len().min(room);
        buffer.put_slice(&held[..length]);
        held.advance(length);
        if held.is_empty() {
            *held = BytesMut::new();
        }
        Poll::Ready(Ok(()))
    }
}

impl<I: AsyncWrite + Unpin> AsyncWrite for ReadAhead<I> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write(cx, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write_vectored(cx, slices)
    }

    fn is_write_vectored(&self) -> bool {
        self.io.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_shutdown(cx)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn every_byte_comes_in_order_whatever_is_asked_for() {
        let content: Vec<u8> = (0..200_000u32).map(|n| (n % 251) as u8).collect();
        for asked in [1, LARGE - 1, LARGE, 17_000, PIECE + 1] {
            let (mut reader, mut space, mut read) = (ReadAhead::new(&content[..]), vec![0; asked], Vec::new());
            while let length @ 1.. = reader.read(&mut space).await.unwrap() {
                read.extend_from_slice(&space[..length]);
            }
            assert!(read == content, "{asked}");
        }
    }

    #[tokio::test]
    async fn a_long_reply_takes_two_reads_and_leaves_no_buffer() {
        let content = [7; 5 * LARGE];
        let (mut reader, mut space) = (ReadAhead::new(&content[..]), [0; LARGE]);
        for left in [4 * LARGE, 0, 0, 0, 0] {
            reader.read_exact(&mut space).await.unwrap();
            assert_eq!(reader.io.len(), left);
        }
        assert_eq!(reader.held.capacity(), 0);
    }
}
