//! Holds a caller to its buckets, and a read-only one to reads.

use std::sync::Arc;

use super::gate::Check;
use crate::{
    model::{ErrorKind, Operation, Result},
    telemetry::RequestMeters,
};

pub struct Authorize {
    pub meters: Arc<RequestMeters>,
}

impl Check<Operation> for Authorize {
    type Passed = Operation;

    fn check(&self, operation: Operation) -> Result<Operation> {
        let Some(refusal) = refusal(&operation) else { return Ok(operation) };
        self.meters.auth_failure(ErrorKind::AccessDenied);
        Err(ErrorKind::AccessDenied.because(refusal))
    }
}

fn refusal(Operation { context, bucket, action }: &Operation) -> Option<String> {
    let Some(caller) = context.caller.get() else { return Some("The request is not signed.".into()) };
    if caller.read_only && !action.name().is_read() {
        return Some("This access key is read-only.".into());
    }
    // ListBuckets names no bucket; routing filters its answer.
    let named = Some(bucket).filter(|bucket| !bucket.is_empty());
    let mut buckets = named.into_iter().chain(action.source().map(|source| &source.bucket));
    let forbidden = buckets.find(|bucket| !caller.buckets.matches(bucket))?;
    Some(format!("This access key may not use the bucket {}.", &**forbidden))
}
