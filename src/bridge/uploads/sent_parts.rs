//! Which sending of a part counts, on an upstream that keeps them all and lists the part once for each.
//!
//! The latest does. But dates have whole seconds, and rows of one second come in any order. A guess would put old bytes
//! in the object, so such a part is listed without an ETag unless this replica saw every one of its sendings arrive.

use std::{
    collections::VecDeque,
    hash::{DefaultHasher, Hash, Hasher},
    sync::{Mutex, PoisonError},
};

use crate::model::{Bucket, ETag, Part, PartNumber, UploadRef};

/// 16 bytes each.
const MOST_REMEMBERED: usize = 16_384;

/// Hashes of the place and the ETag of each part that was stored lately, the newest first.
#[derive(Default)]
pub struct SentParts(Mutex<VecDeque<(u64, u64)>>);

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

fn content(etag: &ETag) -> u64 {
    hash(etag.as_str().to_ascii_lowercase())
}

impl SentParts {
    pub fn of(&self, bucket: &Bucket, upload: &UploadRef) -> Sendings<'_> {
        Sendings { all: self, upload: hash((&**bucket, &*upload.key, &*upload.id)) }
    }
}

/// Those of one upload. Numbers are the upstream's.
pub struct Sendings<'a> {
    all: &'a SentParts,
    upload: u64,
}

impl Sendings<'_> {
    pub fn remember(&self, number: PartNumber, etag: &ETag) {
        let sending = (hash((self.upload, number)), content(etag));
        let mut sent = self.all.0.lock().unwrap_or_else(PoisonError::into_inner);
        sent.truncate(MOST_REMEMBERED - 1);
        sent.push_front(sending);
    }

    fn recall(&self, number: PartNumber) -> Vec<u64> {
        let (place, sent) = (hash((self.upload, number)), self.all.0.lock().unwrap_or_else(PoisonError::into_inner));
        sent.iter().filter(|sending| sending.0 == place).map(|sending| sending.1).collect()
    }

    pub fn is_repeated(&self, number: PartNumber) -> bool {
        self.recall(number).len() > 1
    }

    /// One part in place of the rows of one number.
    pub fn latest(&self, rows: &[Part]) -> Option<Part> {
        if let [only] = rows {
            return Some(only.clone());
        }
        let newest = rows.iter().map(|row| row.modified).max()?;
        let tied: Vec<_> = rows.iter().filter(|row| row.modified == newest || row.modified.is_none()).collect();
        let first = *tied.first()?;
        if tied.iter().all(|row| (&row.etag, row.size) == (&first.etag, first.size)) {
            return Some(first.clone());
        }
        let content_of = |row: &Part| row.etag.as_ref().map(content);
        let mut seen: Vec<_> = self.recall(first.number).into_iter().map(Some).collect();
        let (last, mut listed) = (seen.first().copied(), Vec::from_iter(rows.iter().map(content_of)));
        seen.sort_unstable();
        listed.sort_unstable();
        let known = tied.iter().find(|row| seen == listed && Some(content_of(row)) == last);
        let size = first.size.filter(|_| tied.iter().all(|row| row.size == first.size));
        Some(known.map_or(Part { etag: None, checksum: None, size, ..first.clone() }, |row| (*row).clone()))
    }
}
