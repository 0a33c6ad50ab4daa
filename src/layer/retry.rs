//! Which failed upstream calls are made again.

use std::{sync::Arc, time::Duration};

use tokio::time::{Sleep, sleep};
use tower::retry::{
    Policy,
    budget::{Budget, TpsBudget},
};

use crate::{
    model::{self, Error, ErrorKind, Operation, Payload, Reply, Result},
    telemetry::UpstreamMeters,
};

const FIRST_BACKOFF_MILLIS: u64 = 50;
const LONGEST_BACKOFF_MILLIS: u64 = 2000;

/// Cloned for each call, which then counts its own attempts.
#[derive(Clone)]
pub struct SafeRetries {
    shared: Arc<(TpsBudget, Arc<UpstreamMeters>)>,
    allowed: u32,
    made: u32,
}

impl SafeRetries {
    pub fn new(allowed: u32, meters: Arc<UpstreamMeters>) -> Self {
        // Ten retries a second, and one more for every five calls, so that an outage is not multiplied.
        let budget = TpsBudget::new(Duration::from_secs(10), 10, 0.2);
        Self { shared: Arc::new((budget, meters)), allowed, made: 0 }
    }
}

impl Policy<Operation, Reply, Error> for SafeRetries {
    type Future = std::pin::Pin<Box<Sleep>>;

    fn retry(&mut self, operation: &mut Operation, result: &mut Result<Reply>) -> Option<Self::Future> {
        let (budget, meters) = &*self.shared;
        if self.made == 0 {
            budget.deposit();
        }
        let action = &operation.action;
        // One with an unread payload has not been sent whole.
        let is_locked_write =
            operation.context.has_locked_writes() && !action.name().is_read() && action.payload().is_none();
        let worth_it = match result.as_ref().err()?.kind {
            // Not the upstream's fault, and waiting here would hold more memory.
            _ if result.as_ref().is_err_and(model::Budget::refused) => false,
            ErrorKind::UpstreamUnreachable => true,
            // The client has already waited out a whole time-out.
            ErrorKind::UpstreamTimeout => false,
            kind if is_locked_write && kind != ErrorKind::SlowDown => false,
            kind => kind.is_transient() && operation.action.is_repeatable(),
        };
        let body_intact = operation.action.payload().is_none_or(Payload::is_unread);
        if !(worth_it && body_intact && self.made < self.allowed && budget.withdraw()) {
            return None;
        }
        let longest = (FIRST_BACKOFF_MILLIS << self.made.min(16)).min(LONGEST_BACKOFF_MILLIS);
        self.made += 1;
        meters.retries.increment(1);
        Some(Box::pin(sleep(Duration::from_millis(fastrand::u64(..=longest)))))
    }

    fn clone_request(&mut self, operation: &Operation) -> Option<Operation> {
        Some(operation.clone())
    }
}
