//! JSON as QingStor and its clients write it.

use std::fmt::Display;

use serde::{Deserialize, Deserializer, de::DeserializeOwned, de::Error as _};

use crate::{
    model::{ETag, Error, ErrorKind, Result, Timestamp},
    protocol::wire::text::{self, excerpt},
};

const DEEPEST: usize = 32;
const LARGEST_EXACT: f64 = (1u64 << 53) as f64;

pub fn malformed(fault: impl Display) -> Error {
    ErrorKind::MalformedBody.because(format!("The JSON is not valid: {}.", excerpt(&fault.to_string())))
}

/// Reads a document whose top level is an object.
pub fn parse<T: DeserializeOwned>(document: &[u8]) -> Result<T> {
    let text = text::decode(document).map_err(malformed)?;
    let text = text.trim_start();
    // serde would also take an array for a struct.
    if !text.starts_with('{') {
        return Err(malformed("it is not an object"));
    }
    value_length(text.as_bytes())?;
    serde_json::from_str(text).map_err(malformed)
}

/// The length of the value that starts `input`, if it is all there. Also enforces the depth limit,
/// which serde_json does not apply to the fields it skips.
pub fn value_length(input: &[u8]) -> Result<Option<usize>> {
    let (mut depth, mut in_string, mut escaped) = (0, false, false);
    for (at, &byte) in input.iter().enumerate() {
        let mut closed = false;
        match byte {
            _ if escaped => escaped = false,
            b'\\' if in_string => escaped = true,
            b'"' => (in_string, closed) = (!in_string, in_string),
            _ if in_string => {}
            b'{' | b'[' if depth == DEEPEST => return Err(malformed(format_args!("it has over {DEEPEST} levels"))),
            b'{' | b'[' => depth += 1,
            b'}' | b']' | b',' if depth == 0 => return Ok(Some(at)),
            b'}' | b']' => (depth, closed) = (depth - 1, true),
            _ => {}
        }
        if closed && depth == 0 {
            return Ok(Some(at + 1));
        }
    }
    Ok(None)
}

/// A whole number, which some clients send as a string or as `1.0`.
#[derive(Clone, Copy)]
pub struct Number(pub u64);

#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a whole number or a string")]
enum Scalar {
    Number(u64),
    Float(f64),
    Text(String),
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        match Scalar::deserialize(deserializer)? {
            Scalar::Number(number) => Ok(Self(number)),
            Scalar::Float(number) if number.fract() == 0.0 && (0.0..LARGEST_EXACT).contains(&number) => {
                Ok(Self(number as u64))
            }
            Scalar::Float(_) => Err(D::Error::custom("expected a whole number")),
            Scalar::Text(text) => {
                text.trim().parse().map(Self).map_err(|_| D::Error::custom("expected a whole number"))
            }
        }
    }
}

impl Number {
    pub fn part(self) -> Result<u32> {
        self.0.try_into().map_err(|_| malformed("a part number is too large"))
    }
}

/// A date in any known form or in Unix seconds. It may be missing or empty, but not unreadable.
#[derive(Clone, Copy, Default)]
pub struct Date(pub Option<Timestamp>);

impl<'de> Deserialize<'de> for Date {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let time = match Option::<Scalar>::deserialize(deserializer)? {
            Some(Scalar::Number(seconds)) => seconds.try_into().ok().and_then(Timestamp::from_unix),
            Some(Scalar::Float(seconds)) => Timestamp::from_unix(seconds as i64),
            Some(Scalar::Text(text)) if !text.is_empty() => Timestamp::parse(&text),
            _ => return Ok(Self(None)),
        };
        time.map(|time| Self(Some(time))).ok_or_else(|| D::Error::custom("expected a date"))
    }
}

pub fn etag(text: Option<String>) -> Option<ETag> {
    ETag::parse(&text?)
}
