//! Takes the `aws-chunked` framing off a body, checking its signatures and reading its trailer.

use base64::prelude::*;
use bytes::{Buf, Bytes};
use ring::digest;

use super::sig_v4::ChunkSigner;
use crate::model::{Body, Error, ErrorKind, Result, StatedDigest};

const LONGEST_LINE: usize = 1024;
const MOST_TRAILER_LINES: usize = 16;

enum State {
    Size,
    Data { left: u64 },
    AfterData,
    Trailer { lines: usize },
}

struct Signing {
    signer: ChunkSigner,
    hash: digest::Context,
    chunk_signature: Vec<u8>,
    /// The trailer as it is signed, until its signature has been checked.
    unsigned_trailer: Vec<u8>,
}

pub struct Decoder {
    state: State,
    line: Vec<u8>,
    signing: Option<Signing>,
    /// The checksum trailer that was announced, and where its value goes.
    trailer: Option<(&'static str, StatedDigest)>,
}

fn malformed(fault: &str) -> Error {
    ErrorKind::IncompleteBody.because(format!("The aws-chunked body is malformed: {fault}."))
}

fn malformed_trailer(fault: &str) -> Error {
    malformed(fault).in_s3(400, "MalformedTrailerError")
}

impl Decoder {
    pub fn new(signer: Option<ChunkSigner>, trailer: Option<(&'static str, StatedDigest)>) -> Self {
        let signing = signer.map(|signer| Signing {
            signer,
            hash: digest::Context::new(&digest::SHA256),
            chunk_signature: Vec::new(),
            unsigned_trailer: Vec::new(),
        });
        Self { state: State::Size, line: Vec::new(), signing, trailer }
    }

    pub fn decode(mut self, mut framed: Body, decoded_length: Option<u64>) -> Body {
        let chunks = async_stream::try_stream! {
            while let Some(mut input) = framed.chunk().await? {
                while let Some(data) = self.next_data(&mut input)? {
                    yield data;
                }
            }
            self.finish()?;
        };
        Body::stream(decoded_length, chunks)
    }

    /// The next piece of content, or `None` when `input` is used up.
    fn next_data(&mut self, input: &mut Bytes) -> Result<Option<Bytes>> {
        while !input.is_empty() {
            if let State::Data { left } = self.state {
                let data = input.split_to(left.min(input.len() as u64) as usize);
                let left = left - data.len() as u64;
                self.state = if left == 0 { State::AfterData } else { State::Data { left } };
                if let Some(signing) = &mut self.signing {
                    signing.hash.update(&data);
                }
                return Ok(Some(data));
            }
            let end = memchr::memchr(b'\n', input);
            let length = end.map_or(input.len(), |end| end + 1);
            if self.line.len() + length > LONGEST_LINE {
                return Err(malformed("a line of framing is too long"));
            }
            self.line.extend_from_slice(&input[..length]);
            input.advance(length);
            if end.is_some() {
                self.end_line()?;
            }
        }
        Ok(None)
    }

    fn end_line(&mut self) -> Result<()> {
        let line = std::mem::take(&mut self.line);
        self.state = match self.state {
            State::Size => self.size_line(line.trim_ascii())?,
            State::AfterData if line == b"\r\n" => {
                self.check_chunk()?;
                State::Size
            }
            State::AfterData | State::Data { .. } => return Err(malformed("a chunk is not as long as its size says")),
            State::Trailer { lines: MOST_TRAILER_LINES.. } => return Err(malformed_trailer("the trailer is too long")),
            State::Trailer { lines } => {
                self.trailer_line(line.trim_ascii())?;
                State::Trailer { lines: lines + 1 }
            }
        };
        Ok(())
    }

    fn size_line(&mut self, line: &[u8]) -> Result<State> {
        let line = std::str::from_utf8(line).unwrap_or_default();
        let (size, extension) = line.split_once(';').unwrap_or((line, ""));
        let size = u64::from_str_radix(size, 16).map_err(|_| malformed("a chunk's size is not hex"))?;
        if let Some(signing) = &mut self.signing {
            signing.chunk_signature = extension.strip_prefix("chunk-signature=").unwrap_or_default().into();
        }
        if size > 0 {
            return Ok(State::Data { left: size });
        }
        self.check_chunk()?;
        Ok(State::Trailer { lines: 0 })
    }

    fn check_chunk(&mut self) -> Result<()> {
        let Some(signing) = &mut self.signing else { return Ok(()) };
        let hash = std::mem::replace(&mut signing.hash, digest::Context::new(&digest::SHA256)).finish();
        signing.signer.check_chunk(hash.as_ref(), &signing.chunk_signature)
    }

    /// Blank lines are passed over, since SDKs differ in where they put them.
    fn trailer_line(&mut self, line: &[u8]) -> Result<()> {
        if line.is_empty() {
            return Ok(());
        }
        let field = std::str::from_utf8(line).ok().and_then(|line| line.split_once(':'));
        let (name, value) = field.ok_or_else(|| malformed_trailer("a trailer line has no name"))?;
        let (name, value) = (name.trim().to_ascii_lowercase(), value.trim());
        match (&self.trailer, &mut self.signing) {
            (_, Some(signing)) if name == "x-amz-trailer-signature" => {
                signing.signer.check_trailer(&std::mem::take(&mut signing.unsigned_trailer), value.as_bytes())
            }
            (Some((announced, stated)), signing) if name == *announced => {
                if let Some(signing) = signing {
                    signing.unsigned_trailer = format!("{name}:{value}\n").into();
                }
                let digest = BASE64_STANDARD.decode(value).ok().and_then(|digest| stated.set(digest).ok());
                digest.ok_or_else(|| {
                    ErrorKind::InvalidRequest.because(format!("The {name} trailer must be one base64 value."))
                })
            }
            _ => Err(malformed_trailer("it has a trailer that x-amz-trailer does not announce")),
        }
    }

    fn finish(&mut self) -> Result<()> {
        if !matches!(self.state, State::Trailer { .. }) {
            return Err(malformed("it ends before its last chunk"));
        }
        self.end_line()?;
        if self.signing.as_ref().is_some_and(|signing| !signing.unsigned_trailer.is_empty()) {
            return Err(ErrorKind::SignatureMismatch.because("The trailer is not signed."));
        }
        Ok(())
    }
}
