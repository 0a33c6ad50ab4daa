//! Writes QingStor's part listing as its parts arrive.

use crate::{
    model::{ETag, Part, PartsEnd},
    protocol::wire::PartWriter,
};

/// Enough for a part with a hex tag and any size.
const PART_BYTES: usize = 140;
const END_BYTES: usize = 32;

#[derive(Default)]
pub struct JsonPartWriter {
    any_written: bool,
}

impl PartWriter for JsonPartWriter {
    fn begin(&mut self, out: &mut Vec<u8>) {
        out.extend_from_slice(b"{\"object_parts\":[");
    }

    fn parts(&mut self, out: &mut Vec<u8>, parts: &[Part]) {
        out.reserve(parts.len() * PART_BYTES + END_BYTES);
        let mut digits = itoa::Buffer::new();
        for part in parts {
            if std::mem::replace(&mut self.any_written, true) {
                out.push(b',');
            }
            out.extend_from_slice(b"{\"part_number\":");
            out.extend_from_slice(digits.format(part.number).as_bytes());
            if let Some(size) = part.size {
                out.extend_from_slice(b",\"size\":");
                out.extend_from_slice(digits.format(size).as_bytes());
            }
            if let Some(time) = &part.modified {
                out.extend_from_slice(b",\"created\":\"");
                out.extend_from_slice(time.as_bytes());
                out.push(b'"');
            }
            match &part.etag {
                Some(ETag::Hex(hex)) => {
                    out.extend_from_slice(b",\"etag\":\"");
                    out.extend_from_slice(hex);
                    out.push(b'"');
                }
                Some(ETag::Other(text)) => {
                    out.extend_from_slice(b",\"etag\":");
                    out.extend_from_slice(serde_json::Value::from(&**text).to_string().as_bytes());
                }
                None => {}
            }
            out.push(b'}');
        }
    }

    fn end(&mut self, out: &mut Vec<u8>, end: &PartsEnd) {
        out.extend_from_slice(b"],\"count\":");
        out.extend_from_slice(itoa::Buffer::new().format(end.count.unwrap_or(0)).as_bytes());
        out.push(b'}');
    }
}
