//! A multipart upload of the gateway's own, for a write that no single call can carry.

use super::call::Call;
use crate::model::{
    Action, ChecksumPlan, Complete, ETag, ErrorKind, NamedPart, PartNumber, PartTarget, Reply, Result, Target,
    UploadRef, Written,
};

/// Aborted if it is dropped before its Complete is sent.
pub struct Assembly {
    call: Call,
    complete: Complete,
    is_open: bool,
}

impl Assembly {
    pub async fn start(call: &Call, mut target: Target) -> Result<Self> {
        let (key, customer_key) = (target.key.clone(), target.customer_key.clone());
        let conditions = std::mem::take(&mut target.conditions);
        // With an algorithm, Complete would have to name each part's checksum.
        target.checksums = ChecksumPlan::default();
        let id = call.ask(Action::CreateMultipartUpload(target.into())).await?.upload_id()?;
        let complete = Complete { conditions, customer_key, ..Complete::plain(UploadRef { key, id }, Vec::new()) };
        Ok(Self { call: call.clone(), complete, is_open: true })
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

    /// `filled` is how sending the parts went, with the tag to give the object, if any.
    pub async fn conclude(mut self, filled: Result<Option<ETag>>) -> Result<Written> {
        // On Ceph, an abort that overlaps a Complete destroys the object, so from here nothing may cut this short.
        self.is_open = false;
        let (call, complete) = (self.call.clone(), self.complete.clone());
        let ending = tokio::spawn(async move {
            let upload = complete.upload.clone();
            let error = match filled {
                Ok(etag) => match call
                    .ask(Action::CompleteMultipartUpload(Complete { etag, ..complete }.into()))
                    .await
                    .and_then(Reply::written)
                {
                    Err(error) if !error.may_still_land() => error,
                    outcome => return outcome,
                },
                Err(error) => error,
            };
            abort(call, upload).await;
            Err(error)
        });
        ending
            .await
            .unwrap_or_else(|_| Err(ErrorKind::Internal.because("The write was cut short; it may have landed.")))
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
