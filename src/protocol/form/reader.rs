//! Reads a form's fields, and then streams its file.

use std::{
    ops::RangeInclusive,
    pin::pin,
    sync::{Arc, Mutex, PoisonError},
    task::Poll,
};

use bytes::Bytes;
use futures_util::{FutureExt, stream};
use http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use multer::{Field, Multipart};

use super::{Fields, LONGEST_FIELDS};
use crate::{
    model::{Body, Error, ErrorKind, Result},
    protocol::request::Head,
};

/// As in RFC 2046.
const LONGEST_BOUNDARY: usize = 70;
/// The most that the parser is given at a time.
const PIECE: usize = 32 << 10;

/// What the parser's stream answers next.
type Slot = Arc<Mutex<Poll<Option<Bytes>>>>;

/// multer buffers all that its stream has ready, without a bound. So it is given one piece at a
/// time, and only when it cannot go on without one.
struct Feeder {
    body: Body,
    unfed: Bytes,
    slot: Slot,
    /// How much more may be read, outside the file.
    allowance: Option<usize>,
}

impl Feeder {
    async fn drive<T>(&mut self, step: impl Future<Output = multer::Result<T>>) -> Result<T> {
        let mut step = pin!(step);
        let mut ended = false;
        loop {
            match step.as_mut().now_or_never() {
                Some(Ok(done)) => return Ok(done),
                None if !ended => {}
                // The parser's own words can quote the form.
                _ => return Err(malformed("it is cut short, or is not multipart/form-data")),
            }
            let piece = self.next_piece().await?;
            ended = piece.is_none();
            *self.slot.lock().unwrap_or_else(PoisonError::into_inner) = Poll::Ready(piece);
        }
    }

    async fn next_piece(&mut self) -> Result<Option<Bytes>> {
        while self.unfed.is_empty() {
            let Some(chunk) = self.body.chunk().await? else { return Ok(None) };
            self.unfed = chunk;
        }
        let length = self.unfed.len().min(self.allowance.unwrap_or(PIECE));
        if length == 0 {
            let problem = format!("A form may have {LONGEST_FIELDS} bytes before its file, and as many after it.");
            return Err(ErrorKind::DocumentTooLarge.because(problem).in_s3(400, "MaxPostPreDataLengthExceededError"));
        }
        self.allowance = self.allowance.map(|allowance| allowance - length);
        Ok(Some(self.unfed.split_to(length)))
    }
}

fn malformed(fault: &str) -> Error {
    ErrorKind::InvalidRequest.because(format!("The form is malformed: {fault}.")).in_s3(400, "MalformedPOSTRequest")
}

fn not_one_file() -> Error {
    ErrorKind::InvalidArgument.because("A form needs exactly one field named file, after the others.")
}

fn is_file(field: &Field) -> bool {
    field.name().is_some_and(|name| name.eq_ignore_ascii_case("file"))
}

/// A form that has been read up to its file's content.
pub struct File {
    feeder: Feeder,
    parts: Multipart<'static>,
    content: Field<'static>,
    form_length: Option<u64>,
}

pub async fn read(head: &Head, body: Body) -> Result<(Fields, File)> {
    let boundary = multer::parse_boundary(head.header(CONTENT_TYPE).unwrap_or_default()).ok();
    let boundary = boundary.filter(|boundary| (1..=LONGEST_BOUNDARY).contains(&boundary.len())).ok_or_else(|| {
        malformed(&format!("its Content-Type needs a boundary of 1 to {LONGEST_BOUNDARY} characters"))
    })?;
    let (slot, form_length) = (Slot::new(Mutex::new(Poll::Pending)), body.length());
    let mut feeder = Feeder { body, unfed: Bytes::new(), slot: slot.clone(), allowance: Some(LONGEST_FIELDS) };
    let pieces = stream::poll_fn(move |_| {
        let next = std::mem::replace(&mut *slot.lock().unwrap_or_else(PoisonError::into_inner), Poll::Pending);
        next.map(|piece| piece.map(Ok::<_, Error>))
    });
    let (mut parts, mut fields) = (Multipart::new(pieces, boundary), Fields::default());
    loop {
        let field = feeder.drive(parts.next_field()).await?.ok_or_else(not_one_file)?;
        if field.headers().get(CONTENT_DISPOSITION).is_some_and(|text| str::from_utf8(text.as_bytes()).is_err()) {
            return Err(malformed("the name of a field or file is not UTF-8"));
        }
        if is_file(&field) {
            // Some browsers send the whole path.
            fields.file_name = field.file_name().and_then(|path| path.rsplit(['/', '\\']).next()).unwrap_or("").into();
            return Ok((fields, File { feeder, parts, content: field, form_length }));
        }
        let name = field.name().ok_or_else(|| malformed("a field has no name"))?.to_ascii_lowercase();
        let value = String::from_utf8(feeder.drive(field.bytes()).await?.into());
        fields.add(name, value.map_err(|_| malformed("a field before the file is not UTF-8"))?)?;
    }
}

impl File {
    /// The content. It ends in an error unless its size is among `sizes` and the rest of the form is sound.
    pub fn into_body(self, sizes: RangeInclusive<u64>) -> Result<Body> {
        let Self { mut feeder, mut parts, mut content, form_length } = self;
        let (least, most) = sizes.into_inner();
        let too_large =
            move || ErrorKind::EntityTooLarge.because(format!("The form's policy allows at most {most} bytes."));
        if form_length.is_some_and(|length| length.saturating_sub((2 * LONGEST_FIELDS + PIECE) as u64) > most) {
            return Err(too_large());
        }
        let chunks = async_stream::try_stream! {
            let mut size = 0;
            feeder.allowance = None;
            while let Some(chunk) = feeder.drive(content.chunk()).await? {
                size += chunk.len() as u64;
                if size > most {
                    Err(too_large())?;
                }
                yield chunk;
            }
            if size < least {
                Err(ErrorKind::EntityTooSmall.because(format!("The form's policy needs at least {least} bytes.")))?;
            }
            // The parser lends out one field at a time.
            drop(content);
            feeder.allowance = Some(LONGEST_FIELDS);
            while let Some(field) = feeder.drive(parts.next_field()).await? {
                if is_file(&field) {
                    Err(not_one_file())?;
                }
            }
            while feeder.next_piece().await?.is_some() {}
        };
        Ok(Body::stream(None, chunks))
    }
}
