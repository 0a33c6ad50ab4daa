//! The hidden objects of one upload. Their names are a stored format.

use ring::digest::{Context as Hasher, SHA256};
use serde_json::{Value, json};

use crate::{
    bridge::common::{Call, RESERVED_PREFIX, parts},
    model::{
        Action, Body, Delete, ETag, Error, ErrorKind, Key, ListObjects, MIB, NamedPart, ObjectEntry, ObjectMarker,
        ObjectPage, Part, PartNumber, Payload, Put, Read, Result, Target, UploadRef, paths,
    },
};

const FORMAT: &str = "1";
const RECEIPT: &str = "receipt-";
const PAGE: u32 = 1000;
/// Room for 10,000 numbers and tags.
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

pub struct Area {
    call: Call,
    prefix: String,
}

#[derive(Default)]
pub struct Contents {
    /// In the client's numbering.
    pub parts: Vec<Part>,
    pub has_receipt: bool,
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

    async fn page(&self, prefix: &str, marker: ObjectMarker) -> Result<ObjectPage> {
        let ObjectMarker { after, cursor } = marker;
        let list = ListObjects { prefix: prefix.into(), after, cursor, limit: PAGE, ..ListObjects::default() };
        let mut page = self.call.ask(Action::ListObjects(list.into())).await?.objects()?;
        // These may be deleted, so a server that ignores the prefix must not slip others in.
        page.objects.retain(|key| key.starts_with(prefix));
        Ok(page)
    }

    pub async fn contents(&self) -> Result<Contents> {
        let (mut contents, mut next) = (Contents::default(), Some(ObjectMarker::default()));
        while let Some(marker) = next {
            let page = self.page(&self.prefix, marker).await?;
            for (key, &ObjectEntry { size, ref etag, modified, .. }) in page.objects.iter() {
                let name = &key[self.prefix.len()..];
                match name.parse().ok().and_then(|number| self.call.numbering().to_client(number)) {
                    Some(number) => contents.parts.push(Part {
                        number,
                        size: Some(size),
                        etag: etag.clone(),
                        modified,
                        checksum: None,
                    }),
                    None if name.starts_with(RECEIPT) => contents.has_receipt = true,
                    None => return Err(Error::bad_reply("a staged part has no number under this --part-numbers")),
                }
            }
            self.call.context.keep_memory(contents.parts.len() as u64 * parts::BYTES_PER_HELD_PART)?;
            next = page.next;
        }
        contents.parts.sort_by_key(|part| part.number);
        Ok(contents)
    }

    /// Looks first, since a delete of nothing leaves a marker in a bucket with versions.
    pub async fn remove_part(&self, number: PartNumber) -> Result<()> {
        let key = self.part(number)?;
        if self.page(&key, ObjectMarker::default()).await?.objects.is_empty() {
            return Ok(());
        }
        self.delete(&[key]).await
    }

    /// Receipts go last, so that a Complete that is interrupted here can still be repeated.
    pub async fn clear(&self) -> Result<()> {
        let (mut receipts, mut next) = (Vec::new(), Some(ObjectMarker::default()));
        while let Some(marker) = next {
            let (page, mut parts) = (self.page(&self.prefix, marker).await?, Vec::new());
            for key in page.objects.keys() {
                if key.contains(RECEIPT) { &mut receipts } else { &mut parts }.push(Key::new(key)?);
            }
            self.delete(&parts).await?;
            next = page.next;
        }
        self.delete(&receipts).await
    }

    async fn delete(&self, keys: &[Key]) -> Result<()> {
        for keys in keys.chunks(PAGE as usize) {
            let list = keys.iter().cloned().map(Delete::plain).collect();
            let deletions = self.call.ask(Action::DeleteObjects(list)).await?.deleted()?;
            deletions.into_iter().find_map(|deletion| deletion.failure).map_or(Ok(()), Err)?;
        }
        Ok(())
    }

    pub async fn write_receipt(&self, key: Key, joined: &[NamedPart]) -> Result<()> {
        let rows: Value =
            joined.iter().map(|part| json!([part.number, part.etag.as_ref().map(ETag::as_str)])).collect();
        let put = Put { target: Target::plain(key), payload: Payload::new(Body::whole(rows.to_string())) };
        self.call.ask(Action::PutObject(put.into())).await.map(drop)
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
