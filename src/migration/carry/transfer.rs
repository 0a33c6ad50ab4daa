//! Writes an object to the other side, in one PUT or in parts.

use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};

use super::{
    flow::{self, Digest, Flow, Pace},
    layout::{self, Layout},
    names, need,
    open_uploads::{self, OwnUpload},
    original::{Halt, Original, Step},
    read_back,
};
use crate::{
    migration::{
        job::{Job, Side},
        stamp::{self, Stamp},
        writes,
    },
    model::{
        Action, Answer, Attributes, ByteRange, Complete, ETag, Error, ErrorKind, Key, NamedPart, PartNumber, Put,
        Reply, StorageClass, Target, UploadId, UploadRef,
    },
};

const PARALLEL_PARTS: usize = 2;
const PART_ATTEMPTS: usize = 3;

#[derive(Clone)]
pub struct Transfer {
    original: Arc<Original>,
    to: Side,
    pace: Arc<Pace>,
}

impl Transfer {
    pub fn new(original: Original, pace: Arc<Pace>) -> Self {
        let to = original.side.other();
        Self { original: Arc::new(original), to, pace }
    }

    fn job(&self) -> &Job {
        &self.original.job
    }

    pub async fn run(self) -> Step<()> {
        let layout = layout::plan(&self.original, &self.job().stores(self.to).abilities.limits).await?;
        let mut target = self.target();
        loop {
            let outcome = match &layout {
                Some(layout) => self.in_parts(target.clone(), layout).await,
                None => self.whole(&target).await,
            };
            match &outcome {
                Err(Halt::Failed(refusal)) if do_without(&mut target.attributes, refusal) => {}
                _ => return outcome,
            }
        }
    }

    fn target(&self) -> Target {
        let Original { key, head, tags, .. } = &*self.original;
        let mut attributes = Attributes { tags: tags.clone(), ..head.attributes.clone() };
        let known = self.job().stores(self.to).abilities.attributes.storage_classes;
        attributes.storage_class.take_if(|class| {
            class.as_str() == StorageClass::STANDARD || known.is_some_and(|known| !known.contains(&class.as_str()))
        });
        stamp::remove(&mut attributes);
        if self.to == Side::New {
            Stamp::new(key, head, tags).add_to(&mut attributes);
        }
        Target { attributes, ..Target::plain(key.clone()) }
    }

    /// What must hold under the lock. Returns the key's free twins.
    async fn admit(&self, own_upload: Option<&UploadId>) -> Step<Vec<Key>> {
        let Original { job, key, head, .. } = &*self.original;
        let place = async {
            let found = job.look(self.to, key).await?;
            if self.to == Side::New {
                need::require(job, key, head, found.as_ref()).await?;
            } else {
                open_uploads::require_none(job, Side::New, key, None).await?;
                if let Some(found) = found {
                    names::require_own(job, Side::Old, key, head, &found).await?;
                }
            }
            names::free_twins(&self.original, self.to).await
        };
        // Each runs to its end, since one of them may be a write.
        let (source, place, uploads) =
            tokio::join!(self.original.require_unchanged(), place, open_uploads::clear(job, self.to, key, own_upload));
        source.and(place).and_then(|free_twins| uploads.map(|()| free_twins))
    }

    /// Still under the lock.
    async fn conclude(&self, free_twins: &[Key]) -> Step<()> {
        let Original { job, key, .. } = &*self.original;
        match names::is_renamed(job, self.to, key, free_twins).await {
            Ok(false) => {}
            Ok(true) => {
                writes::remove(job, self.to, key).await?;
                return Err(read_back::not_kept(self.to, "It gives it another name. Rename it to move it.").into());
            }
            Err(error) => return self.withdraw(error).await,
        }
        if let Err(error) = read_back::confirm(&self.original, self.to).await {
            return self.withdraw(error).await;
        }
        if self.to == Side::Old {
            writes::evict(job, key).await?;
        }
        Ok(())
    }

    async fn whole(&self, target: &Target) -> Step<()> {
        let (flow, stated) = (Flow::default(), self.original.stated_md5());
        let outcome = self.put(target, &flow, stated).await;
        match flow.digest().filter(|read| stated.is_some_and(|stated| stated != *read)) {
            // The ETag only looked like an MD5. Two reads that agree stand in for it.
            Some(read) if !self.original.is_etag_proof() => self.put(target, &Flow::default(), Some(read)).await,
            _ => outcome,
        }
    }

    async fn put(&self, target: &Target, flow: &Flow, expected: Option<Digest>) -> Step<()> {
        let payload = flow.payload(self.original.open(None).await?, self.original.size, expected, &self.pace).await?;
        let (transfer, flow) = (self.clone(), flow.clone());
        let steps = |_, commit| async move { Ok(transfer.commit_put(commit, &flow).await) };
        let (put, claims) = (Put { target: target.clone(), payload }, names::claims(self.job(), self.to, &target.key));
        self.job().holding_at_end(self.to, put.into(), claims, false, steps).await?
    }

    async fn commit_put(&self, commit: Answer, flow: &Flow) -> Step<()> {
        let free_twins = self.admit(None).await?;
        if let Err(damage) = flow.confirm(&commit.await?.written()?) {
            return self.withdraw(damage).await;
        }
        self.conclude(&free_twins).await
    }

    async fn in_parts(&self, target: Target, layout: &Layout) -> Step<()> {
        let (job, key) = (self.job().clone(), target.key.clone());
        // Asked again under the lock. This only saves sending the bytes in vain.
        open_uploads::require_none(&job, self.to, &key, None).await?;
        let id = job.ask(self.to, Action::CreateMultipartUpload(target.into())).await?.upload_id()?;
        let mut own =
            OwnUpload { job: job.clone(), side: self.to, upload: UploadRef { key: key.clone(), id }, is_open: true };
        let complete = match self.fill(&own, layout).await {
            Ok(complete) => complete,
            Err(halt) => {
                own.give_up().await;
                return Err(halt);
            }
        };
        let transfer = self.clone();
        let steps = |_| async move {
            let outcome = transfer.commit_parts(&mut own, complete).await;
            own.give_up().await;
            Ok(outcome)
        };
        job.holding(names::claims(&job, self.to, &key), false, steps).await?
    }

    async fn commit_parts(&self, own: &mut OwnUpload, complete: Complete) -> Step<()> {
        let free_twins = self.admit(Some(&own.upload.id)).await?;
        own.is_open = false;
        let outcome = self.job().ask(self.to, Action::CompleteMultipartUpload(complete.into())).await;
        // On Ceph, an abort that overlaps a Complete destroys the object.
        own.is_open = outcome.as_ref().is_err_and(|refusal| !refusal.may_still_land());
        outcome?;
        self.conclude(&free_twins).await
    }

    /// For a copy that is not true. On the old side it does no harm, since the new one still wins.
    async fn withdraw(&self, fault: Error) -> Step<()> {
        if self.to == Side::New {
            writes::evict(self.job(), &self.original.key).await?;
        }
        Err(fault.into())
    }

    async fn fill(&self, own: &OwnUpload, layout: &Layout) -> Step<Complete> {
        own.sign(layout.sizes.len() as PartNumber).await?;
        let mut first = 0;
        let places = layout.sizes.iter().zip(1..).map(|(&size, number)| {
            first += size;
            (number, first - size, size)
        });
        let sending =
            stream::iter(Vec::from_iter(places)).map(|(number, first, size)| self.part(own, number, first, size));
        let (parts, md5s): (Vec<_>, Vec<_>) = sending.buffered(PARALLEL_PARTS).try_collect().await?;
        let etag = self.original.head.etag.clone();
        let is_same =
            etag.as_ref().is_some_and(|etag| etag.as_str().eq_ignore_ascii_case(ETag::of_parts(md5s.iter()).as_str()));
        if layout.is_original && self.original.is_etag_proof() && !is_same {
            self.original.require_unchanged().await?;
            return Err(Error::bad_reply("the object's parts do not have the MD5s that its ETag states").into());
        }
        Ok(Complete { etag, ..Complete::plain(own.upload.clone(), parts) })
    }

    /// Returns the part, and the MD5 of its bytes.
    async fn part(&self, own: &OwnUpload, number: PartNumber, first: u64, size: u64) -> Step<(NamedPart, ETag)> {
        let range = (size < self.original.size).then(|| ByteRange::From { first, last: Some(first + size - 1) });
        let attempt = || async {
            let flow = Flow::default();
            let payload = flow.payload(self.original.open(range).await?, size, None, &self.pace).await?;
            let written = self.job().ask(self.to, own.part(number, payload)).await?.written()?;
            flow.confirm(&written)?;
            let md5 = flow.digest().as_ref().and_then(flow::etag_of).ok_or_else(Reply::mismatch)?;
            Ok((NamedPart::new(number, written.etag), md5))
        };
        for _ in 1..PART_ATTEMPTS {
            match attempt().await {
                Err(Halt::Failed(error)) if error.kind.is_transient() => {}
                outcome => return outcome,
            }
        }
        attempt().await
    }
}

/// Leaves out what a store has refused and an object can do without. A copy that has no stamp counts as a client's
/// write, which is always safe. Says whether anything was left out.
fn do_without(attributes: &mut Attributes, refusal: &Error) -> bool {
    use ErrorKind::{InvalidArgument, InvalidStorageClass, MetadataTooLarge, NotImplemented};
    if matches!(refusal.kind, InvalidStorageClass | InvalidArgument | NotImplemented)
        && attributes.storage_class.take().is_some()
    {
        return true;
    }
    let is_stamp_in_the_way = matches!(refusal.kind, MetadataTooLarge | InvalidArgument) && stamp::is_in(attributes);
    if is_stamp_in_the_way {
        stamp::remove(attributes);
    }
    is_stamp_in_the_way
}
