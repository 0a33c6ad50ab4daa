//! Calls that go to an upstream untranslated. One that could create, expire or hide an object has to wait.

use http::Method;

use super::{
    buckets,
    job::{Job, Side},
    reads,
};
use crate::model::{Action, Error, ErrorKind, Reply, Result};

/// Settings that change no object.
const HARMLESS: [&str; 8] =
    ["acl", "cors", "encryption", "ownershipControls", "policy", "publicAccessBlock", "tagging", "website"];

pub async fn serve(job: Job, action: Action) -> Result<Reply> {
    let call = action.verbatim().ok_or_else(Reply::mismatch)?;
    let names = |setting: &str| call.query.iter().any(|(name, _)| name == setting);
    let is_harmless = HARMLESS.into_iter().any(names) || call.method == Method::DELETE;
    match (&action, call.key.clone()) {
        (Action::ChangeSubresource(_), None) if names("versioning") => {
            Err(buckets::refusal(&job, buckets::NO_VERSIONS))
        }
        _ if !job.reads_both() => job.ask(Side::New, action).await,
        (Action::ReadSubresource(_), None) => job.ask(job.writer(), action).await,
        (Action::ReadSubresource(_) | Action::RestoreObject(_), Some(key)) => match reads::holder(&job, &key).await? {
            side if job.stores(side).is_native => job.ask(side, action).await,
            _ => Err(not_yet_carried()),
        },
        (Action::ChangeSubresource(_), None) if is_harmless => match job.stores(job.writer().other()).is_native {
            true => buckets::change_both(&job, action).await,
            false => job.ask(job.writer(), action).await,
        },
        (Action::ChangeSubresource(_), Some(key)) if is_harmless => {
            let claims = job.claims(&key);
            let steps = |job: Job| async move {
                match reads::holder(&job, &key).await? {
                    // A copy would leave the ACL behind.
                    Side::Old if job.writer() == Side::New => {
                        Err(job.look(Side::Old, &key).await?.map_or_else(Error::no_such_key, |_| not_yet_carried()))
                    }
                    side => job.ask(side, action).await,
                }
            };
            job.holding(claims, false, steps).await
        }
        _ => Err(ErrorKind::NotImplemented.because(format!(
            "The bucket {} is being migrated, and this call ({}) has to wait for the phase settle.",
            &*job.bucket,
            action.name().as_str()
        ))),
    }
}

fn not_yet_carried() -> Error {
    Error::not_implemented("this call on an object that a migration has not yet carried over")
}
