//! The life of a multipart upload.

use http::{Method, StatusCode, header::CONTENT_DISPOSITION};
use serde::Deserialize;
use serde_json::json;

use super::{
    JSON, LARGEST_PAGE, answer,
    objects::{source, written},
    parts::JsonPartWriter,
};
use crate::{
    model::{
        Action, Attributes, Complete, ListParts, NamedPart, OperationName as Name, PartTarget, Result, UploadRef,
        outside,
    },
    protocol::{
        Content, Input,
        qingstor::{
            NAMES, QingStor,
            json::{self, Number},
        },
        request::{Head, Route, Served, SourceHeader, arguments, done, served},
        wire::{self, headers},
    },
};

const UPLOAD: &[&str] = &["upload_id"];
/// Either selects a part, so that half an address never writes the object.
const PART: &[&str] = &["upload_id", "part_number"];
/// The Java SDK leaves its own place in the file in every part's URL.
const HINTS: &[&str] = &["file_offset"];

pub fn route(name: Name) -> Option<Route<QingStor>> {
    Some(match name {
        Name::CreateMultipartUpload => Route::new(Method::POST, create).on(&["uploads"]),
        Name::UploadPart => Route::new(Method::PUT, put_part).on(PART).taking(HINTS),
        Name::UploadPartCopy => Route::new(Method::PUT, copy_part).on(PART).taking(HINTS).with(SourceHeader::Copy),
        Name::ListParts => Route::new(Method::GET, list_parts).on(UPLOAD).taking(&["limit", "part_number_marker"]),
        Name::CompleteMultipartUpload => Route::new(Method::POST, complete).on(UPLOAD),
        Name::AbortMultipartUpload => Route::new(Method::DELETE, abort).on(UPLOAD),
        outside!(uploads, Name) => return None,
    })
}

fn upload(head: &Head) -> Result<UploadRef> {
    arguments::upload(head, "upload_id")
}

fn part(head: &Head) -> Result<Box<PartTarget>> {
    arguments::part(head, &NAMES, upload(head)?, "part_number", 0).map(Box::new)
}

fn create(_: &QingStor, head: &mut Head, _: Input) -> Result<Served> {
    served(Action::CreateMultipartUpload(arguments::target(head, &NAMES)?.into()), |head, reply| {
        answer(json!({"upload_id": *reply.upload_id()?, "bucket": head.bucket_name(), "key": head.key_name()}))
    })
}

fn put_part(_: &QingStor, head: &mut Head, input: Input) -> Result<Served> {
    served(Action::UploadPart(part(head)?, input.into_payload().into()), written)
}

fn copy_part(_: &QingStor, head: &mut Head, _: Input) -> Result<Served> {
    served(Action::UploadPartCopy(part(head)?, source(head)?.into()), written)
}

fn list_parts(_: &QingStor, head: &mut Head, _: Input) -> Result<Served> {
    let list = ListParts {
        upload: upload(head)?,
        after: head.query.number("part_number_marker")?,
        limit: head.query.number_up_to("limit", LARGEST_PAGE)?.unwrap_or(LARGEST_PAGE),
        rows_only: false,
    };
    served(Action::ListParts(list), |_, reply| {
        Ok(wire::response(
            StatusCode::OK,
            JSON,
            Content::Parts(Box::<JsonPartWriter>::default(), reply.parts()?.events),
        ))
    })
}

fn complete(_: &QingStor, head: &mut Head, input: Input) -> Result<Served> {
    served(Action::CompleteMultipartUpload(read_complete(head, input.document())?.into()), written)
}

fn read_complete(head: &Head, document: &[u8]) -> Result<Complete> {
    #[derive(Deserialize)]
    struct Request {
        object_parts: Vec<Row>,
    }
    #[derive(Deserialize)]
    struct Row {
        part_number: Number,
        etag: Option<String>,
        size: Option<Number>,
    }
    let part = |row: Row| {
        // Go clients send a size that they never set as 0.
        let size = row.size.map(|size| size.0).filter(|size| *size > 0);
        Ok(NamedPart { size, ..NamedPart::new(row.part_number.part()?, json::etag(row.etag)) })
    };
    let parts = json::parse::<Request>(document)?.object_parts.into_iter().map(part).collect::<Result<_>>()?;
    let complete = arguments::complete(head, &NAMES, upload(head)?, parts)?;
    let disposition = head.headers.get(CONTENT_DISPOSITION).filter(|value| !value.is_empty());
    let content = Vec::from_iter(disposition.map(|value| (CONTENT_DISPOSITION, value.clone())));
    Ok(Complete {
        etag: headers::etag(&head.headers),
        late: Attributes { content, ..Attributes::default() },
        ..complete
    })
}

fn abort(_: &QingStor, head: &mut Head, _: Input) -> Result<Served> {
    done(Action::AbortMultipartUpload(upload(head)?), StatusCode::NO_CONTENT)
}
