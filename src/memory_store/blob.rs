//! Stored bytes, of an object or a part.

use bytes::Bytes;

use crate::model::{
    Attributes, ByteRange, ContentRange, ETag, ErrorKind, Reply, Result, Timestamp, VersionId, Written,
};

#[derive(Clone)]
pub struct Blob {
    pub data: Bytes,
    pub etag: Option<ETag>,
    pub modified: Timestamp,
    pub attributes: Attributes,
    /// `None` in a bucket that never had versioning.
    pub version: Option<VersionId>,
    pub is_delete_marker: bool,
}

impl Blob {
    pub fn new(data: Bytes) -> Self {
        let etag = ETag::of_content(&data);
        Self::tagged(data, Some(etag))
    }

    pub fn tagged(data: Bytes, etag: Option<ETag>) -> Self {
        Self {
            data,
            etag,
            modified: Timestamp::now(),
            attributes: Attributes::default(),
            version: None,
            is_delete_marker: false,
        }
    }

    pub fn id(&self) -> VersionId {
        self.version.clone().unwrap_or_else(VersionId::null)
    }

    pub fn slice(&self, range: Option<ByteRange>) -> Result<(Bytes, Option<ContentRange>)> {
        let Some(range) = range else { return Ok((self.data.clone(), None)) };
        let range = range
            .within(self.data.len() as u64)
            .ok_or_else(|| ErrorKind::InvalidRange.because("The range is outside the object."))?;
        Ok((self.data.slice(range.first as usize..=range.last as usize), Some(range)))
    }

    pub fn written(&self) -> Reply {
        Reply::Written(Written {
            etag: self.etag.clone(),
            modified: Some(self.modified),
            version: self.version.clone(),
            ..Written::default()
        })
    }
}
