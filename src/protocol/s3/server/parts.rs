//! Writes a ListPartsResult as its parts arrive.

use std::sync::Arc;

use super::{
    decode,
    listings::{encode_name, write_owner},
};
use crate::{
    model::{Bucket, Context, ETag, ListParts, Owner, Part, PartNumber, PartsEnd, Result, StorageClass},
    protocol::{
        s3::{
            Profile,
            xml::{Writer, push_text},
        },
        wire::{Head, PartWriter},
    },
};

const ROOT: &str = "ListPartsResult";
/// Enough for a part with a hex tag and any size.
const PART_BYTES: usize = 200;
const END_BYTES: usize = 400;

pub struct XmlPartWriter {
    profile: &'static Profile,
    context: Arc<Context>,
    bucket: Bucket,
    list: ListParts,
    url_encoded: bool,
    /// The last part written, or on an empty page the request's marker.
    next_marker: PartNumber,
}

impl XmlPartWriter {
    pub fn new(profile: &'static Profile, head: &Head, list: &ListParts) -> Result<Self> {
        Ok(Self {
            profile,
            context: head.context.clone(),
            bucket: head.bucket.clone().unwrap_or_else(Bucket::none),
            list: list.clone(),
            url_encoded: decode::url_encoded(head)?,
            next_marker: list.after.unwrap_or(0),
        })
    }

    fn owner(&self, xml: &mut Writer, element: &str, owner: Option<&Owner>) {
        let caller = self.context.caller_name();
        let (id, name) = owner.map_or((caller, caller), |owner| (&owner.id, &owner.name));
        write_owner(xml, element, id, if self.profile.display_names { name } else { "" });
    }
}

impl PartWriter for XmlPartWriter {
    fn begin(&mut self, out: &mut Vec<u8>) {
        let xml = &mut Writer(out);
        xml.open_root(ROOT, self.profile.namespace);
        xml.text("Bucket", &self.bucket).text("Key", &encode_name(&self.list.upload.key, self.url_encoded));
        xml.text("UploadId", &self.list.upload.id).optional("EncodingType", self.url_encoded.then_some("url"));
        xml.number("PartNumberMarker", self.next_marker).number("MaxParts", self.list.limit);
    }

    fn parts(&mut self, out: &mut Vec<u8>, parts: &[Part]) {
        out.reserve(parts.len() * PART_BYTES + END_BYTES);
        let mut digits = itoa::Buffer::new();
        for part in parts {
            out.extend_from_slice(b"<Part><PartNumber>");
            out.extend_from_slice(digits.format(part.number).as_bytes());
            out.extend_from_slice(b"</PartNumber>");
            if let Some(time) = &part.modified {
                out.extend_from_slice(b"<LastModified>");
                if self.profile.shanghai_dates {
                    out.extend_from_slice(time.shanghai().as_bytes());
                } else {
                    out.extend_from_slice(time.as_bytes());
                }
                out.extend_from_slice(b"</LastModified>");
            }
            match &part.etag {
                Some(ETag::Hex(hex)) if self.profile.quoted_etags => {
                    out.extend_from_slice(b"<ETag>\"");
                    out.extend_from_slice(hex);
                    out.extend_from_slice(b"\"</ETag>");
                }
                Some(etag) => _ = Writer(out).nest("ETag", |xml| push_text(xml.0, &self.profile.etag(Some(etag)))),
                None => {}
            }
            if let Some(size) = part.size {
                out.extend_from_slice(b"<Size>");
                out.extend_from_slice(digits.format(size).as_bytes());
                out.extend_from_slice(b"</Size>");
            }
            out.extend_from_slice(b"</Part>");
            self.next_marker = part.number;
        }
    }

    fn end(&mut self, out: &mut Vec<u8>, end: &PartsEnd) {
        let xml = &mut Writer(out);
        xml.number("NextPartNumberMarker", self.next_marker).flag("IsTruncated", end.truncated == Some(true));
        if self.profile.initiator {
            self.owner(xml, "Initiator", end.initiator.as_ref().or(end.owner.as_ref()));
        }
        self.owner(xml, "Owner", end.owner.as_ref());
        xml.text("StorageClass", StorageClass::or_standard(end.storage_class.as_ref())).close(ROOT);
    }
}
