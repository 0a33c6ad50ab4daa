//! Listings of objects, of their versions and of unfinished uploads.

use http::{Method, Response};

use super::{
    style::{Style, is_plain, page_size, url_encoded, write_storage_class},
    token,
};
use crate::{
    model::{
        Action, ErrorKind, ListObjects, ListUploads, ListVersions, ObjectMarker, ObjectPage, OperationName as Name,
        Result, UploadMarker, UploadPage, VersionEntry, VersionPage, outside,
    },
    protocol::{
        Content, Input,
        request::{Head, Route, Served, arguments, served},
        s3::Profile,
    },
};

const LARGEST_PAGE: u32 = 1000;
/// About the bytes of a listed object without its key, so that the page is not copied as it grows.
const ROW: usize = 220;

pub fn route(name: Name) -> Option<Route<Profile>> {
    Some(match name {
        Name::ListObjects => Route::new(Method::GET, objects).taking(&[
            "continuation-token",
            "delimiter",
            "encoding-type",
            "fetch-owner",
            "list-type",
            "marker",
            "max-keys",
            "prefix",
            "start-after",
        ]),
        Name::ListObjectVersions => Route::new(Method::GET, versions).on(&["versions"]).taking(&[
            "delimiter",
            "encoding-type",
            "key-marker",
            "max-keys",
            "prefix",
            "version-id-marker",
        ]),
        Name::ListMultipartUploads => Route::new(Method::GET, uploads).on(&["uploads"]).taking(&[
            "delimiter",
            "encoding-type",
            "key-marker",
            "max-uploads",
            "prefix",
            "upload-id-marker",
        ]),
        outside!(listings, Name) => return None,
    })
}

fn objects(profile: &'static Profile, head: &mut Head, _: Input) -> Result<Served> {
    let list = list_objects(profile, head)?;
    served(Action::ListObjects(list.clone().into()), move |head, reply| {
        write_objects(profile, head, &list, &reply.objects()?)
    })
}

fn lists_with_v2(head: &Head) -> Result<bool> {
    match head.query.text("list-type") {
        "" | "1" => Ok(false),
        "2" => Ok(true),
        _ => Err(ErrorKind::InvalidArgument.because("list-type must be 2.")),
    }
}

fn list_objects(profile: &Profile, head: &Head) -> Result<ListObjects> {
    url_encoded(head)?;
    let after_key = |name| ObjectMarker { after: head.query.text(name).into(), cursor: None };
    let ObjectMarker { after, cursor } = match head.query.text("continuation-token") {
        _ if !lists_with_v2(head)? => after_key("marker"),
        "" => after_key("start-after"),
        token => token::read_continuation(token)?,
    };
    Ok(ListObjects {
        prefix: head.query.text("prefix").into(),
        delimiter: head.query.text("delimiter").into(),
        after,
        cursor,
        limit: page_size(profile, head, "max-keys", profile.default_keys_per_page, LARGEST_PAGE)?,
        needs_marker: !lists_with_v2(head)?,
        ..ListObjects::default()
    })
}

fn write_objects(profile: &Profile, head: &Head, list: &ListObjects, page: &ObjectPage) -> Result<Response<Content>> {
    let style = Style::new(profile, head, page.owner.as_ref())?;
    let v2 = lists_with_v2(head)?;
    let with_owner = !v2 || head.query.text("fetch-owner").eq_ignore_ascii_case("true");
    // S3 never calls a page of no keys truncated, so that a paginator stops.
    let next = page.next.as_ref().filter(|_| list.limit > 0);
    Ok(profile.answer("ListBucketResult", |xml| {
        xml.text("Name", head.bucket_name());
        style.scope(xml, &list.prefix, &list.delimiter);
        if v2 {
            xml.optional("ContinuationToken", head.query.get("continuation-token"));
            xml.optional("NextContinuationToken", next.map(token::continuation).as_deref());
            if let Some(start) = head.query.get("start-after") {
                style.name(xml, "StartAfter", start);
            }
            xml.number("KeyCount", page.objects.len() + page.prefixes.len());
        } else {
            style.name(xml, "Marker", &list.after);
            let last_key = page.objects.last_key();
            let needed = |next: &&ObjectMarker| {
                profile.always_next_marker || !list.delimiter.is_empty() || last_key != Some(&*next.after)
            };
            if let Some(next) = next.filter(needed) {
                style.name(xml, "NextMarker", &next.after);
            }
        }
        xml.number("MaxKeys", list.limit).flag("IsTruncated", next.is_some());
        let row = if with_owner { 2 * ROW } else { ROW };
        xml.0.reserve(page.objects.len() * row + page.objects.joined_keys().len());
        let keys_are_plain = is_plain(page.objects.joined_keys());
        for (key, object) in page.objects.iter() {
            xml.nest("Contents", |xml| {
                if keys_are_plain {
                    xml.plain("Key", key.as_bytes());
                } else {
                    style.name(xml, "Key", key);
                }
                style.date(xml, "LastModified", object.modified);
                style.etag(xml, "ETag", object.etag.as_ref());
                if profile.both_etag_spellings {
                    style.etag(xml, "Etag", object.etag.as_ref());
                }
                write_storage_class(xml.number("Size", object.size), object.storage_class.as_deref());
                if with_owner {
                    style.owner(xml, "Owner", object.owner.as_deref());
                }
            });
        }
        style.common_prefixes(xml, &page.prefixes);
    }))
}

fn versions(profile: &'static Profile, head: &mut Head, _: Input) -> Result<Served> {
    url_encoded(head)?;
    let limit = page_size(profile, head, "max-keys", LARGEST_PAGE, LARGEST_PAGE)?;
    let list = arguments::list_versions(head, ["key-marker", "version-id-marker"], limit)?;
    served(Action::ListObjectVersions(list.clone().into()), move |head, reply| {
        write_versions(profile, head, &list, &reply.versions()?)
    })
}

fn write_versions(
    profile: &Profile,
    head: &Head,
    list: &ListVersions,
    page: &VersionPage,
) -> Result<Response<Content>> {
    let style = Style::new(profile, head, page.owner.as_ref())?;
    let next = page.next.as_ref().filter(|_| list.limit > 0);
    Ok(profile.answer("ListVersionsResult", |xml| {
        style.scope(xml.text("Name", head.bucket_name()), &list.prefix, &list.delimiter);
        style.name(xml, "KeyMarker", &list.after.key);
        xml.text("VersionIdMarker", &list.after.id);
        if let Some(next) = next {
            style.name(xml, "NextKeyMarker", &next.key);
            xml.optional("NextVersionIdMarker", Some(&*next.id).filter(|id| !id.is_empty()));
        }
        xml.number("MaxKeys", list.limit).flag("IsTruncated", next.is_some());
        for VersionEntry { key, object, id, is_latest, is_delete_marker } in &page.versions {
            xml.nest(if *is_delete_marker { "DeleteMarker" } else { "Version" }, |xml| {
                style.name(xml, "Key", key);
                style.date(xml.text("VersionId", id).flag("IsLatest", *is_latest), "LastModified", object.modified);
                if !is_delete_marker {
                    xml.text("ETag", &profile.etag(object.etag.as_ref())).number("Size", object.size);
                    write_storage_class(xml, object.storage_class.as_deref());
                }
                style.owner(xml, "Owner", object.owner.as_deref());
            });
        }
        style.common_prefixes(xml, &page.prefixes);
    }))
}

fn uploads(profile: &'static Profile, head: &mut Head, _: Input) -> Result<Served> {
    let list = list_uploads(profile, head)?;
    served(Action::ListMultipartUploads(list.clone().into()), move |head, reply| {
        write_uploads(profile, head, &list, &reply.uploads()?)
    })
}

fn list_uploads(profile: &Profile, head: &Head) -> Result<ListUploads> {
    url_encoded(head)?;
    let after = match head.query.text("key-marker") {
        "" => UploadMarker::default(),
        key => token::read_upload_marker(key)
            .unwrap_or_else(|| UploadMarker { key: key.into(), id: head.query.text("upload-id-marker").into() }),
    };
    Ok(ListUploads {
        prefix: head.query.text("prefix").into(),
        delimiter: head.query.text("delimiter").into(),
        after,
        limit: page_size(profile, head, "max-uploads", LARGEST_PAGE, LARGEST_PAGE)?,
    })
}

fn write_uploads(profile: &Profile, head: &Head, list: &ListUploads, page: &UploadPage) -> Result<Response<Content>> {
    let style = Style::new(profile, head, None)?;
    let next = page.next.as_ref().filter(|_| list.limit > 0);
    Ok(profile.answer("ListMultipartUploadsResult", |xml| {
        xml.text("Bucket", head.bucket_name());
        style.name(xml, "KeyMarker", head.query.text("key-marker"));
        xml.text("UploadIdMarker", head.query.text("upload-id-marker"));
        if let Some(next) = next {
            // A key alone would skip the rest of that key's uploads.
            let token = (profile.single_upload_marker && page.splits_key).then(|| token::upload_marker(next));
            style.name(xml, "NextKeyMarker", token.as_ref().unwrap_or(&next.key));
            xml.text("NextUploadIdMarker", &next.id);
        }
        style.scope(xml, &list.prefix, &list.delimiter);
        xml.number("MaxUploads", list.limit).flag("IsTruncated", next.is_some());
        for upload in &page.uploads {
            xml.nest("Upload", |xml| {
                style.name(xml, "Key", &upload.key);
                xml.text("UploadId", &upload.id);
                if profile.initiator {
                    style.owner(xml, "Initiator", upload.initiator.as_ref().or(upload.owner.as_ref()));
                }
                style.owner(xml, "Owner", upload.owner.as_ref());
                write_storage_class(xml, upload.storage_class.as_ref());
                style.date(xml, "Initiated", upload.created);
            });
        }
        style.common_prefixes(xml, &page.prefixes);
    }))
}
