//! Lists of parts: reading them whole, and checking a Complete's against them.

use futures_util::TryStreamExt;

use super::call::Call;
use crate::model::{
    Action, Complete, Error, ErrorKind, ListParts, NamedPart, Part, PartEvent, PartStream, PartsEnd, Reply, Result,
    UploadRef, collect_parts,
};

/// With the copies that checking and merging make.
pub const BYTES_PER_HELD_PART: u64 = 384;

/// Reads a listing whole, in memory reserved for the request.
pub async fn read_whole(call: &Call, events: PartStream) -> Result<(Vec<Part>, PartsEnd)> {
    let (context, mut held) = (call.context.clone(), 0);
    let counted = events.and_then(move |event| {
        if let PartEvent::Parts(parts) = &event {
            held += parts.len() as u64 * BYTES_PER_HELD_PART;
        }
        std::future::ready(context.keep_memory(held).map(|()| event))
    });
    collect_parts(Box::pin(counted)).await
}

pub async fn rows(call: &Call, list: ListParts) -> Result<Vec<Part>> {
    let listing = call.ask(Action::ListParts(list)).await?.parts()?;
    Ok(read_whole(call, listing.events).await?.0)
}

/// `None` if the upstream has no ListParts.
pub async fn rows_if_listed(call: &Call, list: ListParts) -> Result<Option<Vec<Part>>> {
    match rows(call, list).await {
        Err(error) if error.kind == ErrorKind::NotImplemented => Ok(None),
        rows => rows.map(Some),
    }
}

pub fn check_order(parts: &[NamedPart]) -> Result<()> {
    if parts.is_empty() {
        return Err(ErrorKind::MalformedBody.because("The request names no part."));
    }
    if !parts.is_sorted_by(|earlier, later| earlier.number < later.number) {
        return Err(ErrorKind::InvalidPartOrder.because("The parts must be listed in ascending order, each once."));
    }
    Ok(())
}

/// Checks the parts named against those stored, and gives each its stored ETag.
pub fn check_parts(call: &Call, request: &mut Complete, stored: &[Part]) -> Result<()> {
    let mut total = Some(0u64);
    for NamedPart { number, etag, size, .. } in &mut request.parts {
        let invalid = |fault| ErrorKind::InvalidPart.because(format!("Part {number} {fault}."));
        let found =
            stored.binary_search_by_key(number, |part| part.number).map_err(|_| invalid("has not been uploaded"))?;
        let part = &stored[found];
        match (&*etag, &part.etag) {
            (Some(named), Some(stored)) if !named.matches(stored) => {
                return Err(invalid("has a different ETag from the one named"));
            }
            (_, Some(stored)) => *etag = Some(stored.clone()),
            (_, None) if !call.upstream().uploads.checks_parts => {
                return Err(Error::bad_reply(format_args!("part {number} is listed without an ETag")));
            }
            // The upstream will check it.
            (Some(_), None) => {}
            (None, None) => {
                return Err(invalid("has no sure ETag in the upstream's listing. Name it, or send the part again"));
            }
        }
        if size.zip(part.size).is_some_and(|(named, stored)| named != stored) {
            return Err(invalid("has a different size from the one named"));
        }
        *size = part.size;
        total = total.zip(part.size).and_then(|(total, size)| total.checked_add(size));
    }
    if request.size.is_some() && request.size != total {
        return Err(
            ErrorKind::InvalidRequest.because("The parts do not add up to the object size that the request states.")
        );
    }
    Ok(())
}

/// The upstream's word that the upload does not exist, if a listing gets it.
pub async fn missing_upload(call: &Call, upload: &UploadRef) -> Option<Error> {
    let listing = call.ask(Action::ListParts(ListParts::rows(upload, None, 1))).await;
    let error = match listing.and_then(Reply::parts) {
        // Read to its end, so that the connection can be used again.
        Ok(listing) => collect_parts(listing.events).await.err()?,
        Err(error) => error,
    };
    matches!(error.kind, ErrorKind::NoSuchUpload | ErrorKind::NoSuchBucket).then_some(error)
}
