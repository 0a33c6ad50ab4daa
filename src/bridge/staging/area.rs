//! The hidden objects of one upload. Their names are a stored format.

use futures_util::{FutureExt, StreamExt, TryStreamExt, stream};
use ring::digest::{Context as Hasher, SHA256};
use serde_json::{Value, json};

use crate::{
    bridge::common::{
        Call, Keys, RESERVED_PREFIX, ReadAhead, parts,
        versioning::{self, Support},
    },
    model::{
        Action, Body, CustomerKey, Delete, ETag, Error, ErrorKind, Key, ListObjects, ListVersions, MIB, NamedPart,
        ObjectEntry, ObjectMarker, ObjectPage, Part, PartNumber, Payload, Put, Read, Result, Target, UploadRef,
        VersionMarker, paths,
    },
};

const FORMAT: &str = "1";
const RECEIPT: &str = "receipt-";
/// Named like a receipt, since an earlier release refuses any other name that is no part's.
const BARRIER: &str = "receipt-barrier-1";
const PAGE: u32 = 1000;
const PARALLEL_LOOKS: usize = 8;
/// Room for 10,000 numbers and ETags.
const LARGEST_RECEIPT: u64 = 2 * MIB;

/// Whether a key is under the root, also on a server that takes keys for paths.
pub fn holds(key: &str) -> bool {
    key.starts_with(RESERVED_PREFIX)
        || key.to_lowercase().contains(RESERVED_PREFIX.trim_end_matches('/'))
            && paths::resolve("", key).get(1).is_some_and(|folder| folder == RESERVED_PREFIX.trim_end_matches('/'))
}

fn digest(fields: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut hasher = Hasher::new(&SHA256);
    for field in fields {
        hasher.update(format!("{}:{}", field.as_ref().len(), field.as_ref()).as_bytes());
    }
    hex::encode(hasher.finish())
}

#[derive(Clone)]
pub struct Area {
    call: Call,
    prefix: String,
}

/// Where a listing of the area goes on.
enum Place {
    Objects(ObjectMarker),
    Versions(VersionMarker),
}

impl Area {
    pub fn of(call: &Call, upload: &UploadRef) -> Self {
        Self {
            call: call.clone(),
            prefix: format!("{RESERVED_PREFIX}{FORMAT}/{}/", digest([&*upload.key, &*upload.id])),
        }
    }

    /// Those of every upload in the bucket.
    pub fn whole(call: &Call) -> Self {
        Self { call: call.clone(), prefix: RESERVED_PREFIX.into() }
    }

    pub fn part(&self, number: PartNumber) -> Result<Key> {
        Key::new(&format!("{}{:05}", self.prefix, self.call.numbering().to_upstream(number)?))
    }

    /// A receipt holds the joined parts that stand for one list of the client's.
    pub fn receipt(&self, named: &[NamedPart]) -> Result<Key> {
        let fields = named.iter().flat_map(|NamedPart { number, etag, size, .. }| {
            [
                number.to_string(),
                etag.as_ref().map(ETag::bare).unwrap_or_default(),
                size.map(|size| size.to_string()).unwrap_or_default(),
            ]
        });
        Key::new(&format!("{}{RECEIPT}{}", self.prefix, digest(fields)))
    }

    /// Held by a Complete from its first look to its clean-up, and by an abort.
    pub fn lock(&self) -> Result<Keys> {
        Ok(Keys::of(&self.call, &self.barrier()?))
    }

    fn barrier(&self) -> Result<Key> {
        Key::new(&format!("{}{BARRIER}", self.prefix))
    }

    /// The barrier says that staged parts may hide real ones, and that a Complete may be joining them.
    pub async fn raise_barrier(&self) -> Result<()> {
        self.put(self.barrier()?, Body::default()).await
    }

    pub async fn has_barrier(&self) -> Result<bool> {
        match self.call.head(&self.barrier()?, None).await {
            Err(error) if error.kind == ErrorKind::NoSuchKey => Ok(false),
            head => head.map(|_| true),
        }
    }

    async fn put(&self, key: Key, body: Body) -> Result<()> {
        let put = Put { target: Target::plain(key), payload: Payload::new(body) };
        self.call.ask(Action::PutObject(put.into())).await.map(drop)
    }

    /// A staged part as it is now, which a listing that lags may not show.
    pub async fn look_at(&self, number: PartNumber, customer_key: Option<&CustomerKey>) -> Result<Option<Part>> {
        let head = match self.call.head(&self.part(number)?, customer_key).await {
            Err(error) if error.kind == ErrorKind::NoSuchKey => return Ok(None),
            // One under a customer key refuses a HEAD without it, but exists.
            Err(error) if error.kind == ErrorKind::InvalidRequest => Default::default(),
            head => head?,
        };
        Ok(Some(Part { number, size: head.length, etag: head.etag, modified: head.modified, checksum: None }))
    }

    /// Those of the parts that are staged.
    pub async fn look_at_each(&self, numbers: Vec<PartNumber>, key: Option<&CustomerKey>) -> Result<Vec<Part>> {
        let looks = stream::iter(numbers).map(|number| self.look_at(number, key)).buffered(PARALLEL_LOOKS);
        Ok(looks.try_collect::<Vec<_>>().await?.into_iter().flatten().collect())
    }

    async fn page(&self, ObjectMarker { after, cursor }: ObjectMarker, limit: u32) -> Result<ObjectPage> {
        let list = ListObjects { prefix: self.prefix.clone(), after, cursor, limit, ..ListObjects::default() };
        let mut page = self.call.ask(Action::ListObjects(list.into())).await?.objects()?;
        // These may be deleted, so a server that ignores the prefix must not slip others in.
        page.objects.retain(|key| key.starts_with(&self.prefix));
        Ok(page)
    }

    pub async fn is_empty(&self) -> Result<bool> {
        let page = self.page(ObjectMarker::default(), 1).await?;
        Ok(page.objects.is_empty() && page.next.is_none())
    }

    /// In the client's numbering.
    pub async fn parts(&self) -> Result<Vec<Part>> {
        let (mut staged, mut ahead) = (Vec::new(), ReadAhead::default());
        let (mut page, mut known) = (self.page(ObjectMarker::default(), PAGE).await?, 0);
        loop {
            for (key, &ObjectEntry { size, ref etag, modified, .. }) in page.objects.iter().skip(known) {
                let name = &key[self.prefix.len()..];
                match name.parse().ok().and_then(|number| self.call.numbering().to_client(number)) {
                    Some(number) => {
                        staged.push(Part { number, size: Some(size), etag: etag.clone(), modified, checksum: None })
                    }
                    None if name.starts_with(RECEIPT) => {}
                    None => return Err(Error::bad_reply("a staged part has no number under this --part-numbers")),
                }
            }
            self.call.context.keep_memory(staged.len() as u64 * parts::BYTES_PER_HELD_PART)?;
            let Some(next) = page.next.take() else { break };
            (page, known) = match Box::pin(self.early_page(&mut ahead, &page)).await {
                Some(early) => early,
                None => (self.page(next, PAGE).await?, 0),
            };
        }
        staged.sort_by_key(|part| part.number);
        Ok(staged)
    }

    /// A page that holds the last key of `before`, and how many of its rows reach up to that key.
    async fn early_page(&self, ahead: &mut ReadAhead<ObjectPage>, before: &ObjectPage) -> Option<(ObjectPage, usize)> {
        let last = before.objects.last_key()?;
        let due = last[self.prefix.len()..].parse::<PartNumber>().ok()?.checked_sub(1)?;
        let after = |number| ObjectMarker { after: format!("{}{number:05}", self.prefix), cursor: None };
        ahead.fetch(&self.call, (due, PAGE - 1), u64::MAX, |number| self.page(after(number), PAGE).boxed()).await;
        let known = |page: &ObjectPage| page.objects.keys().position(|key| key == last).map(|index| index + 1);
        let (_, page) = ahead.take(due, |_, page| known(page).is_some())?;
        known(&page).map(|known| (page, known))
    }

    /// Only for an upload that has ended.
    pub async fn remove_part(&self, number: PartNumber) -> Result<()> {
        Self { prefix: self.part(number)?.to_string(), ..self.clone() }.clear(|| async { Ok(()) }).await
    }

    /// Deletes each page once `permit` has agreed. Versions go too, or they would keep the bucket from being deleted.
    pub async fn clear<F: Future<Output = Result<()>>>(&self, permit: impl Fn() -> F) -> Result<()> {
        if matches!(versioning::support(&self.call).await, Ok(Support::Has(_))) {
            match self.clear_from(Place::Versions(VersionMarker::default()), &permit).await {
                // The account may have no right to versions.
                Err(error) if matches!(error.kind, ErrorKind::AccessDenied | ErrorKind::NotImplemented) => {}
                outcome => return outcome,
            }
        }
        self.clear_from(Place::Objects(ObjectMarker::default()), &permit).await
    }

    /// Receipts go last, so that a Complete that is interrupted here can still be repeated.
    async fn clear_from<F: Future<Output = Result<()>>>(&self, start: Place, permit: impl Fn() -> F) -> Result<()> {
        let (mut earlier, mut receipts, mut next) = (Vec::new(), Vec::new(), Some(start));
        while let Some(place) = next {
            let rows;
            (rows, next) = self.rows(place).await?;
            permit().await?;
            // Only now, since a marker that names a deleted version may lose the place.
            self.delete(std::mem::take(&mut earlier)).await?;
            for row in rows {
                if row.key.contains(RECEIPT) { &mut receipts } else { &mut earlier }.push(row);
            }
        }
        self.delete(earlier).await?;
        self.delete(receipts).await
    }

    async fn rows(&self, place: Place) -> Result<(Vec<Delete>, Option<Place>)> {
        let after = match place {
            Place::Versions(after) => after,
            Place::Objects(marker) => {
                let page = self.page(marker, PAGE).await?;
                let rows = page.objects.keys().map(|key| Key::new(key).map(Delete::plain)).collect::<Result<_>>()?;
                return Ok((rows, page.next.map(Place::Objects)));
            }
        };
        let list = ListVersions { prefix: self.prefix.clone(), after, limit: PAGE, ..ListVersions::default() };
        let page = self.call.ask(Action::ListObjectVersions(list.into())).await?.versions()?;
        let own = page.versions.into_iter().filter(|row| row.key.starts_with(&self.prefix));
        let rows = own.map(|row| Ok(Delete { version: Some(row.id), ..Delete::plain(Key::new(&row.key)?) }));
        Ok((rows.collect::<Result<_>>()?, page.next.map(Place::Versions)))
    }

    async fn delete(&self, rows: Vec<Delete>) -> Result<()> {
        for rows in rows.chunks(PAGE as usize) {
            let deletions = self.call.ask(Action::DeleteObjects(rows.to_vec())).await?.deleted()?;
            deletions.into_iter().find_map(|deletion| deletion.failure).map_or(Ok(()), Err)?;
        }
        Ok(())
    }

    pub async fn write_receipt(&self, key: Key, joined: &[NamedPart]) -> Result<()> {
        let rows: Value =
            joined.iter().map(|part| json!([part.number, part.etag.as_ref().map(ETag::as_str)])).collect();
        self.put(key, Body::whole(rows.to_string())).await
    }

    pub async fn read_receipt(&self, key: Key) -> Result<Option<Vec<NamedPart>>> {
        let (_, body) = match self.call.ask(Action::GetObject(Read::whole(key, None).into())).await {
            Err(error) if error.kind == ErrorKind::NoSuchKey => return Ok(None),
            reply => reply?.object()?,
        };
        let rows: Vec<(PartNumber, String)> = serde_json::from_slice(&body.collect(LARGEST_RECEIPT).await?)
            .map_err(|_| Error::bad_reply("the receipt of a Complete is not one that the gateway wrote"))?;
        Ok(Some(rows.into_iter().map(|(number, etag)| NamedPart::new(number, ETag::parse(&etag))).collect()))
    }
}
