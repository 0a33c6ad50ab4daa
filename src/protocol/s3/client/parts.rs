//! Reads a ListPartsResult as its bytes arrive, one child of the root at a time.

use http::StatusCode;
use quick_xml::{Reader, events::Event};

use super::decode::owner;
use crate::{
    model::{ETag, Error, OperationName, Part, PartsEnd, Result, StorageClass, Timestamp},
    protocol::{
        s3::{
            Profile,
            xml::{Element, malformed},
        },
        wire::{PartReader, Step, scan::Scan, text::UTF8_BOM},
    },
};

/// Early Ceph releases use the second.
const ROOTS: [&str; 2] = ["ListPartsResult", "ListMultipartUploadResult"];

#[derive(PartialEq)]
enum Place {
    Prolog,
    Root,
    Epilog,
}

pub struct XmlPartReader {
    profile: &'static Profile,
    place: Place,
    root: String,
    rows: u64,
    end: PartsEnd,
}

enum Item {
    Root { name: String, closed: bool },
    Child(Element),
    Close(String),
    Ignored,
}

impl XmlPartReader {
    pub fn new(profile: &'static Profile) -> Self {
        Self { profile, place: Place::Prolog, root: String::new(), rows: 0, end: PartsEnd::default() }
    }

    /// Reads one item from input that starts with `<`. An error may only mean that it is not all here.
    fn read_item(&self, reader: &mut Reader<&[u8]>) -> Result<Item> {
        reader.config_mut().allow_unmatched_ends = true;
        let before_root = self.place == Place::Prolog;
        Ok(match reader.read_event().map_err(malformed)? {
            Event::Start(tag) if before_root && tag.local_name().as_ref() != "Error" => {
                Item::Root { name: tag.local_name().as_ref().into(), closed: false }
            }
            Event::Empty(tag) if before_root => Item::Root { name: tag.local_name().as_ref().into(), closed: true },
            Event::Start(tag) => Item::Child(Element::read(reader, tag.local_name().as_ref())?),
            Event::Empty(tag) => Item::Child(Element::named(tag.local_name().as_ref())),
            Event::End(tag) => Item::Close(tag.local_name().as_ref().into()),
            Event::DocType(_) => return Err(malformed("a DTD is not allowed")),
            _ => Item::Ignored,
        })
    }

    fn accept(&mut self, item: Item, parts: &mut Vec<Part>) -> Result<()> {
        match item {
            Item::Root { name, closed } => {
                self.root = Element::named(&name).expect(&ROOTS).map_err(Error::in_reply)?.name;
                self.place = if closed { Place::Epilog } else { Place::Root };
            }
            Item::Child(child) if child.is("Error") => {
                return Err(self.profile.upstream_error(OperationName::ListParts, StatusCode::OK, Some(&child)));
            }
            Item::Child(child) if self.place == Place::Root => self.child(&child, parts).map_err(Error::in_reply)?,
            Item::Close(name) if self.place == Place::Root && name == self.root => self.place = Place::Epilog,
            Item::Ignored => {}
            _ => return Err(Error::bad_reply("its tags do not match")),
        }
        Ok(())
    }

    fn child(&mut self, child: &Element, parts: &mut Vec<Part>) -> Result<()> {
        if child.is("Part") {
            parts.push(part(child)?);
            self.rows += 1;
        } else if child.is("IsTruncated") {
            self.end.truncated = child.as_flag()?;
        } else if child.is("Owner") {
            self.end.owner = owner(child);
        } else if child.is("Initiator") {
            self.end.initiator = owner(child);
        } else if child.is("StorageClass") {
            self.end.storage_class = StorageClass::parse(&child.text);
        }
        Ok(())
    }
}

impl PartReader for XmlPartReader {
    fn step(&mut self, input: &[u8], parts: &mut Vec<Part>) -> Result<Step> {
        let mut rest = input;
        if self.place == Place::Root {
            while let Some((part, after)) = plain_part(rest) {
                parts.push(part);
                self.rows += 1;
                rest = after;
            }
            rest = &rest[memchr::memchr(b'<', rest).unwrap_or(rest.len())..];
        } else {
            rest = rest.strip_prefix(UTF8_BOM).unwrap_or(rest).trim_ascii_start();
        }
        if rest.len() < input.len() {
            return Ok(Step::Read(input.len() - rest.len()));
        }
        if !input.starts_with(b"<") {
            return Ok(Step::Stuck(malformed("there is text outside the root element")));
        }
        let mut reader = Reader::from_reader(input);
        match self.read_item(&mut reader) {
            Ok(item) => self.accept(item, parts).map(|()| Step::Read(input.len() - reader.get_ref().len())),
            Err(fault) => Ok(Step::Stuck(fault)),
        }
    }

    fn finish(&mut self) -> Result<PartsEnd> {
        if self.place != Place::Epilog {
            return Err(Error::bad_reply("the part listing ends early"));
        }
        // Without IsTruncated, only a page shorter than asked shows the end.
        self.end.count = self.end.truncated.is_none().then_some(self.rows);
        Ok(std::mem::take(&mut self.end))
    }
}

fn part(element: &Element) -> Result<Part> {
    Ok(Part {
        number: element.required_number("PartNumber")?,
        size: element.number("Size")?,
        etag: element.trimmed("ETag").and_then(ETag::parse),
        modified: element.read_with("LastModified", Timestamp::parse)?,
    })
}

/// The fast path: a part with nothing but the four usual elements, in their usual forms.
#[inline]
fn plain_part(input: &[u8]) -> Option<(Part, &[u8])> {
    let mut scan = Scan(input);
    scan.skip_space();
    scan.expect(b"<Part>")?;
    let (mut number, mut size, mut etag, mut modified) = (None, None, None, None);
    loop {
        scan.skip_space();
        if number.is_none() && scan.eat(b"<PartNumber>") {
            number = Some(scan.number()?.try_into().ok()?);
            scan.expect(b"</PartNumber>")?;
        } else if modified.is_none() && scan.eat(b"<LastModified>") {
            modified = Some(scan.timestamp()?);
            scan.expect(b"</LastModified>")?;
        } else if etag.is_none() && scan.eat(b"<ETag>") {
            let quote = |scan: &mut Scan| scan.eat(b"&quot;") || scan.eat(b"\"") || scan.eat(b"&#34;");
            let quoted = quote(&mut scan);
            etag = Some(scan.hex_etag()?);
            (quote(&mut scan) == quoted).then_some(())?;
            scan.expect(b"</ETag>")?;
        } else if size.is_none() && scan.eat(b"<Size>") {
            size = Some(scan.number()?);
            scan.expect(b"</Size>")?;
        } else {
            scan.expect(b"</Part>")?;
            return Some((Part { number: number?, size, etag, modified }, scan.0));
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    const FIELD: &str = concat!(
        "<PartNumber>[0-9]{1,5}</PartNumber>|<Size>[0-9]{1,20}</Size>|[ \n]|",
        "<ETag>(\"|&quot;|&#34;|)[0-9a-fA-F]{32}(\"|&quot;|&#34;|)</ETag>|",
        "<LastModified>20[0-9]{2}-0[1-9]-[0-3][0-9]T[0-2][0-9]:[0-5][0-9]:[0-5][0-9]\\.[0-9]{3}Z</LastModified>",
    );

    proptest! {
        #![proptest_config(ProptestConfig { cases: 5000, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Default::default() })]

        #[test]
        fn the_fast_path_agrees_with_quick_xml(
            fields in prop::collection::vec(FIELD, 0..4),
            damage in prop::option::of(any::<(prop::sample::Index, u8)>()),
        ) {
            let mut xml = format!("<Part><PartNumber>7</PartNumber>{}</Part>", fields.concat()).into_bytes();
            if let Some((at, byte)) = damage {
                *at.get_mut(&mut xml) = byte;
            }
            if let Some((fast, rest)) = plain_part(&xml) {
                prop_assert_eq!(Ok(fast), part(&Element::parse(&xml[..xml.len() - rest.len()]).unwrap()));
            }
        }
    }

    #[test]
    fn a_part_as_s3_writes_it_takes_the_fast_path() {
        let xml = b"<Part><PartNumber>12</PartNumber><LastModified>2024-02-29T01:02:03.000Z</LastModified>\
                    <ETag>&quot;0123456789abcdef0123456789abcdef&quot;</ETag><Size>5</Size></Part>";
        assert_eq!(plain_part(xml).map(|(part, _)| (part.number, part.size)), Some((12, Some(5))));
    }
}
