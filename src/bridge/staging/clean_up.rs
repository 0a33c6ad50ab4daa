//! Removes what uploads have left, and never a part of one that is alive.

use super::area::Area;
use crate::{
    bridge::common::{Call, Keys},
    model::{Action, ErrorKind, ListObjects, ListUploads, Reply, Result, UploadRef},
};

pub async fn abort(call: Call, upload: UploadRef) -> Result<Reply> {
    let area = Area::of(&call, &upload);
    let keys = area.lock()?;
    let steps = |call: Call| async move {
        // The upload goes first. Otherwise it would be listed with parts missing, or with older ones.
        let reply = call.pass_on(Action::AbortMultipartUpload(upload)).await;
        if reply.as_ref().err().is_none_or(|error| error.kind == ErrorKind::NoSuchUpload) {
            area.clear(|| async { Ok(()) }).await?;
        }
        reply
    };
    call.build(keys, steps).await
}

/// What abandoned uploads have left must not keep a bucket that looks empty from being deleted.
pub async fn delete_bucket(call: Call) -> Result<Reply> {
    let refusal = match call.ask(Action::DeleteBucket).await {
        Err(error) if error.kind == ErrorKind::BucketNotEmpty => error,
        reply => return reply,
    };
    let first = ListObjects { limit: 1, ..ListObjects::default() };
    if !call.ask(Action::ListObjects(first.into())).await?.objects()?.objects.is_empty() {
        return Err(refusal);
    }
    let steps = |call: Call| async move {
        Area::whole(&call).clear(|| require_no_uploads(&call)).await?;
        call.pass_on(Action::DeleteBucket).await
    };
    call.build(Keys::default(), steps).await
}

/// Then whatever was listed before belongs to uploads that have ended.
async fn require_no_uploads(call: &Call) -> Result<()> {
    let first = ListUploads { limit: 1, ..ListUploads::default() };
    if call.ask(Action::ListMultipartUploads(first.into())).await?.uploads()?.uploads.is_empty() {
        return Ok(());
    }
    Err(ErrorKind::BucketNotEmpty.because("The bucket has unfinished uploads. Complete or abort them first."))
}
