//! Reads of an object, with the conditions, ranges and parts that the upstream may lack.

use crate::{
    bridge::common::{Call, stored_forms},
    model::{
        Action, Body, ByteRange, Conditions, ContentRange, Detail, ETag, Error, ErrorKind, ObjectHead, PartNumber,
        Read, Reply, Result, S3_PROTOCOL, Timestamp, Verdict, VersionId,
    },
};

/// Conditions are judged here too, on the head of the very reply whose body is passed on.
pub async fn read(call: Call, read: Read, action: fn(Box<Read>) -> Action) -> Result<Reply> {
    let mut sent = read.clone();
    if !call.upstream().objects.read_conditions || !read.conditions.is_simple() {
        sent.conditions = Conditions::default();
    }
    sent.part = sent.part.filter(|_| call.upstream().objects.part_reads);
    let mut reply = call.ask(action(sent.clone().into())).await.and_then(Reply::object);
    let range_is_stale = read.range.is_some()
        && read.if_range.as_ref().is_some_and(|validator| match &reply {
            Ok((head, _)) => head.range.is_some() && !is_current(validator, head),
            Err(error) => error.kind == ErrorKind::InvalidRange,
        });
    if range_is_stale {
        sent.range = None;
        reply = call.ask(action(sent.clone().into())).await.and_then(Reply::object);
    }
    if let Err(error) = &mut reply
        && error.kind == ErrorKind::InvalidRange
        && read.range.is_some()
    {
        let lacks_size = call.client().size_with_bad_range
            && !error.details.iter().any(|detail| matches!(detail, Detail::ObjectSize(_)));
        if lacks_size || sent.conditions != read.conditions {
            let whole =
                Read { version: read.version.clone(), ..Read::whole(read.key.clone(), read.customer_key.clone()) };
            let (whole, _) = call.ask(Action::HeadObject(whole.into())).await?.object()?;
            error.details.extend(whole.length.filter(|_| lacks_size).map(Detail::ObjectSize));
            // Conditions come before the range, and the upstream may not have seen them.
            if read.conditions.judge(whole.etag.as_ref(), whole.modified) != Verdict::Proceed {
                reply = Ok((whole, Body::default()));
            }
        }
    }
    let (mut head, mut body) = reply.map_err(|error| name_missing(read.version.as_ref(), error))?;
    check_version(read.version.as_ref(), &head)?;
    let asked = sent.range.unwrap_or(ByteRange::From { first: 0, last: None });
    if sent.part.is_none() && head.range.is_some_and(|range| asked.within(range.size) != Some(range)) {
        return Err(Error::bad_reply("it holds a different range from the one asked for"));
    }
    if head.not_modified && sent.conditions.is_empty() {
        return Err(Error::bad_reply("it answers 304 to a request without conditions"));
    }
    head.range = head.range.filter(|_| sent.range.is_some() || sent.part.is_some());
    if let Some(part) = read.part.filter(|_| head.range.is_none() && head.part_count.is_none() && !head.not_modified) {
        head.range = only_part(part, &head)?;
    }
    if !head.not_modified {
        match read.conditions.judge(head.etag.as_ref(), head.modified) {
            Verdict::Proceed => {}
            Verdict::NotModified => (head.not_modified, body) = (true, Body::default()),
            Verdict::Failed => return Err(Error::precondition_failed()),
        }
    }
    stored_forms::decode(call.upstream(), &mut head);
    Ok(Reply::Object(head.into(), body))
}

/// On an upstream that does not know parts, the object is its one part.
fn only_part(part: PartNumber, head: &ObjectHead) -> Result<Option<ContentRange>> {
    if part > 1 {
        return Err(ErrorKind::InvalidRange.because("The object has only one part.").in_s3(416, "InvalidPartNumber"));
    }
    Ok(head.length.and_then(|size| ByteRange::From { first: 0, last: None }.within(size)))
}

fn is_current(validator: &str, head: &ObjectHead) -> bool {
    match Timestamp::parse(validator) {
        Some(date) => head.modified.map(Timestamp::unix) == Some(date.unix()),
        None if validator.starts_with("W/") => false,
        None => ETag::parse(validator).zip(head.etag.as_ref()).is_some_and(|(named, etag)| named.matches(etag)),
    }
}

/// Fails if a server has ignored the version that a read asked for.
fn check_version(asked: Option<&VersionId>, head: &ObjectHead) -> Result<()> {
    match (asked, &head.version) {
        (Some(asked), Some(given)) if asked != given => {
            Err(Error::bad_reply("it holds another version than the one asked for"))
        }
        (Some(asked), None) if !asked.is_null() && !head.not_modified => Err(Error::no_versioning()),
        _ => Ok(()),
    }
}

/// QingStor has one code for a missing object and a missing version.
fn name_missing(asked: Option<&VersionId>, error: Error) -> Error {
    let is_marker = error.details.iter().any(|detail| matches!(detail, Detail::DeleteMarker(_)));
    let is_exact = is_marker || error.origin(S3_PROTOCOL).is_some();
    if error.kind == ErrorKind::NoSuchKey && asked.is_some() && !is_exact { Error::no_such_version() } else { error }
}
