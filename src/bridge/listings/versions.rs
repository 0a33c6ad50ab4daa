//! Fills a client's page of versions.

use std::{collections::HashSet, sync::Arc};

use super::objects::{self, Learnt};
use crate::{
    bridge::common::{
        Call, markers,
        versioning::{self, Support},
    },
    model::{
        Action, Error, ErrorKind, ListObjects, ListVersions, Reply, Result, VersionEntry, VersionMarker, VersionPage,
        common_prefix,
    },
};

const LARGEST_PAGE: u32 = 1000;
const MOST_CALLS: usize = 1100;

pub async fn list(call: Call, learnt: Arc<Learnt>, list: ListVersions) -> Result<Reply> {
    let has_versions =
        call.upstream().objects.s3_versions || matches!(versioning::support(&call).await?, Support::Has(_));
    let page = match has_versions {
        true => match fill(&call, &list).await {
            Err(error)
                if error.kind == ErrorKind::NotImplemented
                    && !matches!(versioning::support(&call).await?, Support::Has(_)) =>
            {
                None
            }
            page => Some(page?),
        },
        false => None,
    };
    match page {
        Some(page) => Ok(Reply::Versions(page.into())),
        None => current_objects(call, learnt, list).await,
    }
}

/// Without versioning, each object is its own version `null`.
async fn current_objects(call: Call, learnt: Arc<Learnt>, list: ListVersions) -> Result<Reply> {
    let ListVersions { prefix, delimiter, after, limit } = list;
    let ask = ListObjects { prefix, delimiter, after: after.key, limit, needs_marker: true, ..ListObjects::default() };
    let page = objects::list(call, learnt, ask).await?.objects()?;
    Ok(Reply::Versions(VersionPage::of_current(page).into()))
}

/// The upstream is asked for exactly the room left, since only it knows in which order it pages through one key's rows.
async fn fill(call: &Call, list: &ListVersions) -> Result<VersionPage> {
    let hidden = objects::hidden_prefix(call, &list.prefix);
    let folds = objects::must_fold(call, &list.prefix, &list.delimiter, hidden);
    let mut ask =
        ListVersions { delimiter: if folds { String::new() } else { list.delimiter.clone() }, ..list.clone() };
    let mut filler = Filler { list, page: VersionPage::default(), last: list.after.clone() };
    let (mut slack, mut visited, mut ignores_markers) = (0, HashSet::new(), None);
    for _ in 0..MOST_CALLS {
        let asks_for_all = folds || ignores_markers == Some(true);
        ask.limit = if asks_for_all { LARGEST_PAGE } else { (filler.room().max(1) + slack).min(LARGEST_PAGE) };
        let mut page = call.ask(Action::ListObjectVersions(ask.clone().into())).await?.versions()?;
        if ignores_markers.is_none() && has_stray_rows(&ask.after, &page) {
            ignores_markers = Some(lists_after_every_key(call, &ask).await?);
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
        visited.insert(ask.after.clone());
        if page.next.as_ref().is_some_and(|next| visited.contains(next)) {
            // A page of one that only repeats the marker needs one row more; anything else is a loop.
            if slack > 0 {
                break;
            }
            slack = 1;
            continue;
        }
        filler.page.owner = page.owner;
        if !filler.add(page.versions, page.prefixes) {
            return Ok(filler.finish(true));
        }
        let Some(next) = page.next else { return Ok(filler.finish(false)) };
        filler.end_on(&next);
        if filler.room() == 0 && list.limit > 0 && !folds {
            return Ok(filler.finish(true));
        }
        ask.after = next;
    }
    Err(Error::bad_reply(format_args!("its version listing does not advance, or has over {MOST_CALLS} pages")))
}

fn is_at(row: &VersionEntry, marker: &VersionMarker) -> bool {
    row.key == marker.key && *row.id == marker.id
}

fn end_of(page: &VersionPage) -> Option<&str> {
    page.next.as_ref().map(|next| &*next.key).filter(|key| !key.is_empty())
}

/// Whether rows sort outside their page, or come before the marker's own row.
fn has_stray_rows(after: &VersionMarker, page: &VersionPage) -> bool {
    let is_earlier =
        |row: &VersionEntry| row.key < after.key || row.key == after.key && row.is_latest && !is_at(row, after);
    page.versions.first().is_some_and(is_earlier)
        || page.versions.iter().skip(1).any(|row| is_at(row, after))
        || markers::has_stray_prefix(&page.prefixes, &after.key, end_of(page))
}

async fn lists_after_every_key(call: &Call, ask: &ListVersions) -> Result<bool> {
    let key = markers::after_every_key(&ask.prefix);
    let after = VersionMarker { key: key.clone(), id: String::new() };
    let probe = Action::ListObjectVersions(ListVersions { after, limit: LARGEST_PAGE, ..ask.clone() }.into());
    markers::is_ignored(call.ask(probe).await.and_then(Reply::versions), |page| {
        let first = page.versions.first().map(|row| &row.key).or(page.prefixes.first());
        first.is_some_and(|first| *first < key) && page.versions.is_sorted_by_key(|row| &row.key)
    })
}

/// If the marker's version is gone, all of its key's others stay: a repeat does less harm than a loss.
fn drop_stray_rows(page: &mut VersionPage, last: &VersionMarker) {
    let end = end_of(page).map(String::from);
    page.versions.drain(..page.versions.iter().position(|row| is_at(row, last)).unwrap_or(0));
    page.versions.retain(|row| row.key >= last.key);
    page.prefixes.retain(|prefix| *prefix > last.key && !markers::is_beyond(prefix, end.as_deref()));
}

fn hide(page: &mut VersionPage, hidden: &str) {
    page.versions.retain(|row| !row.key.starts_with(hidden));
    page.prefixes.retain(|prefix| !prefix.starts_with(hidden));
    let past = format!("{hidden}~");
    if let Some(next) = page.next.as_mut().filter(|next| next.key.starts_with(hidden) && next.key < past) {
        // Past all of them at once. The gateway's own names there are digits and letters.
        *next = VersionMarker { key: past, id: String::new() };
    }
}

struct Filler<'a> {
    list: &'a ListVersions,
    page: VersionPage,
    last: VersionMarker,
}

impl Filler<'_> {
    fn room(&self) -> u32 {
        self.list.limit - (self.page.versions.len() + self.page.prefixes.len()) as u32
    }

    /// Adds both lists in their merged order. Returns false at the first row that does not fit.
    fn add(&mut self, versions: Vec<VersionEntry>, prefixes: Vec<String>) -> bool {
        let (list, start, mut prefixes) = (self.list, self.last.clone(), prefixes.into_iter().peekable());
        for row in versions.into_iter().filter(|row| row.key.starts_with(&list.prefix)) {
            while let Some(prefix) = prefixes.next_if(|prefix| *prefix < row.key) {
                if !self.add_prefix(&prefix) {
                    return false;
                }
            }
            let is_repeat = row.key == start.key && (start.id.is_empty() || start.id == *row.id);
            let fits = match common_prefix(&row.key, &list.prefix, &list.delimiter) {
                Some(prefix) => self.add_prefix(prefix),
                None => is_repeat || self.add_version(row),
            };
            if !fits {
                return false;
            }
        }
        prefixes.all(|prefix| self.add_prefix(&prefix))
    }

    fn add_version(&mut self, row: VersionEntry) -> bool {
        let fits = self.room() > 0;
        if fits {
            self.last = row.marker();
            self.page.versions.push(row);
        }
        fits
    }

    /// As in S3, a marker inside a common prefix is past that prefix.
    fn add_prefix(&mut self, prefix: &str) -> bool {
        if self.last.key.starts_with(prefix) {
            return true;
        }
        let fits = self.room() > 0;
        if fits {
            self.last = VersionMarker { key: prefix.into(), id: String::new() };
            self.page.prefixes.push(prefix.into());
        }
        fits
    }

    /// The upstream's own marker is the client's too, if it names a row that the client gets.
    fn end_on(&mut self, next: &VersionMarker) {
        if self.page.versions.iter().rev().any(|row| is_at(row, next)) || self.page.prefixes.last() == Some(&next.key) {
            self.last = next.clone();
        }
    }

    fn finish(mut self, more_follows: bool) -> VersionPage {
        self.page.versions.chunk_by_mut(|one, other| one.key == other.key).for_each(put_delete_markers_in_place);
        VersionPage { next: more_follows.then_some(self.last), ..self.page }
    }
}

/// Moves each delete marker that is listed after an older version of its key. Versions keep their order, since the date
/// of a multipart object may be that of its start.
fn put_delete_markers_in_place(rows: &mut [VersionEntry]) {
    if !rows.is_sorted_by_key(|row| row.is_delete_marker) {
        return;
    }
    let age = |row: &VersionEntry| (row.is_latest, row.object.modified);
    for index in rows.partition_point(|row| !row.is_delete_marker)..rows.len() {
        let older = rows[..index].iter().rev().take_while(|row| !row.is_delete_marker && age(row) < age(&rows[index]));
        let place = index - older.count();
        rows[place..=index].rotate_right(1);
    }
}
