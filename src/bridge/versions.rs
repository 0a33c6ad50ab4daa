//! Makes sure that a version is never mistaken for the current object.

use std::sync::Arc;

use super::common::{
    Call, Terms, serve,
    versioning::{self, Support, support},
};
use crate::model::{Action, Error, ErrorKind, Reply, Result, Right, Store, VersionId, Versioning};

pub fn layer(beneath: Store, terms: &Arc<Terms>) -> Store {
    serve(beneath, terms, |call, mut action| match action {
        Action::GetBucketVersioning => Box::pin(status(call)),
        Action::PutBucketVersioning(status) => Box::pin(set_status(call, status)),
        _ if action.versions().next().is_none() => call.pass_on(action),
        _ => Box::pin(async move {
            let asked_null = settle(&call, &mut action).await?;
            call.pass_on(action).await.map(|reply| restore_null(reply, &asked_null))
        }),
    })
}

async fn status(call: Call) -> Result<Reply> {
    Ok(versioning::ask(&call).await?.unwrap_or(Reply::Versioning(None, None)))
}

/// Asks first, since a server that ignores the parameter would take this for CreateBucket.
async fn set_status(call: Call, status: Versioning) -> Result<Reply> {
    if support(&call).await? == Support::Unknown {
        return Err(Error::no_versioning());
    }
    call.pass_on(Action::PutBucketVersioning(status)).await
}

/// In a bucket that never had versions, turns the version `null` into the current object. Returns
/// which of the objects to delete had named it.
async fn settle(call: &Call, action: &mut Action) -> Result<Vec<bool>> {
    let deletes = match &*action {
        Action::DeleteObject(delete) => std::slice::from_ref(&**delete),
        Action::DeleteObjects(deletes) => deletes,
        _ => &[],
    };
    let is_all_null = action.versions().all(|version| version.is_null());
    let require_right = || {
        if deletes.is_empty() { Ok(()) } else { Right::Manage.require(&call.context, "Deleting a version for good") }
    };
    if !is_all_null {
        require_right()?;
    }
    // A read's reply says which version it holds, so that needs no look-up.
    let is_read = matches!(action, Action::GetObject(_) | Action::HeadObject(_) | Action::GetObjectAttributes(_));
    let is_elsewhere = action.source().is_some_and(|source| source.elsewhere.is_some());
    if is_elsewhere || is_read && (!is_all_null || call.upstream().objects.s3_versions) {
        return Ok(Vec::new());
    }
    match support(&call.in_bucket(action.source().map_or(&call.bucket, |source| &source.bucket))).await {
        Ok(Support::Unknown | Support::NeverEnabled) if is_all_null => {
            let asked_null = deletes.iter().map(|delete| delete.version.is_some()).collect();
            action.forget_versions();
            Ok(asked_null)
        }
        Ok(Support::Unknown) => Err(Error::no_versioning()),
        Ok(Support::NeverEnabled) if !call.upstream().objects.s3_versions => Err(Error::no_such_version()),
        // An account may be allowed to use versions, and not to read the bucket's status.
        Err(error) if error.kind != ErrorKind::AccessDenied => Err(error),
        _ => require_right().map(|()| Vec::new()),
    }
}

/// A client matches the report of a delete to its request by key and version.
fn restore_null(mut reply: Reply, asked_null: &[bool]) -> Reply {
    if let Reply::Deleted(deletions) = &mut reply {
        for (deletion, _) in deletions.iter_mut().zip(asked_null).filter(|(_, asked)| **asked) {
            deletion.version = Some(VersionId::null());
        }
    }
    reply
}
