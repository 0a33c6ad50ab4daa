//! Lists a store, one page at a time.

use std::collections::{HashMap, HashSet};

use futures_util::Stream;

use super::plan::{Place, Plan};
use crate::model::{
    Action, ETag, Error, ListObjects, ListUploads, MigrationMode, ObjectMarker, ObjectRows, UploadEntry, UploadMarker,
};

const PAGE: u32 = 1000;

pub struct Listed {
    pub key: String,
    pub size: u64,
    /// The target lists it with the same size and MD5, so the gateway need not be asked.
    pub is_there: bool,
}

struct Pages<'a> {
    place: &'a Place,
    next: Option<ObjectMarker>,
}

fn cannot_list(place: &Place, error: &Error) -> String {
    format!("cannot list {} on the upstream {}: {error}", &*place.client.bucket, place.name)
}

impl<'a> Pages<'a> {
    fn new(place: &'a Place) -> Self {
        Self { place, next: Some(ObjectMarker::default()) }
    }

    async fn next(&mut self) -> Result<Option<ObjectRows>, String> {
        let Some(from) = self.next.take() else { return Ok(None) };
        let ObjectMarker { after, cursor } = from.clone();
        let list = ListObjects { after, cursor, limit: PAGE, ..ListObjects::default() };
        let page = self.place.client.ask(Action::ListObjects(list.into())).await.and_then(|reply| reply.objects());
        let page = page.map_err(|error| cannot_list(self.place, &error))?;
        if page.next.as_ref() == Some(&from) {
            return Err(cannot_list(self.place, &Error::bad_reply("its listing does not advance")));
        }
        self.next = page.next;
        Ok(Some(page.objects))
    }
}

/// The target's listing, read in step with the source's. A key that it misses, as it may if either is out of order,
/// only costs a call to the gateway.
struct Copies<'a> {
    pages: Pages<'a>,
    page: ObjectRows,
}

impl Copies<'_> {
    async fn among<'r>(&mut self, rows: &'r ObjectRows) -> Result<HashSet<&'r str>, String> {
        let (wanted, mut found) = (HashMap::<_, _>::from_iter(rows.iter()), HashSet::new());
        loop {
            found.extend(self.page.iter().filter_map(|(key, copy)| {
                let (key, original) = wanted.get_key_value(key)?;
                // A copy that was made in parts may lack its tags, which no listing shows.
                (copy.size == original.size && matches!(copy.etag, Some(ETag::Hex(_))) && copy.etag == original.etag)
                    .then_some(*key)
            }));
            if self.page.last_key() >= rows.last_key() {
                return Ok(found);
            }
            let Some(page) = self.pages.next().await? else { return Ok(found) };
            self.page = page;
        }
    }
}

/// Every object of the source.
pub fn objects(plan: &Plan) -> impl Stream<Item = Result<Listed, String>> {
    async_stream::try_stream! {
        let mut pages = Pages::new(&plan.source);
        let copies = Copies { pages: Pages::new(&plan.target), page: ObjectRows::default() };
        let mut copies = Some(copies).filter(|_| plan.mode == MigrationMode::Copy);
        while let Some(rows) = pages.next().await? {
            let there = match &mut copies {
                Some(copies) => copies.among(&rows).await?,
                None => HashSet::new(),
            };
            for (key, entry) in rows.iter() {
                yield Listed { key: key.into(), size: entry.size, is_there: there.contains(key) };
            }
        }
    }
}

/// How many objects there are, and their bytes.
pub async fn count(place: &Place) -> Result<(u64, u64), String> {
    let (mut pages, mut objects, mut bytes) = (Pages::new(place), 0, 0u64);
    while let Some(rows) = pages.next().await? {
        objects += rows.len() as u64;
        bytes = rows.entries().iter().fold(bytes, |sum, entry| sum.saturating_add(entry.size));
    }
    Ok((objects, bytes))
}

/// Visits each unfinished upload, and counts them.
pub async fn uploads(place: &Place, mut visit: impl FnMut(&UploadEntry)) -> Result<u64, String> {
    let (mut next, mut count) = (Some(UploadMarker::default()), 0);
    while let Some(after) = next {
        let list = ListUploads { after, limit: PAGE, ..ListUploads::default() };
        let page = place.client.ask(Action::ListMultipartUploads(list.into())).await.and_then(|reply| reply.uploads());
        let page = page.map_err(|error| cannot_list(place, &error))?;
        page.uploads.iter().for_each(&mut visit);
        (next, count) = (page.next, count + page.uploads.len() as u64);
    }
    Ok(count)
}
