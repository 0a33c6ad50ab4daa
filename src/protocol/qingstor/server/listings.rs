//! Listings of objects, of their versions and of unfinished uploads.

use std::collections::BTreeMap;

use compact_str::CompactString;
use http::{Method, Response};
use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use super::{LARGEST_PAGE, answer_sized, date};
use crate::{
    model::{
        Action, ETag, ListObjects, ListUploads, ListVersions, ObjectEntry, ObjectPage, OperationName as Name, Result,
        StorageClass, Timestamp, UploadMarker, UploadPage, VersionEntry, VersionPage, outside,
    },
    protocol::{
        Content, Input,
        qingstor::QingStor,
        request::{Head, Route, Served, arguments, served},
    },
};

const DEFAULT_PAGE: u32 = 200;
const DEFAULT_VERSIONS: u32 = 100;
/// About the bytes of a row, so that the page is seldom copied as it grows.
const ROW: usize = 300;

pub fn route(name: Name) -> Option<Route<QingStor>> {
    Some(match name {
        Name::ListObjects => Route::new(Method::GET, list_objects).taking(&["delimiter", "limit", "marker", "prefix"]),
        Name::ListObjectVersions => Route::new(Method::GET, list_versions).on(&["versions"]).taking(&[
            "delimiter",
            "key_marker",
            "limit",
            "prefix",
            "version_id_marker",
        ]),
        Name::ListMultipartUploads => Route::new(Method::GET, list_uploads).on(&["uploads"]).taking(&[
            "delimiter",
            "key_marker",
            "limit",
            "prefix",
            "upload_id_marker",
        ]),
        outside!(listings, Name) => return None,
    })
}

fn list_objects(_: &QingStor, head: &mut Head, _: Input) -> Result<Served> {
    let text = |name| head.query.text(name).to_owned();
    let list = ListObjects {
        prefix: text("prefix"),
        delimiter: text("delimiter"),
        after: text("marker"),
        cursor: None,
        limit: head.query.number("limit")?.unwrap_or(DEFAULT_PAGE).min(LARGEST_PAGE),
    };
    served(Action::ListObjects(list.clone().into()), move |head, reply| objects(head, &list, &reply.objects()?))
}

/// Answers with the fields of `head`, and then `rows` as the field `name`. The rows are many, so each is written
/// straight out.
fn answer_with_rows(
    head: Value,
    name: &str,
    rows: impl ExactSizeIterator<Item = impl Serialize> + Clone,
) -> Result<Response<Content>> {
    struct Rows<I>(I);
    impl<I: Iterator<Item: Serialize> + Clone> Serialize for Rows<I> {
        fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
            serializer.collect_seq(self.0.clone())
        }
    }
    #[derive(Serialize)]
    struct Page<'a, R> {
        #[serde(flatten)]
        head: Value,
        #[serde(flatten)]
        rows: BTreeMap<&'a str, R>,
    }
    answer_sized((rows.len() + 2) * ROW, Page { head, rows: [(name, Rows(rows))].into() })
}

#[derive(Serialize)]
struct Row<'a, Modified> {
    key: &'a str,
    size: u64,
    etag: String,
    mime_type: &'a str,
    created: CompactString,
    modified: Modified,
    encrypted: bool,
    storage_class: &'a str,
}

#[derive(Serialize)]
struct VersionRow<'a> {
    #[serde(flatten)]
    object: Row<'a, CompactString>,
    version_id: &'a str,
    is_latest: bool,
    delete_marker: bool,
}

fn row<Modified>(object: &ObjectEntry, spell_etag: fn(&ETag) -> String, modified: Modified) -> Row<'_, Modified> {
    Row {
        key: &object.key,
        size: object.size,
        etag: object.etag.as_ref().map(spell_etag).unwrap_or_default(),
        mime_type: object.content_type.as_deref().unwrap_or_default(),
        created: date(object.modified),
        modified,
        encrypted: object.encrypted,
        storage_class: StorageClass::or_standard(object.storage_class.as_ref()),
    }
}

fn objects(head: &Head, list: &ListObjects, page: &ObjectPage) -> Result<Response<Content>> {
    let named = page.owner.as_ref().or_else(|| page.objects.first()?.owner.as_deref());
    let owner = named.cloned().unwrap_or_else(|| head.context.caller_as_owner());
    let keys = page.objects.iter().map(|object| row(object, ETag::quoted, object.modified.map_or(0, Timestamp::unix)));
    let head = json!({
        "name": head.bucket_name(),
        "owner": {"id": owner.id, "name": owner.name},
        "prefix": list.prefix,
        "delimiter": list.delimiter,
        "limit": list.limit,
        "marker": list.after,
        "next_marker": page.next.as_ref().map_or("", |next| &next.after),
        "has_more": page.next.is_some(),
        "common_prefixes": page.prefixes,
    });
    answer_with_rows(head, "keys", keys)
}

fn list_versions(_: &QingStor, head: &mut Head, _: Input) -> Result<Served> {
    let limit = head.query.number("limit")?.unwrap_or(DEFAULT_VERSIONS).min(LARGEST_PAGE);
    let list = arguments::list_versions(head, ["key_marker", "version_id_marker"], limit)?;
    served(Action::ListObjectVersions(list.clone().into()), move |head, reply| {
        versions(head, &list, &reply.versions()?)
    })
}

fn versions(head: &Head, list: &ListVersions, page: &VersionPage) -> Result<Response<Content>> {
    let named = page.owner.as_ref().or_else(|| page.versions.first()?.object.owner.as_deref());
    let (owner, next) =
        (named.cloned().unwrap_or_else(|| head.context.caller_as_owner()), page.next.clone().unwrap_or_default());
    let keys = page.versions.iter().map(|VersionEntry { object, id, is_latest, is_delete_marker }| VersionRow {
        // Unlike in a listing of objects, the tag is bare and this date is text.
        object: row(object, |etag| etag.as_str().into(), date(object.modified)),
        version_id: id,
        is_latest: *is_latest,
        delete_marker: *is_delete_marker,
    });
    let head = json!({
        "name": head.bucket_name(),
        "owner": {"id": owner.id, "name": owner.name},
        "prefix": list.prefix,
        "delimiter": list.delimiter,
        "limit": list.limit,
        "key_marker": list.after.key,
        "version_id_marker": list.after.id,
        "next_key_marker": next.key,
        "next_version_id_marker": next.id,
        "has_more": page.next.is_some(),
        "common_prefixes": page.prefixes,
    });
    answer_with_rows(head, "keys", keys)
}

fn list_uploads(_: &QingStor, head: &mut Head, _: Input) -> Result<Served> {
    let text = |name| head.query.text(name).to_owned();
    let list = ListUploads {
        prefix: text("prefix"),
        delimiter: text("delimiter"),
        after: match text("key_marker") {
            key if key.is_empty() => UploadMarker::default(),
            key => UploadMarker { key, id: text("upload_id_marker") },
        },
        limit: head.query.number_up_to("limit", LARGEST_PAGE)?.unwrap_or(DEFAULT_PAGE),
    };
    served(Action::ListMultipartUploads(list.clone().into()), move |head, reply| {
        uploads(head, &list, &reply.uploads()?)
    })
}

#[derive(Serialize)]
struct UploadRow<'a> {
    created: CompactString,
    key: &'a str,
    upload_id: &'a str,
}

fn uploads(head: &Head, list: &ListUploads, page: &UploadPage) -> Result<Response<Content>> {
    let rows = page.uploads.iter().map(|upload| UploadRow {
        created: date(upload.created),
        key: &upload.key,
        upload_id: &upload.id,
    });
    let next = page.next.clone().unwrap_or_default();
    let head = json!({
        "name": head.bucket_name(),
        "prefix": list.prefix,
        "delimiter": list.delimiter,
        "limit": list.limit,
        "common_prefixes": page.prefixes,
        "next_key_marker": next.key,
        "next_upload_id_marker": next.id,
        "has_more": page.next.is_some(),
    });
    answer_with_rows(head, "uploads", rows)
}
