//! Drives a protocol's part reader and writer over a stream of bytes.

use bytes::Bytes;
use futures_util::Stream;

use crate::model::{Body, Error, Part, PartEvent, PartStream, PartsEnd, Result, next_event};

/// The most that one element or field of a listing may take.
const LARGEST_ITEM: usize = 64 << 10;
const LARGEST_LISTING: usize = 16 << 20;
/// Up to here a failure can still be a proper error, and the reply has a Content-Length.
const HELD_BYTES: usize = 32 << 10;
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
    fn feed(&mut self, chunk: &[u8], last: bool) -> Result<Vec<Part>> {
        self.total += chunk.len();
        if self.total > LARGEST_LISTING {
            return Err(Error::bad_reply(format_args!("a part listing is over {LARGEST_LISTING} bytes")));
        }
        let carried = !self.pending.is_empty();
        if carried {
            self.pending.extend_from_slice(chunk);
        }
        let mut input = if carried { &self.pending[..] } else { chunk };
        if input.is_empty() || input.len() < self.retry_at && !last {
            return Ok(Vec::new());
        }
        let mut parts = Vec::with_capacity(input.len() / BYTES_PER_PART + 1);
        while !input.is_empty() {
            // The window makes the size limit the same wherever the chunks are cut.
            let window = &input[..input.len().min(LARGEST_ITEM)];
            match self.reader.step(window, &mut parts)? {
                Step::Read(length) => input = &input[length..],
                Step::Stuck(fault) if last || window.len() == LARGEST_ITEM => return Err(fault.in_reply()),
                Step::Stuck(_) => break,
            }
        }
        self.retry_at = if input.len() < 1024 { 0 } else { input.len() * 3 / 2 };
        self.pending = input.to_vec();
        Ok(parts)
    }
}

/// Parses parts as their bytes arrive.
pub fn read_parts(reader: Box<dyn PartReader>, mut body: Body) -> impl Stream<Item = Result<PartEvent>> + Send {
    let mut feeder = Feeder { reader, pending: Vec::new(), retry_at: 0, total: 0 };
    async_stream::try_stream! {
        loop {
            let chunk = body.chunk().await?;
            let last = chunk.is_none();
            let parts = feeder.feed(&chunk.unwrap_or_default(), last)?;
            if !parts.is_empty() {
                yield PartEvent::Parts(parts);
            }
            if last {
                break;
            }
        }
        yield PartEvent::End(feeder.reader.finish()?);
    }
}

/// Writes parts as they arrive. An error from here comes before any byte is sent; a later one
/// breaks the body.
pub async fn write_parts(mut writer: Box<dyn PartWriter>, mut events: PartStream) -> Result<Body> {
    let mut out = Vec::with_capacity(1000);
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
