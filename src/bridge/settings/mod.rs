//! Rules, policies and ACLs.

mod access;
mod policies;
mod rules;

use std::sync::Arc;

use super::common::{Terms, serve};
use crate::model::{Action, Store};

pub fn layer(beneath: Store, terms: &Arc<Terms>) -> Store {
    let readers = Arc::new(access::ReaderCache::default());
    serve(beneath, terms, move |call, mut action| match action {
        Action::GetBucketLifecycle | Action::GetBucketCors | Action::GetBucketPolicy => {
            Box::pin(rules::get(call, action))
        }
        Action::GetBucketAcl | Action::GetObjectAcl(_) => Box::pin(access::get(call, action)),
        Action::PutObjectAcl(object, access) => Box::pin(access::set_on_object(call, readers.clone(), object, access)),
        Action::PutBucketVersioning(_) => Box::pin(async move {
            let reply = call.ask(action).await?;
            policies::warn_if_public(&call).await;
            Ok(reply)
        }),
        _ if action.changes_settings() => Box::pin(access::change(call, readers.clone(), action)),
        _ => match action.target_mut().filter(|target| target.is_public) {
            None => call.pass_on(action),
            Some(target) => {
                let (key, readers) = (target.key.clone(), readers.clone());
                Box::pin(async move {
                    access::require_public(&call, &readers, &key).await?;
                    call.pass_on(action).await
                })
            }
        },
    })
}
