//! One write of a source. Whatever reads a source more than once makes sure with this that it read the same.

use std::time::Duration;

use bytes::Bytes;
use tokio::time::sleep;

use super::{call::Call, sources};
use crate::model::{
    Action, Body, ByteRange, Conditions, ETag, Error, ErrorKind, ObjectHead, ObjectRef, Read, Reply, Result, Source,
    Tags, Written, unix_now,
};

const ATTEMPTS: usize = 3;
const CHANGED: &str = "The object keeps changing while it is copied. Try again.";
/// An upstream refuses signatures from a clock that is further off.
const CLOCK_SKEW_SECONDS: i64 = 15 * 60;

#[derive(Clone)]
pub struct Snapshot {
    /// Without the client's conditions, which held for this write.
    pub source: Source,
    pub head: ObjectHead,
    /// No other write can come, since the source's key is held and every write is locked.
    pub is_held: bool,
}

fn changed() -> Error {
    ErrorKind::Conflict.because(CHANGED)
}

/// Starts again when the source has changed.
pub async fn until_steady<T, F: Future<Output = Result<T>>>(attempt: impl Fn() -> F) -> Result<T> {
    for _ in 1..ATTEMPTS {
        match attempt().await {
            Err(error) if error.message == CHANGED => {}
            outcome => return outcome,
        }
    }
    attempt().await
}

impl Snapshot {
    /// Of a source that is read once, or whose key is held.
    pub fn new(source: &Source, head: ObjectHead) -> Self {
        let read = Read { range: None, conditions: Conditions::default(), ..source.read.clone() };
        Self { source: Source { read, ..source.clone() }, head, is_held: false }
    }

    /// `holds_key` says whether the caller holds the source's key.
    pub async fn take(call: &Call, source: &Source, holds_key: bool) -> Result<Self> {
        let whole = Source { read: Read { range: None, ..source.read.clone() }, ..source.clone() };
        let look = async || Ok(Self::new(source, sources::open(call, &whole, Action::HeadObject).await?.0));
        let first = Self { is_held: holds_key && call.locker_of(source).locks_every_write, ..look().await? };
        let is_recent = first.head.modified.is_some_and(|date| unix_now() - date.unix() <= CLOCK_SKEW_SECONDS);
        if first.is_held || first.head.etag.is_some() || !is_recent {
            return Ok(first);
        }
        // Only its date tells it from the next write, and dates are in whole seconds.
        sleep(Duration::from_secs(1)).await;
        let second: Self = look().await?;
        first.require_same(&second.head).map(|()| second)
    }

    fn is_same(&self, now: &ObjectHead) -> bool {
        let (then, second) = (&self.head, |head: &ObjectHead| head.modified.map(|date| date.unix()));
        let has_same_etag = match (&then.etag, &now.etag) {
            (Some(then), Some(now)) => then.matches(now),
            (then, now) => then == now,
        };
        has_same_etag && then.size() == now.size() && second(then) == second(now) && then.version == now.version
    }

    pub fn require_same(&self, now: &ObjectHead) -> Result<()> {
        if self.is_same(now) { Ok(()) } else { Err(changed()) }
    }

    /// Looks again.
    pub async fn is_current(&self, call: &Call) -> Result<bool> {
        match sources::ask(call, &self.source, Action::HeadObject(self.source.read.clone().into())).await {
            Err(error) if error.kind == ErrorKind::NoSuchKey => Ok(false),
            reply => Ok(self.is_same(&reply?.object()?.0)),
        }
    }

    pub async fn require_current(&self, call: &Call) -> Result<()> {
        if self.is_held || self.is_current(call).await? { Ok(()) } else { Err(changed()) }
    }

    pub async fn tags(&self, call: &Call) -> Result<Tags> {
        let (Source { read, .. }, head) = (&self.source, &self.head);
        if head.tag_count == head.attributes.tags.0.len() {
            return Ok(head.attributes.tags.clone());
        }
        let object = ObjectRef { key: read.key.clone(), version: read.version.clone() };
        let tags = sources::ask(call, &self.source, Action::GetObjectTagging(object)).await?.tags()?;
        self.require_current(call).await.map(|()| tags)
    }

    /// The source, or a range of it.
    pub fn range(&self, range: Option<ByteRange>) -> Source {
        Source { read: Read { range, ..self.source.read.clone() }, ..self.source.clone() }
    }

    /// Sends a copy that the upstream makes by itself, on the condition that it reads this write.
    pub async fn send_pinned(&self, call: &Call, copy: Action) -> Result<Written> {
        let send = async |copy| call.ask(copy).await.and_then(Reply::written);
        let is_rewrite = matches!(&copy, Action::CopyObject(copy) if copy.is_rewrite(&call.bucket));
        // A rewrite is pinned even under its lock, since it would undo a write that has bypassed the gateway.
        if self.is_held && !is_rewrite || !call.upstream().copies.conditions {
            return send(copy).await;
        }
        let (mut pinned, if_match) = (copy.clone(), self.head.etag.as_ref().map(ETag::quoted));
        if let [target, Some(source)] = pinned.conditions_mut() {
            // The same bytes may have been written again, with other attributes.
            source.unmodified_since = self.head.modified.filter(|_| is_rewrite || if_match.is_none());
            source.if_match = if_match.clone();
            if let Some(target) = target.filter(|target| target.is_empty() && !self.is_held) {
                target.if_match = if_match.filter(|_| is_rewrite && call.upstream().objects.write_conditions);
            }
        }
        let refusal = match send(pinned).await {
            Err(error) if matches!(error.kind, ErrorKind::PreconditionFailed | ErrorKind::NotImplemented) => error,
            outcome => return outcome,
        };
        if !self.is_current(call).await? {
            return Err(changed());
        }
        if self.may_be_misjudged(&refusal) { send(copy).await } else { Err(refusal) }
    }

    /// Some servers have no conditions, and some refuse the right ETag of a multipart object.
    pub fn may_be_misjudged(&self, refusal: &Error) -> bool {
        refusal.kind == ErrorKind::NotImplemented || matches!(self.head.etag, Some(ETag::Other(_)))
    }

    /// A body that fails just before its end if the source has been written meanwhile.
    pub fn while_current(self, call: &Call, mut body: Body) -> Body {
        let (call, length) = (call.clone(), body.length());
        let chunks = async_stream::try_stream! {
            let mut last = Bytes::new();
            while let Some(chunk) = body.chunk().await? {
                if !chunk.is_empty() {
                    yield std::mem::replace(&mut last, chunk);
                }
            }
            self.require_current(&call).await?;
            yield last;
        };
        Body::stream(length, chunks)
    }
}
