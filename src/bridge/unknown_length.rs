//! Holds a body of unknown length in memory, because no upstream takes one.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use bytes::Bytes;
use futures_util::stream;

use crate::model::{Body, ErrorKind, Result};

/// All such bodies together may take this many times the limit for one.
const BODIES_AT_THE_LIMIT: u64 = 4;
const BLOCK: usize = 64 << 10;

#[derive(Clone, Debug)]
pub struct BufferBudget {
    pub largest_body: u64,
    pub held: Arc<AtomicU64>,
}

/// Gives its bytes back to the budget when dropped.
pub struct Reservation {
    held: Arc<AtomicU64>,
    bytes: u64,
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.held.fetch_sub(self.bytes, Relaxed);
    }
}

impl BufferBudget {
    pub async fn hold(&self, mut body: Body) -> Result<(Body, Reservation)> {
        let mut reservation = Reservation { held: self.held.clone(), bytes: 0 };
        let (mut blocks, mut block) = (Vec::new(), Vec::new());
        while let Some(chunk) = body.chunk().await? {
            let length = chunk.len() as u64;
            reservation.bytes += length;
            let held = self.held.fetch_add(length, Relaxed) + length;
            if reservation.bytes > self.largest_body {
                return Err(ErrorKind::MissingLength.because(format!(
                    "A body of unknown length may have at most {} bytes. Send Content-Length, or use a multipart upload.",
                    self.largest_body
                )));
            }
            if held > self.largest_body.saturating_mul(BODIES_AT_THE_LIMIT) {
                return Err(
                    ErrorKind::SlowDown.because("Too many bodies of unknown length are being held. Try again shortly.")
                );
            }
            // Copied, since a small chunk would keep its whole read buffer alive.
            block.extend_from_slice(&chunk);
            if block.len() >= BLOCK {
                blocks.push(Bytes::from(std::mem::take(&mut block).into_boxed_slice()));
            }
        }
        blocks.push(block.into());
        Ok((Body::stream(Some(reservation.bytes), stream::iter(blocks.into_iter().map(Ok))), reservation))
    }
}
