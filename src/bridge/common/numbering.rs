//! Part numbers between a side that counts from 0 and one that counts from 1.
//!
//! Unfinished uploads depend on this mapping, so it never changes for a given setting.

use crate::model::{ErrorKind, Limits, PartNumber, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PartNumbers {
    Keep,
    /// Each side's first part is the other's first.
    Shift,
}

/// Whether a client's page of parts starts after its marker, or with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PartMarker {
    Exclusive,
    Inclusive,
}

#[derive(Clone, Copy, Debug)]
pub struct Numbering {
    /// Added to the client's number to give the upstream's.
    offset: i32,
    first: PartNumber,
    last: PartNumber,
}

impl Numbering {
    pub fn new(setting: PartNumbers, client: &Limits, upstream: &Limits) -> Self {
        let offset = match setting {
            PartNumbers::Keep => 0,
            PartNumbers::Shift => upstream.first_part as i32 - client.first_part as i32,
        };
        Self { offset, first: upstream.first_part, last: upstream.last_part }
    }

    pub fn to_upstream(self, number: PartNumber) -> Result<PartNumber> {
        let last = self.last;
        match number.checked_add_signed(self.offset) {
            Some(mapped) if (self.first..=last).contains(&mapped) => Ok(mapped),
            _ if number == 0 && self.offset == 0 => Err(ErrorKind::InvalidArgument.because(
                "The upstream has no part 0. Number parts from 1, or run the gateway with --part-numbers shift.",
            )),
            _ if self.offset == 0 => {
                Err(ErrorKind::TooManyParts
                    .because(format!("Part {number} is past the upstream's limit of {last} parts.")))
            }
            _ => Err(ErrorKind::TooManyParts.because(format!(
                "With --part-numbers shift, part {number} falls outside the upstream's limit of parts {} to {last}.",
                self.first
            ))),
        }
    }

    #[inline]
    pub fn to_client(self, number: PartNumber) -> Option<PartNumber> {
        number.checked_add_signed(-self.offset)
    }

    /// A marker before every part is the start.
    pub fn marker_to_upstream(self, marker: PartNumber) -> Option<PartNumber> {
        marker.checked_add_signed(self.offset)
    }
}
