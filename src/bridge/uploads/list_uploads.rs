//! Fills a client's page of unfinished uploads.
//!
//! The client's marker is a key and an id. Only an upstream whose own markers are S3's can start there. Any other is
//! read from the beginning for each page, by its own markers, and the gateway sorts the uploads.

use std::{
    collections::{BTreeMap, HashSet},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use crate::{
    bridge::common::{Call, markers},
    model::{
        Action, Error, ErrorKind, ListUploads, Reply, Result, UploadEntry, UploadId, UploadMarker, UploadPage,
        common_prefix,
    },
};

const LARGEST_PAGE: u32 = 1000;
const MOST_CALLS: usize = 1100;
/// A search for one upload only improves an answer, so it gives up sooner.
const MOST_SEARCH_CALLS: usize = 10;

enum Entry {
    Upload(Box<UploadEntry>),
    Prefix(String),
}

impl Entry {
    fn place(&self) -> (&str, &str) {
        match self {
            Self::Upload(upload) => (&upload.key, &upload.id),
            Self::Prefix(prefix) => (prefix, ""),
        }
    }

    fn marker(&self) -> UploadMarker {
        let (key, id) = self.place();
        UploadMarker { key: key.into(), id: id.into() }
    }

    /// Whether a client at `marker` has had this very entry.
    fn repeats(&self, marker: &UploadMarker) -> bool {
        match self {
            Self::Upload(upload) => *upload.key == marker.key && (marker.id.is_empty() || *upload.id == marker.id),
            Self::Prefix(prefix) => marker.key.starts_with(prefix),
        }
    }
}

/// Walks the upstream's pages, with the client's prefix and delimiter applied to each.
struct Walk<'a> {
    call: &'a Call,
    list: &'a ListUploads,
    ask: Option<ListUploads>,
    /// Where each call began, so that a listing that goes round is caught.
    visited: HashSet<UploadMarker>,
}

impl<'a> Walk<'a> {
    /// Without a place to start after, it is to read everything.
    fn new(call: &'a Call, list: &'a ListUploads, after: Option<UploadMarker>) -> Self {
        let passes_delimiter = call.upstream().listings.upload_delimiter && list.delimiter.chars().nth(1).is_none();
        let row_for_row = after.is_some() && (passes_delimiter || list.delimiter.is_empty());
        let ask = ListUploads {
            prefix: list.prefix.clone(),
            delimiter: if passes_delimiter { list.delimiter.clone() } else { String::new() },
            after: after.unwrap_or_default(),
            limit: if row_for_row { (list.limit + 1).min(LARGEST_PAGE) } else { LARGEST_PAGE },
        };
        Self { call, list, ask: Some(ask), visited: HashSet::new() }
    }

    async fn next_page(&mut self) -> Result<Option<Vec<Entry>>> {
        let Some(ask) = self.ask.take() else { return Ok(None) };
        self.visited.insert(ask.after.clone());
        let page = fetch(self.call, ask.clone()).await?;
        if page.next.as_ref().is_some_and(|next| self.visited.contains(next) || self.visited.len() == MOST_CALLS) {
            return Err(Error::bad_reply(format_args!(
                "its upload listing does not advance, or has over {MOST_CALLS} pages"
            )));
        }
        self.ask = page.next.map(|after| ListUploads { after, ..ask });
        let ListUploads { prefix, delimiter, .. } = self.list;
        let fold = |upload: UploadEntry| match common_prefix(&upload.key, prefix, delimiter) {
            Some(common) => Entry::Prefix(common.into()),
            None => Entry::Upload(upload.into()),
        };
        let mut entries: Vec<_> =
            page.uploads.into_iter().filter(|upload| upload.key.starts_with(prefix)).map(fold).collect();
        if !page.prefixes.is_empty() {
            entries.extend(page.prefixes.into_iter().map(Entry::Prefix));
            entries.sort_by(|one, other| one.place().0.cmp(other.place().0));
        }
        Ok(Some(entries))
    }
}

async fn fetch(call: &Call, ask: ListUploads) -> Result<UploadPage> {
    match call.ask(Action::ListMultipartUploads(ask.into())).await {
        // rclone says this of a bucket that has never had one.
        Err(error) if error.kind == ErrorKind::NoSuchUpload => Ok(UploadPage::default()),
        reply => reply?.uploads(),
    }
}

/// Starts after the client's marker if the upstream can. A page of one shows what its own markers are.
async fn entries(call: &Call, has_shown: &AtomicBool, list: &ListUploads) -> Result<Vec<Entry>> {
    if has_shown.load(Relaxed) {
        return resume(call, list).await;
    }
    if !call.upstream().listings.upload_markers {
        return scan(call, list).await;
    }
    let from = |after| ListUploads { prefix: list.prefix.clone(), delimiter: String::new(), after, limit: 1 };
    let first = fetch(call, from(UploadMarker::default())).await?;
    let may_resume = match (&*first.uploads, &first.next) {
        ([], None) if first.prefixes.is_empty() => return Ok(Vec::new()),
        ([_], Some(_)) => first.resumes_after_last_row(),
        // In the upstream's own order, the only upload that is left may still be due.
        ([only], None) => only.marker() < list.after,
        _ => false,
    };
    if !may_resume {
        return scan(call, list).await;
    }
    let past_all = UploadMarker { key: markers::after_every_key(&list.prefix), id: String::new() };
    let shows_rows = |page: UploadPage| !page.uploads.is_empty() || page.next.is_some();
    let follows = !markers::is_ignored(fetch(call, from(past_all)).await, shows_rows)?;
    has_shown.fetch_or(follows && first.next.is_some(), Relaxed);
    if follows { resume(call, list).await } else { scan(call, list).await }
}

/// `has_s3_markers` is set once the upstream has shown that.
pub async fn list(call: Call, has_s3_markers: Arc<AtomicBool>, list: ListUploads) -> Result<Reply> {
    let entries = entries(&call, &has_s3_markers, &list).await?;
    let mut page = UploadPage::default();
    let limit = list.limit as usize;
    if let Some(beyond) = entries.get(limit) {
        let last = entries[..limit].last().map_or_else(|| list.after.clone(), Entry::marker);
        page.splits_key = beyond.place().0 == last.key;
        page.next = Some(last);
    }
    for entry in entries.into_iter().take(limit) {
        match entry {
            Entry::Upload(upload) => page.uploads.push(*upload),
            Entry::Prefix(prefix) => page.prefixes.push(prefix),
        }
    }
    Ok(Reply::Uploads(page.into()))
}

/// The page and, if there is one, an entry beyond it, in the upstream's own order.
async fn resume(call: &Call, list: &ListUploads) -> Result<Vec<Entry>> {
    let (mut walk, mut entries, mut last) =
        (Walk::new(call, list, Some(list.after.clone())), Vec::new(), list.after.clone());
    while entries.len() <= list.limit as usize
        && let Some(page) = walk.next_page().await?
    {
        for entry in page {
            if !entry.repeats(&last) {
                last = entry.marker();
                entries.push(entry);
            }
        }
    }
    Ok(entries)
}

/// The same from an upstream that follows only its own markers: reads all, and keeps the first few.
async fn scan(call: &Call, list: &ListUploads) -> Result<Vec<Entry>> {
    let (mut walk, mut first) = (Walk::new(call, list, None), BTreeMap::new());
    while let Some(page) = walk.next_page().await? {
        let after = (&*list.after.key, &*list.after.id);
        for entry in page.into_iter().filter(|entry| entry.place() > after && !entry.repeats(&list.after)) {
            let UploadMarker { key, id } = entry.marker();
            first.insert((key, id), entry);
            if first.len() > list.limit as usize + 1 {
                first.pop_last();
            }
        }
    }
    Ok(first.into_values().collect())
}

/// Looks for an upload by its id. A failure counts as not finding it.
pub async fn find(call: &Call, prefix: &str, id: &UploadId) -> Option<UploadEntry> {
    let list = ListUploads { prefix: prefix.into(), limit: LARGEST_PAGE, ..ListUploads::default() };
    let mut walk = Walk::new(call, &list, None);
    for _ in 0..MOST_SEARCH_CALLS {
        for entry in walk.next_page().await.ok()?? {
            match entry {
                Entry::Upload(upload) if upload.id == *id => return Some(*upload),
                _ => {}
            }
        }
    }
    None
}
