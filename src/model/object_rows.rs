//! The objects in one page of a listing.

use std::{borrow::Cow, sync::Arc};

use compact_str::CompactString;

use super::{ETag, Owner, Result, StorageClass, Timestamp};

/// A page that is longer than this is likely to be full, so it grows to that in one step.
const SHORT_PAGE: usize = 128;
const FULL_PAGE: usize = 1000;

/// What a listing says of an object, beside its key.
#[derive(Clone, Debug, Default)]
pub struct ObjectEntry {
    pub size: u64,
    pub etag: Option<ETag>,
    pub modified: Option<Timestamp>,
    /// May be absent for the standard class. Boxed, so that a full page of entries takes under 128 KiB.
    pub storage_class: Option<Box<StorageClass>>,
    pub content_type: Option<CompactString>,
    pub encrypted: bool,
    /// Shared by the rows of one owner.
    pub owner: Option<Arc<Owner>>,
}

impl ObjectEntry {
    #[inline]
    pub fn set_storage_class(&mut self, name: &str) {
        if name != StorageClass::STANDARD {
            self.storage_class = StorageClass::parse(name).map(Box::new);
        }
    }
}

/// Keys and their entries, in the order listed.
#[derive(Clone, Debug, Default)]
pub struct ObjectRows {
    keys: Keys,
    entries: Vec<ObjectEntry>,
}

/// All in one text, which saves an allocation for each.
#[derive(Clone, Debug, Default)]
struct Keys {
    text: String,
    ends: Vec<usize>,
}

impl Keys {
    #[inline]
    fn push(&mut self, key: &str) {
        self.text.push_str(key);
        self.ends.push(self.text.len());
    }

    fn iter(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        let mut start = 0;
        self.ends.iter().map(move |&end| &self.text[std::mem::replace(&mut start, end)..end])
    }

    fn start_of(&self, index: usize) -> usize {
        index.checked_sub(1).map_or(0, |before| self.ends[before])
    }
}

impl ObjectRows {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &ObjectEntry)> + Clone {
        self.keys().zip(&self.entries)
    }

    pub fn keys(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        self.keys.iter()
    }

    pub fn last_key(&self) -> Option<&str> {
        Some(&self.keys.text[self.keys.start_of(self.len().checked_sub(1)?)..])
    }

    /// The keys, joined without a separator.
    pub fn joined_keys(&self) -> &str {
        &self.keys.text
    }

    pub fn entries(&self) -> &[ObjectEntry] {
        &self.entries
    }

    pub fn entries_mut(&mut self) -> &mut [ObjectEntry] {
        &mut self.entries
    }

    pub fn push(&mut self, key: &str, entry: ObjectEntry) {
        self.keys.push(key);
        self.entries.push(entry);
    }

    /// Adds a row that `read` fills in where it lies, and whose key it returns. If that fails, nothing is added.
    #[inline]
    pub fn read_row<'a>(&mut self, read: impl FnOnce(&mut ObjectEntry) -> Option<&'a str>) -> Option<()> {
        if self.len() == SHORT_PAGE {
            self.entries.reserve(FULL_PAGE - SHORT_PAGE);
        }
        let key = read(self.entries.push_mut(ObjectEntry::default())).ok_or_else(|| self.entries.pop()).ok()?;
        self.keys.push(key);
        Some(())
    }

    pub fn append(&mut self, mut later: Self) {
        later.keys.iter().for_each(|key| self.keys.push(key));
        self.entries.append(&mut later.entries);
    }

    pub fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        if !self.keys().all(&keep) {
            let all = std::mem::take(self);
            all.keys
                .iter()
                .zip(all.entries)
                .filter(|(key, _)| keep(key))
                .for_each(|(key, entry)| self.push(key, entry));
        }
    }

    pub fn rewrite_keys(&mut self, rewrite: impl Fn(&str) -> Result<Cow<str>>) -> Result<()> {
        let mut keys = Keys::default();
        self.keys().try_for_each(|key| rewrite(key).map(|key| keys.push(&key)))?;
        self.keys = keys;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(keys: &[&str]) -> ObjectRows {
        let mut rows = ObjectRows::default();
        keys.iter().for_each(|key| rows.push(key, ObjectEntry { size: key.len() as u64, ..ObjectEntry::default() }));
        rows
    }

    fn sizes(rows: &ObjectRows) -> Vec<(&str, u64)> {
        rows.iter().map(|(key, entry)| (key, entry.size)).collect()
    }

    #[test]
    fn each_key_stays_with_its_entry() {
        let mut page = rows(&["é", "", "drop", "abc"]);
        assert_eq!(page.read_row(|_| None), None);
        page.append(rows(&["z"]));
        page.retain(|key| key != "drop");
        page.rewrite_keys(|key| Ok(key.replace('b', "").into())).unwrap();
        assert_eq!((sizes(&page), page.last_key()), (vec![("é", 2), ("", 0), ("ac", 3), ("z", 1)], Some("z")));
        page.retain(|_| false);
        assert_eq!((page.last_key(), page.joined_keys()), (None, ""));
    }
}
