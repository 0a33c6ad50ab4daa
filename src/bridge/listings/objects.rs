//! Fills a client's page of objects from upstream pages that may be shorter.
//!
//! Not every upstream lists in byte order, so rows that sort before the marker are dropped only once the upstream has
//! shown that it ignores markers. And it is asked for exactly the room left, so that its own cursor marks the end of
//! the client's page.

use std::{
    collections::HashSet,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use crate::{
    bridge::common::{Call, markers},
    model::{
        Action, Error, ErrorKind, ListObjects, ObjectCursor, ObjectEntry, ObjectMarker, ObjectPage, ObjectRows, Reply,
        Result, common_prefix,
    },
};

const LARGEST_PAGE: u32 = 1000;
/// After this many calls the page goes out short, and says that more follows.
const MOST_CALLS: usize = 1100;

/// What the upstream has shown in earlier listings.
#[derive(Default)]
pub struct Learnt {
    lacks_v2: AtomicBool,
    follows_markers: AtomicBool,
}

/// What the keys to leave out start with. Only the gateway itself can ask for a prefix among them.
pub fn hidden_prefix(call: &Call, prefix: &str) -> Option<&'static str> {
    call.terms().reserved_prefix().filter(|reserved| !prefix.starts_with(reserved))
}

pub async fn list(call: Call, learnt: Arc<Learnt>, list: ListObjects) -> Result<Reply> {
    let hidden = hidden_prefix(&call, &list.prefix);
    let folds = must_fold(&call, &list.prefix, &list.delimiter, hidden);
    let mut ask = ListObjects { delimiter: if folds { String::new() } else { list.delimiter.clone() }, ..list.clone() };
    let mut filler = Filler { list: &list, folds, page: ObjectPage::default(), last: list.after.clone() };
    let (mut slack, mut visited, mut ignores_markers) = (0, HashSet::new(), None);
    for _ in 0..MOST_CALLS {
        let asks_for_all = folds || ignores_markers == Some(true);
        ask.limit = if asks_for_all { LARGEST_PAGE } else { (filler.room().max(1) + slack).min(LARGEST_PAGE) };
        let mut page = fetch(&call, &learnt.lacks_v2, &mut ask).await?;
        let is_doubted = may_put_keys_last(&ask, &page) && !learnt.follows_markers.load(Relaxed);
        if ignores_markers.is_none() && (is_doubted || has_stray_rows(&ask, &page)) {
            ignores_markers = Some(lists_after_every_key(&call, &learnt, &ask, has_stray_key(&ask, &page)).await?);
            if ignores_markers == Some(true) && page.next.is_some() && ask.limit < LARGEST_PAGE {
                continue;
            }
        }
        if ignores_markers == Some(true) {
            drop_stray_rows(&mut page, &filler.last);
        }
        if let Some(hidden) = hidden {
            hide(&mut page, hidden);
        }
        visited.insert(ask.position().to_owned());
        if page.next.as_ref().map(ObjectMarker::position).is_some_and(|next| visited.contains(next) || next.is_empty())
        {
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
        let Some(next) = page.next else { return Ok(Reply::Objects(filler.page.into())) };
        filler.end_on(&next.after);
        if filler.room() == 0 && list.limit > 0 && !folds {
            if let Some(ObjectCursor::Token(token)) = next.cursor.as_ref().filter(|_| list.needs_marker)
                && filler.has_name_that_starts(token)
                && serves_as_marker(&call, &ask, token).await?
            {
                token.clone_into(&mut filler.last);
            }
            return Ok(filler.more_follows(next.cursor));
        }
        (ask.after, ask.cursor) = (if next.after.is_empty() { ask.after } else { next.after }, next.cursor);
    }
    filler.last = ask.after;
    Ok(filler.more_follows(ask.cursor))
}

/// One page, by ListObjectsV2 where the upstream has it.
async fn fetch(call: &Call, lacks_v2: &AtomicBool, ask: &mut ListObjects) -> Result<ObjectPage> {
    use ErrorKind::*;
    let may_have_v2 = call.upstream().listings.may_have_v2;
    ask.tries_v2 = match ask.cursor {
        Some(ObjectCursor::Token(_)) => may_have_v2,
        Some(ObjectCursor::Marker(_)) => false,
        None => may_have_v2 && !lacks_v2.load(Relaxed),
    };
    match call.ask(Action::ListObjects(ask.clone().into())).await {
        Err(error)
            if ask.tries_v2
                && matches!(error.kind, NotImplemented | MethodNotAllowed | InvalidArgument | InvalidRequest) =>
        {
            // A token may have been refused for its age, which says nothing about V2.
            let had_token = ask.cursor.take().is_some();
            ask.tries_v2 = false;
            let page = call.ask(Action::ListObjects(ask.clone().into())).await?.objects()?;
            lacks_v2.fetch_or(!had_token, Relaxed);
            Ok(page)
        }
        reply => reply?.objects(),
    }
}

/// Where a token is a name with an ending of the server's own, the name alone may lead to another place. So the client
/// gets the token for its marker, once that has been seen to lead to the same row.
async fn serves_as_marker(call: &Call, ask: &ListObjects, token: &str) -> Result<bool> {
    let first_name = |after: String, cursor| async move {
        let ask = ListObjects { after, cursor, limit: 1, tries_v2: true, ..ask.clone() };
        let page = call.ask(Action::ListObjects(ask.into())).await?.objects()?;
        Ok::<_, Error>(page.objects.last_key().map(String::from).or(page.prefixes.into_iter().next()))
    };
    let due = first_name(String::new(), Some(ObjectCursor::Token(token.into()))).await?;
    // A token that is the next key would make that key look like a repeat.
    Ok(due.as_ref().is_some_and(|due| due != token) && due == first_name(token.into(), None).await?)
}

/// The name that ends a page, if more follows.
fn end_of(page: &ObjectPage) -> Option<&str> {
    page.next.as_ref().map(|next| &*next.after).filter(|name| !name.is_empty())
}

/// Whether rows sort outside their page. A cursor that is no key is followed wherever it leads.
fn has_stray_rows(ask: &ListObjects, page: &ObjectPage) -> bool {
    ask.position() == ask.after
        && (has_stray_key(ask, page) || markers::has_stray_prefix(&page.prefixes, &ask.after, end_of(page)))
}

fn has_stray_key(ask: &ListObjects, page: &ObjectPage) -> bool {
    page.objects.keys().next().is_some_and(|first| *first < *ask.after)
}

/// Some servers list every common prefix before any key, so a small page of prefixes may lack keys that belong in it.
fn may_put_keys_last(ask: &ListObjects, page: &ObjectPage) -> bool {
    page.objects.is_empty() && !page.prefixes.is_empty() && page.next.is_some() && ask.limit < LARGEST_PAGE
}

async fn lists_after_every_key(call: &Call, learnt: &Learnt, ask: &ListObjects, would_drop_keys: bool) -> Result<bool> {
    let after = markers::after_every_key(&ask.prefix);
    let probe = ListObjects { after: after.clone(), cursor: None, limit: LARGEST_PAGE, ..ask.clone() };
    let mut is_in_order = false;
    let reply = call.ask(Action::ListObjects(probe.into())).await.and_then(Reply::objects);
    let is_ignored = markers::is_ignored(reply, |page| {
        is_in_order = page.objects.keys().is_sorted() && !(would_drop_keys && page.objects.is_empty());
        page.objects.keys().next().or(page.prefixes.first().map(String::as_str)).is_some_and(|first| *first < *after)
    })?;
    learnt.follows_markers.fetch_or(!is_ignored, Relaxed);
    // Without byte order, there is no telling which rows the client has had.
    Ok(is_ignored && is_in_order)
}

fn drop_stray_rows(page: &mut ObjectPage, last: &str) {
    let end = end_of(page).map(String::from);
    page.objects.retain(|key| key > last);
    page.prefixes.retain(|prefix| **prefix > *last && !markers::is_beyond(prefix, end.as_deref()));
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

    fn has_name_that_starts(&self, token: &str) -> bool {
        let mut names = self.page.objects.keys().chain(self.page.prefixes.iter().map(String::as_str));
        token != self.last && names.any(|name| token.starts_with(name))
    }

    /// Only the upstream knows whether its last key or its last common prefix comes later.
    fn end_on(&mut self, name: &str) {
        let is_last =
            self.page.objects.last_key() == Some(name) || self.page.prefixes.last().is_some_and(|last| last == name);
        if is_last {
            name.clone_into(&mut self.last);
        }
    }

    fn more_follows(mut self, cursor: Option<ObjectCursor>) -> Reply {
        self.page.next = Some(ObjectMarker { after: self.last, cursor });
        Reply::Objects(self.page.into())
    }
}
