//! A built write is one call of the client's that takes several upstream calls. The client sees one call, so it
//! must behave as one, and every such write goes through [`Call::build`]:
//!
//! - It runs to its end, whatever becomes of the client.
//! - It holds the keys that it names from its first look to its last write. Any other key that it writes is locked
//!   for that write alone, and never before the last byte.
//! - After a write whose outcome is unknown, nothing is repeated, and its keys stay locked until that write has
//!   landed or died.
//!
//! `snapshot.rs` keeps it to one write of its source, and `assembly.rs` keeps the client's condition.

use std::sync::Arc;

use super::call::Call;
use crate::{
    locks::{Claim, Hold, Locker, Naming},
    model::{Conditions, Key, Result, Source},
};

/// The objects that a built write decides on.
#[derive(Default)]
pub struct Keys {
    claims: Vec<Claim>,
    is_conditional: bool,
}

impl Keys {
    pub fn of(call: &Call, key: &Key) -> Self {
        Self { claims: vec![call.terms().locker.claim(&call.bucket, key)], is_conditional: false }
    }

    pub fn and_source(mut self, call: &Call, source: &Source) -> Self {
        match call.naming_of(source) {
            Some(naming) => self.claims.extend(naming.claims(&source.bucket, &source.read.key)),
            None => self.claims.push(call.terms().locker.claim(&source.bucket, &source.read.key)),
        }
        self
    }

    /// A client that has sent conditions expects another answer when a key is busy.
    pub fn under(self, conditions: &Conditions) -> Self {
        Self { is_conditional: !conditions.is_empty(), ..self }
    }
}

impl Call {
    pub async fn build<T, F>(&self, keys: Keys, steps: impl FnOnce(Call) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>> + Send + 'static,
        T: Send + 'static,
    {
        let mut memory = self.context.memory.reserve();
        memory.grow_to(Hold::MEMORY)?;
        let hold = Hold::take(&self.terms().locker, &self.context, keys.claims, keys.is_conditional).await?;
        let steps = Box::pin(steps(self.clone()));
        hold.run(async move {
            let _memory = memory;
            steps.await
        })
        .await
    }

    /// Whether a key that is held is safe from plain writes too.
    pub fn locks_every_write(&self) -> bool {
        self.terms().locker.locks_every_write
    }

    pub fn locker_of(&self, source: &Source) -> &Arc<Locker> {
        self.naming_of(source).map_or(&self.terms().locker, |naming| &naming.locker)
    }

    fn naming_of(&self, source: &Source) -> Option<&Naming> {
        self.terms().namings.get(source.elsewhere.as_ref()?.upstream)
    }
}
