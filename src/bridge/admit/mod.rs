//! Refuses what is past a limit or cannot be kept, before any body is read, and puts the rest in
//! the upstream's terms.

mod ambiguous_source;

use std::sync::Arc;

use futures_util::future::ready;

use super::common::{
    Call, PartMarker, Terms,
    limits::{admit_target, check_conditions, check_customer_key, check_key, check_metadata, check_size},
    serve, stored_forms,
};
use crate::model::{Action, ErrorKind, Result, Store};

pub fn layer(beneath: Store, terms: &Arc<Terms>) -> Store {
    serve(beneath, terms, |call, mut action| match admit(&call, &mut action) {
        Ok(()) if action.source().is_some_and(|source| source.alternative.is_some()) => Box::pin(async move {
            ambiguous_source::choose(&call, &mut action).await?;
            call.pass_on(action).await
        }),
        Ok(()) => call.pass_on(action),
        Err(refusal) => Box::pin(ready(Err(refusal))),
    })
}

fn admit(call: &Call, action: &mut Action) -> Result<()> {
    let upstream = call.upstream();
    let source = action.source().filter(|source| source.elsewhere.is_none());
    for key in action.key().into_iter().chain(source.map(|source| &source.read.key)) {
        check_key(key, &upstream.limits, "upstream")?;
    }
    if let Some(source) = source {
        check_customer_key(upstream, &source.read.customer_key)?;
    }
    check_size(call, action)?;
    match action {
        Action::PutObject(put) => admit_target(call, &mut put.target),
        Action::CopyObject(copy) | Action::MoveObject(copy) => admit_target(call, &mut copy.target),
        Action::CreateMultipartUpload(target) => admit_target(call, target),
        Action::GetObject(read) | Action::HeadObject(read) | Action::GetObjectAttributes(read) => {
            read.wants_checksum &= upstream.objects.checksums;
            check_customer_key(upstream, &read.customer_key)
        }
        Action::UploadPart(part, _) | Action::UploadPartCopy(part, _) => {
            call.numbering().to_upstream(part.number)?;
            check_customer_key(upstream, &part.customer_key)
        }
        Action::DeleteObject(delete) => check_conditions(upstream, &delete.conditions),
        Action::DeleteObjects(deletes) => {
            deletes.iter().try_for_each(|delete| check_conditions(upstream, &delete.conditions))
        }
        Action::CompleteMultipartUpload(complete) => {
            check_conditions(upstream, &complete.conditions)?;
            stored_forms::encode(upstream, &mut complete.late)?;
            check_metadata(upstream, &complete.late.metadata)?;
            check_customer_key(upstream, &complete.customer_key)
        }
        Action::ListParts(list) if call.terms().part_marker == PartMarker::Inclusive => {
            list.after = list.after.and_then(|first| first.checked_sub(1));
            Ok(())
        }
        // The layer that migrates a bucket lies above, and would have taken it.
        Action::MigrateObject(_) => Err(ErrorKind::InvalidRequest
            .because("This gateway is not migrating the bucket: its upstream has no migrate_from.")),
        _ => Ok(()),
    }
}
