//! What a pass has found so far.

use serde::Serialize;

#[derive(Clone, Copy, Default, Serialize)]
pub struct Tally {
    #[serde(rename = "pass")]
    pub number: u32,
    /// Those that were dealt with, in any way.
    pub objects: u64,
    pub bytes: u64,
    pub copied: u64,
    pub copied_bytes: u64,
    /// Keys that failed, were put off or differ.
    pub problems: u64,
    /// On the source, when the pass began or ended.
    pub unfinished_uploads: u64,
    /// Writes from before the pass may have ended behind its walk.
    #[serde(skip)]
    pub has_earlier_writes: bool,
}

impl Tally {
    pub fn is_clean(&self) -> bool {
        self.copied == 0 && self.problems == 0 && self.unfinished_uploads == 0 && !self.has_earlier_writes
    }

    pub fn add_copies_of(&mut self, other: &Self) {
        self.copied += other.copied;
        self.copied_bytes = self.copied_bytes.saturating_add(other.copied_bytes);
    }
}
