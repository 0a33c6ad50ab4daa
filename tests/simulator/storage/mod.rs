//! An upstream: its dialect's abilities and no more, with the quirks that the seed has given it.

mod listings;
mod uploads;

use std::collections::BTreeMap;

use bytes::Bytes;
use futures_util::stream;
use partway::internals::seams::*;

use crate::plan::Upstream;

/// Later than any real clock, so that every object counts as just written.
const EPOCH: i64 = 4_000_000_000;

type Name = (String, String);

#[derive(Clone)]
pub struct Object {
    pub bytes: Bytes,
    pub attributes: Attributes,
    pub etag: Option<ETag>,
    /// Empty unless it was made from parts.
    pub part_sizes: Vec<u64>,
    /// It answers a HEAD, but its bytes are gone.
    pub is_destroyed: bool,
}

impl Object {
    pub fn new(bytes: Bytes, attributes: Attributes) -> Self {
        Self { etag: Some(ETag::of_content(&bytes)), bytes, attributes, part_sizes: Vec::new(), is_destroyed: false }
    }
}

#[derive(Clone)]
struct Version {
    id: Option<VersionId>,
    modified: Option<Timestamp>,
    /// `None` for a delete marker.
    object: Option<Object>,
}

pub struct Storage {
    quirks: Upstream,
    can: Abilities,
    pub now_ms: u64,
    pub has_destroyed: bool,
    /// The newest last.
    objects: BTreeMap<Name, Vec<Version>>,
    /// What listings show of each key, and since when.
    index: BTreeMap<Name, Vec<(u64, Option<ObjectEntry>)>>,
    uploads: BTreeMap<String, uploads::Upload>,
    ids: u32,
}

fn name(bucket: &str, key: &str) -> Name {
    (bucket.into(), key.into())
}

impl Storage {
    /// No two stores give the same id.
    pub fn new(quirks: Upstream, place: u32) -> Self {
        let (objects, index, uploads) = Default::default();
        Self {
            quirks,
            can: quirks.abilities(),
            now_ms: 0,
            has_destroyed: false,
            objects,
            index,
            uploads,
            ids: 1000 * place,
        }
    }

    pub fn current(&self, bucket: &str, key: &str) -> Option<&Object> {
        self.objects.get(&name(bucket, key))?.last()?.object.as_ref()
    }

    /// Carries out a call in one step. `sent` is its body.
    pub fn serve(&mut self, bucket: &str, action: Action, sent: Bytes) -> Result<Reply> {
        let can = self.can;
        match action {
            Action::HeadBucket => Ok(Reply::Done),
            // An empty one is made again at once, so that the run can go on.
            Action::DeleteBucket if self.objects.keys().all(|name| name.0 != bucket) => Ok(Reply::Done),
            Action::DeleteBucket => Err(ErrorKind::BucketNotEmpty.because("not empty")),
            Action::GetBucketVersioning => {
                Ok(Reply::Versioning(self.quirks.is_versioned.then_some(Versioning::Enabled), None))
            }
            Action::GetBucketLifecycle => Ok(Reply::Lifecycle(Vec::new())),
            Action::GetObjectAcl(_) => Ok(Reply::Acl(Acl::default())),
            Action::PutObject(put) => {
                self.require(bucket, &put.target.key, &put.target.conditions)?;
                Ok(Reply::Written(self.write(bucket, &put.target.key, Some(Object::new(sent, put.target.attributes)))))
            }
            Action::GetObject(read) => self.read(bucket, &read, true),
            Action::HeadObject(read) => self.read(bucket, &read, false),
            Action::DeleteObject(delete) => self.delete(bucket, &delete).map(|done| Reply::Deleted(vec![done])),
            Action::DeleteObjects(deletes) if can.objects.delete_many => {
                let delete = |delete| self.delete(bucket, delete).unwrap_or_else(|_| Deletion::done(delete));
                Ok(Reply::Deleted(deletes.iter().map(delete).collect()))
            }
            Action::CopyObject(copy) => self.copy(bucket, &copy),
            Action::MoveObject(copy) if can.copies.move_in_bucket => {
                let reply = self.copy(bucket, &copy)?;
                self.write(&copy.source.bucket, &copy.source.read.key, None);
                Ok(reply)
            }
            Action::GetObjectTagging(ObjectRef { key, version }) if can.attributes.tagging => {
                Ok(Reply::Tags(self.find(bucket, &key, version.as_ref())?.1.attributes.tags, version))
            }
            Action::PutObjectTagging(ObjectRef { key, .. }, tags) if can.attributes.tagging => {
                let object = self.objects.get_mut(&name(bucket, &key)).and_then(|all| all.last_mut()?.object.as_mut());
                object.ok_or_else(Error::no_such_key)?.attributes.tags = tags;
                Ok(Reply::Done)
            }
            Action::ListObjects(list) => Ok(Reply::Objects(self.list_objects(bucket, &list).into())),
            Action::ListObjectVersions(list) => Ok(Reply::Versions(self.list_versions(bucket, &list).into())),
            action => self.serve_upload(bucket, action, sent),
        }
    }

    fn now(&self) -> Option<Timestamp> {
        Timestamp::from_unix(EPOCH + self.now_ms as i64 / 1000)
    }

    fn next_id(&mut self) -> String {
        self.ids += 1;
        format!("{:04}", self.ids)
    }

    fn find(&self, bucket: &str, key: &str, id: Option<&VersionId>) -> Result<(Version, Object)> {
        let mut versions = self.objects.get(&name(bucket, key)).into_iter().flatten();
        let version = versions.rfind(|version| id.is_none() || version.id.as_ref() == id);
        version.and_then(|version| Some((version.clone(), version.object.clone()?))).ok_or_else(Error::no_such_key)
    }

    fn require(&self, bucket: &str, key: &str, conditions: &Conditions) -> Result<()> {
        match self.find(bucket, key, None) {
            _ if !self.can.objects.write_conditions => Ok(()),
            Ok((version, object)) => conditions.require(object.etag.as_ref(), version.modified),
            Err(missing) if conditions.if_match.is_some() => Err(missing),
            Err(_) => Ok(()),
        }
    }

    fn require_unless_ignored(&self, bucket: &str, key: &str, conditions: &Conditions) -> Result<()> {
        if self.quirks.ignores_conditions { Ok(()) } else { self.require(bucket, key, conditions) }
    }

    /// `None` deletes.
    pub fn write(&mut self, bucket: &str, key: &str, mut object: Option<Object>) -> Written {
        if let Some(object) = object.as_mut().filter(|_| !self.can.attributes.tagging) {
            object.attributes.tags = Tags::default();
        }
        let id = self.quirks.is_versioned.then(|| VersionId::new(&self.next_id()).unwrap());
        let (etag, modified) = (object.as_ref().and_then(|object| object.etag.clone()), self.now());
        let versions = self.objects.entry(name(bucket, key)).or_default();
        versions.retain(|_| id.is_some());
        if id.is_some() || object.is_some() {
            versions.push(Version { id: id.clone(), modified, object });
        }
        self.note_change(bucket, key);
        Written { etag, version: id, ..Written::default() }
    }

    fn note_change(&mut self, bucket: &str, key: &str) {
        self.objects.retain(|_, versions| !versions.is_empty());
        let entry = self.objects.get(&name(bucket, key)).and_then(|versions| listings::entry(versions.last()?));
        self.index.entry(name(bucket, key)).or_default().push((self.now_ms, entry));
    }

    fn delete(&mut self, bucket: &str, delete: &Delete) -> Result<Deletion> {
        self.require_unless_ignored(bucket, &delete.key, &delete.conditions)?;
        if delete.version.is_some() {
            let versions = self.objects.entry(name(bucket, &delete.key)).or_default();
            versions.retain(|version| version.id != delete.version);
            self.note_change(bucket, &delete.key);
            return Ok(Deletion::done(delete));
        }
        if self.can.objects.reports_missing_delete {
            self.find(bucket, &delete.key, None)?;
        }
        Ok(Deletion { marker: self.write(bucket, &delete.key, None).version, ..Deletion::done(delete) })
    }

    fn read(&self, bucket: &str, read: &Read, has_body: bool) -> Result<Reply> {
        let (version, Object { bytes, mut attributes, etag, part_sizes, is_destroyed }) =
            self.find(bucket, &read.key, read.version.as_ref())?;
        if is_destroyed && has_body {
            return Err(Error::no_such_key());
        }
        let verdict = read.conditions.judge(etag.as_ref(), version.modified);
        if verdict == Verdict::Failed {
            return Err(Error::precondition_failed());
        }
        let part = read.part.map(|number| number as usize).filter(|_| !part_sizes.is_empty());
        let start_of = |index| part_sizes.iter().take(index).sum::<u64>();
        let of_part = part.map(|part| ByteRange::From { first: start_of(part - 1), last: Some(start_of(part) - 1) });
        let (range, bytes) = cut(bytes, of_part.or(read.range))?;
        let head = ObjectHead {
            tag_count: std::mem::take(&mut attributes.tags).0.len(),
            attributes,
            etag,
            modified: version.modified,
            length: Some(bytes.len() as u64),
            range,
            not_modified: verdict == Verdict::NotModified,
            version: version.id,
            part_count: part.map(|_| part_sizes.len() as u32),
            ..ObjectHead::default()
        };
        let content = if has_body { body(head.length, stream::iter([Ok(bytes)])) } else { Body::default() };
        Ok(Reply::Object(head.into(), content))
    }

    fn source(&self, Source { bucket, read, .. }: &Source) -> Result<Object> {
        let (version, object) = self.find(bucket, &read.key, read.version.as_ref())?;
        if self.can.copies.conditions && !self.quirks.ignores_conditions {
            read.conditions.require(object.etag.as_ref(), version.modified)?;
        }
        Ok(object)
    }

    fn copy(&mut self, bucket: &str, copy: &ObjectCopy) -> Result<Reply> {
        let (mut object, given) = (self.source(&copy.source)?, &copy.target.attributes);
        self.require_unless_ignored(bucket, &copy.target.key, &copy.target.conditions)?;
        let replaces = copy.replace_attributes && self.can.copies.replaces_metadata;
        if replaces {
            (object.attributes.content, object.attributes.metadata) = (given.content.clone(), given.metadata.clone());
        }
        if replaces || self.can.copies.changes_class {
            object.attributes.storage_class = given.storage_class.clone();
        }
        if copy.replace_tags {
            object.attributes.tags = given.tags.clone();
        }
        // AWS makes a plain object of a multipart one.
        if self.quirks.dialect == Dialect::S3 && !self.quirks.ignores_conditions {
            object = Object::new(object.bytes, object.attributes);
        }
        let written = self.write(bucket, &copy.target.key, Some(object));
        let is_bare = matches!(self.quirks.dialect, Dialect::Nos | Dialect::QingStor);
        Ok(Reply::Written(if is_bare {
            Written { etag: None, ..written }
        } else {
            Written { modified: self.now(), ..written }
        }))
    }
}

fn cut(bytes: Bytes, range: Option<ByteRange>) -> Result<(Option<ContentRange>, Bytes)> {
    let Some(range) = range else { return Ok((None, bytes)) };
    let range = range.within(bytes.len() as u64).ok_or_else(|| ErrorKind::InvalidRange.because("no such range"))?;
    Ok((Some(range), bytes.slice(range.first as usize..=range.last as usize)))
}
