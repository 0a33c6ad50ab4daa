//! What a migration leaves in stores and with clients outlives it, so every other upstream understands it too.

use futures_util::{TryFutureExt, future::ready};

use super::{stamp, token, upload_ids};
use crate::model::{Action, Result, Store};

pub fn around(beneath: Store) -> Store {
    Store::from_fn(move |mut operation| match operation.action {
        Action::GetObject(_) | Action::HeadObject(_) | Action::GetObjectAttributes(_) => {
            Box::pin(beneath.ask(operation).map_ok(stamp::hide))
        }
        _ => match take_back(&mut operation.action) {
            Ok(()) => beneath.ask(operation),
            Err(refusal) => Box::pin(ready(Err(refusal))),
        },
    })
}

fn take_back(action: &mut Action) -> Result<()> {
    match action {
        Action::ListObjects(list) => token::forget(list),
        Action::ListObjectVersions(list) => token::forget_in_marker(&mut list.after.key),
        Action::ListMultipartUploads(list) => _ = upload_ids::unmark_marker(&mut list.after),
        _ => _ = action.upload_mut().map(upload_ids::unmark).transpose()?,
    }
    stamp::refuse_forgery(action)
}
