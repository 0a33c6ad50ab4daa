//! In a listing, nearly every part is laid out exactly like the one before it. Reading and writing
//! both use that, in either protocol, without knowing its syntax.

use std::ops::Range;

use super::scan::{Scan, decimal};
use crate::model::{ETag, Part, PartNumber, Timestamp};

/// Rows are compared this many bytes at a time, which the compiler turns into vector instructions.
const LANE: usize = 16;
const LONGEST_ROW: usize = 20 * LANE;
/// Making a pattern pays only with this many rows still to come.
const FEWEST_ROWS: usize = 4;

/// The lowest value and the spread that each byte of a row may have: none for syntax, and a digit's
/// where a number stands.
pub struct Pattern {
    lowest: [u8; LONGEST_ROW],
    spread: [u8; LONGEST_ROW],
    length: usize,
    number: Range<usize>,
    size: Range<usize>,
    etag: usize,
    modified: usize,
}

impl Pattern {
    #[inline]
    pub fn of(row: &Scan) -> Option<Self> {
        let length = row.position();
        if length > LONGEST_ROW || row.rest.len() < FEWEST_ROWS * length {
            return None;
        }
        let (number, size) = (row.number.as_ref()?.1.clone(), row.size.as_ref()?.1.clone());
        let (etag, modified) = (row.etag.as_ref()?.1, row.modified?.1);
        if number.len() > PartNumber::MAX.ilog10() as usize {
            return None;
        }
        let (mut lowest, mut spread) = ([0; LONGEST_ROW], [u8::MAX; LONGEST_ROW]);
        lowest[..length].copy_from_slice(row.passed());
        spread[..length].fill(0);
        for digits in [&number, &size] {
            lowest[digits.clone()].fill(b'0');
            spread[digits.clone()].fill(9);
            if digits.len() > 1 {
                (lowest[digits.start], spread[digits.start]) = (b'1', 8);
            }
        }
        // These two are checked as they are taken out.
        spread[etag..etag + 32].fill(u8::MAX);
        spread[modified..modified + 24].fill(u8::MAX);
        Some(Self { lowest, spread, length, number, size, etag, modified })
    }

    /// Reads the rows that fit the pattern, and returns what is left.
    pub fn read_alike<'a>(&self, input: &'a [u8], parts: &mut Vec<Part>) -> &'a [u8] {
        let compared = input.windows(self.length.next_multiple_of(LANE)).step_by(self.length);
        let (fitting, before) = (compared.take_while(|row| self.fits(row)).count(), parts.len());
        // From an iterator of known length each part is built in place, which pushing would not do.
        parts.extend(input.chunks_exact(self.length).take(fitting).map(|row| Part {
            number: decimal(row, &self.number) as PartNumber,
            size: Some(decimal(row, &self.size)),
            etag: row[self.etag..].first_chunk().and_then(ETag::from_hex),
            modified: row[self.modified..].first_chunk().and_then(Timestamp::from_canonical),
        }));
        let whole = parts[before..].iter().take_while(|part| part.etag.is_some() && part.modified.is_some()).count();
        parts.truncate(before + whole);
        &input[whole * self.length..]
    }

    #[inline(always)]
    fn fits(&self, row: &[u8]) -> bool {
        let mut excess = [0; LANE];
        let bounds = self.lowest.as_chunks::<LANE>().0.iter().zip(self.spread.as_chunks::<LANE>().0);
        for (bytes, (lowest, spread)) in row.as_chunks::<LANE>().0.iter().zip(bounds) {
            for lane in 0..LANE {
                excess[lane] |= bytes[lane].wrapping_sub(lowest[lane]).saturating_sub(spread[lane]);
            }
        }
        excess == [0; LANE]
    }
}

/// Where a writer has put a row's values in its buffer. A tag or date that is not there just as it
/// is stored has no place.
#[derive(Default)]
pub struct Places {
    pub number: Range<usize>,
    pub etag: Option<usize>,
    pub modified: Option<usize>,
}

/// Writes each part with `write`, or by copying the last such row and changing the three values.
pub fn write_rows(out: &mut Vec<u8>, mut parts: &[Part], write: impl Fn(&mut Vec<u8>, &Part) -> Places) {
    while let [model, rest @ ..] = parts {
        parts = rest;
        let start = out.len();
        let Places { number, etag: Some(etag), modified: Some(modified) } = write(out, model) else { continue };
        let (row, width) = (start..out.len(), model.number.checked_ilog10().unwrap_or(0));
        let same_width = if width == 0 { 0 } else { 10u64.pow(width) }..10u64.pow(width + 1);
        while let [part @ Part { etag: Some(ETag::Hex(hex)), modified: Some(time), .. }, rest @ ..] = parts
            && part.size == model.size
            && same_width.contains(&part.number.into())
        {
            parts = rest;
            let shift = out.len() - start;
            out.extend_from_within(row.clone());
            let copy = &mut out[shift..];
            copy[etag..etag + 32].copy_from_slice(hex);
            copy[modified..modified + 24].copy_from_slice(time.as_bytes());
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

#[cfg(test)]
pub mod strategies {
    use proptest::{prelude::*, sample::Index, test_runner::RngSeed};

    use super::*;

    pub fn config() -> ProptestConfig {
        ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Default::default() }
    }

    /// Mostly parts that are laid out alike, with changes of width, size and form between them.
    pub fn parts() -> impl Strategy<Value = Vec<Part>> {
        let etag = prop_oneof![
            30 => any::<u128>().prop_map(|bits| ETag::parse(&format!("{bits:032x}"))),
            1 => Just(ETag::parse("not-hex")),
            1 => Just(None),
        ];
        let number = prop_oneof![10 => 10..100u32, 1 => 0..10u32, 1 => any::<u32>()];
        let size = prop_oneof![10 => Just(Some(5_242_880)), 3 => (1_000_000..10_000_000u64).prop_map(Some), 1 => any::<Option<u64>>()];
        let modified =
            prop::option::weighted(0.97, (0..4_000_000_000i64).prop_map(|time| Timestamp::from_unix(time).unwrap()));
        let part = (number, size, etag, modified).prop_map(|(number, size, etag, modified)| Part {
            number,
            size,
            etag,
            modified,
        });
        prop::collection::vec(part, 0..24)
    }

    /// One byte to overwrite, often with a digit, which the pattern is most likely to let through.
    pub fn damage() -> impl Strategy<Value = Option<(Index, u8)>> {
        prop::option::of((any::<Index>(), prop_oneof![any::<u8>(), b'0'..=b'9']))
    }
}
