//! Checks a body's digests as it streams.

use std::sync::Arc;

use base64::prelude::*;
use bytes::Bytes;

use super::Head;
use crate::{
    model::{Body, Error, ErrorKind, Hasher, MD5, Result, StatedDigest},
    protocol::wire::headers::CONTENT_MD5,
};

pub struct Check {
    pub hasher: Hasher,
    pub stated: StatedDigest,
    /// The header that stated it.
    pub name: &'static str,
    pub failure: ErrorKind,
}

impl Check {
    pub fn new(hasher: Hasher, stated: &[u8], name: &'static str, failure: ErrorKind) -> Self {
        Self { hasher, stated: Arc::new(stated.to_vec().into()), name, failure }
    }

    pub fn md5(stated: [u8; 16]) -> Self {
        Self::new(MD5.hasher(), &stated, "Content-MD5", ErrorKind::BadDigest)
    }

    fn finish(self) -> Result<()> {
        let Self { hasher, stated, name, failure } = self;
        match stated.get() {
            Some(stated) if *stated == hasher.finish() => Ok(()),
            Some(_) => Err(failure.because(format!("The body does not match its {name}."))),
            None => Err(ErrorKind::IncompleteBody
                .because(format!("The body ended without its {name} trailer."))
                .in_s3(400, "MalformedTrailerError")),
        }
    }
}

/// Reads Content-MD5 as base64 or, as NOS writes it, hex. Their lengths tell them apart.
pub fn content_md5(head: &Head) -> Result<Option<[u8; 16]>> {
    let Some(value) = head.headers.get(CONTENT_MD5).filter(|value| !value.is_empty()) else {
        return Ok(None);
    };
    let bytes = if value.len() == 32 { hex::decode(value).ok() } else { BASE64_STANDARD.decode(value).ok() };
    let md5 = bytes.and_then(|bytes| bytes.try_into().ok());
    md5.map(Some).ok_or_else(|| ErrorKind::InvalidDigest.because("Content-MD5 is not an MD5 digest."))
}

/// Passes the body on, but holds back the chunk that completes it until every check has passed.
/// An upstream therefore never sees the whole of a body that failed.
pub fn checked(mut body: Body, mut checks: Vec<Check>) -> Body {
    let length = body.length();
    let wrong_length = move |how: &str| -> Error {
        ErrorKind::IncompleteBody.because(format!("The body is {how} than the {} bytes stated.", length.unwrap_or(0)))
    };
    Body::stream(
        length,
        async_stream::try_stream! {
            let (mut received, mut last) = (0, Bytes::new());
            while let Some(chunk) = body.chunk().await? {
                received += chunk.len() as u64;
                checks.iter_mut().for_each(|check| check.hasher.update(&chunk));
                match length {
                    _ if chunk.is_empty() => {}
                    Some(length) if received > length => Err(wrong_length("longer"))?,
                    Some(length) if received == length => last = chunk,
                    _ => yield chunk,
                }
            }
            if length.is_some_and(|length| received < length) {
                Err(wrong_length("shorter"))?;
            }
            checks.into_iter().try_for_each(Check::finish)?;
            if !last.is_empty() {
                yield last;
            }
        },
    )
}
