//! Listings of buckets, objects and unfinished uploads.

use super::{Key, ObjectRows, StorageClass, Timestamp, UploadId};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Owner {
    pub id: String,
    pub name: String,
}

#[derive(Clone, Debug)]
pub struct BucketEntry {
    pub name: String,
    pub location: Option<String>,
    pub created: Option<Timestamp>,
}

#[derive(Clone, Debug, Default)]
pub struct BucketPage {
    pub buckets: Vec<BucketEntry>,
    pub owner: Option<Owner>,
    /// Where the next page starts, if there is one.
    pub cursor: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub struct ListObjects {
    pub prefix: String,
    pub delimiter: String,
    /// The last key or common prefix that the client has seen; empty at the start.
    pub after: String,
    pub cursor: Option<ObjectCursor>,
    pub limit: u32,
    /// The client cannot carry a cursor, and will send only the next page's `after`.
    pub needs_marker: bool,
    /// Asks with ListObjectsV2, which the upstream may turn out to lack.
    pub tries_v2: bool,
}

impl ListObjects {
    /// What the upstream is told to start after.
    pub fn position(&self) -> &str {
        self.cursor.as_ref().map_or(&self.after, ObjectCursor::as_str)
    }
}

/// The upstream's own mark for a place in a listing, which need not be a key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ObjectCursor {
    /// For the listing that every server of its dialect has.
    Marker(String),
    /// For ListObjectsV2, where V1 would misread it.
    Token(String),
}

impl ObjectCursor {
    pub fn as_str(&self) -> &str {
        let (Self::Marker(text) | Self::Token(text)) = self;
        text
    }
}

#[derive(Clone, Debug, Default)]
pub struct ObjectPage {
    pub objects: ObjectRows,
    pub prefixes: Vec<String>,
    pub owner: Option<Owner>,
    /// Present when more follows.
    pub next: Option<ObjectMarker>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ObjectMarker {
    pub after: String,
    pub cursor: Option<ObjectCursor>,
}

impl ObjectMarker {
    pub fn position(&self) -> &str {
        self.cursor.as_ref().map_or(&self.after, ObjectCursor::as_str)
    }
}

#[derive(Clone, Debug, Default)]
pub struct ListUploads {
    pub prefix: String,
    pub delimiter: String,
    pub after: UploadMarker,
    pub limit: u32,
}

/// A place in an upload listing. Without an id it is after every upload of the key.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UploadMarker {
    pub key: String,
    pub id: String,
}

#[derive(Clone, Debug)]
pub struct UploadEntry {
    pub key: Key,
    pub id: UploadId,
    pub created: Option<Timestamp>,
    pub storage_class: Option<StorageClass>,
    pub owner: Option<Owner>,
    pub initiator: Option<Owner>,
}

impl UploadEntry {
    pub fn marker(&self) -> UploadMarker {
        UploadMarker { key: self.key.to_string(), id: self.id.to_string() }
    }
}

#[derive(Clone, Debug, Default)]
pub struct UploadPage {
    pub uploads: Vec<UploadEntry>,
    pub prefixes: Vec<String>,
    /// Present when more follows.
    pub next: Option<UploadMarker>,
    /// The upstream named no place to go on from, so `next` is its last row.
    pub next_is_guess: bool,
    /// The next page begins with another upload of this page's last key.
    pub splits_key: bool,
}

impl UploadPage {
    /// Whether the upstream itself names its last row as the place to go on from, as S3 does.
    pub fn resumes_after_last_row(&self) -> bool {
        !self.next_is_guess && self.next.is_some() && self.next == self.uploads.last().map(UploadEntry::marker)
    }
}

/// The common prefix that hides `name`, if there is one.
pub fn common_prefix<'a>(name: &'a str, prefix: &str, delimiter: &str) -> Option<&'a str> {
    let cut = name.strip_prefix(prefix).filter(|_| !delimiter.is_empty())?.find(delimiter)?;
    name.get(..prefix.len() + cut + delimiter.len())
}

/// How much of a bucket's statistics the client uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StatsDetail {
    /// Only the status, and whether the bucket is empty. The first page is counted.
    Status,
    Totals,
}
