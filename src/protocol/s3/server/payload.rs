//! The framing and digests that AWS SDKs put on a request body.

use std::sync::Arc;

use base64::prelude::*;
use http::HeaderMap;

use crate::{
    model::{
        ALGORITHMS, Algorithm, Body, BodyChecksum, Error, ErrorKind, OperationName, Payload, Result, SHA256,
        StatedDigest,
    },
    protocol::{
        request::{
            Head, arguments,
            verify::{self, Check},
        },
        s3::{
            checksums,
            chunked::Decoder,
            sig_v4::{CONTENT_SHA256, ChunkSigner, UNSIGNED_PAYLOAD},
        },
        wire::{headers, text::excerpt},
    },
};

/// The checksums that were checked. S3 repeats them in its reply, and SDKs pass them to Complete.
#[derive(Clone)]
struct Echo(Vec<StatedChecksum>);

type StatedChecksum = (&'static Algorithm, StatedDigest);

pub fn echo_checksums(head: &Head, response: &mut HeaderMap) {
    for (algorithm, stated) in head.notes.get::<Echo>().map_or(&[][..], |echo| &echo.0) {
        if let Some(digest) = stated.get() {
            headers::set(response, algorithm.header, &BASE64_STANDARD.encode(digest));
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Plain,
    Hashed([u8; 32]),
    Chunked,
    SignedChunks,
}

fn mode(head: &Head) -> Result<Mode> {
    // Without SigV4 there is no mode, and only Content-Encoding tells of the framing.
    let framed = arguments::names_framing(head);
    match head.header(CONTENT_SHA256) {
        None | Some(UNSIGNED_PAYLOAD) => Ok(if framed { Mode::Chunked } else { Mode::Plain }),
        Some("STREAMING-UNSIGNED-PAYLOAD-TRAILER") => Ok(Mode::Chunked),
        Some("STREAMING-AWS4-HMAC-SHA256-PAYLOAD" | "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER") => {
            Ok(Mode::SignedChunks)
        }
        Some(mode) if mode.starts_with("STREAMING-") => {
            Err(Error::not_implemented(format_args!("the payload mode {}", excerpt(mode))))
        }
        Some(_) if framed && head.headers.contains_key("x-amz-decoded-content-length") => {
            Err(ErrorKind::InvalidRequest
                .because("An aws-chunked body needs a STREAMING mode in x-amz-content-sha256."))
        }
        Some(hash) => hex::FromHex::from_hex(hash).map(Mode::Hashed).map_err(|_| {
            ErrorKind::InvalidArgument
                .because("x-amz-content-sha256 must be a SHA-256 in hex, UNSIGNED-PAYLOAD or a STREAMING mode.")
        }),
    }
}

fn trailer_algorithm(head: &Head, mode: Mode) -> Result<Option<&'static Algorithm>> {
    let Some(announced) = head.header("x-amz-trailer").filter(|name| !name.is_empty()) else {
        return Ok(None);
    };
    if !matches!(mode, Mode::Chunked | Mode::SignedChunks) {
        return Err(ErrorKind::InvalidRequest.because("x-amz-trailer needs an aws-chunked body."));
    }
    let algorithm = ALGORITHMS.into_iter().find(|algorithm| algorithm.header.eq_ignore_ascii_case(announced));
    algorithm.map(Some).ok_or_else(|| Error::not_implemented(format_args!("the trailer {}", excerpt(announced))))
}

fn unframed(head: &mut Head, mode: Mode, trailer: Option<&StatedChecksum>, body: Body) -> Result<Body> {
    let length = head.header("x-amz-decoded-content-length").map(str::parse).transpose();
    let length =
        length.map_err(|_| ErrorKind::InvalidArgument.because("x-amz-decoded-content-length must be a number."))?;
    let signer = match mode {
        Mode::Plain | Mode::Hashed(_) if length.is_some() && length != body.length() => {
            return Err(ErrorKind::InvalidRequest.because("x-amz-decoded-content-length needs an aws-chunked body."));
        }
        Mode::Plain | Mode::Hashed(_) => return Ok(body),
        Mode::Chunked => None,
        Mode::SignedChunks => Some(head.notes.remove::<ChunkSigner>().ok_or_else(|| {
            ErrorKind::InvalidRequest.because("Signed chunks need a request signed with Signature Version 4.")
        })?),
    };
    Ok(Decoder::new(signer, trailer.map(|(algorithm, stated)| (algorithm.header, stated.clone()))).decode(body, length))
}

pub fn read(operation: OperationName, head: &mut Head, body: Body) -> Result<Payload> {
    let (mode, md5) = (mode(head)?, verify::content_md5(head)?);
    let trailer = trailer_algorithm(head, mode)?.map(|algorithm| (algorithm, StatedDigest::default()));
    let body = unframed(head, mode, trailer.as_ref(), body)?;
    // With Complete, a header's checksum is the object's and not the document's.
    let sent = if operation == OperationName::CompleteMultipartUpload {
        Vec::new()
    } else {
        checksums::in_headers(&head.headers)?
    };
    let mut claims: Vec<StatedChecksum> =
        sent.into_iter().map(|sent| (sent.algorithm, Arc::new(sent.digest.into()))).collect();
    claims.extend(trailer);
    let check = |(algorithm, stated): &StatedChecksum| Check {
        hasher: algorithm.hasher(),
        stated: stated.clone(),
        name: algorithm.header,
        failure: ErrorKind::BadDigest,
    };
    let mut checks: Vec<_> = claims.iter().map(check).collect();
    let checksum = claims.first().map(|(algorithm, stated)| BodyChecksum::Stated(algorithm, stated.clone()));
    head.notes.insert(Echo(claims));

    let sha256 = if let Mode::Hashed(hash) = mode { Some(hash) } else { None };
    if let Some(hash) = sha256 {
        checks.insert(0, Check::new(SHA256.hasher(), &hash, "x-amz-content-sha256", ErrorKind::PayloadHashMismatch));
    }
    checks.extend(md5.map(Check::md5));
    let mut payload = Payload::new(verify::checked(body, checks));
    (payload.md5, payload.sha256, payload.checksum) = (md5, sha256, checksum);
    Ok(payload)
}
