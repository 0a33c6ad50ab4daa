//! Cuts a body of unknown length into pieces that fit in memory.

use bytes::Bytes;
use futures_util::stream;

use super::{call::Call, limits};
use crate::model::{Action, Body, ErrorKind, Reservation, Result};

/// All such bodies together may take this many times the limit for one. A browser posts six forms at once.
const BODIES_AT_THE_LIMIT: u64 = 16;
const BLOCK: usize = 64 << 10;

/// It keeps its share of the budgets until it is dropped, so that an upload that has begun is not shed half-way.
pub struct Cutter {
    body: Body,
    size: u64,
    /// Read past the end of the last piece. Empty only at the start and the end.
    rest: Bytes,
    shares: [Reservation; 2],
}

impl Cutter {
    pub fn new(call: &Call, body: Body, size: u64) -> Self {
        let all_bodies = call.terms().unknown_lengths.limited_to(size.saturating_mul(BODIES_AT_THE_LIMIT));
        Self { body, size, rest: Bytes::new(), shares: [all_bodies.reserve(), call.context.memory.reserve()] }
    }

    pub async fn next_piece(&mut self, mut observe: impl FnMut(&[u8])) -> Result<Body> {
        let (mut blocks, mut block, mut length) = (Vec::new(), Vec::new(), 0);
        while self.refill().await? && length < self.size {
            let chunk = self.rest.split_to((self.size - length).min(self.rest.len() as u64) as usize);
            length += chunk.len() as u64;
            self.shares.iter_mut().try_for_each(|share| share.grow_to(length))?;
            observe(&chunk);
            // Copied, since a small chunk would keep its whole read buffer alive.
            block.extend_from_slice(&chunk);
            if block.len() >= BLOCK {
                blocks.push(Bytes::from(std::mem::take(&mut block).into_boxed_slice()));
            }
        }
        blocks.push(block.into());
        Ok(Body::stream(Some(length), stream::iter(blocks.into_iter().map(Ok))))
    }

    /// Says whether any byte is left.
    async fn refill(&mut self) -> Result<bool> {
        while self.rest.is_empty() {
            let Some(chunk) = self.body.chunk().await? else { return Ok(false) };
            self.rest = chunk;
        }
        Ok(true)
    }

    pub fn has_ended(&self) -> bool {
        self.rest.is_empty()
    }
}

/// Gives a part its length, if it lacks one. The result holds its memory.
pub async fn measure_part(call: &Call, action: &mut Action) -> Result<Option<Cutter>> {
    let Some(payload) = action.payload_mut().filter(|payload| payload.length.is_none()) else { return Ok(None) };
    let limit = call.terms().unknown_length_body;
    let mut cutter = Cutter::new(call, payload.take()?, limit);
    *payload = payload.with_body(cutter.next_piece(|_| {}).await?);
    if !cutter.has_ended() {
        let problem = format!("A part of unknown length may have at most {limit} bytes.");
        return Err(
            ErrorKind::MissingLength.because(problem + " Send Content-Length, or raise limits.unknown_length_body.")
        );
    }
    limits::check_size(call, action).map(|()| Some(cutter))
}
