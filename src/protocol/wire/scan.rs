//! A cursor for the part readers' fast paths. Each method gives `None` at anything unusual, and the
//! caller then hands the same bytes to a full parser.

use crate::model::{ETag, Timestamp};

pub struct Scan<'a>(pub &'a [u8]);

impl Scan<'_> {
    #[inline(always)]
    pub fn eat<const N: usize>(&mut self, literal: &[u8; N]) -> bool {
        match self.0.split_first_chunk() {
            Some((start, rest)) if start == literal => {
                self.0 = rest;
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
        while let [b' ' | b'\n' | b'\r' | b'\t', rest @ ..] = self.0 {
            self.0 = rest;
        }
    }

    /// Up to 18 digits with no leading zero, followed by something else.
    #[inline(always)]
    pub fn number(&mut self) -> Option<u64> {
        let (mut value, mut digits) = (0u64, 0);
        loop {
            let digit = self.0.get(digits)?.wrapping_sub(b'0');
            if digit > 9 {
                break;
            }
            value = value.wrapping_mul(10).wrapping_add(digit.into());
            digits += 1;
        }
        let plain = digits == 1 || (2..=18).contains(&digits) && self.0[0] != b'0';
        self.0 = &self.0[digits..];
        plain.then_some(value)
    }

    #[inline(always)]
    pub fn hex_etag(&mut self) -> Option<ETag> {
        let (digits, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        ETag::from_hex(digits)
    }

    #[inline(always)]
    pub fn timestamp(&mut self) -> Option<Timestamp> {
        let (text, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Timestamp::from_canonical(text)
    }
}
