//! Drives a protocol's part reader and writer over a stream of bytes.

use bytes::Bytes;
use futures_util::Stream;

use crate::model::{Body, Error, Part, PartEvent, PartStream, PartsEnd, Result, next_event};

/// The most that one element or field of a listing may take.
const LARGEST_ITEM: usize = 64 << 10;
const USUAL_ITEM: usize = 256;
const LARGEST_LISTING: usize = 16 << 20;
/// Up to here a failure can still be a proper error, and the reply has a Content-Length.
const HELD_BYTES: usize = 32 << 10;
/// A batch this small stays in the processor's cache from reading to writing.
const BATCH_BYTES: usize = 32 << 10;
/// No listing spends fewer bytes on a full part, so a batch rarely has to grow.
const BYTES_PER_PART: usize = 110;

pub enum Step {
    /// This many bytes were read.
    Read(usize),
    /// Nothing can be read yet. If no more comes, this is what is wrong.
    Stuck(Error),
}

/// An incremental parser of one listing.
pub trait PartReader: Send {
    /// Reads at least one item from the start of `input`, which is not empty.
    fn step(&mut self, input: &[u8], parts: &mut Vec<Part>) -> Result<Step>;

    /// Fails unless the document has been closed.
    fn finish(&mut self) -> Result<PartsEnd>;
}

pub trait PartWriter: Send {
    fn begin(&mut self, out: &mut Vec<u8>);
    fn parts(&mut self, out: &mut Vec<u8>, parts: &[Part]);
    fn end(&mut self, out: &mut Vec<u8>, end: &PartsEnd);
}

/// Feeds a reader, keeping only the bytes of an item that is not yet whole.
struct Feeder {
    reader: Box<dyn PartReader>,
    pending: Vec<u8>,
    /// A stuck reader is tried again only at this length, so that a trickle is not quadratic.
    retry_at: usize,
    total: usize,
}

impl Feeder {
    fn feed(&mut self, mut chunk: &[u8], last: bool) -> Result<Vec<Part>> {
        self.total += chunk.len();
        if self.total > LARGEST_LISTING {
            return Err(Error::bad_reply(format_args!("a part listing is over {LARGEST_LISTING} bytes")));
        }
        let mut parts = Vec::with_capacity(chunk.len().div_ceil(BYTES_PER_PART));
        // Only enough is copied to finish the item that was cut; the rest is read where it lies.
        while !self.pending.is_empty() && (last || !chunk.is_empty()) {
            let carried = self.pending.len();
            let taken = chunk.len().min(carried.max(USUAL_ITEM));
            self.pending.extend_from_slice(&chunk[..taken]);
            if self.pending.len() < self.retry_at && !last {
                chunk = &chunk[taken..];
                continue;
            }
            let left = read_items(&mut *self.reader, &self.pending, last, &mut parts)?;
            self.retry_at = if left < USUAL_ITEM { 0 } else { left * 3 / 2 };
            if left <= taken {
                self.pending.clear();
                chunk = &chunk[taken - left..];
            } else {
                self.pending.drain(..carried + taken - left);
                chunk = &chunk[taken..];
            }
        }
        let left = read_items(&mut *self.reader, chunk, last, &mut parts)?;
        self.pending.extend_from_slice(&chunk[chunk.len() - left..]);
        Ok(parts)
    }
}

/// Reads as far as it can, and returns how many bytes are left.
fn read_items(reader: &mut dyn PartReader, mut input: &[u8], last: bool, parts: &mut Vec<Part>) -> Result<usize> {
    while !input.is_empty() {
        // The window makes the size limit the same wherever the chunks are cut.
        let window = &input[..input.len().min(LARGEST_ITEM)];
        match reader.step(window, parts)? {
            Step::Read(length) => input = &input[length..],
            Step::Stuck(fault) if last || window.len() == LARGEST_ITEM => return Err(fault.in_reply()),
            Step::Stuck(_) => break,
        }
    }
    Ok(input.len())
}

/// Parses parts as their bytes arrive.
pub fn read_parts(reader: Box<dyn PartReader>, mut body: Body) -> impl Stream<Item = Result<PartEvent>> + Send {
    let mut feeder = Feeder { reader, pending: Vec::new(), retry_at: 0, total: 0 };
    async_stream::try_stream! {
        while let Some(chunk) = body.chunk().await? {
            for batch in chunk.chunks(BATCH_BYTES) {
                let parts = feeder.feed(batch, false)?;
                if !parts.is_empty() {
                    yield PartEvent::Parts(parts);
                }
            }
        }
        let parts = feeder.feed(&[], true)?;
        if !parts.is_empty() {
            yield PartEvent::Parts(parts);
        }
        yield PartEvent::End(feeder.reader.finish()?.into());
    }
}

/// Writes parts as they arrive. An error from here comes before any byte is sent; a later one
/// breaks the body.
pub async fn write_parts(mut writer: Box<dyn PartWriter>, mut events: PartStream) -> Result<Body> {
    let mut out = Vec::with_capacity(2048);
    writer.begin(&mut out);
    while out.len() < HELD_BYTES {
        if write_next(&mut *writer, &mut events, &mut out).await? {
            return Ok(Body::whole(out));
        }
    }
    let rest = async_stream::try_stream! {
        let mut ended = false;
        while !ended {
            yield Bytes::from(std::mem::take(&mut out));
            ended = write_next(&mut *writer, &mut events, &mut out).await?;
        }
        yield Bytes::from(out);
    };
    Ok(Body::stream(None, rest))
}

/// Says whether the listing has ended.
async fn write_next(writer: &mut dyn PartWriter, events: &mut PartStream, out: &mut Vec<u8>) -> Result<bool> {
    match next_event(events).await? {
        PartEvent::Parts(parts) => writer.parts(out, &parts),
        PartEvent::End(end) => {
            writer.end(out, &end);
            return Ok(true);
        }
    }
    Ok(false)
}
