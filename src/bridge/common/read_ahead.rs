//! Asks for the later pages of a listing together, since part numbers tell about where each will begin.
//!
//! A guessed marker may name no part, and servers differ in what they make of that. So whoever takes a page must
//! check that it joins on to what has been read. Any other page, and any failure, is dropped, and the listing goes on
//! with the call that it would have made anyway.

use std::collections::VecDeque;

use futures_util::future::{BoxFuture, join_all};

use super::{call::Call, parts::BYTES_PER_HELD_PART};
use crate::model::{LAST_PART, PartNumber, Reservation, Result};

/// Enough for the largest upload in pages of 1000.
const MOST_CALLS: u64 = 10;
/// Reading ahead only saves time, so it gives way early. The calls' buffers may take as much again.
const BUDGET_SIXTEENTHS: u64 = 6;

pub struct ReadAhead<T> {
    pages: VecDeque<(PartNumber, T)>,
    memory: Option<Reservation>,
    has_failed: bool,
}

impl<T> Default for ReadAhead<T> {
    fn default() -> Self {
        Self { pages: VecDeque::new(), memory: None, has_failed: false }
    }
}

impl<T> ReadAhead<T> {
    /// Fetches pages whose markers are `stride` apart, if `wanted` more parts take several and none are waiting.
    pub async fn fetch<'a>(
        &mut self,
        call: &Call,
        (first, stride): (PartNumber, u32),
        wanted: u64,
        page: impl Fn(PartNumber) -> BoxFuture<'a, Result<T>>,
    ) {
        let stride = stride.max(1);
        let calls = wanted.min(LAST_PART.saturating_sub(first).into()).div_ceil(stride.into()).min(MOST_CALLS);
        if calls < 2 || self.has_failed || !self.pages.is_empty() {
            return;
        }
        let memory = self.memory.insert(call.context.memory.up_to_sixteenths(BUDGET_SIXTEENTHS).reserve());
        if memory.grow_to(calls * u64::from(stride) * BYTES_PER_HELD_PART).is_err() {
            return;
        }
        let markers = (first..).step_by(stride as usize).take(calls as usize);
        let pages = join_all(markers.clone().map(page)).await;
        self.has_failed = pages.iter().any(Result::is_err);
        self.pages = markers.zip(pages).filter_map(|(marker, page)| Some((marker, page.ok()?))).collect();
    }

    /// The first page that `joins` on to a listing that has come to `marker`, with the page's own marker.
    pub fn take(&mut self, marker: PartNumber, joins: impl Fn(PartNumber, &T) -> bool) -> Option<(PartNumber, T)> {
        std::iter::from_fn(|| self.pages.pop_front_if(|page| page.0 <= marker)).find(|page| joins(page.0, &page.1))
    }
}
