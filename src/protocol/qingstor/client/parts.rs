//! Reads QingStor's part listing as its bytes arrive, one field or part at a time.

use std::borrow::Cow;

use http::StatusCode;
use serde::{Deserialize, de::IgnoredAny};

use super::documents::Failure;
use crate::{
    model::{Error, OperationName, Part, PartsEnd, Result},
    protocol::{
        part_listing::{PartReader, Step, pattern::read_rows, scan::Scan},
        qingstor::json::{self, Date, Number, malformed, value_length},
        wire::text::UTF8_BOM,
    },
};

#[derive(Clone, Copy, Default, PartialEq)]
enum Expect {
    #[default]
    Document,
    FirstField,
    Field,
    AfterField,
    FirstPart,
    Part,
    AfterPart,
    Nothing,
}

#[derive(Default)]
pub struct JsonPartReader {
    expect: Expect,
    has_parts_field: bool,
    count: Option<u64>,
    failure: Failure,
}

fn read<'a, T: Deserialize<'a>>(value: &'a [u8]) -> Result<T> {
    serde_json::from_slice(value).map_err(malformed)
}

impl JsonPartReader {
    /// Returns how many bytes were read, or `None` if the next item is not all here.
    fn advance(&mut self, input: &[u8], parts: &mut Vec<Part>) -> Result<Option<usize>> {
        let mut scan = Scan::new(input);
        scan.skip_space();
        if matches!(self.expect, Expect::FirstPart | Expect::Part) {
            let before = parts.len();
            scan.rest = read_rows(scan.rest, parts, plain_part_and_comma);
            if parts.len() > before {
                self.expect = Expect::Part;
            }
            let mut last = Scan::new(scan.rest);
            if let Some(part) = plain_part(&mut last).and_then(|()| last.part()) {
                parts.push(part);
                (scan.rest, self.expect) = (last.rest, Expect::AfterPart);
            }
        }
        if scan.position() > 0 {
            return Ok(Some(scan.position()));
        }
        self.expect = match (self.expect, input.first()) {
            (Expect::Document, Some(0xEF)) => return Ok(input.starts_with(UTF8_BOM).then_some(UTF8_BOM.len())),
            (Expect::Document, Some(b'{')) => Expect::FirstField,
            (Expect::FirstField | Expect::Field, Some(b'"')) => return self.field(input),
            (Expect::AfterField, Some(b',')) => Expect::Field,
            (Expect::FirstField | Expect::AfterField, Some(b'}')) => Expect::Nothing,
            (Expect::FirstPart | Expect::Part, Some(b'{')) => {
                let Some(length) = value_length(input)? else { return Ok(None) };
                parts.push(part(&input[..length])?);
                self.expect = Expect::AfterPart;
                return Ok(Some(length));
            }
            (Expect::AfterPart, Some(b',')) => Expect::Part,
            (Expect::FirstPart | Expect::AfterPart, Some(b']')) => Expect::AfterField,
            _ => return Err(malformed("it is not a part listing")),
        };
        Ok(Some(1))
    }

    /// Reads a field with its value, or up to the opening bracket of the parts.
    fn field(&mut self, input: &[u8]) -> Result<Option<usize>> {
        let Some(length) = value_length(input)? else { return Ok(None) };
        let (name, rest) = input.split_at(length);
        let mut scan = Scan::new(rest);
        scan.skip_space();
        if !scan.eat(b":") {
            return if scan.rest.is_empty() { Ok(None) } else { Err(malformed("a field has no value")) };
        }
        scan.skip_space();
        // Borrowed unless it holds an escape.
        let name = read::<&str>(name).map(Cow::Borrowed).or_else(|_| read(name).map(Cow::Owned))?;
        if name == "object_parts" && scan.eat(b"[") {
            (self.has_parts_field, self.expect) = (true, Expect::FirstPart);
            return Ok(Some(input.len() - scan.rest.len()));
        }
        let Some(length) = value_length(scan.rest)? else { return Ok(None) };
        let (value, rest) = scan.rest.split_at(length);
        match &*name {
            // Go writes an empty list as null.
            "object_parts" => self.has_parts_field = read::<()>(value).map(|()| true)?,
            "count" => self.count = read::<Option<Number>>(value)?.map(|count| count.0),
            "code" => self.failure.code = read(value)?,
            "message" => self.failure.message = read(value).unwrap_or_default(),
            _ => _ = read::<IgnoredAny>(value)?,
        }
        self.expect = Expect::AfterField;
        Ok(Some(input.len() - rest.len()))
    }
}

impl PartReader for JsonPartReader {
    fn step(&mut self, input: &[u8], parts: &mut Vec<Part>) -> Result<Step> {
        let read = self.advance(input, parts).map_err(Error::in_reply)?;
        Ok(read.map_or_else(|| Step::Stuck(malformed("a value is cut short or too long")), Step::Read))
    }

    fn finish(&mut self) -> Result<PartsEnd> {
        if self.expect != Expect::Nothing {
            return Err(Error::bad_reply("the part listing ends early"));
        }
        if self.failure.is_present() {
            return Err(std::mem::take(&mut self.failure)
                .into_error(OperationName::ListParts, StatusCode::INTERNAL_SERVER_ERROR));
        }
        if !self.has_parts_field && self.count.is_none() {
            return Err(Error::bad_reply("it is not a part listing"));
        }
        Ok(PartsEnd { count: self.count, ..PartsEnd::default() })
    }
}

fn part(object: &[u8]) -> Result<Part> {
    #[derive(Deserialize)]
    struct Row {
        part_number: Number,
        size: Option<Number>,
        etag: Option<String>,
        #[serde(default)]
        created: Date,
    }
    let row: Row = read(object)?;
    Ok(Part {
        number: row.part_number.part()?,
        size: row.size.map(|size| size.0),
        etag: json::etag(row.etag),
        modified: row.created.0,
        checksum: None,
    })
}

/// The fast path: a part with nothing but the four usual fields, in their usual forms.
fn plain_part(scan: &mut Scan) -> Option<()> {
    scan.expect(b"{")?;
    loop {
        scan.skip_space();
        if scan.number.is_none() && scan.eat(b"\"part_number\":") {
            scan.skip_space();
            scan.number = Some(scan.digits()?);
        } else if scan.size.is_none() && scan.eat(b"\"size\":") {
            scan.skip_space();
            scan.size = Some(scan.digits()?);
        } else if scan.modified.is_none() && scan.eat(b"\"created\":") {
            scan.skip_space();
            scan.expect(b"\"")?;
            scan.modified = Some(scan.timestamp()?);
            scan.expect(b"\"")?;
        } else if scan.etag.is_none() && scan.eat(b"\"etag\":") {
            scan.skip_space();
            scan.expect(b"\"")?;
            let quoted = scan.eat(b"\\\"");
            scan.etag = Some(scan.hex_etag()?);
            (scan.eat(b"\\\"") == quoted).then_some(())?;
            scan.expect(b"\"")?;
        } else {
            return None;
        }
        if !scan.eat(b",") {
            scan.skip_space();
            return scan.expect(b"}");
        }
    }
}

fn plain_part_and_comma(scan: &mut Scan) -> Option<()> {
    plain_part(scan)?;
    scan.expect(b",")?;
    scan.skip_space();
    Some(())
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;
    use crate::{
        model::{ETag, Timestamp},
        protocol::part_listing::strategies,
    };

    fn fast(json: &[u8]) -> Option<(Part, &[u8])> {
        let mut scan = Scan::new(json);
        plain_part(&mut scan)?;
        Some((scan.part()?, scan.passed()))
    }

    proptest! {
        #![proptest_config(strategies::config())]

        #[test]
        fn a_run_of_rows_is_read_as_serde_json_reads_it(parts in strategies::parts(), damage in strategies::damage()) {
            let row = |Part { number, size, etag, modified, .. }: &Part| {
                let (size, time) = (size.unwrap_or(0), modified.unwrap_or(Timestamp::EPOCH));
                let (time, etag) = (time.as_str(), etag.as_ref().map_or("", ETag::as_str));
                format!(r#"{{"part_number": {number}, "size": {size}, "created": "{time}", "etag": "{etag:0>32}"}}, "#)
            };
            let mut json = (parts.iter().map(row).collect::<String>() + "{}]").into_bytes();
            if let Some((at, byte)) = damage {
                *at.get_mut(&mut json) = byte;
            }
            let mut fast = Vec::new();
            let taken = json.len() - read_rows(&json, &mut fast, plain_part_and_comma).len();
            let mut rows: Vec<serde_json::Value> = read(&[b"[", &json[..taken], b"null]"].concat()).unwrap();
            rows.pop();
            prop_assert_eq!(fast, rows.iter().map(|row| part(row.to_string().as_bytes()).unwrap()).collect::<Vec<_>>());
        }
    }

    const FIELD: &str = concat!(
        ", ?(\"part_number\": ?[0-9]{1,5}|\"size\": ?[0-9]{1,20}|",
        "\"etag\": ?\"(\\\\\"|)[0-9a-fA-F]{32}(\\\\\"|)\"|",
        "\"created\": ?\"20[0-9]{2}-0[1-9]-[0-3][0-9]T[0-2][0-9]:[0-5][0-9]:[0-5][0-9]\\.[0-9]{3}Z\")",
    );

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 5000, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Default::default()
        })]

        #[test]
        fn the_fast_path_agrees_with_serde_json(
            fields in prop::collection::vec(FIELD, 0..4),
            damage in prop::option::of(any::<(prop::sample::Index, u8)>()),
        ) {
            let mut json = format!("{{\"part_number\":7{}}}", fields.concat()).into_bytes();
            if let Some((at, byte)) = damage {
                *at.get_mut(&mut json) = byte;
            }
            if let Some((fast, taken)) = fast(&json) {
                prop_assert_eq!(Ok(fast), part(taken));
            }
        }
    }

    #[test]
    fn a_part_as_qingstor_writes_it_takes_the_fast_path() {
        let json = br#"{"part_number": 12, "size": 5, "created": "2024-02-29T01:02:03.000Z", "etag": "0123456789abcdef0123456789abcdef"}"#;
        assert_eq!(fast(json).map(|(part, _)| (part.number, part.size)), Some((12, Some(5))));
    }
}
