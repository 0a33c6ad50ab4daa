//! Multipart uploads: their part numbers, their listings, and their two ends.

mod abort_date;
mod checksums;
mod complete;
mod early_page;
mod list_parts;
mod list_uploads;
mod sent_parts;

use std::sync::{Arc, atomic::AtomicBool};

use futures_util::FutureExt;

use super::common::{Call, Keys, Terms, repeats::Recent, serve};
use crate::model::{Action, Error, ListParts, PartTarget, Reply, Result, Source, Store, Written};
use list_parts::Lister;

pub fn layer(beneath: Store, terms: &Arc<Terms>) -> Store {
    let (lister, recent) = (Arc::<Lister>::default(), Arc::<Recent>::default());
    let has_s3_markers = Arc::<AtomicBool>::default();
    serve(beneath, terms, move |call, action| match action {
        Action::ListParts(list) => Box::pin(lister.clone().list(call, list)),
        Action::ListMultipartUploads(list) => Box::pin(list_uploads::list(call, has_s3_markers.clone(), *list)),
        Action::UploadPart(part, payload) => {
            let lister = lister.clone();
            Box::pin(async move {
                store_part(&call, &lister, part, |part| Action::UploadPart(part, payload)).await.map(Reply::Written)
            })
        }
        Action::UploadPartCopy(part, source) => Box::pin(copy_part(call, lister.clone(), part, source)),
        Action::CompleteMultipartUpload(request) => {
            Box::pin(complete::complete(call, lister.clone(), recent.clone(), *request))
        }
        Action::AbortMultipartUpload(upload) => {
            let recent = recent.clone();
            // As a built write, it waits for a Complete that the gateway is making for this key.
            Box::pin(async move { call.build(Keys::default(), |call| complete::abort(call, recent, upload)).await })
        }
        action if action.changes_settings() => {
            let lister = lister.clone();
            // Also after a failure, which may have come too late to stop the change.
            Box::pin(call.ask(action).inspect(move |_| lister.abort_rules.forget(&call.bucket)))
        }
        action => call.pass_on(action),
    })
}

async fn store_part(
    call: &Call,
    lister: &Lister,
    mut part: Box<PartTarget>,
    write: impl FnOnce(Box<PartTarget>) -> Action,
) -> Result<Written> {
    part.number = call.numbering().to_upstream(part.number)?;
    let (sendings, number) = (lister.sent_parts.of(&call.bucket, &part.upload), part.number);
    let written = call.ask(write(part)).await?.written()?;
    written.etag.iter().for_each(|etag| sendings.remember(number, etag));
    Ok(written)
}

/// A reply without an ETag gets it from the listing.
async fn copy_part(call: Call, lister: Arc<Lister>, part: Box<PartTarget>, source: Box<Source>) -> Result<Reply> {
    let (number, list) = (part.number, ListParts::rows(&part.upload, part.number.checked_sub(1), 1));
    let written = store_part(&call, &lister, part, |part| Action::UploadPartCopy(part, source)).await?;
    if written.etag.is_some() {
        return Ok(Reply::Written(written));
    }
    let listed = lister.rows(&call, list).await?.pop().filter(|listed| listed.number == number);
    let listed = listed.ok_or_else(|| Error::bad_reply("the copied part is not listed"))?;
    Ok(Reply::Written(Written { etag: listed.etag, modified: listed.modified, ..written }))
}
