//! The two ends of an upload: complete and abort.

use std::sync::Arc;

use super::{checksums, list_parts::Lister};
use crate::{
    bridge::common::{
        Call, SmallParts, parts,
        repeats::{Attempt, Recent},
        versioning,
    },
    model::{Action, Complete, ETag, Error, ErrorKind, ListParts, MIB, Reply, Result, UploadRef, Written},
};

pub async fn complete(call: Call, lister: Arc<Lister>, recent: Arc<Recent>, request: Complete) -> Result<Reply> {
    parts::check_order(&request.parts)?;
    let written = match join(&call, &lister, &recent, request.clone()).await {
        Err(gone) if gone.kind == ErrorKind::NoSuchUpload => {
            recent.recognise(&call, &request, expected_etags(&call, &request)).await?.ok_or(gone)
        }
        Err(error) if error.kind == ErrorKind::EntityTooSmall => Err(too_small(&call)),
        written => written,
    };
    written.map(Reply::Written)
}

fn too_small(call: &Call) -> Error {
    let smallest = call.upstream().limits.smallest_part;
    let size = if smallest >= MIB { format!("{} MiB", smallest / MIB) } else { format!("{} KiB", smallest >> 10) };
    let may_stage = call.terms().has_small_parts() && call.terms().small_parts == SmallParts::Refuse;
    let other_way = if may_stage { ", or run the gateway with --small-parts stage and send them again" } else { "" };
    ErrorKind::EntityTooSmall.because(format!(
        "The upstream needs at least {size} in every part but the last. Send larger parts{other_way}."
    ))
}

async fn join(call: &Call, lister: &Arc<Lister>, recent: &Recent, mut request: Complete) -> Result<Written> {
    let lacks_etags = request.parts.iter().any(|part| part.etag.is_none());
    // Taken before the ETags are filled in, as a repeat will come without them too.
    let attempt = lacks_etags.then(|| Attempt::new(call, &request));
    if lacks_etags
        || !call.upstream().uploads.checks_parts
        || request.size.is_some()
        || checksums::needs_sizes(call, &request)
    {
        let stored = lister.rows(call, ListParts::rows(&request.upload, None, u32::MAX)).await?;
        parts::check_parts(call, &mut request, &stored)?;
    }
    let verified = checksums::take_verified(call, &mut request)?;
    if let Some(attempt) = attempt {
        recent.remember(attempt, expected_etags(call, &request));
    }
    for part in &mut request.parts {
        part.number = call
            .numbering()
            .to_upstream(part.number)
            .map_err(|error| ErrorKind::InvalidPart.because(error.to_string()))?;
    }
    let mut written = send(call, request).await?;
    if let Some((checksum, kind)) = verified {
        (written.checksum, written.checksum_type) = (Some(checksum), Some(kind));
    }
    Ok(written)
}

/// Completes with parts that have their ETags, and the upstream's numbers.
async fn send(call: &Call, mut request: Complete) -> Result<Written> {
    request.etag = expected_etags(call, &request).first().cloned();
    let (upload, expected, customer_key) = (request.upload.clone(), request.etag.clone(), request.customer_key.clone());
    let may_lack_id = call.client().completed_version && call.upstream().objects.omits_version_ids;
    // Asked meanwhile, so that a bucket without versions waits for nothing more.
    let (reply, has_versions) = tokio::join!(call.ask(Action::CompleteMultipartUpload(request.into())), async {
        may_lack_id && versioning::is_known_to_be_set(call).await
    });
    match reply.and_then(Reply::written) {
        Ok(mut written) => {
            // Ceph 16 leaves the ETag out of its reply.
            written.etag = written.etag.or(expected);
            if has_versions && written.version.is_none() {
                written.version = versioning::id_of(call, &upload.key, customer_key.as_ref(), &written).await;
            }
            Ok(written)
        }
        // It also answers 500 for an upload that is gone.
        Err(error) if error.kind == ErrorKind::Internal => {
            Err(parts::missing_upload(call, &upload).await.unwrap_or(error))
        }
        Err(error) => Err(error),
    }
}

/// The ETags that the finished object may have, the preferred one first.
fn expected_etags(call: &Call, request: &Complete) -> Vec<ETag> {
    let mut etags = Vec::from_iter(request.etag.clone().filter(|_| call.upstream().uploads.keeps_given_etag));
    if let Some(parts) = request.parts.iter().map(|part| part.etag.as_ref()).collect::<Option<Vec<_>>>() {
        etags.push(ETag::of_parts(parts.iter().copied()));
        if call.upstream().uploads.hashes_etags_as_text {
            let hash =
                ETag::of_content(parts.iter().flat_map(|etag| [etag.as_str(), "-"]).collect::<String>().as_bytes());
            etags.extend(ETag::parse(&format!("{}-1", hash.as_str())));
            etags.push(hash);
        }
    }
    etags
}

pub async fn abort(call: Call, recent: Arc<Recent>, upload: UploadRef) -> Result<Reply> {
    let must_report = call.client().reports_unknown_abort;
    if must_report
        && !call.upstream().uploads.reports_unknown_abort
        && let Some(error) = parts::missing_upload(&call, &upload).await
    {
        return Err(error);
    }
    let attempt = Attempt::abort(&call, &upload);
    match call.ask(Action::AbortMultipartUpload(upload)).await {
        Ok(reply) if must_report || call.upstream().uploads.reports_unknown_abort => {
            recent.remember(attempt, Vec::new());
            Ok(reply)
        }
        Err(error) if error.kind == ErrorKind::NoSuchUpload && !must_report => Ok(Reply::Done),
        reply => reply,
    }
}
