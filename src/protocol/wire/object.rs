//! The head of a GET or HEAD reply, in both directions.

use http::{
    HeaderMap, HeaderValue, Response, StatusCode,
    header::{ACCEPT_RANGES, CACHE_CONTROL, CONTENT_LENGTH, CONTENT_RANGE, EXPIRES, LAST_MODIFIED},
};

use super::{
    HeaderNames,
    headers::{self, CONTENT_HEADERS},
};
use crate::{
    model::{Body, ContentRange, Delete, Deletion, Error, ErrorKind, ObjectHead, Reply, Result, Timestamp},
    protocol::{Content, request::Head},
};

pub fn decode(status: StatusCode, headers: &HeaderMap, names: &HeaderNames) -> Result<ObjectHead> {
    let range = headers::text(headers, CONTENT_RANGE).and_then(ContentRange::parse);
    let length = headers::text(headers, CONTENT_LENGTH).and_then(|length| length.parse().ok());
    let partial = status == StatusCode::PARTIAL_CONTENT;
    if partial && range.is_none_or(|range| length.is_some_and(|length| length != range.length())) {
        return Err(Error::bad_reply("a partial reply lacks a Content-Range that fits its length"));
    }
    Ok(ObjectHead {
        attributes: names.read_attributes(headers),
        etag: headers::etag(headers),
        modified: headers::text(headers, LAST_MODIFIED).and_then(Timestamp::parse),
        length,
        range: range.filter(|range| partial || length == Some(range.length())),
        not_modified: status == StatusCode::NOT_MODIFIED,
        version: names.read_version(headers),
        ..ObjectHead::default()
    })
}

pub fn encode(
    request: &Head,
    mut object: ObjectHead,
    body: Body,
    names: &HeaderNames,
    quoted_etag: bool,
) -> Result<Response<Content>> {
    let mut response = super::response(StatusCode::OK, None, Content::Body(body));
    let headers = response.headers_mut();
    headers::write_etag(headers, object.etag.as_ref(), quoted_etag);
    names.write_version(headers, object.version.as_ref());
    if let Some(modified) = object.modified {
        headers::set(headers, LAST_MODIFIED, &modified.http());
    }
    if object.not_modified {
        object.attributes.content.retain(|(name, _)| name == CACHE_CONTROL || name == EXPIRES);
        headers.extend(object.attributes.content);
        *response.status_mut() = StatusCode::NOT_MODIFIED;
        return Ok(response);
    }
    names.write_attributes(headers, &object.attributes);
    headers.insert(ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    if let Some(length) = object.length {
        headers.insert(CONTENT_LENGTH, length.into());
    }

    apply_overrides(request, headers)?;
    if let Some(range) = object.range {
        headers::set(headers, CONTENT_RANGE, &range.to_string());
        *response.status_mut() = StatusCode::PARTIAL_CONTENT;
    }
    Ok(response)
}

/// The parameters that replace a reply's content headers.
pub const OVERRIDES: &[&str] = &[
    "response-cache-control",
    "response-content-disposition",
    "response-content-encoding",
    "response-content-language",
    "response-content-type",
    "response-expires",
];

/// Done here and not upstream, so that `response-*` works on every vendor.
pub fn apply_overrides(request: &Head, headers: &mut HeaderMap) -> Result<()> {
    for (parameter, text) in request.query.iter().filter(|(_, text)| !text.is_empty()) {
        let Some(name) = CONTENT_HEADERS.iter().find(|name| parameter.strip_prefix("response-") == Some(name.as_str()))
        else {
            continue;
        };
        // As in S3: otherwise any link could serve a public object as HTML.
        if request.context.is_unsigned() {
            return Err(ErrorKind::InvalidRequest.because(format!("{parameter} needs a signed request.")));
        }
        let value = HeaderValue::from_bytes(text.as_bytes())
            .map_err(|_| ErrorKind::InvalidArgument.because(format!("{parameter} cannot hold control characters.")))?;
        headers.insert(name, value);
    }
    Ok(())
}

/// The reply to a single delete.
pub fn deleted(status: StatusCode, names: &HeaderNames, reply: Reply) -> Result<Response<Content>> {
    let (mut response, deletion) = (super::empty(status), reply.deleted()?.pop().ok_or_else(Reply::mismatch)?);
    match &deletion.marker {
        Some(marker) => names.write_delete_marker(response.headers_mut(), marker),
        None => names.write_version(response.headers_mut(), deletion.version.as_ref()),
    }
    Ok(response)
}

/// The same, from an upstream.
pub fn read_deleted(delete: &Delete, names: &HeaderNames, headers: &HeaderMap) -> Reply {
    Reply::Deleted(vec![Deletion { marker: names.read_delete_marker(headers), ..Deletion::done(delete) }])
}
