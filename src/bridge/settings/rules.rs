//! A bucket's rules and policy, and the sub-resources that are passed on.

use http::Method;

use super::policies;
use crate::{
    bridge::common::Call,
    model::{Action, Detail, Error, ErrorKind, Reply, Result, Verbatim},
};

pub fn require_known(call: &Call, action: &Action) -> Result<()> {
    if call.upstream().buckets.settings { Ok(()) } else { Err(Error::not_on_upstream(action)) }
}

pub async fn get(call: Call, action: Action) -> Result<Reply> {
    let unset = match action {
        // Every vendor's CORS rules mean the same.
        Action::GetBucketCors => Reply::Cors(Vec::new()),
        Action::GetBucketLifecycle => require_known(&call, &action).map(|()| Reply::Lifecycle(Vec::new()))?,
        _ => require_known(&call, &action).map(|()| Reply::Policy(Vec::new()))?,
    };
    match call.ask(action).await {
        Err(error) if error.kind == ErrorKind::NoSuchSetting => Ok(unset),
        outcome => outcome.map(policies::hide_staged_parts),
    }
}

pub async fn change(call: Call, mut action: Action) -> Result<Reply> {
    let read = match &action {
        Action::DeleteBucketLifecycle => Some(Action::GetBucketLifecycle),
        Action::DeleteBucketCors => Some(Action::GetBucketCors),
        Action::DeleteBucketPolicy => Some(Action::GetBucketPolicy),
        Action::ChangeSubresource(change) if change.method == Method::DELETE => {
            let read = Verbatim { method: Method::GET, document: Default::default(), ..(**change).clone() };
            Some(Action::ReadSubresource(read.into()))
        }
        _ => None,
    };
    if !matches!(action, Action::ChangeSubresource(_) | Action::DeleteBucket) {
        require_known(&call, &action)?;
    }
    // A server that does not know the setting would delete the bucket.
    if let Some(read) = read
        && let Err(error) = call.ask(read).await
        && (error.details.contains(&Detail::IgnoredParameter) || error.kind.is_transient())
    {
        return Err(error);
    }
    let mut may_open_versions = false;
    if let Action::PutBucketPolicy(policy) = &mut action {
        policies::spare_staged_parts(&call, policy)?;
        may_open_versions = policies::may_open_versions(&call, policy);
    }
    let outcome = call.ask(action).await;
    if may_open_versions && outcome.is_ok() {
        policies::warn_if_versioned(&call).await;
    }
    outcome
}
