//! Judges a write's conditions in the upstream's place.

use std::sync::Arc;

use super::locker::Locker;
use crate::model::{
    Action, Answer, Bucket, Conditions, Context, ErrorKind, Key, ListParts, ObjectHead, Operation, Read, Reply, Result,
    Source, Store, UploadRef, collect_parts,
};

/// What one write requires of the objects that it locks.
pub struct Demands {
    context: Arc<Context>,
    demands: Vec<Demand>,
    /// For a Complete.
    upload: Option<UploadRef>,
}

struct Demand {
    bucket: Bucket,
    /// The object, or the version of it that the write names.
    read: Read,
    conditions: Conditions,
    is_source: bool,
}

impl Demands {
    /// The upstream never sees these conditions: an old server may misread an ETag that holds.
    pub fn take_from(Operation { context, bucket, action }: &mut Operation) -> Self {
        Self::take(context, bucket, action, true)
    }

    /// Leaves those on a source where they are.
    pub fn on_target(context: &Arc<Context>, bucket: &Bucket, action: &mut Action) -> Self {
        Self::take(context, bucket, action, false)
    }

    fn take(context: &Arc<Context>, bucket: &Bucket, action: &mut Action, with_source: bool) -> Self {
        let (customer_key, locks_source) = match &*action {
            Action::PutObject(put) => (put.target.customer_key.clone(), false),
            Action::CopyObject(copy) => (copy.target.customer_key.clone(), copy.is_onto_itself(bucket)),
            Action::MoveObject(copy) => (copy.target.customer_key.clone(), true),
            Action::CompleteMultipartUpload(complete) => (complete.customer_key.clone(), false),
            _ => (None, false),
        };
        let version = if let Action::DeleteObject(delete) = &*action { delete.version.clone() } else { None };
        let look = |key: &Key, version, customer_key| Read { version, ..Read::whole(key.clone(), customer_key) };
        let target = action.key().map(|key| (bucket.clone(), look(key, version, customer_key), false));
        let source = action.source().filter(|_| locks_source && with_source).map(|Source { bucket, read, .. }| {
            (bucket.clone(), look(&read.key, read.version.clone(), read.customer_key.clone()), true)
        });
        let demands = [target, source].into_iter().zip(action.conditions_mut()).filter_map(|(object, conditions)| {
            let (bucket, read, is_source) = object?;
            let conditions = std::mem::take(conditions.filter(|conditions| !conditions.is_empty())?);
            Some(Demand { bucket, read, conditions, is_source })
        });
        Self { demands: demands.collect(), context: context.clone(), upload: action.upload().cloned() }
    }

    pub fn is_empty(&self) -> bool {
        self.demands.is_empty()
    }

    /// Sound only while the keys are locked.
    pub async fn judge(&self, store: &Store, has_customer_keys: bool, locker: &Locker) -> Result<()> {
        for demand in &self.demands {
            let verdict = match self.look_at(store, has_customer_keys, demand).await? {
                Some(object) => demand.conditions.require(object.etag.as_ref(), object.modified),
                None if demand.conditions.if_match.is_none() && !demand.is_source => Ok(()),
                None => Err(ErrorKind::NoSuchKey.because("The object does not exist.")),
            };
            if verdict.is_err() {
                self.require_upload(store, &demand.bucket).await?;
                locker.meters.failed_conditions.increment(1);
                return verdict;
            }
        }
        Ok(())
    }

    fn ask(&self, store: &Store, bucket: &Bucket, action: Action) -> Answer {
        store.ask(Operation { context: self.context.clone(), bucket: bucket.clone(), action })
    }

    async fn look_at(&self, store: &Store, has_customer_keys: bool, demand: &Demand) -> Result<Option<ObjectHead>> {
        let head = async |customer_key| {
            let read = Read { customer_key, ..demand.read.clone() };
            self.ask(store, &demand.bucket, Action::HeadObject(read.into())).await.and_then(Reply::object)
        };
        let mut found = head(demand.read.customer_key.clone()).await;
        // The object that is there may have no customer key, or another.
        let wrong_key = |kind| matches!(kind, ErrorKind::InvalidRequest | ErrorKind::AccessDenied);
        if demand.read.customer_key.is_some() && found.as_ref().is_err_and(|error| wrong_key(error.kind)) {
            found = head(None).await;
        }
        match found {
            Ok((object, _)) => Ok(Some(object)),
            Err(error) if error.kind == ErrorKind::NoSuchKey => Ok(None),
            // An object under a customer key refuses a HEAD without it, but exists.
            Err(error) if error.kind == ErrorKind::InvalidRequest && has_customer_keys => {
                if asks_only_for_existence(&demand.conditions) { Ok(Some(ObjectHead::default())) } else { Err(error) }
            }
            Err(error) => Err(error),
        }
    }

    /// A Complete that is repeated after a lost reply has made its own condition false. Its upload is
    /// gone, and told that, the bridge finds out whether the object is the one that it made.
    async fn require_upload(&self, store: &Store, bucket: &Bucket) -> Result<()> {
        let Some(upload) = self.upload.clone() else { return Ok(()) };
        let listing = self.ask(store, bucket, Action::ListParts(ListParts::rows(&upload, None, 1))).await;
        let listed = async { collect_parts(listing?.parts()?.events).await };
        match listed.await {
            // Without an answer, a 412 could tell a writer that has won that it lost.
            Err(error) if error.kind == ErrorKind::NoSuchUpload || error.kind.is_transient() => Err(error),
            _ => Ok(()),
        }
    }
}

fn asks_only_for_existence(conditions: &Conditions) -> bool {
    [&conditions.if_match, &conditions.if_none_match].into_iter().flatten().all(|etags| etags.trim() == "*")
        && conditions.modified_since.or(conditions.unmodified_since).is_none()
}
