//! The two ends of an upload: complete and abort.

use std::{
    collections::VecDeque,
    hash::{DefaultHasher, Hash, Hasher},
    sync::{Mutex, PoisonError},
};

use super::{Call, SmallParts, checksums, late_attributes, list_parts};
use crate::model::{
    Action, Attributes, Bucket, Complete, ETag, Error, ErrorKind, ListParts, MIB, NamedPart, Part, Reply, Result,
    UploadRef, Written, collect_parts,
};

const MOST_REMEMBERED: usize = 1024;

/// The tags found for recent Completes that named parts without them, and recent aborts.
///
/// Once the upload is gone, nothing else can show that the object is the one such a request means.
/// Forgetting is safe: the repeat is then told that the upload does not exist.
#[derive(Default)]
pub struct Recent(Mutex<VecDeque<(Attempt, Vec<ETag>)>>);

#[derive(PartialEq)]
struct Attempt {
    bucket: Bucket,
    upload: UploadRef,
    /// `None` for an abort.
    parts_hash: Option<u64>,
}

impl Attempt {
    fn new(call: &Call, request: &Complete) -> Self {
        let mut hasher = DefaultHasher::new();
        for part in &request.parts {
            (part.number, part.size, part.etag.as_ref().map(ETag::as_str)).hash(&mut hasher);
        }
        Self { bucket: call.bucket.clone(), upload: request.upload.clone(), parts_hash: Some(hasher.finish()) }
    }

    fn abort(call: &Call, upload: &UploadRef) -> Self {
        Self { bucket: call.bucket.clone(), upload: upload.clone(), parts_hash: None }
    }
}

impl Recent {
    fn remember(&self, attempt: Attempt, tags: Vec<ETag>) {
        let mut recent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        recent.truncate(MOST_REMEMBERED - 1);
        recent.push_front((attempt, tags));
    }

    fn recall(&self, attempt: &Attempt) -> Option<Vec<ETag>> {
        let recent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        recent.iter().find(|(known, _)| known == attempt).map(|(_, tags)| tags.clone())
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

pub async fn complete(call: Call, mut request: Complete) -> Result<Reply> {
    check_order(&request.parts)?;
    let mut late = std::mem::take(&mut request.late);
    if call.upstream().uploads.metadata_at_complete {
        request.late.metadata = std::mem::take(&mut late.metadata);
    }
    let mut written = match join(&call, request.clone()).await {
        Err(error) if error.kind == ErrorKind::NoSuchUpload => already_done(&call, &request).await?.ok_or(error)?,
        Err(error) if error.kind == ErrorKind::EntityTooSmall => return Err(too_small(&call)),
        written => written?,
    };
    if late != Attributes::default() {
        written = late_attributes::add(&call, &request, late, written).await?;
        remember(&call, &request, &written);
    }
    Ok(Reply::Written(written))
}

/// For an object whose tag cannot be worked out from the request.
pub fn remember(call: &Call, request: &Complete, written: &Written) {
    call.bridge.recent_completes.remember(Attempt::new(call, request), Vec::from_iter(written.etag.clone()));
}

fn too_small(call: &Call) -> Error {
    let smallest = call.upstream().limits.smallest_part;
    let size = if smallest >= MIB { format!("{} MiB", smallest / MIB) } else { format!("{} KiB", smallest >> 10) };
    let may_stage =
        call.client().limits.smallest_part < smallest && call.bridge.settings.small_parts == SmallParts::Refuse;
    let other_way = if may_stage { ", or run the gateway with --small-parts stage and send them again" } else { "" };
    ErrorKind::EntityTooSmall.because(format!(
        "The upstream needs at least {size} in every part but the last. Send larger parts{other_way}."
    ))
}

async fn join(call: &Call, mut request: Complete) -> Result<Written> {
    let lacks_tags = request.parts.iter().any(|part| part.etag.is_none());
    // Taken before the tags are filled in, as a repeat will come without them too.
    let attempt = lacks_tags.then(|| Attempt::new(call, &request));
    if lacks_tags
        || !call.upstream().uploads.checks_parts
        || request.size.is_some()
        || checksums::needs_sizes(call, &request)
    {
        let stored = list_parts::collect(call, &request.upload, None, u32::MAX).await?;
        check_parts(&mut request, &stored)?;
    }
    let verified = checksums::take_verified(call, &mut request)?;
    if let Some(attempt) = attempt {
        call.bridge.recent_completes.remember(attempt, expected_tags(call, &request));
    }
    for part in &mut request.parts {
        part.number = call
            .bridge
            .numbering
            .to_upstream(part.number)
            .map_err(|error| ErrorKind::InvalidPart.because(error.to_string()))?;
    }
    let mut written = send(call, request).await?;
    if let Some((checksum, kind)) = verified {
        (written.checksum, written.checksum_type) = (Some(checksum), Some(kind));
    }
    Ok(written)
}

/// Completes with parts that have their tags, and the upstream's numbers.
pub async fn send(call: &Call, mut request: Complete) -> Result<Written> {
    request.etag = expected_tags(call, &request).first().cloned();
    let (upload, expected) = (request.upload.clone(), request.etag.clone());
    match call.ask(Action::CompleteMultipartUpload(request.into())).await.and_then(Reply::written) {
        // Ceph 16 leaves the tag out of its reply.
        Ok(written) => Ok(Written { etag: written.etag.or(expected), ..written }),
        // It also answers 500 for an upload that is gone.
        Err(error) if error.kind == ErrorKind::Internal => Err(missing(call, &upload).await.unwrap_or(error)),
        Err(error) => Err(error),
    }
}

/// Checks the parts named against those stored, and gives each its stored tag.
pub fn check_parts(request: &mut Complete, stored: &[Part]) -> Result<()> {
    let mut total = Some(0u64);
    for NamedPart { number, etag, size, .. } in &mut request.parts {
        let invalid = |fault| ErrorKind::InvalidPart.because(format!("Part {number} {fault}."));
        let found =
            stored.binary_search_by_key(number, |part| part.number).map_err(|_| invalid("has not been uploaded"))?;
        let part = &stored[found];
        let stored_tag = part
            .etag
            .as_ref()
            .ok_or_else(|| Error::bad_reply(format_args!("part {number} is listed without an ETag")))?;
        if etag.as_ref().is_some_and(|named| !named.matches(stored_tag)) {
            return Err(invalid("has a different ETag from the one named"));
        }
        if size.zip(part.size).is_some_and(|(named, stored)| named != stored) {
            return Err(invalid("has a different size from the one named"));
        }
        (*etag, *size) = (Some(stored_tag.clone()), part.size);
        total = total.zip(part.size).and_then(|(total, size)| total.checked_add(size));
    }
    if request.size.is_some() && request.size != total {
        return Err(
            ErrorKind::InvalidRequest.because("The parts do not add up to the object size that the request states.")
        );
    }
    Ok(())
}

/// The tags that the finished object may have, the preferred one first.
fn expected_tags(call: &Call, request: &Complete) -> Vec<ETag> {
    let mut tags = Vec::from_iter(request.etag.clone().filter(|_| call.upstream().uploads.keeps_given_etag));
    if let Some(parts) = request.parts.iter().map(|part| part.etag.as_ref()).collect::<Option<Vec<_>>>() {
        tags.push(ETag::of_parts(parts.iter().copied()));
        if call.upstream().uploads.hashes_tags_as_text {
            let hash =
                ETag::of_content(parts.iter().flat_map(|tag| [tag.as_str(), "-"]).collect::<String>().as_bytes());
            tags.extend(ETag::parse(&format!("{}-1", hash.as_str())));
            tags.push(hash);
        }
    }
    tags
}

/// A repeat after a lost reply is a success if the object has the tag that its list gives.
async fn already_done(call: &Call, request: &Complete) -> Result<Option<Written>> {
    let mut tags = expected_tags(call, request);
    let recent = &call.bridge.recent_completes;
    tags.extend(recent.recall(&Attempt::new(call, request)).unwrap_or_default());
    // After an abort, an object with the same bytes comes from another upload.
    if tags.is_empty() || recent.recall(&Attempt::abort(call, &request.upload)).is_some() {
        return Ok(None);
    }
    match call.head(&request.upload.key, request.customer_key.as_ref()).await {
        Ok(object) => {
            let is_it = object.etag.as_ref().is_some_and(|etag| tags.iter().any(|tag| tag.matches(etag)));
            Ok(is_it.then(|| Written::of(&object)))
        }
        // Without an answer, "no such upload" could make the client drop a finished object.
        Err(error) if error.kind.is_transient() => Err(error),
        Err(_) => Ok(None),
    }
}

pub async fn abort(call: Call, upload: UploadRef) -> Result<Reply> {
    let must_report = call.client().reports_unknown_abort;
    if must_report
        && !call.upstream().uploads.reports_unknown_abort
        && let Some(error) = missing(&call, &upload).await
    {
        return Err(error);
    }
    let attempt = Attempt::abort(&call, &upload);
    match call.ask(Action::AbortMultipartUpload(upload)).await {
        Ok(reply) if must_report || call.upstream().uploads.reports_unknown_abort => {
            call.bridge.recent_completes.remember(attempt, Vec::new());
            Ok(reply)
        }
        Err(error) if error.kind == ErrorKind::NoSuchUpload && !must_report => Ok(Reply::Done),
        reply => reply,
    }
}

/// The upstream's word that the upload does not exist, if a listing gets it.
pub async fn missing(call: &Call, upload: &UploadRef) -> Option<Error> {
    let listing = call.ask(Action::ListParts(ListParts { upload: upload.clone(), after: None, limit: 1 })).await;
    let error = match listing.and_then(Reply::parts) {
        // Read to its end, so that the connection can be used again.
        Ok(listing) => collect_parts(listing.events).await.err()?,
        Err(error) => error,
    };
    matches!(error.kind, ErrorKind::NoSuchUpload | ErrorKind::NoSuchBucket).then_some(error)
}
