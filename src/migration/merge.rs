//! Merges one page of each side. Each is taken in its own order, so that what is left of it can be asked for again.

use std::collections::VecDeque;

use super::job::Side;

/// A listed key with what is known of it, or a common prefix.
pub struct Row<T> {
    pub name: String,
    pub entry: Option<T>,
}

pub struct Run<T> {
    pub rows: VecDeque<Row<T>>,
    pub has_more: bool,
}

impl<T> Run<T> {
    pub fn new(entries: impl Iterator<Item = (String, T)>, prefixes: Vec<String>, has_more: bool) -> Self {
        let (mut rows, mut prefixes) = (VecDeque::new(), prefixes.into_iter().peekable());
        let prefix_row = |name| Row { name, entry: None };
        for (name, entry) in entries {
            rows.extend(std::iter::from_fn(|| prefixes.next_if(|prefix| *prefix < name)).map(prefix_row));
            rows.push_back(Row { name, entry: Some(entry) });
        }
        rows.extend(prefixes.map(prefix_row));
        Self { rows, has_more }
    }

    pub fn is_ordered_after(&self, name: &str) -> bool {
        std::iter::once(name).chain(self.rows.iter().map(|row| &*row.name)).is_sorted()
    }

    pub fn is_spent(&self) -> bool {
        self.rows.is_empty() && !self.has_more
    }

    pub fn first(&self) -> Option<&str> {
        self.rows.front().map(|row| &*row.name)
    }
}

/// The side whose row comes next, the old one at a tie. `None` once a side that has more has run out of rows, since
/// its next one could come first.
pub fn next_side<T>(old: &Run<T>, new: &Run<T>) -> Option<Side> {
    match (old.first(), new.first()) {
        (Some(on_old), Some(on_new)) => Some(if on_old <= on_new { Side::Old } else { Side::New }),
        (Some(_), None) if !new.has_more => Some(Side::Old),
        (None, Some(_)) if !old.has_more => Some(Side::New),
        _ => None,
    }
}
