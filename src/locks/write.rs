//! The life of one locked write.

use std::sync::Arc;

use tokio::time::Instant;

use super::{
    Keeper,
    gate::{Gate, Passage},
    held::Held,
    judge::Demands,
    name::Name,
};
use crate::model::{Answer, Body, Context, Error, ErrorKind, Operation, Reply, Reservation, Result};

/// A body up to this size is read before the upstream is called, so a refusal costs no connection.
const SMALL_BODY: u64 = 64 << 10;

pub async fn write(keeper: Arc<Keeper>, mut operation: Operation, names: Vec<Name>) -> Result<Reply> {
    let (context, demands) = (operation.context.clone(), Demands::take_from(&mut operation));
    let gathered = gather(&mut operation).await?;
    let mut gate = match operation.action.payload_mut() {
        // An empty body is whole with its head. Taking it keeps the layer below from sending it twice.
        Some(payload) if payload.length == Some(0) => payload.take().map(|_| None)?,
        payload => payload.map(Gate::before_end).transpose()?,
    };
    let store = keeper.store.clone();
    let mut call: Answer = Box::pin(async move { store.ask(operation).await });

    // Until this ends the upstream cannot commit, so a client that leaves just frees the keys.
    let admission = admit(&keeper, &context, &names, &demands);
    let held = match &mut gate {
        Some(gate) if gathered.is_none() => tokio::select! {
            biased;
            early = &mut call => {
                return early.and(Err(Error::bad_reply("it reports success before it has the whole body")));
            }
            held = async { gate.reached().await; admission.await } => held?,
        },
        _ => admission.await?,
    };

    // From here the answer is needed whether or not the client stays for it.
    let concluding = tokio::spawn(async move {
        let _memory = gathered;
        let passage = gate.map(|gate| gate.open(held.fence()));
        conclude(&keeper, &context, call, passage, held).await
    });
    concluding
        .await
        .unwrap_or_else(|_| Err(ErrorKind::Internal.because("The write was cut short; it may have landed.")))
}

/// Reads a small body whole. The result holds its memory.
async fn gather(Operation { context, action, .. }: &mut Operation) -> Result<Option<Reservation>> {
    let Some(payload) = action.payload_mut() else { return Ok(None) };
    let Some(length @ 1..=SMALL_BODY) = payload.length else { return Ok(None) };
    let mut memory = context.memory.reserve();
    memory.grow_to(length)?;
    *payload = payload.with_body(Body::whole(payload.take()?.collect(length).await?));
    Ok(Some(memory))
}

/// Locks the keys, if the conditions hold.
async fn admit(keeper: &Keeper, context: &Context, names: &[Name], demands: &Demands) -> Result<Held> {
    let started = Instant::now();
    let held = Held::take(keeper, names, context.request_id()).await;
    keeper.meters.waits.record(started.elapsed());
    let held = held.map_err(|refusal| refusal.into_error(keeper, !demands.is_empty()))?;
    if let Err(refusal) = demands.judge(keeper).await {
        held.release().await;
        return Err(refusal);
    }
    held.confirm().await.inspect_err(|_| keeper.meters.without_etcd.increment(1))?;
    Ok(held)
}

async fn conclude(
    keeper: &Keeper,
    context: &Context,
    call: Answer,
    passage: Option<Passage>,
    held: Held,
) -> Result<Reply> {
    let outcome = match held.fence() {
        None => call.await,
        Some(fence) => fence.guard(call).await.unwrap_or_else(|| {
            keeper.meters.without_etcd.increment(1);
            Err(ErrorKind::Unavailable
                .because("The key's lock in etcd was lost during the write, which may have landed."))
        }),
    };
    if passage.is_none_or(Passage::close) && may_still_land(&outcome) {
        keeper.meters.unknown_outcomes.increment(1);
        tracing::warn!(request_id = context.request_id(), "a write's outcome is unknown, so its key stays locked");
        held.keep_for(keeper.times.lock);
    } else {
        held.release().await;
    }
    outcome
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
