//! Reads QingStor's part listing as its bytes arrive, one field or part at a time.

use std::borrow::Cow;

use http::StatusCode;
use serde::{Deserialize, de::IgnoredAny};

use super::documents::Failure;
use crate::{
    model::{Error, OperationName, Part, PartsEnd, Result},
    protocol::{
        qingstor::json::{self, Date, Json, Number, malformed, value_length},
        rows::{PartReader, PartRow, Scan, Step},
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
        while matches!(self.expect, Expect::FirstPart | Expect::Part)
            && let Some(goes_on) = scan.parts(parts, plain_part, Scan::next_row)
        {
            self.expect = if goes_on { Expect::Part } else { Expect::AfterPart };
        }
        if scan.rest.len() < input.len() {
            return Ok(Some(input.len() - scan.rest.len()));
        }
        self.expect = match (self.expect, input.first()) {
            (Expect::Document, Some(0xEF)) => return Ok(input.starts_with(UTF8_BOM).then_some(UTF8_BOM.len())),
            (Expect::Document, Some(b'{')) => Expect::FirstField,
            (Expect::FirstField | Expect::Field, Some(b'"')) => return self.field(input),
            (Expect::AfterField, Some(b',')) => Expect::Field,
            (Expect::FirstField | Expect::AfterField, Some(b'}')) => Expect::Nothing,
            (Expect::FirstPart | Expect::Part, Some(b'{')) => {
                let Some(length) = value_length(input)? else { return Ok(None) };
                parts.push(part(read(&input[..length])?)?);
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
        let mut scan = Scan::<Json>::new(rest);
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

#[derive(Deserialize)]
struct Row {
    part_number: Number,
    size: Option<Number>,
    etag: Option<String>,
    #[serde(default)]
    created: Date,
}

fn part(row: Row) -> Result<Part> {
    Ok(Part {
        number: row.part_number.part()?,
        size: row.size.map(|size| size.0),
        etag: json::etag(row.etag),
        modified: row.created.0,
        checksum: None,
    })
}

/// The fast path: a part with nothing but the four usual fields, in their usual forms.
fn plain_part(scan: &mut Scan<Json>, row: &mut PartRow) -> Option<()> {
    scan.object(|scan| {
        scan.field("part_number", &mut row.number)?;
        scan.field("size", &mut row.size)?;
        scan.field("created", &mut row.modified)?;
        scan.field("etag", &mut row.etag)
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::protocol::rows::strategies;

    fn row(number: u32, size: u64, time: &str, etag: &str) -> String {
        format!(r#"{{"part_number": {number}, "size": {size}, "created": "{time}", "etag": "{etag}"}}, "#)
    }

    /// What the fast path reads, and the bytes that it took them from.
    fn fast(json: &[u8]) -> (Vec<Part>, &[u8]) {
        let (mut scan, mut parts) = (Scan::new(json), Vec::new());
        while scan.parts(&mut parts, plain_part, Scan::next_row) == Some(true) {}
        let taken = json[..json.len() - scan.rest.len()].trim_ascii_end();
        (parts, taken.strip_suffix(b",").unwrap_or(taken))
    }

    const FIELD: &str = concat!(
        ", ?(\"part_number\": ?[0-9]{1,5}|\"size\": ?[0-9]{1,20}|",
        "\"etag\": ?\"(\\\\\"|)[0-9a-fA-F]{32}(\\\\\"|)\"|",
        "\"created\": ?\"20[0-9]{2}-0[1-9]-[0-3][0-9]T[0-2][0-9]:[0-5][0-9]:[0-5][0-9]\\.[0-9]{3}Z\")",
    );

    proptest! {
        #![proptest_config(strategies::config())]

        #[test]
        fn the_fast_path_agrees_with_serde_json(
            one in strategies::rows(r#"{"part_number":7"#, FIELD, "},"),
            run in strategies::runs(row),
        ) {
            for json in [one.repeat(6), run] {
                let (fast, taken) = fast(&json);
                let rows: Vec<Row> = read(&[b"[", taken, b"]"].concat()).unwrap();
                prop_assert_eq!(Ok(fast), rows.into_iter().map(part).collect::<Result<Vec<_>>>());
            }
        }
    }

    #[test]
    fn parts_as_qingstor_writes_them_are_read_as_one_run() {
        for etag in ["0a".repeat(16), format!(r#"\"{}\""#, "0a".repeat(16))] {
            let (json, mut parts) = (row(12, 5, "2024-02-29T01:02:03.000Z", &etag).repeat(9), Vec::new());
            Scan::new(json.as_bytes()).parts(&mut parts, plain_part, Scan::next_row);
            assert!(parts.len() >= 8, "{etag}");
        }
    }
}
