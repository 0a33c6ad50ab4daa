//! Listings of objects, of their versions and of unfinished uploads.

use http::{Method, Response};
use serde_json::json;

use super::{LARGEST_PAGE, answer_written, rows};
use crate::{
    model::{
        Action, ListObjects, ListUploads, ListVersions, ObjectPage, OperationName as Name, Result, UploadMarker,
        UploadPage, VersionPage, outside,
    },
    protocol::{
        Content, Input,
        qingstor::QingStor,
        request::{Head, Route, Served, arguments, served},
    },
};

const DEFAULT_PAGE: u32 = 200;
const DEFAULT_VERSIONS: u32 = 100;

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
        limit: head.query.number("limit")?.unwrap_or(DEFAULT_PAGE).min(LARGEST_PAGE),
        needs_marker: true,
        ..ListObjects::default()
    };
    served(Action::ListObjects(list.clone().into()), move |head, reply| objects(head, &list, &reply.objects()?))
}

fn objects(head: &Head, list: &ListObjects, page: &ObjectPage) -> Result<Response<Content>> {
    let named = page.owner.as_ref().or_else(|| page.objects.entries().first()?.owner.as_deref());
    let owner = named.cloned().unwrap_or_else(|| head.context.caller_as_owner());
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
    answer_written(rows::page(&head, "keys", page.objects.iter(), rows::object))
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
    answer_written(rows::page(&head, "keys", page.versions.iter(), rows::version))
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

fn uploads(head: &Head, list: &ListUploads, page: &UploadPage) -> Result<Response<Content>> {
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
    answer_written(rows::page(&head, "uploads", page.uploads.iter(), rows::upload))
}
