//! Keeps parts that are too small for the upstream as hidden objects, and joins them at Complete.
//!
//! One rule makes every step safe to interrupt: a staged part hides the real upload's part of the same number, and
//! stays until the upload has ended. Joined parts take only such numbers, so none can pass as the client's.
//! `docs/small-parts.md` has the rest.

mod area;
mod clean_up;
mod join;
mod list;
mod plan;
mod put;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use futures_util::{TryFutureExt, future::ready};

use super::common::{Call, RESERVED_PREFIX, Terms, serve};
use crate::model::{Action, Answer, ErrorKind, Reply, Store};

pub fn layer(beneath: Store, terms: &Arc<Terms>) -> Store {
    if terms.reserved_prefix().is_none() {
        return beneath;
    }
    let completes = Arc::default();
    serve(beneath, terms, move |call, action| answer(call, &completes, action))
}

fn answer(call: Call, completes: &Arc<join::Completes>, action: Action) -> Answer {
    if action.keys().any(|key| area::holds(key)) {
        let refusal = ErrorKind::AccessDenied.because(format!("Keys under {} are the gateway's own.", RESERVED_PREFIX));
        return Box::pin(ready(Err(refusal)));
    }
    match &action {
        Action::ListObjects(list) if list.prefix.starts_with(RESERVED_PREFIX) => {
            return Box::pin(call.pass_on(Action::HeadBucket).map_ok(|_| Reply::Objects(Default::default())));
        }
        Action::ListObjectVersions(list) if list.prefix.starts_with(RESERVED_PREFIX) => {
            return Box::pin(call.pass_on(Action::HeadBucket).map_ok(|_| Reply::Versions(Default::default())));
        }
        _ if !call.terms().has_small_parts() => return call.pass_on(action),
        _ => {}
    }
    match action {
        Action::UploadPart(..) => Box::pin(put::part(call, action)),
        Action::UploadPartCopy(part, source) => Box::pin(put::copied_part(call, part, *source)),
        Action::ListParts(list) => Box::pin(list::parts(call, list)),
        Action::CompleteMultipartUpload(request) => Box::pin(join::complete(call, completes.clone(), *request)),
        Action::AbortMultipartUpload(upload) => Box::pin(clean_up::abort(call, upload)),
        Action::DeleteBucket => Box::pin(clean_up::delete_bucket(call)),
        action => call.pass_on(action),
    }
}
