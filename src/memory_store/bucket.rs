//! One bucket's objects.

use std::collections::BTreeMap;

use bytes::Bytes;
use http::header::CONTENT_TYPE;

use super::{blob::Blob, uploads::Uploads};
use crate::model::{
    Attributes, Body, BucketStats, CorsRule, Delete, Deletion, Detail, Error, ErrorKind, Key, LifecycleRule,
    ListObjects, ListVersions, ObjectCopy, ObjectEntry, ObjectHead, ObjectMarker, ObjectPage, Read, Reply, Result,
    Statement, Target, Timestamp, Verdict, VersionEntry, VersionId, VersionMarker, VersionPage, Versioning,
    common_prefix,
};

pub struct Contents {
    pub created: Timestamp,
    /// Each key's versions, newest first. No list is empty.
    objects: BTreeMap<Key, Vec<Blob>>,
    pub uploads: Uploads,
    pub versioning: Option<Versioning>,
    /// This and the policy are kept, and not acted on.
    pub lifecycle: Vec<LifecycleRule>,
    pub policy: Vec<Statement>,
    pub cors: Vec<CorsRule>,
}

impl Contents {
    pub fn new() -> Self {
        Self {
            created: Timestamp::now(),
            objects: BTreeMap::new(),
            uploads: Uploads::default(),
            versioning: None,
            lifecycle: Vec::new(),
            policy: Vec::new(),
            cors: Vec::new(),
        }
    }

    fn current(&self) -> impl Iterator<Item = (&Key, &Blob)> {
        self.objects
            .iter()
            .filter_map(|(key, versions)| Some((key, versions.first().filter(|blob| !blob.is_delete_marker)?)))
    }

    pub fn require_empty(&self) -> Result<()> {
        if self.objects.is_empty() {
            Ok(())
        } else {
            Err(ErrorKind::BucketNotEmpty.because("The bucket is not empty."))
        }
    }

    pub fn stats(&self) -> BucketStats {
        let size = self.current().map(|(_, blob)| blob.data.len() as u64).sum();
        BucketStats { totals: (self.current().count() as u64, size), location: None, created: Some(self.created) }
    }

    pub fn get(&mut self, key: &Key, version: Option<&VersionId>) -> Result<&mut Blob> {
        let mut versions = self.objects.get_mut(key).into_iter().flatten();
        match versions.find(|blob| version.is_none_or(|version| *version == blob.id())) {
            Some(blob) if !blob.is_delete_marker => Ok(blob),
            Some(marker) if version.is_none() => Err(Error::no_such_key().with(Detail::DeleteMarker(marker.id()))),
            Some(marker) => Err(ErrorKind::MethodNotAllowed
                .because("That version is a delete marker.")
                .with(Detail::DeleteMarker(marker.id()))),
            None => Err(version.map_or_else(Error::no_such_key, |_| Error::no_such_version())),
        }
    }

    /// Makes a blob the key's newest version.
    fn store(&mut self, key: Key, mut blob: Blob) -> Result<Blob> {
        blob.version = match self.versioning {
            Some(Versioning::Enabled) => Some(VersionId::new(&format!("{:032x}", fastrand::u128(..)))?),
            status => status.map(|_| VersionId::null()),
        };
        let versions = self.objects.entry(key).or_default();
        versions.retain(|older| older.id() != blob.id());
        versions.insert(0, blob.clone());
        Ok(blob)
    }

    pub fn read(&mut self, read: &Read, with_body: bool) -> Result<Reply> {
        let blob = self.get(&read.key, read.version.as_ref())?;
        let (data, range) = blob.slice(read.range)?;
        let head = ObjectHead {
            attributes: blob.attributes.clone(),
            etag: blob.etag.clone(),
            modified: Some(blob.modified),
            length: Some(data.len() as u64),
            range,
            version: blob.version.clone().or(read.version.clone()),
            tag_count: blob.attributes.tags.0.len(),
            ..ObjectHead::default()
        };
        Ok(Reply::Object(head.into(), if with_body { Body::whole(data) } else { Body::default() }))
    }

    pub fn put(&mut self, target: Target, blob: Blob) -> Result<Reply> {
        let holds = match self.get(&target.key, None).ok() {
            Some(old) => target.conditions.judge(old.etag.as_ref(), Some(old.modified)) == Verdict::Proceed,
            None => target.conditions.if_match.is_none(),
        };
        if !holds {
            return Err(Error::precondition_failed());
        }
        Ok(self.store(target.key, Blob { attributes: target.attributes, ..blob })?.written())
    }

    pub fn copy(
        &mut self,
        ObjectCopy { mut target, replace_attributes, replace_tags, .. }: ObjectCopy,
        source: Blob,
    ) -> Result<Reply> {
        let tags = if replace_tags { &target.attributes.tags } else { &source.attributes.tags }.clone();
        if !replace_attributes {
            let storage_class = target.attributes.storage_class.or(source.attributes.storage_class);
            target.attributes = Attributes { storage_class, ..source.attributes };
        }
        target.attributes.tags = tags;
        self.put(target, Blob::tagged(source.data, source.etag))
    }

    pub fn delete(&mut self, delete: &Delete) -> Result<Deletion> {
        let Delete { key, version, conditions, .. } = delete;
        if !conditions.is_empty() {
            let blob = self.get(key, version.as_ref())?;
            conditions.require(blob.etag.as_ref(), Some(blob.modified))?;
        }
        let affected = if version.is_none() && self.versioning.is_some() {
            Some(self.store(key.clone(), Blob { is_delete_marker: true, ..Blob::tagged(Bytes::new(), None) })?)
        } else {
            let (id, versions) =
                (version.clone().unwrap_or_else(VersionId::null), self.objects.entry(key.clone()).or_default());
            let removed = versions.iter().position(|blob| blob.id() == id).map(|index| versions.remove(index));
            if versions.is_empty() {
                self.objects.remove(key);
            }
            removed
        };
        Ok(Deletion {
            marker: affected.filter(|blob| blob.is_delete_marker).map(|marker| marker.id()),
            ..Deletion::done(delete)
        })
    }

    pub fn list_versions(&self, list: &ListVersions) -> VersionPage {
        let (mut page, VersionMarker { key: after, id }) = (VersionPage::default(), &list.after);
        for (key, versions) in self.objects.iter().filter(|(key, _)| key.starts_with(&list.prefix) && ***key >= **after)
        {
            let prefix = common_prefix(key, &list.prefix, &list.delimiter);
            let past_marker =
                || versions.iter().position(|blob| *blob.id() == **id).map_or(versions.len(), |index| index + 1);
            for (index, blob) in versions.iter().enumerate().skip(if **key == **after { past_marker() } else { 0 }) {
                if prefix.is_some_and(|prefix| page.prefixes.last().unwrap_or(after).starts_with(prefix)) {
                    break;
                }
                if page.versions.len() + page.prefixes.len() == list.limit as usize {
                    return VersionPage { next: Some(page.end().unwrap_or_else(|| list.after.clone())), ..page };
                }
                let (id, is_latest, is_delete_marker) = (blob.id(), index == 0, blob.is_delete_marker);
                match prefix {
                    Some(prefix) => page.prefixes.push(prefix.into()),
                    None => page.versions.push(VersionEntry {
                        key: key.to_string(),
                        object: entry(blob),
                        id,
                        is_latest,
                        is_delete_marker,
                    }),
                }
            }
        }
        page
    }

    pub fn list(&self, list: &ListObjects) -> ObjectPage {
        let (mut page, mut last) = (ObjectPage::default(), list.after.as_str());
        for (key, blob) in self.current().filter(|(key, _)| key.starts_with(&list.prefix)) {
            let prefix = common_prefix(key, &list.prefix, &list.delimiter);
            if prefix.unwrap_or(key) <= last {
                continue;
            }
            if page.objects.len() + page.prefixes.len() == list.limit as usize {
                page.next = Some(ObjectMarker { after: last.into(), cursor: None });
                break;
            }
            last = prefix.unwrap_or(key);
            match prefix {
                Some(prefix) => page.prefixes.push(prefix.into()),
                None => page.objects.push(key, entry(blob)),
            }
        }
        page
    }
}

fn entry(blob: &Blob) -> ObjectEntry {
    let content_type = blob.attributes.content.iter().find(|(name, _)| name == CONTENT_TYPE);
    ObjectEntry {
        size: blob.data.len() as u64,
        etag: blob.etag.clone(),
        modified: Some(blob.modified),
        storage_class: blob.attributes.storage_class.clone().map(Box::new),
        content_type: content_type.and_then(|(_, value)| value.to_str().ok()).map(Into::into),
        encrypted: false,
        owner: None,
    }
}
