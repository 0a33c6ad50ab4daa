//! Whether a bucket has versions.

use super::call::Call;
use crate::model::{Action, Reply, Result, Versioning};

#[derive(Clone, Copy, PartialEq)]
pub enum Support {
    /// The installation does not know versions.
    Unknown,
    NeverEnabled,
    Has(Versioning),
}

/// `None` if the installation does not know versions.
pub async fn ask(call: &Call) -> Result<Option<Reply>> {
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
