//! A multipart upload of the gateway's own, for a write that no single call can carry.

use super::{built::Keys, call::Call};
use crate::model::{
    Action, ChecksumPlan, Complete, ETag, Error, ErrorKind, NamedPart, ObjectRef, PartNumber, PartTarget, Reply,
    Result, Tags, Target, UploadRef, Written,
};

/// Aborted if it is dropped before its Complete is sent.
pub struct Assembly {
    call: Call,
    complete: Complete,
    tags: Tags,
    is_open: bool,
}

impl Assembly {
    pub async fn start(call: &Call, mut target: Target) -> Result<Self> {
        let (key, customer_key) = (target.key.clone(), target.customer_key.clone());
        let conditions = std::mem::take(&mut target.conditions);
        // With an algorithm, Complete would have to name each part's checksum.
        target.checksums = ChecksumPlan::default();
        let tags = target.attributes.tags.clone();
        let id = call.ask(Action::CreateMultipartUpload(target.into())).await?.upload_id()?;
        let complete = Complete { conditions, customer_key, ..Complete::plain(UploadRef { key, id }, Vec::new()) };
        Ok(Self { call: call.clone(), complete, tags, is_open: true })
    }

    pub fn next_part(&mut self) -> Result<Box<PartTarget>> {
        let (count, last) = (self.complete.parts.len() as PartNumber + 1, self.call.upstream().limits.last_part);
        let Some(number) = self.call.numbering().to_client(count).filter(|_| count <= last) else {
            return Err(
                ErrorKind::EntityTooLarge.because(format!("The object needs more than the upstream's {last} parts."))
            );
        };
        self.complete.parts.push(NamedPart::new(number, None));
        let Complete { upload, customer_key, .. } = &self.complete;
        Ok(PartTarget { upload: upload.clone(), number, customer_key: customer_key.clone() }.into())
    }

    /// Notes how the part that was last asked for was written.
    pub fn add(&mut self, written: Written) {
        self.complete.parts.last_mut().into_iter().for_each(|part| part.etag = written.etag.clone());
    }

    /// `filled` is how sending the parts went, with the ETag to give the object, if any.
    pub async fn conclude(mut self, filled: Result<Option<ETag>>) -> Result<Written> {
        match filled {
            Ok(etag) => self.complete.etag = etag,
            Err(error) => return Err(self.give_up(error).await),
        }
        let keys = Keys::of(&self.call, &self.complete.upload.key).under(&self.complete.conditions);
        self.call.clone().build(keys, |_| self.commit()).await
    }

    async fn commit(mut self) -> Result<Written> {
        if let Err(refusal) = self.judge().await {
            return Err(self.give_up(refusal).await);
        }
        self.is_open = false;
        let complete = Action::CompleteMultipartUpload(self.complete.clone().into());
        match self.call.ask(complete).await.and_then(Reply::written) {
            // On Ceph, an abort that overlaps a Complete destroys the object.
            Err(refusal) if !refusal.may_still_land() => Err(self.give_up(refusal).await),
            Err(error) => Err(error),
            Ok(written) => match self.restore_tags(&written).await {
                Err(error) if error.kind.is_transient() => Err(error),
                // The object may be gone again, or its tags may not be the gateway's to read.
                _ => Ok(written),
            },
        }
    }

    /// Ceph 16 keeps the tags of a PUT, but loses those that an upload began with.
    async fn restore_tags(&self, written: &Written) -> Result<()> {
        let (call, Complete { upload, customer_key, .. }) = (&self.call, &self.complete);
        let object = ObjectRef { key: upload.key.clone(), version: None };
        if self.tags.is_empty()
            || !call.ask(Action::GetObjectTagging(object.clone())).await?.tags()?.is_empty()
            || written.has_etag_of(&call.head(&upload.key, customer_key.as_ref()).await?) != Some(true)
        {
            return Ok(());
        }
        call.ask(Action::PutObjectTagging(object, self.tags.clone())).await.map(drop)
    }

    /// The client has sent a plain write, and Ceph keeps a condition on that but not on a Complete.
    async fn judge(&self) -> Result<()> {
        let Complete { upload, conditions, customer_key, .. } = &self.complete;
        if conditions.is_empty() || self.call.locks_every_write() {
            return Ok(());
        }
        match self.call.head(&upload.key, customer_key.as_ref()).await {
            Ok(object) => conditions.require(object.etag.as_ref(), object.modified),
            Err(error) if error.kind == ErrorKind::NoSuchKey && conditions.if_match.is_none() => Ok(()),
            // An object under another customer key refuses the HEAD, but exists.
            Err(error) if error.kind == ErrorKind::InvalidRequest => conditions.require(None, None),
            Err(error) => Err(error),
        }
    }

    async fn give_up(mut self, cause: Error) -> Error {
        self.is_open = false;
        abort(self.call.clone(), self.complete.upload.clone()).await;
        cause
    }
}

impl Drop for Assembly {
    fn drop(&mut self) {
        if self.is_open
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            runtime.spawn(abort(self.call.clone(), self.complete.upload.clone()));
        }
    }
}

async fn abort(call: Call, upload: UploadRef) {
    if let Err(error) = call.ask(Action::AbortMultipartUpload(upload)).await
        && error.kind != ErrorKind::NoSuchUpload
    {
        tracing::warn!(
            request_id = call.context.request_id(),
            error = &*error.message,
            "an unfinished upload is left behind"
        );
    }
}
