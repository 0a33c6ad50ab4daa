//! The life of one locked write.

use std::sync::Arc;

use super::{
    hold::{self, Hold, Scope},
    judge::Demands,
    last_byte::{LastByte, Passage},
    locker::{Claim, Locker},
    name::Name,
};
use crate::model::{
    Action, Answer, Body, Context, Error, ErrorKind, Operation, Reply, Reservation, Result, Store, UploadRef,
};

pub struct Writer {
    pub store: Store,
    pub locker: Arc<Locker>,
    pub has_customer_keys: bool,
}

impl Writer {
    pub async fn write(self: Arc<Self>, mut operation: Operation, names: Vec<Name>) -> Result<Reply> {
        let context = operation.context.clone();
        context.note_locked_write();
        let demands = self.locker.locks_every_write.then(|| Demands::take_from(&mut operation));
        let gathered = gather(&mut operation, self.locker.small_body).await?;
        let mut last_byte = match operation.action.payload_mut() {
            // An empty body is whole with its head. Taking it keeps the layer below from sending it twice.
            Some(payload) if payload.length == Some(0) => payload.take().map(|_| None)?,
            payload => payload.map(LastByte::hold_back).transpose()?,
        };
        let store = self.store.clone();
        let mut call: Answer = Box::pin(async move { store.ask(operation).await });

        // Until this ends the upstream cannot commit, so a client that leaves just frees the keys.
        let admission = self.admit(&context, names, demands.filter(|demands| !demands.is_empty()));
        let hold = match &mut last_byte {
            Some(last_byte) if gathered.is_none() => last_byte.when_reached(&mut call, admission).await?,
            _ => admission.await?,
        };

        // From here the answer is needed whether or not the client stays for it.
        let scope = hold.scope.clone();
        let sending = async move {
            let _memory = gathered;
            let passage = last_byte.map(|last_byte| last_byte.let_go(scope.fence.clone()));
            self.send(&context, call, passage, &scope).await
        };
        hold.run(sending).await
    }

    /// It takes no lock, so one that outlasts its era could be on a store that a migration has already left.
    pub async fn begin_upload(self: Arc<Self>, operation: Operation) -> Result<Reply> {
        let (context, bucket, key) =
            (operation.context.clone(), operation.bucket.clone(), operation.action.key().cloned());
        let id = self.store.ask(operation).await?.upload_id()?;
        let (Err(refusal), Some(key)) = (self.locker.era.require_current(), key) else {
            return Ok(Reply::UploadCreated(id));
        };
        // If this fails too, `partway migrate` names the upload.
        let _ = self
            .store
            .ask(Operation { context, bucket, action: Action::AbortMultipartUpload(UploadRef { key, id }) })
            .await;
        Err(refusal)
    }

    /// Locks the keys, if the conditions hold.
    async fn admit(&self, context: &Context, names: Vec<Name>, demands: Option<Demands>) -> Result<Hold> {
        let claims = names.into_iter().map(|name| Claim { locker: self.locker.clone(), name }).collect();
        let hold = Hold::take(&self.locker, context, claims, demands.is_some()).await?;
        if let Some(demands) = demands
            && let Err(refusal) = demands.judge(&self.store, self.has_customer_keys, &self.locker).await
        {
            hold.release().await;
            return Err(refusal);
        }
        if hold.scope.fence.confirm().await.is_err() {
            self.locker.meters.without_etcd.increment(1);
            return Err(hold::unavailable());
        }
        Ok(hold)
    }

    async fn send(&self, context: &Context, call: Answer, passage: Option<Passage>, scope: &Scope) -> Result<Reply> {
        let outcome = scope.fence.guard(call).await.unwrap_or_else(|| {
            self.locker.meters.without_etcd.increment(1);
            Err(ErrorKind::Unavailable
                .because("The key's lock in etcd was lost during the write, which may have landed."))
        });
        if passage.is_none_or(Passage::close) && may_still_land(&outcome) {
            self.locker.meters.unknown_outcomes.increment(1);
            tracing::warn!(request_id = context.request_id(), "a write's outcome is unknown, so its key stays locked");
            scope.note_unknown_outcome();
        }
        outcome
    }
}

/// Reads a small body whole. The result holds its memory.
async fn gather(Operation { context, action, .. }: &mut Operation, small: u64) -> Result<Option<Reservation>> {
    let Some(payload) = action.payload_mut() else { return Ok(None) };
    let Some(length) = payload.length.filter(|length| (1..=small).contains(length)) else { return Ok(None) };
    let mut memory = context.memory.reserve();
    memory.grow_to(length)?;
    *payload = payload.with_body(Body::whole(payload.take()?.collect(length).await?));
    Ok(Some(memory))
}

fn may_still_land(outcome: &Result<Reply>) -> bool {
    match outcome {
        Ok(Reply::Deleted(deletions)) => {
            deletions.iter().flat_map(|deletion| &deletion.failure).any(Error::may_still_land)
        }
        Ok(_) => false,
        Err(error) => error.may_still_land(),
    }
}
