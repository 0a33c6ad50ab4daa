//! Plain reads, writes and deletes, of an object or of its sub-resources.

mod deletes;
mod reads;
mod subresources;

use std::sync::Arc;

use super::common::{Call, Terms, serve};
use crate::model::{Action, BodyChecksum, CRC32, Error, Payload, Reply, Result, Store};
use subresources::{Ignored, Subresource};

pub fn layer(beneath: Store, terms: &Arc<Terms>) -> Store {
    let ignored = Arc::<Ignored>::default();
    serve(beneath, terms, move |call, action| match action {
        Action::GetObject(read) => Box::pin(reads::read(call, *read, Action::GetObject)),
        Action::HeadObject(read) | Action::GetObjectAttributes(read) => {
            Box::pin(reads::read(call, *read, Action::HeadObject))
        }
        Action::PutObject(_) | Action::UploadPart(..) => Box::pin(write(call, action)),
        Action::DeleteObject(delete) => Box::pin(deletes::delete(call, *delete)),
        Action::DeleteObjects(list) => Box::pin(deletes::delete_many(call, list)),
        action => match Subresource::of(&action) {
            Some(subresource) => Box::pin(subresource.serve(call, ignored.clone(), action)),
            None => call.pass_on(action),
        },
    })
}

async fn write(call: Call, mut action: Action) -> Result<Reply> {
    if let Some(payload) = action.payload_mut() {
        choose_checksum(&call, payload);
    }
    match call.pass_on(action).await? {
        // Every vendor sends one, so a bare 200 comes from something in between.
        Reply::Written(written) if written.etag.is_none() => {
            Err(Error::bad_reply("it accepts the upload without an ETag"))
        }
        reply => Ok(reply),
    }
}

/// Gives a body the checksum that goes with it, if any.
fn choose_checksum(call: &Call, payload: &mut Payload) {
    if !call.upstream().objects.checksums {
        payload.checksum = None;
    } else if payload.checksum.is_none() && payload.md5.is_none() {
        // A bucket with Object Lock refuses a body that has no digest.
        payload.checksum = Some(BodyChecksum::Computed(&CRC32));
    }
}
