//! Unfinished uploads of a key that is being carried: a client's, which come first, and the gateway's own.

use super::original::{Halt, Step};
use crate::{
    migration::{
        job::{Job, Side},
        upload_ids, uploads,
    },
    model::{
        Action, Body, ETag, ErrorKind, Key, ListParts, Migrated, PartNumber, PartTarget, Payload, Result, UploadId,
        UploadRef, collect_parts,
    },
};

/// The last part of the gateway's own upload, until the real one replaces it. No store lists an upload's metadata,
/// so only this tells what a killed replica has left from a client's work.
const PLACEHOLDER: &[u8] = b"partway-copy-1: this upload is a migration's own\n";

/// Aborted if it is dropped while it is open.
pub struct OwnUpload {
    pub job: Job,
    pub side: Side,
    pub upload: UploadRef,
    pub is_open: bool,
}

impl OwnUpload {
    pub fn part(&self, number: PartNumber, payload: Payload) -> Action {
        Action::UploadPart(
            PartTarget { upload: self.upload.clone(), number, customer_key: None }.into(),
            payload.into(),
        )
    }

    pub async fn sign(&self, last_part: PartNumber) -> Result<()> {
        self.job.ask(self.side, self.part(last_part, Payload::new(Body::whole(PLACEHOLDER)))).await.map(drop)
    }

    pub async fn give_up(&mut self) {
        if std::mem::take(&mut self.is_open) {
            abort(self.job.clone(), self.side, self.upload.clone()).await;
        }
    }
}

impl Drop for OwnUpload {
    fn drop(&mut self) {
        if self.is_open
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            runtime.spawn(abort(self.job.clone(), self.side, self.upload.clone()));
        }
    }
}

async fn abort(job: Job, side: Side, upload: UploadRef) {
    if let Err(error) = job.ask(side, Action::AbortMultipartUpload(upload)).await
        && error.kind != ErrorKind::NoSuchUpload
    {
        let (request_id, error) = (job.context.request_id(), &*error.message);
        tracing::warn!(request_id, error, "an unfinished upload is left behind");
    }
}

/// Puts the key off if a client has an upload of it, since a store that ranks writes by when they began would let
/// the copy beat it. Returns the uploads of other copies.
pub async fn require_none(job: &Job, side: Side, key: &Key, own: Option<&UploadId>) -> Step<Vec<UploadRef>> {
    let mut of_copies = Vec::new();
    for entry in uploads::of_key(job, side, key).await?.into_iter().filter(|entry| Some(&entry.id) != own) {
        let upload = UploadRef { key: entry.key, id: entry.id };
        let listing = job.ask(side, Action::ListParts(ListParts::rows(&upload, None, u32::MAX))).await?.parts()?;
        let (parts, _) = collect_parts(listing.events).await?;
        if !parts
            .last()
            .and_then(|part| part.etag.as_ref())
            .is_some_and(|etag| etag.matches(&ETag::of_content(PLACEHOLDER)))
        {
            let id = if side == Side::New { upload_ids::marked(&upload.id)? } else { upload.id };
            let reason = format!("Its upload {} is unfinished. Wait for that to end, or abort it.", &*id);
            return Err(Halt::Ended(Migrated::PutOff { reason }));
        }
        of_copies.push(upload);
    }
    Ok(of_copies)
}

/// The same for a key that is held, and about to be carried. No other copy is needed then, so they are aborted.
pub async fn clear(job: &Job, side: Side, key: &Key, own: Option<&UploadId>) -> Step<()> {
    for upload in require_none(job, side, key, own).await? {
        abort(job.clone(), side, upload).await;
    }
    Ok(())
}
