//! Sheds load with the protocol's slow-down error, rather than queueing it.

use std::sync::Arc;

pub use super::reserve::STREAM_WINDOW;
use super::{ClientRequest, filter::Predicate};
use crate::{
    model::{Budget, ErrorKind, Result},
    telemetry::RequestMeters,
};

/// Set by the listener on the request of a connection past a limit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ExcessConnection {
    Connections,
    Memory,
}

/// How busy the gateway was when a request arrived.
#[derive(Clone, Copy)]
pub struct Load {
    pub in_flight: usize,
    pub excess_connection: bool,
    pub out_of_memory: bool,
}

#[derive(Clone)]
pub struct Limit {
    pub requests: usize,
    pub meters: Arc<RequestMeters>,
}

impl Limit {
    pub fn admit(&self, load: Load) -> Result<()> {
        if load.out_of_memory {
            return Err(Budget::refusal());
        }
        if load.excess_connection {
            return Err(ErrorKind::SlowDown.because("The gateway is at its limit of connections. Try again shortly."));
        }
        if load.in_flight > self.requests {
            self.meters.shed_requests.increment(1);
            return Err(
                ErrorKind::SlowDown.because("The gateway is at its limit of requests in flight. Try again shortly.")
            );
        }
        Ok(())
    }
}

impl Predicate<ClientRequest> for Limit {
    type Passed = ClientRequest;

    fn check(&self, request: ClientRequest) -> Result<ClientRequest> {
        self.admit(request.load).map(|()| request)
    }
}
