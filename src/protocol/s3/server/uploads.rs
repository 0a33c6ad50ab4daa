//! The life of a multipart upload.

use http::{Method, StatusCode};

use super::{XML, objects, parts::XmlPartWriter, style::page_size};
use crate::{
    model::{
        Action, Complete, ETag, ErrorKind, ListParts, NamedPart, OperationName as Name, PartTarget, Result, UploadRef,
        outside,
    },
    protocol::{
        Content, Input,
        request::{Head, Route, Served, SourceHeader, arguments, done, served},
        s3::{
            Profile, checksums,
            xml::{Element, malformed},
        },
        wire::{self, headers},
    },
};

const UPLOAD: &[&str] = &["uploadId"];
/// Either selects a part, so that half an address never writes the object.
const PART: &[&str] = &["uploadId", "partNumber"];

pub fn route(name: Name) -> Option<Route<Profile>> {
    Some(match name {
        Name::CreateMultipartUpload => Route::new(Method::POST, create).on(&["uploads"]),
        Name::UploadPart => Route::new(Method::PUT, put_part).on(PART),
        Name::UploadPartCopy => Route::new(Method::PUT, copy_part).on(PART).with(SourceHeader::Copy),
        Name::ListParts => {
            Route::new(Method::GET, list_parts).on(UPLOAD).taking(&["max-parts", "part-number-marker", "encoding-type"])
        }
        Name::CompleteMultipartUpload => Route::new(Method::POST, complete).on(UPLOAD),
        Name::AbortMultipartUpload => Route::new(Method::DELETE, abort).on(UPLOAD),
        outside!(uploads, Name) => return None,
    })
}

fn upload(head: &Head) -> Result<UploadRef> {
    arguments::upload(head, "uploadId")
}

fn part(profile: &Profile, head: &Head) -> Result<Box<PartTarget>> {
    arguments::part(head, profile.names, upload(head)?, "partNumber", 1).map(Box::new)
}

fn create(profile: &'static Profile, head: &mut Head, _: Input) -> Result<Served> {
    let target = objects::target(profile, head)?;
    let plan = target.checksums;
    if let Some(fault) = plan.fault() {
        return Err(ErrorKind::InvalidRequest.because(fault));
    }
    served(Action::CreateMultipartUpload(target.into()), move |head, reply| {
        let id = reply.upload_id()?;
        let mut response = profile.answer("InitiateMultipartUploadResult", |xml| {
            xml.text("Bucket", head.bucket_name()).text("Key", head.key_name()).text("UploadId", &id);
        });
        checksums::write_plan(response.headers_mut(), plan);
        Ok(response)
    })
}

fn put_part(profile: &'static Profile, head: &mut Head, input: Input) -> Result<Served> {
    // Quoted for NOS too, whose Node SDK cuts the first and last character off this ETag.
    served(Action::UploadPart(part(profile, head)?, input.into_payload().into()), |head, reply| {
        objects::written(profile, true, head, reply)
    })
}

fn copy_part(profile: &'static Profile, head: &mut Head, _: Input) -> Result<Served> {
    let action = Action::UploadPartCopy(part(profile, head)?, objects::source(profile, head)?.into());
    served(action, |_, reply| objects::copy_result(profile, "CopyPartResult", reply))
}

fn list_parts(profile: &'static Profile, head: &mut Head, _: Input) -> Result<Served> {
    let page = profile.abilities.uploads.parts_per_page;
    let list = ListParts {
        upload: upload(head)?,
        after: head.query.number("part-number-marker")?.filter(|marker| *marker > 0),
        limit: page_size(profile, head, "max-parts", page, page)?,
        rows_only: false,
    };
    let writer = Box::new(XmlPartWriter::new(profile, head, &list)?);
    served(Action::ListParts(list), |_, reply| {
        let listing = reply.parts()?;
        let mut response = wire::response(StatusCode::OK, XML, Content::Parts(writer, listing.events));
        if let Some(abort) = listing.abort.filter(|_| profile.promises.abort_dates) {
            headers::set(response.headers_mut(), "x-amz-abort-date", &abort.date.http());
            headers::set(response.headers_mut(), "x-amz-abort-rule-id", &abort.rule_id);
        }
        Ok(response)
    })
}

fn complete(profile: &'static Profile, head: &mut Head, input: Input) -> Result<Served> {
    served(Action::CompleteMultipartUpload(read_complete(profile, head, input.document())?.into()), |head, reply| {
        Ok(objects::result(profile, "CompleteMultipartUploadResult", &reply.written()?, |xml| {
            xml.text("Location", &head.object_url()).text("Bucket", head.bucket_name()).text("Key", head.key_name());
        }))
    })
}

fn read_complete(profile: &Profile, head: &Head, document: &[u8]) -> Result<Complete> {
    let root = Element::parse_request(document, &["CompleteMultipartUpload"], &["Part"])?;
    let part = |part: &Element| {
        let etag = part.trimmed("ETag").and_then(ETag::parse).ok_or_else(|| malformed("Part lacks ETag"))?;
        let checksum = checksums::in_element(part)?.map(Box::new);
        Ok(NamedPart { checksum, ..NamedPart::new(part.required_number("PartNumber")?, Some(etag)) })
    };
    let parts = root.all("Part").map(part).collect::<Result<_>>()?;
    let mut complete = arguments::complete(head, profile.names, upload(head)?, parts)?;
    let size = head.header("x-amz-mp-object-size").map(str::parse).transpose();
    complete.size = size.map_err(|_| ErrorKind::InvalidArgument.because("x-amz-mp-object-size must be a number."))?;
    complete.checksum = checksums::in_headers(&head.headers)?.pop();
    complete.checksum_type = checksums::read_plan(&head.headers)?.kind;
    if profile.abilities.uploads.metadata_at_complete {
        complete.late.metadata = profile.names.read_metadata(&head.headers);
    }
    Ok(complete)
}

fn abort(profile: &'static Profile, head: &mut Head, _: Input) -> Result<Served> {
    done(Action::AbortMultipartUpload(upload(head)?), profile.delete_status)
}
