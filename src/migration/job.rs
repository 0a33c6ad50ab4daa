//! The two stores, and one request's way to them and to its locks.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use super::meters::Meters;
use crate::{
    locks::{Claim, Hold, LastByte, Naming},
    model::{
        Abilities, Action, Answer, Bucket, Context, Error, ErrorKind, Key, MigrationPhase, ObjectHead, ObjectRef,
        Operation, Put, Read, Result, Store, Tags,
    },
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Old,
    New,
}

impl Side {
    pub fn other(self) -> Self {
        if self == Self::Old { Self::New } else { Self::Old }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Old => "old",
            Self::New => "new",
        }
    }
}

/// One upstream, under the client's names for its buckets and with the new upstream's locks.
pub struct Stores {
    /// Bridged to the client's dialect.
    pub for_client: Store,
    /// Bridged for the gateway's own calls, which meet none of that dialect's limits and marks.
    pub own: Store,
    pub abilities: Abilities,
    /// It understands the calls that are passed on untranslated.
    pub is_native: bool,
}

pub struct Plan {
    pub phase: MigrationPhase,
    pub old: Stores,
    pub new: Stores,
    /// The new upstream's name, and its place among the configured ones.
    pub name: String,
    pub place: usize,
    /// Of every upstream.
    pub namings: Arc<[Naming]>,
    pub stats_timeout: Duration,
}

pub struct Pair {
    plan: Plan,
    meters: Meters,
    /// For each side, whether a HEAD has been seen to leave out an object's tags.
    hides_tags: [AtomicBool; 2],
}

impl Pair {
    pub fn new(plan: Plan) -> Self {
        Self { meters: Meters::new(&plan.name, plan.phase), hides_tags: Default::default(), plan }
    }
}

#[derive(Clone)]
pub struct Job {
    pair: Arc<Pair>,
    pub context: Arc<Context>,
    pub bucket: Bucket,
    is_own: bool,
}

/// Whether a store has said for certain that it lacks the key.
pub fn is_miss(error: &Error) -> bool {
    matches!(error.kind, ErrorKind::NoSuchKey | ErrorKind::KeyTooLong)
}

fn sorted(mut tags: Tags) -> Tags {
    tags.0.sort();
    tags
}

/// For a failure after the first half of a change, which must not pass for a refusal.
pub fn half_done(error: Error) -> Error {
    if error.may_still_land() {
        return error;
    }
    ErrorKind::Internal.because(format!("The change reached only one of the bucket's two stores. Repeat it. {error}"))
}

impl Job {
    pub fn new(pair: Arc<Pair>, context: Arc<Context>, bucket: Bucket) -> Self {
        Self { pair, context, bucket, is_own: false }
    }

    pub fn plan(&self) -> &Plan {
        &self.pair.plan
    }

    pub fn meters(&self) -> &Meters {
        &self.pair.meters
    }

    pub fn stores(&self, side: Side) -> &Stores {
        if side == Side::Old { &self.plan().old } else { &self.plan().new }
    }

    pub fn reads_both(&self) -> bool {
        self.plan().phase != MigrationPhase::Settle
    }

    /// The side that takes writes.
    pub fn writer(&self) -> Side {
        if self.plan().phase == MigrationPhase::Prepare { Side::Old } else { Side::New }
    }

    pub fn in_bucket(&self, bucket: &Bucket) -> Self {
        Self { bucket: bucket.clone(), ..self.clone() }
    }

    /// For calls that the gateway makes for itself. They are signed, and their replies' headers reach no client.
    pub fn own(&self) -> Self {
        if self.is_own {
            return self.clone();
        }
        let Context { method, uri, memory, request_id, trace, passed_on, .. } = &*self.context;
        let mut context = Context::new(method.clone(), uri.clone(), memory.clone());
        (context.request_id, context.trace, context.passed_on) = (request_id.clone(), trace.clone(), passed_on.clone());
        Self { context: Arc::new(context), is_own: true, ..self.clone() }
    }

    pub fn operation(&self, action: Action) -> Operation {
        Operation { context: self.context.clone(), bucket: self.bucket.clone(), action }
    }

    pub fn ask(&self, side: Side, action: Action) -> Answer {
        let stores = self.stores(side);
        if self.is_own { &stores.own } else { &stores.for_client }.ask(self.operation(action))
    }

    /// The object's head, with any stamp. It is empty for an object under a customer key, which refuses the HEAD.
    pub async fn look(&self, side: Side, key: &Key) -> Result<Option<ObjectHead>> {
        match self.own().ask(side, Action::HeadObject(Read::whole(key.clone(), None).into())).await {
            Err(error) if is_miss(&error) => Ok(None),
            Err(error)
                if error.kind == ErrorKind::InvalidRequest && self.stores(side).abilities.objects.customer_keys =>
            {
                Ok(Some(ObjectHead::default()))
            }
            reply => Ok(Some(reply?.object()?.0)),
        }
    }

    /// In order.
    pub async fn tags(&self, side: Side, key: &Key, head: &ObjectHead) -> Result<Tags> {
        let is_counted = !self.pair.hides_tags[side as usize].load(Relaxed);
        if is_counted && head.tag_count == head.attributes.tags.0.len() {
            return Ok(sorted(head.attributes.tags.clone()));
        }
        self.ask_for_tags(side, key, head).await
    }

    /// The same, whatever the head says.
    pub async fn ask_for_tags(&self, side: Side, key: &Key, head: &ObjectHead) -> Result<Tags> {
        if !self.stores(side).abilities.attributes.tagging {
            return Ok(sorted(head.attributes.tags.clone()));
        }
        match self.own().ask(side, Action::GetObjectTagging(ObjectRef { key: key.clone(), version: None })).await {
            // Not every server has tags, and not every account may read them.
            Err(error) if head.tag_count == 0 && !error.kind.is_transient() && !is_miss(&error) => Ok(Tags::default()),
            reply => reply?.tags().map(sorted),
        }
    }

    /// Some servers count an object's tags in the reply to a GET, and not to a HEAD.
    pub fn note_hidden_tags(&self, side: Side) {
        self.pair.hides_tags[side as usize].store(true, Relaxed);
    }

    /// The key's locks, under the bucket's name on each side.
    pub fn claims(&self, key: &Key) -> Vec<Claim> {
        self.naming().claims(&self.bucket, key)
    }

    pub fn naming(&self) -> &Naming {
        &self.plan().namings[self.plan().place]
    }

    /// Holds the keys while `steps` run, which they do to their end whatever becomes of the client.
    pub async fn holding<T, F>(
        &self,
        claims: Vec<Claim>,
        is_conditional: bool,
        steps: impl FnOnce(Job) -> F,
    ) -> Result<T>
    where
        F: Future<Output = Result<T>> + Send + 'static,
        T: Send + 'static,
    {
        let hold = Hold::take(&self.naming().locker, &self.context, claims, is_conditional).await?;
        self.run(hold, steps(self.clone())).await
    }

    async fn run<T: Send + 'static>(
        &self,
        hold: Hold,
        steps: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        let (mut memory, steps) = (self.context.memory.reserve(), Box::pin(steps));
        hold.run(async move {
            memory.grow_to(Hold::MEMORY)?;
            steps.await
        })
        .await
    }

    /// Sends all of a PUT but its end, and only then holds the keys while `steps` run. The PUT takes effect only if
    /// they await the answer that they are given.
    pub async fn holding_at_end<T, F>(
        &self,
        side: Side,
        mut put: Box<Put>,
        claims: Vec<Claim>,
        is_conditional: bool,
        steps: impl FnOnce(Job, Answer) -> F,
    ) -> Result<T>
    where
        F: Future<Output = Result<T>> + Send + 'static,
        T: Send + 'static,
    {
        if put.payload.length == Some(0) {
            let send = |job: Job| Box::pin(async move { job.ask(side, Action::PutObject(put)).await });
            return self.holding(claims, is_conditional, |job| steps(job.clone(), send(job))).await;
        }
        let mut last_byte = LastByte::hold_back(&mut put.payload)?;
        let mut call = self.ask(side, Action::PutObject(put));
        let taking = Hold::take(&self.naming().locker, &self.context, claims, is_conditional);
        let hold = last_byte.when_reached(&mut call, taking).await?;
        let commit = hold.finish(last_byte, call);
        self.run(hold, steps(self.clone(), commit)).await
    }
}
