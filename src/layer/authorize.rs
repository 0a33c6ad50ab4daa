//! Holds a caller to its buckets, and to its rights.

use std::sync::Arc;

use super::{ClientRequest, filter::Predicate};
use crate::{
    model::{Bucket, Context, Error, ErrorKind, Operation, Result, Right, paths},
    telemetry::RequestMeters,
};

/// Checks a request before its body is read, and the names in it once they are decoded.
pub struct Authorize {
    pub meters: Arc<RequestMeters>,
    /// No one upstream takes every bucket.
    pub routed: bool,
}

impl Authorize {
    /// ListBuckets names no bucket; routing filters its answer.
    fn allow(&self, context: &Context, bucket: Option<&Bucket>, needed: Right, name: &str) -> Result<()> {
        needed.require(context, name).inspect_err(|refusal| self.meters.auth_failure(refusal.kind))?;
        match bucket.filter(|bucket| context.caller.get().is_some_and(|caller| !caller.buckets.matches(bucket))) {
            Some(bucket) => Err(self.deny(format!("This access key may not use the bucket {}.", &**bucket))),
            None => Ok(()),
        }
    }

    fn deny(&self, reason: String) -> Error {
        self.meters.auth_failure(ErrorKind::AccessDenied);
        ErrorKind::AccessDenied.because(reason)
    }
}

impl Predicate<ClientRequest> for Authorize {
    type Passed = ClientRequest;

    fn check(&self, request: ClientRequest) -> Result<ClientRequest> {
        let (head, facts) = (&request.head, request.name.facts());
        self.allow(&head.context, head.bucket.as_ref(), facts.right, request.name.as_str())?;
        Ok(request)
    }
}

impl Predicate<Operation> for Authorize {
    type Passed = Operation;

    fn check(&self, operation: Operation) -> Result<Operation> {
        if let Some(source) = operation.action.source() {
            self.allow(&operation.context, Some(&source.bucket), Right::Read, "Reading")?;
        }
        let is_limited = operation.context.caller.get().is_none_or(|caller| !caller.buckets.matches_all());
        for name in operation.action.named_buckets().iter().filter(|_| is_limited) {
            self.allow(&operation.context, Some(&Bucket::new(name)?), Right::Write, "Writing")?;
        }
        let is_confined = self.routed || is_limited;
        if is_confined && operation.action.names().into_iter().any(paths::climbs_out) {
            return Err(self.deny("A key or prefix may not climb out of its bucket with '..'.".into()));
        }
        Ok(operation)
    }
}
