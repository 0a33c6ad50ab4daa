//! Reads what a copy reads, on this upstream or another.

use super::call::Call;
use crate::model::{
    Action, Answer, Body, ByteRange, ETag, Elsewhere, Error, ErrorKind, ObjectHead, Operation, Payload, Read, Result,
    Source,
};

/// Makes a call on the source's bucket.
pub fn ask(call: &Call, source: &Source, action: Action) -> Answer {
    match &source.elsewhere {
        Some(Elsewhere { store, .. }) => {
            store.ask(Operation { context: call.context.clone(), bucket: source.bucket.clone(), action })
        }
        None => call.in_bucket(&source.bucket).pass_on(action),
    }
}

/// Whether the upstream can read this source by itself.
pub fn is_native(call: &Call, source: &Source) -> bool {
    let conditions = &source.read.conditions;
    source.elsewhere.is_none() && (conditions.is_empty() || call.upstream().copies.conditions && conditions.is_simple())
}

/// For a copy, any condition that does not hold is a failure.
pub async fn open(call: &Call, source: &Source, action: fn(Box<Read>) -> Action) -> Result<(ObjectHead, Body)> {
    let action = action(source.read.clone().into());
    let is_head = matches!(action, Action::HeadObject(_));
    let (head, body) = match ask(call, source, action).await {
        // A HEAD cannot tell whether it is the bucket that is missing.
        Err(error) if is_head && error.kind == ErrorKind::NoSuchKey => {
            let of_bucket = ask(call, source, Action::HeadBucket).await.err();
            return Err(of_bucket.filter(|missing| missing.kind == ErrorKind::NoSuchBucket).unwrap_or(error));
        }
        outcome => outcome?.object()?,
    };
    if head.not_modified { Err(Error::precondition_failed()) } else { Ok((head, body)) }
}

pub async fn stored_bytes(call: &Call, source: &Source) -> Result<(ObjectHead, Body)> {
    for read in source.read.for_stored_bytes() {
        let (head, body) = open(call, &Source { read, ..source.clone() }, Action::GetObject).await?;
        if !matches!(head.etag, Some(ETag::Weak(_))) {
            return Ok((head, body));
        }
    }
    Err(Error::bad_reply("it does not give the source's bytes as they are stored"))
}

/// The bytes of a part's source, and the head that came with them.
pub async fn read_part(call: &Call, source: &Source) -> Result<(ObjectHead, Payload)> {
    let (head, body) = stored_bytes(call, source).await?;
    if let Some(range) = source.read.range {
        check_range(range, head.range.ok_or_else(|| Error::bad_reply("it ignores the range"))?.size)?;
    }
    Ok((head, Payload::new(body)))
}

/// A read would quietly shorten such a range, and the part with it.
pub fn check_range(range: ByteRange, size: u64) -> Result<()> {
    match range {
        ByteRange::From { last: Some(last), .. } if last >= size => {
            Err(ErrorKind::InvalidRange.because(format!("The range goes past the source's {size} bytes.")))
        }
        _ => Ok(()),
    }
}
