//! Listings of objects, of their versions and of unfinished uploads.

use std::{borrow::Cow, cmp::Reverse};

use super::{key_rows::KeyRows, shape};
use crate::{
    model::{
        Action, Error, Key, ListObjects, ListUploads, ObjectMarker, ObjectPage, ObjectRows, Owner, Reply, Result,
        StorageClass, Timestamp, UploadEntry, UploadId, UploadMarker, UploadPage, VersionEntry, VersionMarker,
        VersionPage, outside,
    },
    protocol::{
        s3::{
            Profile,
            xml::{Cursor, Element, take_children},
        },
        upstream::{Draft, Reader, RowReader},
        wire::percent,
    },
};

pub fn encode<'a>(profile: &'static Profile, action: &'a Action, draft: &mut Draft) -> Option<Reader<'a>> {
    Some(match action {
        Action::ListObjects(list) => {
            list_objects(profile, draft, list);
            with_rows(profile, action, KeyRows::take_object, |root, rows| {
                let root = rows.root_or_else(root, |root| shape::OBJECTS.require(root))?;
                Ok(Reply::Objects(objects(profile, &root, rows.objects)?.into()))
            })
        }
        Action::ListObjectVersions(list) => {
            draft.text("delimiter", &list.delimiter).text("encoding-type", encoding(profile));
            draft.text("key-marker", &list.after.key).number("max-keys", list.limit).text("prefix", &list.prefix);
            draft.text("version-id-marker", &list.after.id).flag("versions");
            with_rows(profile, action, KeyRows::take_version, |root, rows| {
                let root = rows.root_or_else(root, |root| shape::VERSIONS.require_known(root))?;
                Ok(Reply::Versions(versions(&root, rows.versions)?.into()))
            })
        }
        Action::ListMultipartUploads(list) => {
            list_uploads(draft, list);
            profile.expect_known(action, &shape::UPLOADS, |root| Ok(Reply::Uploads(uploads(&root)?.into())))
        }
        outside!(listings, Action) => return None,
    })
}

type TakeRow = fn(&mut KeyRows, &str, &mut Cursor) -> Result<bool>;

/// Gives `read` the rows that `take` has read, and the rest of the document as a tree.
fn with_rows<'a>(
    profile: &'static Profile,
    action: &'a Action,
    take: TakeRow,
    read: impl FnOnce(Option<Element>, KeyRows) -> Result<Reply> + Send + 'a,
) -> Reader<'a> {
    Reader::Keys(Box::new(PageReader { profile, action, take, read, rows: KeyRows::default() }))
}

struct PageReader<'a, F> {
    profile: &'static Profile,
    action: &'a Action,
    take: TakeRow,
    read: F,
    rows: KeyRows,
}

impl<F: FnOnce(Option<Element>, KeyRows) -> Result<Reply> + Send> RowReader for PageReader<'_, F> {
    fn take_rows(&mut self, document: &mut Vec<u8>) -> usize {
        let before = self.rows.count();
        take_children(document, &mut |name, cursor| (self.take)(&mut self.rows, name, cursor));
        self.rows.count() - before
    }

    fn finish(self: Box<Self>, rest: &[u8]) -> Result<Reply> {
        let Self { profile, action, take, read, mut rows } = *self;
        let root = profile.root(action, rest, &mut |name, cursor| take(&mut rows, name, cursor))?;
        read(root, rows).map_err(Error::in_reply)
    }
}

/// A listing whose names are URL-encoded only if it says so.
struct Listing<'a> {
    root: &'a Element,
    url_encoded: bool,
}

impl<'a> Listing<'a> {
    fn new(root: &'a Element) -> Self {
        let encoding = root.trimmed("EncodingType").or_else(|| root.trimmed("Encoding-Type"));
        Self { root, url_encoded: encoding.is_some_and(|encoding| encoding.eq_ignore_ascii_case("url")) }
    }

    fn decode(&self, text: &str) -> Result<String> {
        Ok(if self.url_encoded { percent::decode_form(text)?.into_owned() } else { text.into() })
    }

    fn prefixes(&self) -> Result<Vec<String>> {
        let prefixes = self.root.all("CommonPrefixes").flat_map(|group| group.all("Prefix"));
        prefixes.map(|prefix| self.decode(&prefix.text)).collect()
    }

    fn marker(&self, name: &str) -> Result<String> {
        self.decode(self.root.exact(name).unwrap_or_default())
    }

    /// A listing that does not say may have been cut short, unless it is empty.
    fn is_truncated(&self, marker: &str, has_rows: bool) -> Result<bool> {
        Ok(self.root.flag("IsTruncated")?.unwrap_or_else(|| has_rows || self.root.trimmed(marker).is_some()))
    }
}

pub fn owner(element: &Element) -> Option<Owner> {
    Some(Owner { id: element.trimmed("ID")?.into(), name: element.trimmed("DisplayName").unwrap_or_default().into() })
}

fn storage_class(row: &Element) -> Option<StorageClass> {
    row.trimmed("StorageClass").and_then(StorageClass::parse)
}

fn encoding(profile: &Profile) -> &'static str {
    // XML cannot carry every character of a key.
    if profile.url_encoding { "url" } else { "" }
}

fn list_objects(profile: &Profile, draft: &mut Draft, list: &ListObjects) {
    if profile.lists_with_v2 {
        draft.text("continuation-token", list.cursor.as_deref().unwrap_or_default());
        draft.text("delimiter", &list.delimiter).text("encoding-type", encoding(profile));
        draft
            .text("fetch-owner", "true")
            .text("list-type", "2")
            .number("max-keys", list.limit)
            .text("prefix", &list.prefix);
        draft.text("start-after", if list.cursor.is_some() { "" } else { &list.after });
    } else {
        draft.text("delimiter", &list.delimiter).text("encoding-type", encoding(profile));
        draft.text("marker", list.cursor.as_ref().unwrap_or(&list.after));
        draft.number("max-keys", list.limit).text("prefix", &list.prefix);
    }
}

fn objects(profile: &Profile, root: &Element, mut objects: ObjectRows) -> Result<ObjectPage> {
    let listing = Listing::new(root);
    if listing.url_encoded {
        objects.rewrite_keys(percent::decode_form)?;
    }
    let prefixes = listing.prefixes()?;
    let marker_name = if profile.lists_with_v2 { "NextContinuationToken" } else { "NextMarker" };
    let mut next = None;
    if listing.is_truncated(marker_name, objects.len() + prefixes.len() > 0)? {
        let last = objects.last_key().max(prefixes.last().map(String::as_str));
        let (after, cursor) = match last {
            _ if profile.lists_with_v2 => (last.unwrap_or_default().into(), root.trimmed(marker_name).map(Into::into)),
            // Preferred to NextMarker, which is optional and which Ceph 16 forgets to encode.
            Some(last) => (last.into(), None),
            None => (listing.marker(marker_name)?, None),
        };
        next = Some(ObjectMarker { after, cursor });
    }
    Ok(ObjectPage { objects, prefixes, owner: None, next })
}

fn versions(root: &Element, mut versions: Vec<VersionEntry>) -> Result<VersionPage> {
    let listing = Listing::new(root);
    if listing.url_encoded {
        for version in &mut versions {
            if let Cow::Owned(decoded) = percent::decode_form(&version.key)? {
                version.key = decoded;
            }
        }
    }
    let mut page = VersionPage { versions, prefixes: listing.prefixes()?, ..VersionPage::default() };
    // Some servers list the delete markers apart from the versions.
    if !page.versions.is_sorted_by_key(|version| &version.key) {
        page.versions.sort_by_cached_key(|row| (row.key.clone(), !row.is_latest, Reverse(row.object.modified)));
    }
    if listing.is_truncated("NextKeyMarker", page.end().is_some())? {
        // Ceph 16 forgets to encode NextKeyMarker, so the last row is preferred.
        let id = root.trimmed("NextVersionIdMarker").unwrap_or_default().into();
        page.next =
            Some(page.end().map_or_else(|| listing.marker("NextKeyMarker").map(|key| VersionMarker { key, id }), Ok)?);
    }
    Ok(page)
}

fn list_uploads(draft: &mut Draft, list: &ListUploads) {
    // No encoding-type: Ceph 16 would encode the keys without saying so.
    draft
        .text("delimiter", &list.delimiter)
        .text("key-marker", &list.after.key)
        .number("max-uploads", list.limit)
        .text("prefix", &list.prefix);
    draft.text("upload-id-marker", &list.after.id).flag("uploads");
}

fn uploads(root: &Element) -> Result<UploadPage> {
    let listing = Listing::new(root);
    let upload = |row: &Element| {
        Ok(UploadEntry {
            key: Key::new(&listing.decode(row.exact("Key")?)?)?,
            id: UploadId::new(row.exact("UploadId")?)?,
            created: row.read_with("Initiated", Timestamp::parse)?,
            storage_class: storage_class(row),
            owner: row.child("Owner").and_then(owner),
            initiator: row.child("Initiator").and_then(owner),
        })
    };
    let uploads: Vec<_> = root.all("Upload").map(upload).collect::<Result<_>>()?;
    let prefixes = listing.prefixes()?;
    let mut next = None;
    if listing.is_truncated("NextKeyMarker", uploads.len() + prefixes.len() > 0)? {
        let id = root.trimmed("NextUploadIdMarker").unwrap_or_default();
        let stated = listing.marker("NextKeyMarker").unwrap_or_default();
        let last_upload = uploads.last().filter(|last| prefixes.last().is_none_or(|prefix| **prefix < *last.key));
        next = Some(match last_upload {
            // The row's own key is safe from faults in the marker's encoding.
            Some(last) if *last.id == *id || stated.is_empty() => {
                UploadMarker { key: last.key.to_string(), id: last.id.to_string() }
            }
            None if stated.is_empty() => {
                UploadMarker { key: prefixes.last().cloned().unwrap_or_default(), id: String::new() }
            }
            _ => UploadMarker { key: stated, id: id.into() },
        });
    }
    Ok(UploadPage { uploads, prefixes, next, splits_key: false })
}
