//! Whether a bucket has versions.

use std::time::Duration;

use tokio::time::timeout;

use super::call::Call;
use crate::model::{Action, CustomerKey, Key, Reply, Result, VersionId, Versioning, Written};

/// How long a write waits for each look-up that only adds to its reply.
const LOOK_UP: Duration = Duration::from_secs(5);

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

/// For a reply that is only the richer for a version id, and must not fail over it.
pub async fn is_known_to_be_set(call: &Call) -> bool {
    matches!(timeout(LOOK_UP, call.ask(Action::GetBucketVersioning)).await, Ok(Ok(Reply::Versioning(Some(_), _))))
}

/// The id of the version that a write has just made, unless another has come since.
pub async fn id_of(call: &Call, key: &Key, customer_key: Option<&CustomerKey>, written: &Written) -> Option<VersionId> {
    written.version_in(&timeout(LOOK_UP, call.head(key, customer_key)).await.ok()?.ok()?)
}

pub async fn support(call: &Call) -> Result<Support> {
    let Some(reply) = ask(call).await? else { return Ok(Support::Unknown) };
    Ok(reply.versioning()?.0.map_or(Support::NeverEnabled, Support::Has))
}
