//! Listings of objects, of their versions and of unfinished uploads.

use serde::Deserialize;

use super::{
    documents::{check_for_error, expect, non_empty, require_any},
    key_rows::{KeyRows, Version},
};
use crate::{
    model::{
        Action, Error, Key, ObjectCursor, ObjectEntry, ObjectMarker, ObjectPage, Reply, Result, UploadEntry, UploadId,
        UploadMarker, UploadPage, VersionEntry, VersionId, VersionMarker, VersionPage, outside,
    },
    protocol::{
        qingstor::json::{self, Date, User},
        rows::RowReader,
        upstream::{Draft, Reader},
    },
};

pub fn encode<'a>(action: &'a Action, draft: &mut Draft) -> Option<Reader<'a>> {
    Some(match action {
        Action::ListObjects(list) => {
            draft.text("delimiter", &list.delimiter).number("limit", list.limit);
            draft.text("marker", list.position()).text("prefix", &list.prefix);
            with_rows(action, |page, rows| Ok(Reply::Objects(objects(page, rows).into())))
        }
        Action::ListObjectVersions(list) => {
            draft.text("delimiter", &list.delimiter).text("key_marker", &list.after.key).number("limit", list.limit);
            draft.text("prefix", &list.prefix).text("version_id_marker", &list.after.id).flag("versions");
            with_rows(action, |page, rows| Ok(Reply::Versions(versions(page, rows)?.into())))
        }
        Action::ListMultipartUploads(list) => {
            draft.text("delimiter", &list.delimiter).text("key_marker", &list.after.key).number("limit", list.limit);
            draft.text("prefix", &list.prefix).text("upload_id_marker", &list.after.id).flag("uploads");
            expect(action, |document| Ok(Reply::Uploads(uploads(document)?.into())))
        }
        outside!(listings, Action) => return None,
    })
}

/// A page of objects or of versions.
#[derive(Deserialize)]
struct KeyPage {
    name: Option<String>,
    keys: Option<KeyRows>,
    common_prefixes: Option<Vec<String>>,
    owner: Option<User>,
    has_more: Option<bool>,
    next_marker: Option<String>,
    next_key_marker: Option<String>,
    next_version_id_marker: Option<String>,
}

/// Gives `read` all the rows, and the rest of the page.
fn with_rows(action: &Action, read: fn(KeyPage, KeyRows) -> Result<Reply>) -> Reader<'_> {
    Reader::Keys(Box::new(PageReader { action, read, rows: KeyRows::default(), start: None }))
}

struct PageReader<'a> {
    action: &'a Action,
    read: fn(KeyPage, KeyRows) -> Result<Reply>,
    rows: KeyRows,
    /// Where the list of rows opens, once that is known.
    start: Option<usize>,
}

impl RowReader for PageReader<'_> {
    fn take_rows(&mut self, document: &mut Vec<u8>) -> usize {
        let opens_list = |at: &usize| document.get(*at) == Some(&b'[');
        self.start = self.start.or_else(|| json::find_field(document, b"\"keys\"").filter(opens_list));
        self.start.map_or(0, |start| self.rows.take(document, start))
    }

    fn finish(mut self: Box<Self>, rest: &[u8]) -> Result<Reply> {
        check_for_error(self.action, rest)?;
        let mut page: KeyPage = json::parse(rest).map_err(Error::in_reply)?;
        require_any(&[
            page.name.is_some(),
            page.keys.is_some(),
            page.common_prefixes.is_some(),
            page.has_more.is_some(),
        ])?;
        self.rows.append(page.keys.take().unwrap_or_default());
        (self.read)(page, self.rows).map_err(Error::in_reply)
    }
}

fn objects(page: KeyPage, KeyRows { objects, .. }: KeyRows) -> ObjectPage {
    let prefixes = page.common_prefixes.unwrap_or_default();
    let ends = [objects.last_key(), prefixes.last().map(String::as_str)].into_iter().flatten();
    // Only the server's own marker tells which of the two lists ends the page.
    let last = ends.max_by_key(|name| (Some(*name) == page.next_marker.as_deref(), *name)).map(String::from);
    let more = more_follows(page.has_more, page.next_marker.as_deref(), last.is_some());
    let cursor = non_empty(page.next_marker).map(ObjectCursor::Marker);
    let next = more.then(|| ObjectMarker { after: last.unwrap_or_default(), cursor });
    ObjectPage { objects, prefixes, owner: page.owner.and_then(User::owner), next }
}

fn versions(listed: KeyPage, KeyRows { objects, versions, .. }: KeyRows) -> Result<VersionPage> {
    // An installation that does not know the parameter lists the current objects.
    if versions.len() != objects.len() {
        return Err(Error::no_versioning());
    }
    let version = |((key, object), Version { id, is_latest, is_delete_marker }): ((&str, &ObjectEntry), _)| {
        let id = VersionId::new(&id).unwrap_or_else(|_| VersionId::null());
        VersionEntry { key: key.into(), object: object.clone(), id, is_latest, is_delete_marker }
    };
    let mut page = VersionPage {
        versions: objects.iter().zip(versions).map(version).collect(),
        prefixes: listed.common_prefixes.unwrap_or_default(),
        owner: listed.owner.and_then(User::owner),
        next: None,
    };
    if more_follows(listed.has_more, listed.next_key_marker.as_deref(), page.end().is_some()) {
        let id = listed.next_version_id_marker.unwrap_or_default();
        page.next = Some(
            non_empty(listed.next_key_marker).map(|key| VersionMarker { key, id }).or(page.end()).unwrap_or_default(),
        );
    }
    Ok(page)
}

fn uploads(document: &[u8]) -> Result<UploadPage> {
    #[derive(Deserialize)]
    struct Page {
        name: Option<String>,
        uploads: Option<Vec<Row>>,
        common_prefixes: Option<Vec<String>>,
        next_key_marker: Option<String>,
        next_upload_id_marker: Option<String>,
        has_more: Option<bool>,
    }
    #[derive(Deserialize)]
    struct Row {
        key: String,
        upload_id: String,
        #[serde(default)]
        created: Date,
    }
    let page: Page = json::parse(document)?;
    require_any(&[page.name.is_some(), page.uploads.is_some(), page.common_prefixes.is_some()])?;
    let upload = |row: Row| {
        let (key, id) = (Key::new(&row.key)?, UploadId::new(&row.upload_id)?);
        Ok(UploadEntry { key, id, created: row.created.0, storage_class: None, owner: None, initiator: None })
    };
    let uploads: Vec<_> = page.uploads.unwrap_or_default().into_iter().map(upload).collect::<Result<_>>()?;
    let prefixes = page.common_prefixes.unwrap_or_default();
    let last_upload = uploads.last().map(|upload| (&*upload.key, &*upload.id));
    let last = last_upload.max(prefixes.last().map(|prefix| (&**prefix, "")));
    let next = more_follows(page.has_more, page.next_key_marker.as_deref(), last.is_some()).then(|| {
        let stated = page.next_key_marker.as_deref().filter(|key| !key.is_empty());
        let stated = stated.map(|key| (key, page.next_upload_id_marker.as_deref().unwrap_or_default()));
        let (key, id) = stated.or(last).unwrap_or_default();
        UploadMarker { key: key.into(), id: id.into() }
    });
    let next_is_guess = page.next_key_marker.is_none_or(|key| key.is_empty());
    Ok(UploadPage { uploads, prefixes, next, next_is_guess, splits_key: false })
}

/// An empty marker is the end. A page that has neither field may have been cut short, unless it is empty.
fn more_follows(has_more: Option<bool>, next_marker: Option<&str>, has_rows: bool) -> bool {
    has_more.unwrap_or(next_marker.map_or(has_rows, |marker| !marker.is_empty()))
}
