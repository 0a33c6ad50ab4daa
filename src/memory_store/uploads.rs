//! One bucket's unfinished uploads.

use std::collections::BTreeMap;

use bytes::Bytes;
use futures_util::stream;

use super::blob::Blob;
use crate::model::{
    Complete, Error, ErrorKind, Key, ListParts, ListUploads, Part, PartEvent, PartListing, PartNumber, PartTarget,
    PartsEnd, Reply, Result, Target, Timestamp, UploadEntry, UploadId, UploadMarker, UploadPage, UploadRef,
};

struct Upload {
    target: Target,
    created: Timestamp,
    parts: BTreeMap<PartNumber, Blob>,
}

#[derive(Default)]
pub struct Uploads(BTreeMap<(Key, UploadId), Upload>);

fn place(upload: &UploadRef) -> (Key, UploadId) {
    (upload.key.clone(), upload.id.clone())
}

impl Uploads {
    fn find(&mut self, upload: &UploadRef) -> Result<&mut Upload> {
        self.0.get_mut(&place(upload)).ok_or_else(Error::no_such_upload)
    }

    pub fn create(&mut self, target: Target) -> Result<Reply> {
        let id = UploadId::new(&format!("{:032x}", fastrand::u128(..)))?;
        self.0.insert(
            (target.key.clone(), id.clone()),
            Upload { target, created: Timestamp::now(), parts: BTreeMap::new() },
        );
        Ok(Reply::UploadCreated(id))
    }

    pub fn put_part(&mut self, part: &PartTarget, blob: Blob) -> Result<Reply> {
        let reply = blob.written();
        self.find(&part.upload)?.parts.insert(part.number, blob);
        Ok(reply)
    }

    pub fn list_parts(&mut self, list: &ListParts) -> Result<Reply> {
        let upload = self.find(&list.upload)?;
        let mut later = upload.parts.iter().filter(|(number, _)| Some(**number) > list.after);
        let part = |(&number, blob): (&PartNumber, &Blob)| Part {
            number,
            size: Some(blob.data.len() as u64),
            etag: blob.etag.clone(),
            modified: Some(blob.modified),
            checksum: None,
        };
        let parts = later.by_ref().take(list.limit as usize).map(part).collect();
        let storage_class = upload.target.attributes.storage_class.clone();
        let end = PartsEnd { truncated: Some(later.next().is_some()), storage_class, ..PartsEnd::default() };
        let events = Box::pin(stream::iter([Ok(PartEvent::Parts(parts)), Ok(PartEvent::End(end.into()))]));
        Ok(Reply::Parts(PartListing { abort: None, events }))
    }

    /// The object that Complete asks for, and the bytes of its parts.
    pub fn pieces(&mut self, complete: &Complete, smallest_part: u64) -> Result<(Target, Vec<Bytes>)> {
        let upload = self.find(&complete.upload)?;
        let mut pieces: Vec<Bytes> = Vec::new();
        for named in &complete.parts {
            if pieces.last().is_some_and(|previous| (previous.len() as u64) < smallest_part) {
                return Err(ErrorKind::EntityTooSmall
                    .because(format!("Every part but the last has at least {smallest_part} bytes.")));
            }
            let stored = upload.parts.get(&named.number).filter(|stored| stored.etag == named.etag);
            pieces.push(
                stored.ok_or_else(|| ErrorKind::InvalidPart.because("A part changed during Complete."))?.data.clone(),
            );
        }
        Ok((Target { conditions: complete.conditions.clone(), ..upload.target.clone() }, pieces))
    }

    pub fn remove(&mut self, upload: &UploadRef) -> Result<Reply> {
        self.0.remove(&place(upload)).map(|_| Reply::Done).ok_or_else(Error::no_such_upload)
    }

    pub fn list(&self, list: &ListUploads) -> UploadPage {
        let UploadMarker { key: after_key, id: after_id } = &list.after;
        let mut later = self.0.iter().filter(|((key, id), _)| {
            key.starts_with(&list.prefix)
                && (**key > **after_key || **key == **after_key && !after_id.is_empty() && **id > **after_id)
        });
        let entry = |((key, id), upload): (&(Key, UploadId), &Upload)| UploadEntry {
            key: key.clone(),
            id: id.clone(),
            created: Some(upload.created),
            storage_class: upload.target.attributes.storage_class.clone(),
            owner: None,
            initiator: None,
        };
        let uploads: Vec<_> = later.by_ref().take(list.limit as usize).map(entry).collect();
        let next = later
            .next()
            .and(uploads.last())
            .map(|last| UploadMarker { key: last.key.to_string(), id: last.id.to_string() });
        UploadPage { uploads, next, ..UploadPage::default() }
    }
}
