//! Finds out who is calling.

use std::sync::Arc;

use super::{ClientRequest, filter::Predicate};
use crate::{
    model::{Caller, ErrorKind, Result},
    protocol::{ServerCodec, request::misaddressed, signing::Keyring},
    telemetry::RequestMeters,
};

pub struct Authenticate {
    pub codec: &'static dyn ServerCodec,
    pub keys: Arc<Keyring>,
    /// Who an unsigned request is taken to be, if it is let in.
    pub anonymous: Option<Arc<Caller>>,
    pub meters: Arc<RequestMeters>,
}

impl Predicate<ClientRequest> for Authenticate {
    type Passed = ClientRequest;

    fn check(&self, mut request: ClientRequest) -> Result<ClientRequest> {
        // A form has been checked by its fields.
        if request.head.context.caller.get().is_some() {
            return Ok(request);
        }
        let signer = self.codec.authenticate(&mut request.head, &self.keys).map_err(|error| match error.kind {
            ErrorKind::SignatureMismatch => misaddressed::explain_mismatch(&request.head, error, |head| {
                self.codec.authenticate(head, &self.keys).is_ok()
            }),
            _ => error,
        });
        let unsigned =
            || self.codec.refuse_unsigned(&request.head, ErrorKind::AccessDenied.because("The request is not signed."));
        let caller = signer
            .and_then(|signer| signer.or_else(|| self.anonymous.clone()).ok_or_else(unsigned))
            .inspect_err(|refusal| self.meters.auth_failure(refusal.kind))?;
        request.head.context.caller.get_or_init(|| caller);
        Ok(request)
    }
}
