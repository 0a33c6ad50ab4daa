//! The one write of an object that is being carried.

use crate::{
    migration::{
        fitness,
        job::{Job, Side, is_miss},
    },
    model::{
        Action, Attributes, Body, ByteRange, ETag, Error, ErrorKind, Key, Migrated, ObjectHead, Read, Result, Tags,
    },
};

/// Why an attempt stops short.
pub enum Halt {
    /// Another attempt is needed.
    Changed,
    Ended(Migrated),
    Failed(Error),
}

pub type Step<T> = std::result::Result<T, Halt>;

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        // Something else has deleted the object, or ended the copy's upload.
        if matches!(error.kind, ErrorKind::NoSuchKey | ErrorKind::NoSuchUpload) {
            Self::Changed
        } else {
            Self::Failed(error)
        }
    }
}

pub struct Original {
    pub job: Job,
    pub side: Side,
    pub key: Key,
    pub head: ObjectHead,
    pub size: u64,
    pub tags: Tags,
}

fn is_alike(one: &Attributes, other: &Attributes) -> bool {
    fn has_same<T: PartialEq>(one: &[T], other: &[T]) -> bool {
        one.len() == other.len() && one.iter().all(|entry| other.contains(entry))
    }
    has_same(&one.content, &other.content)
        && has_same(&one.metadata, &other.metadata)
        && one.storage_class == other.storage_class
}

impl Original {
    pub async fn new(job: &Job, side: Side, key: &Key, head: ObjectHead) -> Step<Self> {
        // The account may not have been allowed to read the bucket's status.
        if head.version.as_ref().is_some_and(|version| !version.is_null()) {
            return Err(fitness::has_versions(&job.bucket, side).into());
        }
        let Some(size) = head.length else {
            let refusal =
                "Its size cannot be read, as with an object under a customer key. Have its owner write it again.";
            return Err(ErrorKind::InvalidRequest.because(refusal).into());
        };
        let tags = job.tags(side, key, &head).await?;
        Ok(Self { job: job.clone(), side, key: key.clone(), head, size, tags })
    }

    /// The MD5 that its ETag states, if it looks like one.
    pub fn stated_md5(&self) -> Option<[u8; 16]> {
        let Some(ETag::Hex(digits)) = self.head.etag.as_ref().filter(|_| !self.head.opaque_etag) else { return None };
        hex::decode(digits).ok()?.try_into().ok()
    }

    /// Whether the store makes its ETags from the bytes, as S3 does. QingStor keeps what a Complete gave it.
    pub fn is_etag_proof(&self) -> bool {
        let uploads = &self.job.stores(self.side).abilities.uploads;
        !self.head.opaque_etag && !uploads.keeps_given_etag && !uploads.hashes_etags_as_text
    }

    pub fn is_same_write(&self, now: &ObjectHead) -> bool {
        let second = |head: &ObjectHead| head.modified.map(|date| date.unix());
        self.head.etag == now.etag
            && now.size().is_none_or(|size| size == self.size)
            && second(&self.head) == second(now)
    }

    pub async fn require_unchanged(&self) -> Step<()> {
        let now = self.job.look(self.side, &self.key).await?.ok_or(Halt::Changed)?;
        let is_same = self.is_same_write(&now)
            && is_alike(&self.head.attributes, &now.attributes)
            && self.job.tags(self.side, &self.key, &now).await? == self.tags;
        if is_same { Ok(()) } else { Err(Halt::Changed) }
    }

    /// Its bytes as they are stored.
    pub async fn open(&self, range: Option<ByteRange>) -> Step<Body> {
        for read in (Read { range, ..Read::whole(self.key.clone(), None) }).for_stored_bytes() {
            let (head, body) = match self.job.ask(self.side, Action::GetObject(read.into())).await {
                Err(error) if is_miss(&error) || error.kind == ErrorKind::InvalidRange => return Err(Halt::Changed),
                reply => reply?.object()?,
            };
            match head.etag {
                Some(ETag::Weak(_)) => {}
                _ if !self.is_same_write(&head) => return Err(Halt::Changed),
                _ if head.tag_count > self.tags.0.len() => {
                    self.job.note_hidden_tags(self.side);
                    return Err(Halt::Changed);
                }
                _ if range.is_some() && head.range.is_none() => {
                    return Err(Error::bad_reply("it ignores the range").into());
                }
                _ => return Ok(body),
            }
        }
        Err(Error::bad_reply("it does not give the object's bytes as they are stored").into())
    }

    /// The size of one of its parts, if the store tells it and agrees on how many there are.
    pub async fn part_size(&self, number: u32, count: u32) -> Result<Option<u64>> {
        let read = Read { part: Some(number), ..Read::whole(self.key.clone(), None) };
        match self.job.ask(self.side, Action::HeadObject(read.into())).await {
            Err(error) if !error.kind.is_transient() => Ok(None),
            reply => {
                Ok(Some(reply?.object()?.0).filter(|head| head.part_count == Some(count)).and_then(|head| head.length))
            }
        }
    }
}
