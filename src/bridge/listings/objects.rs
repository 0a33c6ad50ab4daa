//! Fills a client's page of objects from upstream pages that may be shorter.
//!
//! QingStor does not promise byte order, so nothing is dropped for sorting before the marker; only
//! true repeats are. And the upstream is asked for exactly the room left, so that its own cursor
//! marks the end of the client's page.

use std::collections::HashSet;

use crate::{
    bridge::common::Call,
    model::{
        Action, Error, ListObjects, ObjectEntry, ObjectMarker, ObjectPage, ObjectRows, Reply, Result, common_prefix,
    },
};

const LARGEST_PAGE: u32 = 1000;
/// After this many calls the page goes out short, and says that more follows.
const MOST_CALLS: usize = 1100;

/// What the keys to leave out start with. Only the gateway itself can ask for a prefix among them.
pub fn hidden_prefix(call: &Call, prefix: &str) -> Option<&'static str> {
    call.terms().reserved_prefix().filter(|reserved| !prefix.starts_with(reserved))
}

pub async fn list(call: Call, list: ListObjects) -> Result<Reply> {
    let hidden = hidden_prefix(&call, &list.prefix);
    let folds = must_fold(&call, &list.prefix, &list.delimiter, hidden);
    let mut ask = ListObjects { delimiter: if folds { String::new() } else { list.delimiter.clone() }, ..list.clone() };
    let mut filler = Filler { list: &list, folds, page: ObjectPage::default(), last: list.after.clone() };
    let (mut slack, mut visited) = (0, HashSet::new());
    for _ in 0..MOST_CALLS {
        ask.limit = if folds { LARGEST_PAGE } else { (filler.room().max(1) + slack).min(LARGEST_PAGE) };
        let mut page = call.ask(Action::ListObjects(ask.clone().into())).await?.objects()?;
        if let Some(hidden) = hidden {
            hide(&mut page, hidden);
        }
        visited.insert(ask.cursor.as_ref().unwrap_or(&ask.after).clone());
        let next_from = page.next.as_ref().map(|next| next.cursor.as_ref().unwrap_or(&next.after));
        if next_from.is_some_and(|next| visited.contains(next) || next.is_empty()) {
            // A page of one that only repeats the marker needs one row more; anything else is a loop.
            if slack > 0 {
                return Err(Error::bad_reply("its object listing does not advance past the marker"));
            }
            slack = 1;
            continue;
        }
        filler.page.owner = page.owner;
        if !filler.add(page.objects, page.prefixes) {
            return Ok(filler.more_follows(None));
        }
        match page.next {
            None => return Ok(Reply::Objects(filler.page.into())),
            Some(next) if filler.room() == 0 && list.limit > 0 && !folds => return Ok(filler.more_follows(next.cursor)),
            Some(next) => {
                (ask.after, ask.cursor) = (if next.after.is_empty() { ask.after } else { next.after }, next.cursor)
            }
        }
    }
    filler.last = ask.after;
    Ok(filler.more_follows(ask.cursor))
}

/// Whether the gateway has to group keys by the delimiter itself.
pub fn must_fold(call: &Call, prefix: &str, delimiter: &str, hidden: Option<&str>) -> bool {
    // The upstream would make a common prefix of hidden keys that other keys might share.
    let groups_hidden =
        hidden.is_some_and(|hidden| common_prefix(hidden, prefix, delimiter).is_some_and(|common| common != hidden));
    groups_hidden || !call.upstream().listings.long_delimiters && delimiter.chars().nth(1).is_some()
}

fn hide(page: &mut ObjectPage, hidden: &str) {
    page.objects.retain(|key| !key.starts_with(hidden));
    page.prefixes.retain(|prefix| !prefix.starts_with(hidden));
    if let Some(next) = page.next.as_mut().filter(|next| next.after.starts_with(hidden)) {
        // Past all of them at once. The gateway's own names there are digits and letters.
        *next = ObjectMarker { after: format!("{hidden}~").max(std::mem::take(&mut next.after)), cursor: None };
    }
}

struct Filler<'a> {
    list: &'a ListObjects,
    /// The upstream cannot group by this delimiter, so it is done here.
    folds: bool,
    page: ObjectPage,
    last: String,
}

impl Filler<'_> {
    fn room(&self) -> u32 {
        self.list.limit - (self.page.objects.len() + self.page.prefixes.len()) as u32
    }

    /// Adds both lists in their merged order. Returns false at the first entry that does not fit.
    fn add(&mut self, objects: ObjectRows, prefixes: Vec<String>) -> bool {
        if let Some(last) = objects.last_key().filter(|_| prefixes.is_empty() && self.takes_whole(&objects)) {
            last.clone_into(&mut self.last);
            self.page.objects = objects;
            return true;
        }
        let mut prefixes = prefixes.into_iter().peekable();
        for (key, object) in objects.iter() {
            while let Some(prefix) = prefixes.next_if(|prefix| **prefix < *key) {
                if !self.add_prefix(&prefix) {
                    return false;
                }
            }
            let hidden_by = self.folds.then(|| common_prefix(key, &self.list.prefix, &self.list.delimiter)).flatten();
            let fits = match hidden_by {
                Some(prefix) => self.add_prefix(prefix),
                None => self.add_object(key, object),
            };
            if !fits {
                return false;
            }
        }
        prefixes.all(|prefix| self.add_prefix(&prefix))
    }

    /// The usual page needs no copying: it is the first, it fits, and it repeats nothing.
    fn takes_whole(&self, objects: &ObjectRows) -> bool {
        let mut before = &*self.last;
        !self.folds
            && self.page.objects.is_empty()
            && objects.len() <= self.room() as usize
            && objects.keys().all(|key| std::mem::replace(&mut before, key) != key)
    }

    fn add_object(&mut self, key: &str, object: &ObjectEntry) -> bool {
        if key == self.last {
            return true;
        }
        let fits = self.room() > 0;
        if fits {
            key.clone_into(&mut self.last);
            self.page.objects.push(key, object.clone());
        }
        fits
    }

    /// As in S3, a marker inside a common prefix is past that prefix.
    fn add_prefix(&mut self, prefix: &str) -> bool {
        if self.last.starts_with(prefix) {
            return true;
        }
        let fits = self.room() > 0;
        if fits {
            self.last = prefix.into();
            self.page.prefixes.push(prefix.into());
        }
        fits
    }

    fn more_follows(mut self, cursor: Option<String>) -> Reply {
        self.page.next = Some(ObjectMarker { after: self.last, cursor });
        Reply::Objects(self.page.into())
    }
}
