//! Writes a ListPartsResult as its parts arrive.

use std::sync::Arc;

use super::style::{encode_name, url_encoded, write_owner, write_storage_class};
use crate::{
    model::{Bucket, ChecksumType, Context, ETag, ListParts, Owner, Part, PartNumber, PartsEnd, Result},
    protocol::{
        request::Head,
        rows::{
            PartWriter,
            write::{Places, push_between, push_number, write_rows},
        },
        s3::{Profile, checksums, xml::Writer},
    },
};

const ROOT: &str = "ListPartsResult";
/// Enough for a part with a hex ETag and any size.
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
            url_encoded: url_encoded(head)?,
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
        write_rows(out, parts, |out, part| write_part(self.profile, out, part));
        self.next_marker = parts.last().map_or(self.next_marker, |part| part.number);
    }

    fn end(&mut self, out: &mut Vec<u8>, end: &PartsEnd) {
        let xml = &mut Writer(out);
        xml.number("NextPartNumberMarker", self.next_marker).flag("IsTruncated", end.truncated == Some(true));
        if self.profile.initiator {
            self.owner(xml, "Initiator", end.initiator.as_ref().or(end.owner.as_ref()));
        }
        self.owner(xml, "Owner", end.owner.as_ref());
        xml.optional("ChecksumAlgorithm", end.checksums.algorithm.map(|algorithm| algorithm.name));
        xml.optional("ChecksumType", end.checksums.kind.map(ChecksumType::as_str));
        write_storage_class(xml, end.storage_class.as_ref());
        xml.close(ROOT);
    }
}

fn write_part(profile: &Profile, out: &mut Vec<u8>, part: &Part) -> Places {
    out.extend_from_slice(b"<Part><PartNumber>");
    let mut places = Places { number: push_number(out, part.number), ..Places::default() };
    out.extend_from_slice(b"</PartNumber>");
    match &part.modified {
        Some(time) if profile.shanghai_dates => _ = Writer(out).text("LastModified", &time.shanghai()),
        Some(time) => places.modified = push_between(out, b"<LastModified>", time.as_bytes(), b"</LastModified>"),
        None => {}
    }
    match &part.etag {
        Some(ETag::Hex(hex)) if profile.quoted_etags => places.etag = push_between(out, b"<ETag>\"", hex, b"\"</ETag>"),
        Some(etag) => _ = Writer(out).text("ETag", &profile.etag(Some(etag))),
        None => {}
    }
    if let Some(size) = part.size {
        Writer(out).number("Size", size);
    }
    checksums::write(&mut Writer(out), part.checksum.as_deref());
    out.extend_from_slice(b"</Part>");
    places
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(crate::protocol::rows::strategies::config())]

    #[test]
    fn copied_rows_equal_rows_written_one_by_one(parts in crate::protocol::rows::strategies::parts()) {
        for profile in [&crate::protocol::s3::profile::S3, &crate::protocol::s3::profile::NOS] {
            let (mut copied, mut written) = (Vec::new(), Vec::new());
            write_rows(&mut copied, &parts, |out, part| write_part(profile, out, part));
            parts.iter().for_each(|part| _ = write_part(profile, &mut written, part));
            proptest::prop_assert_eq!(String::from_utf8(copied), String::from_utf8(written));
        }
    }
}
