//! Writes a row by copying the one before it, in either protocol, without knowing its syntax.

use std::ops::Range;

use crate::model::{ETag, Part};

/// Where a writer has put a row's values in its buffer. An ETag or date that is not there just as it
/// is stored has no place.
#[derive(Default)]
pub struct Places {
    pub number: Range<usize>,
    pub etag: Option<usize>,
    pub modified: Option<usize>,
    /// The date's fraction is always `.000`.
    pub whole_seconds: bool,
}

/// Writes each part with `write`, or by copying the last such row and changing the three values.
pub fn write_rows(out: &mut Vec<u8>, mut parts: &[Part], write: impl Fn(&mut Vec<u8>, &Part) -> Places) {
    while let [model, rest @ ..] = parts {
        parts = rest;
        let start = out.len();
        let Places { number, etag: Some(etag), modified: Some(modified), whole_seconds } = write(out, model) else {
            continue;
        };
        let (row, width) = (start..out.len(), model.number.checked_ilog10().unwrap_or(0));
        let same_width = if width == 0 { 0 } else { 10u64.pow(width) }..10u64.pow(width + 1);
        while let [part @ Part { etag: Some(ETag::Hex(hex)), modified: Some(time), .. }, rest @ ..] = parts
            && part.size == model.size
            && part.checksum.is_none()
            && model.checksum.is_none()
            && same_width.contains(&part.number.into())
        {
            parts = rest;
            let shift = out.len() - start;
            out.extend_from_within(row.clone());
            let copy = &mut out[shift..];
            copy[etag..etag + 32].copy_from_slice(hex);
            copy[modified..modified + 24]
                .copy_from_slice(if whole_seconds { time.whole_seconds() } else { *time }.as_bytes());
            copy[number.clone()].iter_mut().rfold(part.number, |left, digit| {
                *digit = b'0' + (left % 10) as u8;
                left / 10
            });
        }
    }
}

/// Appends a number, and returns where it stands.
pub fn push_number(out: &mut Vec<u8>, number: impl itoa::Integer) -> Range<usize> {
    let start = out.len();
    out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
    start..out.len()
}

/// Appends a value between two pieces of syntax, and returns where it starts.
#[inline(always)]
pub fn push_between(out: &mut Vec<u8>, before: &[u8], value: &[u8], after: &[u8]) -> Option<usize> {
    out.extend_from_slice(before);
    let start = out.len();
    out.extend_from_slice(value);
    out.extend_from_slice(after);
    Some(start)
}
