//! Multipart uploads, with each reading of marker and count.

use std::collections::BTreeMap;

use bytes::Bytes;
use futures_util::stream;
use partway::internals::seams::*;

use super::{Object, Storage, cut};

pub(super) struct Upload {
    bucket: String,
    target: Target,
    parts: BTreeMap<PartNumber, Bytes>,
    /// Completes that have arrived and are not yet carried out.
    completing: usize,
    is_doomed: bool,
}

impl Storage {
    /// A call's body is whole, but the call will be carried out only later.
    pub fn receive(&mut self, action: &Action) {
        if let Action::CompleteMultipartUpload(complete) = action
            && let Ok(upload) = self.upload(&complete.upload)
        {
            upload.completing += 1;
        }
    }

    pub fn has_uploads(&self, bucket: &str) -> bool {
        self.uploads.values().any(|upload| upload.bucket == bucket)
    }

    pub fn abort_all(&mut self) {
        self.uploads.clear();
    }

    fn upload(&mut self, UploadRef { key, id }: &UploadRef) -> Result<&mut Upload> {
        self.uploads.get_mut(&**id).filter(|upload| upload.target.key == *key).ok_or_else(Error::no_such_upload)
    }

    pub(super) fn serve_upload(&mut self, bucket: &str, action: Action, sent: Bytes) -> Result<Reply> {
        match action {
            Action::CreateMultipartUpload(target) => {
                let (id, bucket, parts) = (self.next_id(), bucket.into(), BTreeMap::new());
                self.uploads
                    .insert(id.clone(), Upload { bucket, target: *target, parts, completing: 0, is_doomed: false });
                UploadId::new(&id).map(Reply::UploadCreated)
            }
            Action::UploadPart(part, _) => self.add_part(&part, sent),
            Action::UploadPartCopy(part, source) if self.can.copies.part => {
                let range = source.read.range.filter(|_| self.can.copies.part_range);
                let (_, bytes) = cut(self.source(&source)?.bytes, range)?;
                self.add_part(&part, bytes)
            }
            Action::ListParts(list) => self.list_parts(&list),
            Action::ListMultipartUploads(list) => Ok(Reply::Uploads(self.list_uploads(bucket, &list).into())),
            Action::CompleteMultipartUpload(complete) => self.complete(bucket, *complete),
            Action::AbortMultipartUpload(upload) => {
                let (destroys, reports) = (self.quirks.abort_destroys_complete, self.can.uploads.reports_unknown_abort);
                match self.upload(&upload) {
                    Ok(found) if found.completing > 0 && destroys => found.is_doomed = true,
                    Ok(_) => _ = self.uploads.remove(&*upload.id),
                    Err(missing) if reports => return Err(missing),
                    Err(_) => {}
                }
                Ok(Reply::Done)
            }
            action => Err(Error::not_on_upstream(&action)),
        }
    }

    fn add_part(&mut self, part: &PartTarget, bytes: Bytes) -> Result<Reply> {
        let etag = Some(ETag::of_content(&bytes));
        self.upload(&part.upload)?.parts.insert(part.number, bytes);
        Ok(Reply::Written(Written { etag, ..Written::default() }))
    }

    fn list_parts(&mut self, list: &ListParts) -> Result<Reply> {
        let (quirks, room, modified) = (self.quirks, self.room(list.limit), self.now());
        let all = &self.upload(&list.upload)?.parts;
        let is_due = |number| Some(number) > list.after || quirks.repeats_marker && Some(number) == list.after;
        let row = |(&number, bytes): (&PartNumber, &Bytes)| Part {
            number,
            size: Some(bytes.len() as u64),
            etag: Some(ETag::of_content(bytes)),
            modified,
            checksum: None,
        };
        let mut rows = Vec::from_iter(all.iter().filter(|(number, _)| is_due(**number)).map(row));
        let mut end = PartsEnd::default();
        match quirks.dialect {
            Dialect::QingStor if quirks.counts_the_page => end.count = Some(rows.len().min(room) as u64),
            Dialect::QingStor => end.count = Some(all.len() as u64),
            _ => end.truncated = Some(rows.len() > room),
        }
        rows.truncate(room);
        let events = Box::pin(stream::iter([Ok(PartEvent::Parts(rows)), Ok(PartEvent::End(end.into()))]));
        Ok(Reply::Parts(PartListing { abort: None, events }))
    }

    fn list_uploads(&self, bucket: &str, list: &ListUploads) -> UploadPage {
        let own = self.uploads.iter().filter(|(_, upload)| upload.bucket == bucket);
        let mut uploads = Vec::from_iter(own.map(|(id, upload)| UploadEntry {
            key: upload.target.key.clone(),
            id: UploadId::new(id).unwrap(),
            created: self.now(),
            storage_class: None,
            owner: None,
            initiator: None,
        }));
        let is_past = |upload: &UploadEntry| match &*list.after.id {
            "" => *upload.key > *list.after.key,
            _ => upload.marker() > list.after,
        };
        uploads.retain(|upload| upload.key.starts_with(&list.prefix) && is_past(upload));
        uploads.sort_by_key(UploadEntry::marker);
        let is_cut = uploads.len() > self.room(list.limit);
        uploads.truncate(self.room(list.limit));
        let next = uploads.last().filter(|_| is_cut).map(UploadEntry::marker);
        UploadPage { uploads, next, ..UploadPage::default() }
    }

    fn complete(&mut self, bucket: &str, request: Complete) -> Result<Reply> {
        let can = self.can;
        let upload = self.upload(&request.upload)?;
        upload.completing -= 1;
        let mut parts = Vec::new();
        for named in &request.parts {
            let is_named = |bytes: &&Bytes| named.etag.as_ref().is_some_and(|etag| *etag == ETag::of_content(bytes));
            let part = upload.parts.get(&named.number).filter(is_named);
            parts.push(part.cloned().ok_or_else(|| ErrorKind::InvalidPart.because("no such part"))?);
        }
        let part_sizes = Vec::from_iter(parts.iter().map(|part| part.len() as u64));
        if part_sizes.iter().rev().skip(1).any(|size| *size < can.limits.smallest_part) {
            return Err(ErrorKind::EntityTooSmall.because("too small"));
        }
        let (mut attributes, is_destroyed) = (upload.target.attributes.clone(), upload.is_doomed);
        attributes.metadata.extend(request.late.metadata.into_iter().filter(|_| can.uploads.metadata_at_complete));
        let of_parts = ETag::of_parts(request.parts.iter().map(|part| part.etag.as_ref().unwrap()));
        let etag = if can.uploads.keeps_given_etag { request.etag } else { Some(of_parts) };
        self.require_unless_ignored(bucket, &request.upload.key, &request.conditions)?;
        self.uploads.remove(&*request.upload.id);
        self.has_destroyed |= is_destroyed;
        let object = Object { bytes: parts.concat().into(), attributes, etag, part_sizes, is_destroyed };
        Ok(Reply::Written(self.write(bucket, &request.upload.key, Some(object))))
    }
}
