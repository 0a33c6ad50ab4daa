//! Writes QingStor's part listing as its parts arrive.

use crate::{
    model::{ETag, Part, PartsEnd},
    protocol::rows::{
        PartWriter,
        write::{Places, push_between, push_number, write_rows},
    },
};

/// Enough for a part with a hex ETag and any size.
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
        match parts {
            [first, rest @ ..] if !std::mem::replace(&mut self.any_written, true) => {
                write_part(out, first);
                write_rows(out, rest, write_later_part);
            }
            _ => write_rows(out, parts, write_later_part),
        }
    }

    fn end(&mut self, out: &mut Vec<u8>, end: &PartsEnd) {
        out.extend_from_slice(b"],\"count\":");
        push_number(out, end.count.unwrap_or(0));
        out.push(b'}');
    }
}

fn write_later_part(out: &mut Vec<u8>, part: &Part) -> Places {
    out.push(b',');
    write_part(out, part)
}

fn write_part(out: &mut Vec<u8>, part: &Part) -> Places {
    out.extend_from_slice(b"{\"part_number\":");
    let mut places = Places { number: push_number(out, part.number), whole_seconds: true, ..Places::default() };
    if let Some(size) = part.size {
        out.extend_from_slice(b",\"size\":");
        push_number(out, size);
    }
    if let Some(time) = &part.modified {
        places.modified = push_between(out, b",\"created\":\"", time.whole_seconds().as_bytes(), b"\"");
    }
    match &part.etag {
        Some(ETag::Hex(hex)) => places.etag = push_between(out, b",\"etag\":\"", hex, b"\""),
        Some(ETag::Other(text) | ETag::Weak(text)) => {
            out.extend_from_slice(b",\"etag\":");
            out.extend_from_slice(serde_json::Value::from(&**text).to_string().as_bytes());
        }
        None => {}
    }
    out.push(b'}');
    places
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(crate::protocol::rows::strategies::config())]

    #[test]
    fn copied_rows_equal_rows_written_one_by_one(parts in crate::protocol::rows::strategies::parts()) {
        let (mut copied, mut written) = (Vec::new(), Vec::new());
        write_rows(&mut copied, &parts, write_later_part);
        parts.iter().for_each(|part| _ = write_later_part(&mut written, part));
        proptest::prop_assert_eq!(String::from_utf8(copied), String::from_utf8(written));
    }
}
