//! Nearly every part is laid out exactly like the one before it, so only the first of a run is scanned.

use std::ops::Range;

use super::scan::{Scan, Syntax, Value};
use crate::model::{ETag, Part, PartNumber, Timestamp};

/// Rows are compared this many bytes at a time, which the compiler turns into vector instructions.
const LANE: usize = 16;
const LONGEST_ROW: usize = 20 * LANE;
/// Making a pattern pays only with this many rows still to come.
const FEWEST_ROWS: usize = 4;

/// A value, with the bytes that were left to read before it and after it.
pub struct Placed<T>(T, usize, usize);

impl<'a, T: Value<'a>> Value<'a> for Placed<T> {
    #[inline(always)]
    fn read<S: Syntax>(scan: &mut Scan<'a, S>) -> Option<Self> {
        let before = scan.rest.len();
        Some(Self(T::read(scan)?, before, scan.rest.len()))
    }
}

#[derive(Default)]
pub struct PartRow {
    pub number: Option<Placed<u64>>,
    pub size: Option<Placed<u64>>,
    pub etag: Option<Placed<ETag>>,
    pub modified: Option<Placed<Timestamp>>,
}

impl<S: Syntax> Scan<'_, S> {
    /// Reads a part and, if `between` then finds what stands between two rows, all that are like it. Says if it did.
    pub fn parts(
        &mut self,
        parts: &mut Vec<Part>,
        read: impl FnOnce(&mut Self, &mut PartRow) -> Option<()>,
        between: impl FnOnce(&mut Self) -> Option<()>,
    ) -> Option<bool> {
        let (start, mut row) = (self.rest, PartRow::default());
        let number = self.attempt(|scan| read(scan, &mut row).and_then(|()| row.number.as_ref()?.0.try_into().ok()))?;
        let (size, modified) = (row.size.as_ref().map(|size| size.0), row.modified.as_ref().map(|time| time.0));
        parts.push(Part { number, size, etag: row.etag.as_ref().map(|etag| etag.0.clone()), modified, checksum: None });
        let goes_on = self.attempt(between).is_some();
        if goes_on && let Some(pattern) = Pattern::of(row, start, start.len() - self.rest.len()) {
            self.rest = pattern.read_alike(self.rest, parts);
        }
        Some(goes_on)
    }
}

/// The lowest value and the spread that each byte of a row may have: none for syntax, and a digit's
/// where a number stands.
struct Pattern {
    lowest: [u8; LONGEST_ROW],
    spread: [u8; LONGEST_ROW],
    length: usize,
    number: Range<usize>,
    size: Range<usize>,
    etag: usize,
    modified: usize,
}

impl Pattern {
    /// From the row in the first `length` bytes of `input`.
    #[inline]
    fn of(row: PartRow, input: &[u8], length: usize) -> Option<Self> {
        if length > LONGEST_ROW || input.len() <= FEWEST_ROWS * length {
            return None;
        }
        let place = |Placed(_, before, after)| input.len() - before..input.len() - after;
        // Inside its quotes, if they are the same on both sides.
        let find = |value: &[u8], before: usize, after: usize| {
            Some(input.len() - (before + after + value.len()) / 2).filter(|at| input[*at..].starts_with(value))
        };
        let (Placed(ETag::Hex(hex), before, after), time) = (row.etag?, row.modified?) else { return None };
        let (etag, modified) = (find(&hex, before, after)?, find(time.0.as_bytes(), time.1, time.2)?);
        let (number, size) = (place(row.number?), place(row.size?));
        if number.len() > PartNumber::MAX.ilog10() as usize {
            return None;
        }
        let (mut lowest, mut spread) = ([0; LONGEST_ROW], [u8::MAX; LONGEST_ROW]);
        lowest[..length].copy_from_slice(&input[..length]);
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
    fn read_alike<'a>(&self, input: &'a [u8], parts: &mut Vec<Part>) -> &'a [u8] {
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

/// The value of the 1 to 18 ASCII digits at `place`.
#[inline(always)]
fn decimal(row: &[u8], place: &Range<usize>) -> u64 {
    let Some(&word) = row[..place.end].last_chunk().filter(|_| place.len() <= 8) else {
        return row[place.clone()].iter().fold(0, |value, digit| value * 10 + u64::from(digit & 0x0F));
    };
    // Eight digits at once: the bytes before the number become zeros, then neighbours are joined three times.
    let digits = u64::from_le_bytes(word) & (0x0F0F_0F0F_0F0F_0F0F << (64 - 8 * place.len()));
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}
