//! A part listing, as a stream.

use futures_util::{TryStreamExt, stream::BoxStream};

use super::{Checksum, ChecksumPlan, ETag, Error, Key, Owner, PartNumber, Result, StorageClass, Timestamp, UploadId};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UploadRef {
    pub key: Key,
    pub id: UploadId,
}

#[derive(Clone, Debug)]
pub struct ListParts {
    pub upload: UploadRef,
    /// Exclusive; `None` is the start.
    pub after: Option<PartNumber>,
    pub limit: u32,
    /// The gateway asks for itself, and needs none of what else the client's dialect promises.
    pub rows_only: bool,
}

impl ListParts {
    pub fn rows(upload: &UploadRef, after: Option<PartNumber>, limit: u32) -> Self {
        Self { upload: upload.clone(), after, limit, rows_only: true }
    }
}

/// What the upstream leaves out stays out: a made-up size or ETag could corrupt a resumed upload.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub number: PartNumber,
    pub size: Option<u64>,
    pub etag: Option<ETag>,
    pub modified: Option<Timestamp>,
    pub checksum: Option<Box<Checksum>>,
}

/// What is known only once the whole listing has been read.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PartsEnd {
    /// Whether a later part exists. The bridge always says; an upstream may not.
    pub truncated: Option<bool>,
    /// From the bridge, the upload's total. From an upstream, either that or the page's length.
    pub count: Option<u64>,
    pub owner: Option<Owner>,
    pub initiator: Option<Owner>,
    pub storage_class: Option<StorageClass>,
    pub checksums: ChecksumPlan,
}

#[derive(Debug)]
pub enum PartEvent {
    Parts(Vec<Part>),
    End(Box<PartsEnd>),
}

/// Batches of parts and then one `End`. A stream that stops without it has failed.
pub type PartStream = BoxStream<'static, Result<PartEvent>>;

pub async fn next_event(events: &mut PartStream) -> Result<PartEvent> {
    events.try_next().await?.ok_or_else(|| Error::bad_reply("the part listing stopped early"))
}

pub async fn collect_parts(mut events: PartStream) -> Result<(Vec<Part>, PartsEnd)> {
    let mut parts = Vec::new();
    loop {
        match next_event(&mut events).await? {
            PartEvent::Parts(batch) => parts.extend(batch),
            PartEvent::End(end) => return Ok((parts, *end)),
        }
    }
}

pub struct PartListing {
    pub abort: Option<ScheduledAbort>,
    pub events: PartStream,
}

/// When a lifecycle rule will abort an upload.
#[derive(Clone, Debug)]
pub struct ScheduledAbort {
    pub date: Timestamp,
    pub rule_id: String,
}
