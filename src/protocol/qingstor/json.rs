//! JSON as QingStor and its clients write it.

use std::fmt::{self, Display};

use serde::{
    Deserialize, Deserializer,
    de::{self, DeserializeOwned},
};
use serde_json::Value;

use crate::{
    model::{ETag, Error, ErrorKind, Owner, Result, Timestamp},
    protocol::{
        rows::{Scan, Syntax},
        wire::{
            repeats,
            text::{self, UTF8_BOM, excerpt},
        },
    },
};

const DEEPEST: usize = 32;
const LARGEST_EXACT: f64 = (1u64 << 53) as f64;

#[cold]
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
    if may_be_deep(text.as_bytes()) {
        value_length(text.as_bytes())?;
    }
    serde_json::from_str(text).map_err(malformed)
}

/// The same for a client's setting. A derived reader refuses a repeated field by itself, and [`Value`] does not.
pub fn parse_setting(document: &[u8]) -> Result<Value> {
    parse::<de::IgnoredAny>(document)?;
    repeats::parse_distinct(text::decode(document).map_err(malformed)?.trim_start().as_bytes()).map_err(malformed)
}

/// Spares a long, flat listing the exact check. Braces inside strings can hide depth from it, but serde_json
/// skips unknown fields in a loop and stops at 128 levels in the rest.
fn may_be_deep(text: &[u8]) -> bool {
    let mut depth = 0usize;
    memchr::memchr3_iter(b'{', b'}', b'[', text).any(|at| {
        depth = if text[at] == b'}' { depth.saturating_sub(1) } else { depth + 1 };
        depth > DEEPEST
    })
}

/// The length of the value that starts `input`, if it is all there. Also enforces the depth limit,
/// which serde_json does not apply to the fields it skips.
pub fn value_length(input: &[u8]) -> Result<Option<usize>> {
    nested_length(input, 0)
}

/// The same for a value inside this many others.
pub fn nested_length(input: &[u8], around: usize) -> Result<Option<usize>> {
    let (mut depth, mut in_string, mut escaped) = (0, false, false);
    for (at, &byte) in input.iter().enumerate() {
        let mut closed = false;
        match byte {
            _ if escaped => escaped = false,
            b'\\' if in_string => escaped = true,
            b'"' => (in_string, closed) = (!in_string, in_string),
            _ if in_string => {}
            b'{' | b'[' if around + depth == DEEPEST => {
                return Err(malformed(format_args!("it has over {DEEPEST} levels")));
            }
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

/// Where the value of a top-level field begins, in a document that may be incomplete. `name` is in its quotes.
pub fn find_field(document: &[u8], name: &[u8]) -> Option<usize> {
    let split = |text| Some(<[u8]>::split_at(text, value_length(text).ok()??));
    let after = |mark, text| Some(<[u8]>::trim_ascii_start(text).strip_prefix(&[mark])?.trim_ascii_start());
    let mut rest = after(b'{', document.strip_prefix(UTF8_BOM).unwrap_or(document))?;
    loop {
        let (field, value) = split(rest)?;
        let value = after(b':', value)?;
        if field == name {
            return Some(document.len() - value.len());
        }
        rest = after(b',', split(value)?.1)?;
    }
}

pub struct Json;

impl Syntax for Json {
    const TEXT_MARK: &[u8] = b"\"";
    const TEXT_STOPS: [u8; 2] = *b"\"\\";
    const QUOTES: &[&[u8]] = &[b"\\\""];

    #[inline(always)]
    fn open(scan: &mut Scan<Self>, name: &str) -> bool {
        scan.eat_between(b"\"", name, b"\":").then(|| scan.skip_space()).is_some()
    }

    #[inline(always)]
    fn close(scan: &mut Scan<Self>, _: &str) -> Option<()> {
        if scan.rest.starts_with(b",\"") {
            return scan.expect(b",");
        }
        let follows = if scan.eat(b",") { b"\"" } else { b"}" };
        scan.skip_space();
        scan.rest.starts_with(follows).then_some(())
    }

    #[inline(always)]
    fn is_at_row_end(scan: &Scan<Self>) -> bool {
        scan.rest.starts_with(b"}")
    }
}

impl Scan<'_, Json> {
    #[inline(always)]
    pub fn object(&mut self, fields: impl FnMut(&mut Self) -> Option<()>) -> Option<()> {
        self.eat(b"{").then(|| self.skip_space())?;
        self.fields(fields)?;
        self.expect(b"}")
    }

    /// Passes a comma that another row follows.
    #[inline(always)]
    pub fn next_row(&mut self) -> Option<()> {
        self.skip_space();
        self.eat(b",").then(|| self.skip_space())?;
        self.rest.starts_with(b"{").then_some(())
    }
}

/// A whole number, which some clients send as a string or as `1.0`.
#[derive(Clone, Copy)]
pub struct Number(pub u64);

/// Reads a whole number, or a string by its own rule. Written out, since an untagged enum costs
/// more than the rest of a listing's row.
struct Scalar<N, S> {
    expected: &'static str,
    from_number: N,
    from_text: S,
}

fn require<T, E: de::Error>(expected: &str, value: Option<T>) -> std::result::Result<T, E> {
    value.ok_or_else(|| E::custom(format_args!("expected {expected}")))
}

impl<T, N: FnOnce(u64) -> Option<T>, S: FnOnce(&str) -> Option<T>> de::Visitor<'_> for Scalar<N, S> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.expected)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> std::result::Result<T, E> {
        require(self.expected, (self.from_number)(number))
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> std::result::Result<T, E> {
        let is_whole = number.fract() == 0.0 && (0.0..LARGEST_EXACT).contains(&number);
        require(self.expected, is_whole.then_some(number as u64).and_then(self.from_number))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> std::result::Result<T, E> {
        require(self.expected, (self.from_text)(text))
    }

    fn visit_unit<E: de::Error>(self) -> std::result::Result<T, E> {
        self.visit_str("")
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let scalar =
            Scalar { expected: "a whole number", from_number: Some, from_text: |text: &str| text.trim().parse().ok() };
        deserializer.deserialize_any(scalar).map(Self)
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
        deserializer
            .deserialize_any(Scalar {
                expected: "a date",
                from_number: |seconds: u64| Timestamp::from_unix(seconds.try_into().ok()?).map(Some),
                from_text: |text: &str| if text.is_empty() { Some(None) } else { Timestamp::parse(text).map(Some) },
            })
            .map(Self)
    }
}

pub fn etag(text: Option<String>) -> Option<ETag> {
    ETag::parse(&text?)
}

#[derive(Deserialize)]
pub struct User {
    pub id: Option<String>,
    pub name: Option<String>,
}

impl User {
    pub fn owner(self) -> Option<Owner> {
        Some(Owner { id: self.id.filter(|id| !id.is_empty())?, name: self.name.unwrap_or_default() })
    }
}
