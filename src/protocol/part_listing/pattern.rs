//! In a listing, nearly every part is laid out exactly like the one before it. Reading uses that, in
//! either protocol, without knowing its syntax.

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
            checksum: None,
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

/// Reads parts for as long as `row` can, and returns what is left. Each row that it reads becomes
/// the pattern for those after it.
pub fn read_rows<'a>(mut input: &'a [u8], parts: &mut Vec<Part>, row: impl Fn(&mut Scan) -> Option<()>) -> &'a [u8] {
    loop {
        let mut scan = Scan::new(input);
        let Some(part) = row(&mut scan).and_then(|()| scan.part()) else { return input };
        parts.push(part);
        input = match Pattern::of(&scan) {
            Some(pattern) => pattern.read_alike(scan.rest, parts),
            None => scan.rest,
        };
    }
}
