//! Whole objects: writing, reading, copying and deleting them.

use http::{HeaderName, Method, Response, StatusCode, header::LAST_MODIFIED};

use super::{passed_headers, payload};
use crate::{
    model::{
        Action, ChecksumType, Conditions, Delete, Deletion, ETag, Error, ErrorKind, Key, OperationName as Name, Put,
        Read, Reply, Result, S3_PROTOCOL, Source, StorageClass, Tags, Target, Timestamp, VersionId, Written, outside,
    },
    protocol::{
        Content, Input,
        request::{Head, Route, Served, SourceHeader, arguments, served},
        s3::{
            Profile, checksums, tagging,
            xml::{Element, Writer},
        },
        wire::{
            self, headers,
            text::{excerpt, printable},
        },
    },
};

pub fn route(name: Name) -> Option<Route<Profile>> {
    Some(match name {
        Name::PutObject => Route::new(Method::PUT, put),
        Name::GetObject => Route::new(Method::GET, |profile, head, _| read(profile, head, Action::GetObject))
            .taking(&["partNumber"])
            .overridable()
            .versioned(),
        Name::HeadObject => Route::new(Method::HEAD, |profile, head, _| read(profile, head, Action::HeadObject))
            .taking(&["partNumber"])
            .overridable()
            .versioned(),
        Name::DeleteObject => Route::new(Method::DELETE, delete).versioned(),
        Name::GetObjectAttributes => Route::new(Method::GET, attributes).on(&["attributes"]).versioned(),
        Name::DeleteObjects => Route::new(Method::POST, delete_many).on(&["delete"]),
        Name::CopyObject => Route::new(Method::PUT, copy).with(SourceHeader::Copy),
        Name::MoveObject => Route::new(Method::PUT, move_object).with(SourceHeader::Move),
        outside!(objects, Name) => return None,
    })
}

fn put(profile: &'static Profile, head: &mut Head, input: Input) -> Result<Served> {
    let put = Put { target: target(profile, head)?, payload: input.into_payload() };
    served(Action::PutObject(put.into()), |head, reply| written(profile, profile.quoted_etags, head, reply))
}

pub fn target(profile: &Profile, head: &Head) -> Result<Target> {
    let mut target = arguments::target(head, profile.names)?;
    if let Some(tags) = headers::find(&head.headers, tagging::HEADER) {
        target.attributes.tags = Tags::from_query(&String::from_utf8_lossy(tags.as_bytes()))?.checked()?;
    }
    target.checksums = checksums::read_plan(&head.headers)?;
    passed_headers::add_to(&mut target, profile, head);
    Ok(target)
}

/// Confirms a write in headers alone.
pub fn written(profile: &Profile, quoted: bool, head: &Head, reply: Reply) -> Result<Response<Content>> {
    let mut response = wire::empty(StatusCode::OK);
    let written = reply.written()?;
    headers::write_etag(response.headers_mut(), written.etag.as_ref(), quoted);
    profile.names.write_versions(response.headers_mut(), &written);
    payload::echo_checksums(head, response.headers_mut());
    Ok(response)
}

fn read(profile: &'static Profile, head: &Head, action: fn(Box<Read>) -> Action) -> Result<Served> {
    let mut read = arguments::read(head, profile.names, profile.strict_arguments)?;
    read.wants_checksum = head.header(checksums::MODE).is_some_and(|mode| mode.eq_ignore_ascii_case("ENABLED"));
    if head.query.has("partNumber") {
        read.part = Some(arguments::part_number(head, "partNumber", 1)?);
        if read.range.is_some() {
            return Err(ErrorKind::InvalidRequest.because("A read takes a Range or a partNumber, not both."));
        }
    }
    served(action(read.into()), |head, reply| {
        let (mut object, body) = reply.object()?;
        object.attributes.storage_class.take_if(|class| class.as_str() == StorageClass::STANDARD);
        let tag_count = Some(object.tag_count).filter(|count| *count > 0 && profile.names.prefix == S3_PROTOCOL);
        let mut response = wire::object::encode(head, object, body, profile.names, profile.quoted_etags)?;
        response.headers_mut().extend(tag_count.map(|count| (HeaderName::from_static(tagging::COUNT), count.into())));
        Ok(response)
    })
}

pub fn asks_for_attribute(head: &Head, name: &str) -> bool {
    let lists = head.headers.get_all("x-amz-object-attributes").iter().filter_map(|list| list.to_str().ok());
    lists.flat_map(|list| list.split(',')).any(|asked| asked.trim().eq_ignore_ascii_case(name))
}

fn attributes(profile: &'static Profile, head: &mut Head, _: Input) -> Result<Served> {
    if !["ETag", "Checksum", "ObjectParts", "StorageClass", "ObjectSize"]
        .iter()
        .any(|name| asks_for_attribute(head, name))
    {
        return Err(ErrorKind::InvalidArgument.because("x-amz-object-attributes must name the attributes wanted."));
    }
    let read = Read { range: None, ..arguments::read(head, profile.names, false)? };
    served(Action::GetObjectAttributes(read.into()), |head, reply| {
        let (object, asks) = (reply.object()?.0, |name| asks_for_attribute(head, name));
        let mut response = profile.answer("GetObjectAttributesResponse", |xml| {
            xml.optional("ETag", object.etag.as_ref().filter(|_| asks("ETag")).map(ETag::as_str));
            let class = StorageClass::or_standard(object.attributes.storage_class.as_ref());
            xml.optional("StorageClass", asks("StorageClass").then_some(class));
            if let Some(size) = object.length.filter(|_| asks("ObjectSize")) {
                xml.number("ObjectSize", size);
            }
        });
        if object.not_modified {
            response = wire::empty(StatusCode::NOT_MODIFIED);
        }
        if let Some(modified) = object.modified {
            headers::set(response.headers_mut(), LAST_MODIFIED, &modified.http());
        }
        profile.names.write_version(response.headers_mut(), object.version.as_ref());
        Ok(response)
    })
}

fn delete(profile: &'static Profile, head: &mut Head, _: Input) -> Result<Served> {
    served(Action::DeleteObject(arguments::delete(head, profile.names)?.into()), |_, reply| {
        wire::object::deleted(profile.delete_status, profile.names, reply)
    })
}

fn delete_many(profile: &'static Profile, _: &mut Head, input: Input) -> Result<Served> {
    let root = Element::parse_request(input.document(), &["Delete"], &["Object"])?;
    let quiet = root.flag("Quiet")? == Some(true);
    let deletes = root.all("Object").map(|object| listed_delete(object, !quiet)).collect::<Result<_>>()?;
    served(Action::DeleteObjects(arguments::delete_list(deletes)?), move |_, reply| {
        let deletions = reply.deleted()?;
        Ok(profile.answer("DeleteResult", |xml| delete_result(profile, quiet, xml, &deletions)))
    })
}

fn listed_delete(object: &Element, wants_marker: bool) -> Result<Delete> {
    let is_unknown = |child: &&Element| {
        !["Key", "VersionId", "ETag"].iter().any(|name| child.is(name)) && !child.text.trim().is_empty()
    };
    if let Some(child) = object.children().iter().find(is_unknown) {
        return Err(Error::not_implemented(format_args!("{} in DeleteObjects", excerpt(&child.name))));
    }
    // An empty ETag is a condition too, and one that cannot hold.
    let if_match = object.child("ETag").map(|etag| etag.text.trim().into());
    Ok(Delete {
        key: Key::new(object.exact("Key")?)?,
        version: object.trimmed("VersionId").map(VersionId::new).transpose()?,
        conditions: Conditions { if_match, ..Conditions::default() },
        wants_marker,
    })
}

fn delete_result(profile: &Profile, quiet: bool, xml: &mut Writer, deletions: &[Deletion]) {
    for Deletion { key, version, marker, failure } in
        deletions.iter().filter(|deletion| !quiet || deletion.failure.is_some())
    {
        xml.nest(if failure.is_some() { "Error" } else { "Deleted" }, |xml| {
            xml.text("Key", key).optional("VersionId", version.as_deref());
            if let Some(error) = failure {
                xml.text("Code", profile.status_and_code(error).1).text("Message", &printable(&error.message));
            } else if let Some(marker) = marker {
                xml.flag("DeleteMarker", true).text("DeleteMarkerVersionId", marker);
            }
        });
    }
}

fn copy(profile: &'static Profile, head: &mut Head, _: Input) -> Result<Served> {
    let mut copy = arguments::copy(head, profile.names, source(profile, head)?, target(profile, head)?)?;
    copy.replace_tags = arguments::replaces(head, tagging::DIRECTIVE)?;
    if !copy.replace_tags {
        copy.target.attributes.tags = Tags::default();
    }
    let has_result = profile.promises.copy_result;
    if has_result && head.bucket.as_ref().is_some_and(|bucket| copy.changes_nothing(bucket)) {
        return Err(ErrorKind::InvalidRequest
            .because("A copy onto itself must change the metadata, storage class or encryption."));
    }
    served(Action::CopyObject(copy.into()), move |head, reply| {
        if has_result {
            copy_result(profile, "CopyObjectResult", reply)
        } else {
            written(profile, profile.quoted_etags, head, reply)
        }
    })
}

pub fn source(profile: &Profile, head: &Head) -> Result<Source> {
    arguments::source(head, profile.names, |sent| profile.read_source(sent))
}

pub fn copy_result(profile: &Profile, root: &str, reply: Reply) -> Result<Response<Content>> {
    let written = reply.written()?;
    Ok(result(profile, root, &written, |xml| {
        xml.text("LastModified", &profile.date(written.modified.unwrap_or_else(Timestamp::now)));
    }))
}

/// Confirms a write in a document that starts with `first`.
pub fn result(profile: &Profile, root: &str, written: &Written, first: impl FnOnce(&mut Writer)) -> Response<Content> {
    let mut response = profile.answer(root, |xml| {
        first(xml);
        xml.text("ETag", &profile.etag(written.etag.as_ref()));
        checksums::write(xml, written.checksum.as_ref());
        xml.optional("ChecksumType", written.checksum_type.map(ChecksumType::as_str));
    });
    profile.names.write_versions(response.headers_mut(), written);
    response
}

fn move_object(profile: &'static Profile, head: &mut Head, _: Input) -> Result<Served> {
    served(
        Action::MoveObject(
            arguments::copy(head, profile.names, source(profile, head)?, target(profile, head)?)?.into(),
        ),
        |head, reply| written(profile, profile.quoted_etags, head, reply),
    )
}
