//! The buckets that an upstream knows by another name than clients do.

use std::sync::Arc;

use super::Bucket;

#[derive(Clone, Debug, Default)]
pub struct Renames {
    /// The client's name, and the real one.
    pairs: Arc<[(Bucket, Bucket)]>,
    /// Real names that clients reach under another name, through this upstream or another at the same address.
    taken: Arc<[Bucket]>,
}

impl Renames {
    pub fn new(pairs: Vec<(Bucket, Bucket)>) -> Self {
        Self { taken: pairs.iter().map(|(_, real)| real.clone()).collect(), pairs: pairs.into() }
    }

    /// Also hides the real names of another upstream that reaches the same store.
    pub fn hide_those_of(&mut self, other: &Self) {
        self.taken = self.taken.iter().chain(other.pairs.iter().map(|(_, real)| real)).cloned().collect();
    }

    pub fn is_empty(&self) -> bool {
        self.taken.is_empty()
    }

    pub fn pairs(&self) -> &[(Bucket, Bucket)] {
        &self.pairs
    }

    /// The upstream's name for what a client calls `bucket`.
    pub fn real<'a>(&'a self, bucket: &'a str) -> &'a str {
        self.pairs.iter().find(|(client, _)| **client == *bucket).map_or(bucket, |(_, real)| real)
    }

    /// The client's name for a bucket that this upstream renames.
    pub fn for_client(&self, real: &str) -> Option<&Bucket> {
        self.pairs.iter().find(|(_, name)| **name == *real).map(|(client, _)| client)
    }

    /// Whether a client that says `bucket` would reach a renamed bucket by its real name. Some stores ignore case.
    pub fn hides(&self, bucket: &str) -> bool {
        self.taken.iter().any(|real| real.eq_ignore_ascii_case(bucket))
            && !self.pairs.iter().any(|(client, _)| **client == *bucket)
    }
}
