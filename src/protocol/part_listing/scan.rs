//! The part readers' fast path. It gives `None` at anything unusual, and the caller then hands the
//! same bytes to a full parser.

use std::ops::Range;

use crate::model::{ETag, Part, Timestamp};

/// A cursor that notes a part's values, and where they stand, as it passes them.
pub struct Scan<'a> {
    input: &'a [u8],
    pub rest: &'a [u8],
    pub number: Option<(u64, Range<usize>)>,
    pub size: Option<(u64, Range<usize>)>,
    pub etag: Option<(ETag, usize)>,
    pub modified: Option<(Timestamp, usize)>,
}

impl<'a> Scan<'a> {
    pub fn new(input: &'a [u8]) -> Self {
        Self { input, rest: input, number: None, size: None, etag: None, modified: None }
    }

    pub fn position(&self) -> usize {
        self.input.len() - self.rest.len()
    }

    pub fn passed(&self) -> &'a [u8] {
        &self.input[..self.position()]
    }

    #[inline(always)]
    pub fn eat<const N: usize>(&mut self, literal: &[u8; N]) -> bool {
        match self.rest.split_first_chunk() {
            Some((start, rest)) if start == literal => {
                self.rest = rest;
                true
            }
            _ => false,
        }
    }

    #[inline(always)]
    pub fn expect<const N: usize>(&mut self, literal: &[u8; N]) -> Option<()> {
        self.eat(literal).then_some(())
    }

    /// The four characters that both JSON and XML count as white space.
    #[inline(always)]
    pub fn skip_space(&mut self) {
        while let [b' ' | b'\n' | b'\r' | b'\t', rest @ ..] = self.rest {
            self.rest = rest;
        }
    }

    /// Up to 18 digits with no leading zero, followed by something else.
    pub fn digits(&mut self) -> Option<(u64, Range<usize>)> {
        let (start, length) = (self.position(), self.rest.iter().take(19).position(|byte| !byte.is_ascii_digit())?);
        let (digits, rest) = self.rest.split_at(length);
        self.rest = rest;
        matches!(digits, [_] | [b'1'..=b'9', ..])
            .then(|| (decimal(self.input, &(start..start + length)), start..start + length))
    }

    pub fn hex_etag(&mut self) -> Option<(ETag, usize)> {
        let (start, (digits, rest)) = (self.position(), self.rest.split_first_chunk()?);
        self.rest = rest;
        Some((ETag::from_hex(digits)?, start))
    }

    pub fn timestamp(&mut self) -> Option<(Timestamp, usize)> {
        let (start, (text, rest)) = (self.position(), self.rest.split_first_chunk()?);
        self.rest = rest;
        Some((Timestamp::from_canonical(text)?, start))
    }

    pub fn part(&self) -> Option<Part> {
        Some(Part {
            number: self.number.as_ref()?.0.try_into().ok()?,
            size: self.size.as_ref().map(|(size, _)| *size),
            etag: self.etag.as_ref().map(|(etag, _)| etag.clone()),
            modified: self.modified.map(|(time, _)| time),
            checksum: None,
        })
    }
}

/// The value of the 1 to 18 ASCII digits at `place`.
#[inline(always)]
pub fn decimal(row: &[u8], place: &Range<usize>) -> u64 {
    let Some(&word) = row[..place.end].last_chunk().filter(|_| place.len() <= 8) else {
        return row[place.clone()].iter().fold(0, |value, digit| value * 10 + u64::from(digit & 0x0F));
    };
    // Eight digits at once: the bytes before the number become zeros, then neighbours are joined three times.
    let digits = u64::from_le_bytes(word) & (0x0F0F_0F0F_0F0F_0F0F << (64 - 8 * place.len()));
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF;
    fours.wrapping_mul(10_000 << 32 | 1) >> 32
}
