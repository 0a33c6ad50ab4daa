//! An in-memory store behind the same service as an upstream, for the demo and for tests.

mod blob;
mod bucket;
mod uploads;

use std::{
    collections::BTreeMap,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use bytes::Bytes;

use crate::model::{
    Abilities, Acl, Action, Bucket, BucketEntry, BucketPage, Delete, Deletion, Error, ErrorKind, GIB, Limits, MIB,
    ObjectRef, Operation, Reply, Result, Source, Store, Tags, Written, family,
};
use blob::Blob;
use bucket::Contents;

const LARGEST_BODY: u64 = 256 * MIB;
const CAPACITY: u64 = 2 * GIB;

/// It takes parts numbered from 0, and leaves the rest of each dialect's ways to the bridge.
pub const ABILITIES: Abilities = {
    let mut can = Abilities::S3;
    can.limits = Limits { object: LARGEST_BODY, part: LARGEST_BODY, first_part: 0, ..Limits::S3 };
    can.buckets.reports_recreated = true;
    can.buckets.location = false;
    can.buckets.stats = true;
    can.objects.read_conditions = false;
    can.objects.customer_keys = false;
    can.objects.part_reads = false;
    can.objects.checksums = false;
    can.objects.acls = false;
    can.attributes.storage_classes = Some(&["STANDARD", "STANDARD_IA"]);
    can.copies.confirms_without_etag = true;
    can.copies.conditions = false;
    can.copies.move_in_bucket = true;
    can.copies.move_between_buckets = true;
    can.uploads.checks_parts = false;
    can.uploads.keeps_given_etag = true;
    can
};

struct Memory {
    buckets: Mutex<BTreeMap<Bucket, Contents>>,
    used: Arc<AtomicU64>,
    smallest_part: u64,
}

/// An empty store, in which every part but an upload's last has at least `smallest_part` bytes.
pub fn store(smallest_part: u64) -> Store {
    let memory = Arc::new(Memory { buckets: Mutex::default(), used: Arc::default(), smallest_part });
    Store::from_fn(move |operation| {
        let memory = memory.clone();
        Box::pin(async move {
            let content = match operation.action.payload() {
                Some(payload) => payload.lend().collect(LARGEST_BODY).await?,
                None => Bytes::new(),
            };
            memory.apply(operation, content)
        })
    })
}

impl Memory {
    fn apply(&self, Operation { bucket, action, .. }: Operation, content: Bytes) -> Result<Reply> {
        let buckets = &mut *self.buckets.lock().unwrap_or_else(PoisonError::into_inner);
        match &action {
            Action::ListBuckets(_) => return Ok(list(buckets)),
            Action::CreateBucket if !buckets.contains_key(&bucket) => {
                _ = buckets.insert(bucket.clone(), Contents::new())
            }
            Action::CreateBucket => return Err(ErrorKind::BucketOwnedByYou.because("The bucket already exists.")),
            _ => {}
        }
        let source = action.source().map(|source| read_source(buckets, source)).transpose()?;
        let contents = find(buckets, &bucket)?;
        match (action, source) {
            (Action::CreateBucket | Action::HeadBucket, _) => Ok(Reply::Done),
            (Action::DeleteBucket, _) => {
                contents.require_empty()?;
                buckets.remove(&bucket);
                Ok(Reply::Done)
            }
            (Action::GetBucketLocation, _) => Ok(Reply::Location(String::new())),
            (Action::GetBucketVersioning, _) => Ok(Reply::Versioning(contents.versioning, None)),
            (Action::PutBucketVersioning(status), _) => set(&mut contents.versioning, Some(status)),
            (Action::ListObjectVersions(list), _) => Ok(Reply::Versions(contents.list_versions(&list).into())),
            (Action::GetBucketLifecycle, _) => Ok(Reply::Lifecycle(contents.lifecycle.clone())),
            (Action::PutBucketLifecycle(rules), _) => set(&mut contents.lifecycle, rules),
            (Action::DeleteBucketLifecycle, _) => set(&mut contents.lifecycle, Vec::new()),
            (Action::GetBucketCors, _) => Ok(Reply::Cors(contents.cors.clone())),
            (Action::PutBucketCors(rules), _) => set(&mut contents.cors, rules),
            (Action::DeleteBucketCors, _) => set(&mut contents.cors, Vec::new()),
            (Action::GetBucketPolicy, _) => Ok(Reply::Policy(contents.policy.clone())),
            (Action::PutBucketPolicy(statements), _) => set(&mut contents.policy, statements),
            (Action::DeleteBucketPolicy, _) => set(&mut contents.policy, Vec::new()),
            // It has one account, so there is nobody to grant anything to.
            (Action::GetBucketAcl, _) => Ok(Reply::Acl(Acl::default())),
            (
                action @ (Action::PutBucketAcl
                | Action::GetObjectAcl(_)
                | Action::PutObjectAcl(..)
                | family!(passed, Action)
                | family!(migration, Action)),
                _,
            ) => Err(Error::not_on_upstream(&action)),
            (Action::GetBucketStats(_), _) => Ok(Reply::Stats(contents.stats())),
            (Action::ListObjects(list), _) => Ok(Reply::Objects(contents.list(&list).into())),
            (Action::PutObject(put), _) => contents.put(put.target, Blob::new(self.charge(content)?)),
            (Action::GetObject(read), _) => contents.read(&read, true),
            (Action::HeadObject(read) | Action::GetObjectAttributes(read), _) => contents.read(&read, false),
            (Action::GetObjectTagging(object), _) => {
                let blob = contents.get(&object.key, object.version.as_ref())?;
                Ok(Reply::Tags(blob.attributes.tags.clone(), blob.version.clone()))
            }
            (Action::PutObjectTagging(object, tags), _) => set_tags(contents, &object, tags),
            (Action::DeleteObjectTagging(object), _) => set_tags(contents, &object, Tags::default()),
            (Action::DeleteObject(delete), _) => Ok(Reply::Deleted(vec![contents.delete(&delete)?])),
            (Action::DeleteObjects(deletes), _) => {
                let delete = |delete| {
                    contents
                        .delete(delete)
                        .unwrap_or_else(|error| Deletion { failure: Some(error), ..Deletion::done(delete) })
                };
                Ok(Reply::Deleted(deletes.iter().map(delete).collect()))
            }
            (Action::CopyObject(copy), Some(source)) => contents.copy(*copy, source),
            (Action::MoveObject(copy), Some(source)) => {
                let (origin, onto_itself) = (copy.source.clone(), copy.is_onto_itself(&bucket));
                let reply = contents.copy(*copy, source)?;
                if !onto_itself {
                    find(buckets, &origin.bucket)?.delete(&Delete::plain(origin.read.key))?;
                }
                Ok(reply)
            }
            (Action::CreateMultipartUpload(target), _) => contents.uploads.create(*target),
            (Action::UploadPart(part, _), _) => contents.uploads.put_part(&part, Blob::new(self.charge(content)?)),
            (Action::UploadPartCopy(part, from), Some(source)) => {
                contents.uploads.put_part(&part, Blob::new(source.slice(from.read.range)?.0))
            }
            (Action::ListParts(list), _) => contents.uploads.list_parts(&list),
            (Action::CompleteMultipartUpload(complete), _) => {
                let (target, pieces) = contents.uploads.pieces(&complete, self.smallest_part)?;
                self.require_room(pieces.iter().map(|piece| piece.len() as u64).sum())?;
                let blob = Blob::tagged(self.charge(pieces.concat().into())?, complete.etag.clone());
                let reply = contents.put(target, blob)?;
                contents.uploads.remove(&complete.upload).map(|_| reply)
            }
            (Action::AbortMultipartUpload(upload), _) => contents.uploads.remove(&upload),
            (Action::ListMultipartUploads(list), _) => Ok(Reply::Uploads(contents.uploads.list(&list).into())),
            (
                Action::ListBuckets(_) | Action::CopyObject(_) | Action::MoveObject(_) | Action::UploadPartCopy(..),
                _,
            ) => Err(Reply::mismatch()),
        }
    }

    fn require_room(&self, bytes: u64) -> Result<()> {
        if self.used.load(Relaxed) + bytes > CAPACITY {
            return Err(ErrorKind::EntityTooLarge
                .because(format!("The in-memory store is full; it holds {} MiB.", CAPACITY / MIB)));
        }
        Ok(())
    }

    /// Counts the bytes against the capacity for as long as any object or reply holds them.
    fn charge(&self, bytes: Bytes) -> Result<Bytes> {
        self.require_room(bytes.len() as u64)?;
        self.used.fetch_add(bytes.len() as u64, Relaxed);
        Ok(Bytes::from_owner(Charged { bytes, used: self.used.clone() }))
    }
}

struct Charged {
    bytes: Bytes,
    used: Arc<AtomicU64>,
}

impl AsRef<[u8]> for Charged {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Charged {
    fn drop(&mut self) {
        self.used.fetch_sub(self.bytes.len() as u64, Relaxed);
    }
}

fn find<'a>(buckets: &'a mut BTreeMap<Bucket, Contents>, bucket: &Bucket) -> Result<&'a mut Contents> {
    buckets.get_mut(bucket).ok_or_else(|| ErrorKind::NoSuchBucket.because("The bucket does not exist."))
}

fn set<T>(setting: &mut T, value: T) -> Result<Reply> {
    *setting = value;
    Ok(Reply::Done)
}

fn set_tags(contents: &mut Contents, object: &ObjectRef, tags: Tags) -> Result<Reply> {
    let blob = contents.get(&object.key, object.version.as_ref())?;
    blob.attributes.tags = tags;
    Ok(Reply::Written(Written { version: blob.version.clone(), ..Written::default() }))
}

fn read_source(buckets: &mut BTreeMap<Bucket, Contents>, source: &Source) -> Result<Blob> {
    find(buckets, &source.bucket)?.get(&source.read.key, source.read.version.as_ref()).cloned()
}

fn list(buckets: &BTreeMap<Bucket, Contents>) -> Reply {
    let entry = |(name, contents): (&Bucket, &Contents)| BucketEntry {
        name: name.to_string(),
        location: None,
        created: Some(contents.created),
    };
    Reply::Buckets(BucketPage { buckets: buckets.iter().map(entry).collect(), ..BucketPage::default() })
}
