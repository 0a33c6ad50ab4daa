//! Reads the rows of a listing of keys as its bytes arrive, so that the document is never held whole.
//!
//! Whole rows are taken out of the text that has come. What is left at the end is the same document with fewer rows,
//! and is read like any other. So every fault is found and named in one place, wherever the chunks were cut.

use crate::model::{Reply, Result};

/// Text is read in batches that stay in the processor's cache.
const BATCH_BYTES: usize = 16 << 10;
/// Less than this is not worth a reading of its own.
const FEWEST_BYTES: usize = 1 << 10;
/// More than this is left for the end, when its rows are counted in the memory budget before they are built.
const MOST_BYTES: usize = 128 << 10;
/// Twice any real page. Further rows stay in the document, where its limits count them.
const MOST_ROWS: usize = 2000;

pub trait RowReader: Send {
    /// Moves rows out of the start of a document, and says how many. Anything incomplete or faulty is left there.
    fn take_rows(&mut self, document: &mut Vec<u8>) -> usize;

    /// Reads what was left, once the document has ended.
    fn finish(self: Box<Self>, rest: &[u8]) -> Result<Reply>;
}

pub struct KeyListing<'a> {
    reader: Box<dyn RowReader + 'a>,
    unread: Vec<u8>,
    rows: usize,
    /// Doubles while text is left, so that reading it again is not quadratic.
    read_at: usize,
}

impl<'a> KeyListing<'a> {
    pub fn new(reader: Box<dyn RowReader + 'a>) -> Self {
        Self { reader, unread: Vec::new(), rows: 0, read_at: FEWEST_BYTES }
    }

    pub fn feed(&mut self, chunk: &[u8]) {
        for batch in chunk.chunks(BATCH_BYTES) {
            self.unread.extend_from_slice(batch);
            if (self.read_at..=MOST_BYTES).contains(&self.unread.len()) && self.rows < MOST_ROWS {
                self.rows += self.reader.take_rows(&mut self.unread);
                self.read_at = FEWEST_BYTES.max(2 * self.unread.len());
            }
        }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn unread(&self) -> &[u8] {
        &self.unread
    }

    pub fn finish(self) -> Result<Reply> {
        self.reader.finish(&self.unread)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes nothing, and notes how much it was offered.
    struct Stuck<'a>(&'a mut Vec<usize>);

    impl RowReader for Stuck<'_> {
        fn take_rows(&mut self, document: &mut Vec<u8>) -> usize {
            self.0.push(document.len() >> 10);
            0
        }

        fn finish(self: Box<Self>, _: &[u8]) -> Result<Reply> {
            Ok(Reply::Done)
        }
    }

    #[test]
    fn text_that_holds_no_rows_is_read_again_only_a_few_times() {
        let mut offered = Vec::new();
        let mut listing = KeyListing::new(Box::new(Stuck(&mut offered)));
        (0..1000).for_each(|_| listing.feed(&[b' '; 1 << 10]));
        assert_eq!(listing.unread().len(), 1000 << 10);
        drop(listing);
        assert_eq!(offered, [1, 2, 4, 8, 16, 32, 64, 128]);
    }
}
