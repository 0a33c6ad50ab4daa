//! Decodes a request's address and names its operation.

use std::sync::Arc;

use super::{Arrival, ClientRequest, filter::Predicate};
use crate::{
    model::{OperationName, Result},
    protocol::{
        ServerCodec, form,
        request::{Head, Site, misaddressed},
    },
};

pub struct Identify {
    pub codec: &'static dyn ServerCodec,
    pub site: Arc<Site>,
}

impl Predicate<Arrival> for Identify {
    type Passed = ClientRequest;

    fn check(&self, Arrival { context, version, headers, body, load }: Arrival) -> Result<ClientRequest> {
        let mut head = Head::parse(context, headers, self.site.clone(), self.codec)?;
        let name = match self.codec.classify(&mut head) {
            Err(_) if form::is_form(&head) => OperationName::PutObject,
            name => name.map_err(|error| misaddressed::hint(&head, error))?,
        };
        let refusal = misaddressed::check(name, &head, self.codec.names())
            .and_then(|()| self.codec.check_parameters(name, &head).map_err(|error| misaddressed::hint(&head, error)))
            .err();
        if refusal.is_none() {
            head.context.operation.get_or_init(|| name);
        }
        Ok(ClientRequest { name, refusal, version, head, body, load })
    }
}
