//! A request as one layer sees it, with its only way onward: the layer beneath.

use std::sync::Arc;

use super::{numbering::Numbering, terms::Terms};
use crate::model::{
    Abilities, Action, Answer, Bucket, Context, CustomerKey, Error, ErrorKind, Key, ObjectHead, ObjectRef, Operation,
    Promises, Read, Result, Store,
};

struct Place {
    beneath: Store,
    terms: Arc<Terms>,
}

#[derive(Clone)]
pub struct Call {
    place: Arc<Place>,
    pub context: Arc<Context>,
    pub bucket: Bucket,
}

/// Makes a layer. Each of its answers is boxed alone, so that a listing does not carry the state of a copy.
pub fn serve(
    beneath: Store,
    terms: &Arc<Terms>,
    answer: impl Fn(Call, Action) -> Answer + Send + Sync + 'static,
) -> Store {
    let place = Arc::new(Place { beneath, terms: terms.clone() });
    Store::from_fn(move |Operation { context, bucket, action }| {
        answer(Call { place: place.clone(), context, bucket }, action)
    })
}

impl Call {
    pub fn terms(&self) -> &Terms {
        &self.place.terms
    }

    pub fn client(&self) -> &Promises {
        &self.terms().client
    }

    pub fn upstream(&self) -> &Abilities {
        &self.terms().upstream
    }

    pub fn numbering(&self) -> Numbering {
        Numbering::new(self.terms().part_numbers, &self.client().limits, &self.upstream().limits)
    }

    pub fn in_bucket(&self, bucket: &Bucket) -> Self {
        Self { bucket: bucket.clone(), ..self.clone() }
    }

    pub fn with_context(&self, context: Context) -> Self {
        Self { context: Arc::new(context), ..self.clone() }
    }

    pub fn ask(&self, action: Action) -> Answer {
        self.place.beneath.ask(Operation { context: self.context.clone(), bucket: self.bucket.clone(), action })
    }

    /// For an action that is not this layer's job.
    #[inline]
    pub fn pass_on(self, action: Action) -> Answer {
        self.place.beneath.ask(Operation { context: self.context, bucket: self.bucket, action })
    }

    pub async fn head(&self, key: &Key, customer_key: Option<&CustomerKey>) -> Result<ObjectHead> {
        let read = Read::whole(key.clone(), customer_key.cloned());
        Ok(self.ask(Action::HeadObject(read.into())).await?.object()?.0)
    }

    /// The head of an object or version. If it is the bucket that is missing, the error says so.
    pub async fn find(&self, ObjectRef { key, version }: ObjectRef) -> Result<ObjectHead> {
        match self.ask(Action::HeadObject(Read { version, ..Read::whole(key, None) }.into())).await {
            Err(error) if error.kind == ErrorKind::NoSuchKey => Err(self.explain_missing(error).await),
            reply => Ok(reply?.object()?.0),
        }
    }

    /// Fails if the bucket or the object is missing.
    pub async fn require(&self, object: ObjectRef) -> Result<()> {
        match self.find(object).await {
            // An object under a customer key refuses a HEAD without it, but exists.
            Err(error) if error.kind != ErrorKind::InvalidRequest => Err(error),
            _ => Ok(()),
        }
    }

    /// A HEAD of an object cannot tell whether it is the bucket that is missing.
    async fn explain_missing(&self, error: Error) -> Error {
        let missing = self.ask(Action::HeadBucket).await.err();
        missing.filter(|missing| missing.kind == ErrorKind::NoSuchBucket).unwrap_or(error)
    }
}
