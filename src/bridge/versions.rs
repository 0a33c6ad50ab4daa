//! Makes sure that a version is never mistaken for the current object.

use super::{Call, policies};
use crate::model::{
    Action, Detail, Error, ErrorKind, ObjectHead, Reply, Result, Right, S3_PROTOCOL, VersionId, Versioning,
};

#[derive(Clone, Copy, PartialEq)]
pub enum Support {
    /// The installation does not know versions.
    Unknown,
    NeverEnabled,
    Has(Versioning),
}

/// `None` if the installation does not know versions.
async fn ask(call: &Call) -> Result<Option<Reply>> {
    use crate::model::ErrorKind::*;
    match call.ask(Action::GetBucketVersioning).await {
        // The HEAD tells that from a missing bucket, and from keys that the upstream refuses.
        Err(error) if matches!(error.kind, NotImplemented | MethodNotAllowed | InvalidRequest | InvalidArgument) => {
            call.ask(Action::HeadBucket).await.map(|_| None)
        }
        outcome => outcome.map(Some),
    }
}

pub async fn support(call: &Call) -> Result<Support> {
    let Some(reply) = ask(call).await? else { return Ok(Support::Unknown) };
    Ok(reply.versioning()?.0.map_or(Support::NeverEnabled, Support::Has))
}

pub async fn status(call: Call) -> Result<Reply> {
    Ok(ask(&call).await?.unwrap_or(Reply::Versioning(None, None)))
}

/// Asks first, since a server that ignores the parameter would take this for CreateBucket.
pub async fn set_status(call: Call, status: Versioning) -> Result<Reply> {
    if support(&call).await? == Support::Unknown {
        return Err(Error::no_versioning());
    }
    let reply = call.ask(Action::PutBucketVersioning(status)).await?;
    policies::warn_if_public(&call).await;
    Ok(reply)
}

/// In a bucket that never had versions, turns the version `null` into the current object. Returns
/// which of the objects to delete had named it.
pub async fn settle(call: &Call, action: &mut Action) -> Result<Vec<bool>> {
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
    if action.versions().next().is_none()
        || is_elsewhere
        || is_read && (!is_all_null || call.upstream().objects.s3_versions)
    {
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
pub fn restore_null(mut reply: Reply, asked_null: &[bool]) -> Reply {
    if let Reply::Deleted(deletions) = &mut reply {
        for (deletion, _) in deletions.iter_mut().zip(asked_null).filter(|(_, asked)| **asked) {
            deletion.version = Some(VersionId::null());
        }
    }
    reply
}

/// Fails if a server has ignored the version that a read asked for.
pub fn check_reply(asked: Option<&VersionId>, head: &ObjectHead) -> Result<()> {
    match (asked, &head.version) {
        (Some(asked), Some(given)) if asked != given => {
            Err(Error::bad_reply("it holds another version than the one asked for"))
        }
        (Some(asked), None) if !asked.is_null() && !head.not_modified => Err(Error::no_versioning()),
        _ => Ok(()),
    }
}

/// QingStor has one code for a missing object and a missing version.
pub fn name_missing(asked: Option<&VersionId>, error: Error) -> Error {
    let is_marker = error.details.iter().any(|detail| matches!(detail, Detail::DeleteMarker(_)));
    let is_exact = is_marker || error.origin(S3_PROTOCOL).is_some();
    if error.kind == ErrorKind::NoSuchKey && asked.is_some() && !is_exact { Error::no_such_version() } else { error }
}
