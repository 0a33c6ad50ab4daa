//! Reserves what a request holds in memory from the process's budget, before it is held.

use std::sync::Arc;

use bytes::Bytes;
use http::{Version, request::Parts};

use crate::{
    model::{Body, Budget, Context, MIB, OperationName, Reservation, Result},
    protocol::rows::KeyListing,
};

/// A request's own state, a connection to the upstream, and a body within `INCLUDED`.
const REQUEST: u64 = 64 << 10;
/// Never refused, so that a write is not shed for its short reply after the upstream has done it.
const INCLUDED: u64 = 16 << 10;
/// A refused request, until its refusal has been read.
const REFUSED: u64 = 16 << 10;
/// A head is held as it came, decoded, and written again for the upstream.
const HEAD_FACTOR: u64 = 4;
const HEADER: u64 = 64;
/// What an HTTP/2 client may send of a body that nobody reads yet.
pub const STREAM_WINDOW: u32 = 512 << 10;
/// Three reads from a client: one being written, one waiting, and one held back until a digest is checked. Or two
/// from an upstream.
const TRANSFER: u64 = 384 << 10;
/// A document is held as text, parsed, and written again in another form.
const DOCUMENT_FACTOR: u64 = 4;
/// What each XML tag or JSON object adds once parsed, however short its text.
const NODE: u64 = 160;
/// The XML reader stops at half as many elements.
const MOST_TAGS: u64 = 240_000;
/// Room for 1,000 long keys, each with an error.
const DELETE_REPORT: u64 = 2 * MIB;
/// What documents may hold together while they arrive. Small ones are exempt, so large ones cannot starve them.
const ALL_DOCUMENTS: u64 = 64 * MIB;
const SMALL_DOCUMENT: u64 = 64 << 10;

/// A request's first reservation, and whether there was room for it. One without room must be refused.
pub fn request(memory: &Budget, head: &Parts, body_length: Option<u64>) -> (Reservation, bool) {
    let target = head.uri.path_and_query().map_or(0, |target| target.as_str().len()) as u64;
    let headers = head.headers.iter().map(|(name, value)| (name.as_str().len() + value.len()) as u64 + HEADER);
    let head_bytes = target + headers.sum::<u64>();
    let window = match head.version {
        Version::HTTP_2 => body_length.unwrap_or(u64::MAX).min(STREAM_WINDOW.into()),
        _ => 0,
    };
    let mut reservation = memory.reserve();
    let admitted = reservation.grow_to(REQUEST + head_bytes * HEAD_FACTOR + window).is_ok();
    reservation.overdraw_to(REFUSED + head_bytes + target);
    (reservation, admitted)
}

/// Keeps `reservation` for as long as `bytes`, which can wait for a slow reader after their body has ended.
pub fn attach(bytes: Bytes, reservation: impl Send + 'static) -> Bytes {
    struct Held<T>(Bytes, T);
    impl<T> AsRef<[u8]> for Held<T> {
        fn as_ref(&self) -> &[u8] {
            &self.0
        }
    }
    Bytes::from_owner(Held(bytes, reservation))
}

/// Passes on a body that streams from one connection to another, an object or a part listing.
pub fn transfer(context: &Context, mut body: Body) -> Result<Body> {
    let length = body.length();
    if length.is_some_and(|length| length <= INCLUDED) {
        return Ok(body);
    }
    let mut reservation = context.memory.reserve();
    // A read buffer can be twice the size of what it holds.
    reservation.grow_to(length.map_or(TRANSFER, |length| length.saturating_mul(2).min(TRANSFER)))?;
    let reservation = Arc::new(reservation);
    let chunks = async_stream::try_stream! {
        while let Some(chunk) = body.chunk().await? {
            yield if body.length() == Some(0) { attach(chunk, reservation.clone()) } else { chunk };
        }
    };
    Ok(Body::stream(length, chunks))
}

/// Reads a client's or an upstream's document whole. What is made of it lives until the request ends.
pub async fn document(context: &Context, body: Body, limit: u64) -> Result<Bytes> {
    // The keys are gone by now, and their report follows the list of them, which had its reservation.
    let reports_deletes =
        context.operation.get() == Some(&OperationName::DeleteObjects) && context.upstream_request_id().is_some();
    let reserve = |length: u64, nodes: u64| match reports_deletes && length <= DELETE_REPORT {
        true => Ok(()),
        false => keep_document(context, length, nodes),
    };
    let announced = announced(&body, limit);
    reserve(announced, 0)?;
    let mut document = Vec::with_capacity(announced as usize);
    let keep = |chunk: &[u8]| {
        reserve(announced.max((document.len() + chunk.len()) as u64), 0)?;
        document.extend_from_slice(chunk);
        Ok(())
    };
    body.for_each(limit, keep).await?;
    reserve(document.len() as u64, nodes(&document))?;
    Ok(document.into())
}

/// Feeds `listing` to the end of its body. A row that it has read counts as one node.
pub async fn key_listing(context: &Context, body: Body, limit: u64, listing: &mut KeyListing<'_>) -> Result<()> {
    let (announced, mut length) = (announced(&body, limit), 0);
    keep_document(context, announced, 0)?;
    let feed = |chunk: &[u8]| {
        length += chunk.len() as u64;
        keep_document(context, announced.max(length), listing.rows() as u64)?;
        listing.feed(chunk);
        Ok(())
    };
    body.for_each(limit, feed).await?;
    keep_document(context, length, listing.rows() as u64 + nodes(listing.unread()))
}

/// Reserved at once, so that of many large documents some are finished, and not all of them half.
fn announced(body: &Body, limit: u64) -> u64 {
    body.length().filter(|length| *length <= limit).unwrap_or(0)
}

fn keep_document(context: &Context, length: u64, nodes: u64) -> Result<()> {
    match length * DOCUMENT_FACTOR + nodes * NODE {
        cost if cost <= 2 * INCLUDED => Ok(()),
        cost => context.keep_memory(cost),
    }
}

fn nodes(document: &[u8]) -> u64 {
    // The first byte rules out one syntax, unless it is white space or a byte-order mark.
    let count = |mark, unless| match document.first() == Some(&unless) {
        true => 0,
        false => memchr::memchr_iter(mark, document).count() as u64,
    };
    count(b'<', b'{').min(MOST_TAGS) + count(b'{', b'<')
}

/// Holds a document to the budget that all share while they arrive.
pub fn counted(mut body: Body, documents: &Budget) -> Body {
    let (length, mut reservation) = (body.length(), documents.limited_to(ALL_DOCUMENTS).reserve());
    let chunks = async_stream::try_stream! {
        let mut received = 0u64;
        while let Some(chunk) = body.chunk().await? {
            received += chunk.len() as u64;
            reservation.grow_to(received.saturating_sub(SMALL_DOCUMENT))?;
            yield chunk;
        }
    };
    Body::stream(length, chunks)
}

#[cfg(test)]
mod tests {
    use http::{HeaderValue, Method, Uri};

    use super::*;

    fn context(memory: &Budget) -> Context {
        Context::new(Method::POST, Uri::default(), memory.clone())
    }

    #[tokio::test]
    async fn the_report_of_a_finished_write_is_read_even_without_room() {
        let context = context(&Budget::default().limited_to(0));
        let report = |keys| Body::whole("<Deleted><Key>key</Key></Deleted>".repeat(keys));
        assert!(document(&context, report(10), MIB).await.is_ok());
        context.operation.set(OperationName::DeleteObjects).unwrap();
        assert!(Budget::refused(&document(&context, report(1000), MIB).await.unwrap_err()));
        context.note_upstream_request_id(HeaderValue::from_static("answered"));
        assert!(document(&context, report(1000), MIB).await.is_ok());
    }

    #[tokio::test]
    async fn a_transfer_keeps_its_reservation_until_its_last_chunk_has_gone() {
        let memory = Budget::default().limited_to(TRANSFER);
        let start = || transfer(&context(&memory), Body::whole(vec![0; MIB as usize]));
        let last = start().unwrap().chunk().await.unwrap();
        assert!(start().is_err());
        drop(last);
        assert!(start().is_ok());
    }
}
