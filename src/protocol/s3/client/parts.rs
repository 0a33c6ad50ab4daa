//! Reads a ListPartsResult as its bytes arrive, one child of the root at a time.

use compact_str::CompactString;
use http::StatusCode;
use quick_xml::{Reader, events::Event};

use super::{listings::owner, shape};
use crate::{
    model::{Algorithm, ChecksumType, ETag, Error, OperationName, Part, PartsEnd, Result, StorageClass, Timestamp},
    protocol::{
        rows::{PartReader, Scan, Step},
        s3::{
            Profile, checksums,
            xml::{Element, Xml, malformed},
        },
        wire::text::UTF8_BOM,
    },
};

#[derive(PartialEq)]
enum Place {
    Prolog,
    Root,
    Epilog,
}

pub struct XmlPartReader {
    profile: &'static Profile,
    place: Place,
    root: CompactString,
    /// The root or a child has shown that this is a part listing.
    is_recognised: bool,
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
        Self {
            profile,
            place: Place::Prolog,
            root: CompactString::default(),
            is_recognised: false,
            end: PartsEnd::default(),
        }
    }

    /// Reads one item from input that starts with `<`. An error may only mean that it is not all here.
    fn read_item(&self, reader: &mut Reader<&[u8]>) -> Result<Item> {
        reader.config_mut().allow_unmatched_ends = true;
        let before_root = self.place == Place::Prolog;
        Ok(match reader.read_event().map_err(malformed)? {
            Event::Start(tag) if before_root && !shape::is_named(tag.local_name().as_ref(), "Error") => {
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
            Item::Root { name, .. } if shape::is_web_page(&name) => return Err(shape::PARTS.mismatch(&name)),
            Item::Root { name, closed } => {
                (self.is_recognised, self.root) = (shape::PARTS.has_root(&name), name.into());
                self.place = if closed { Place::Epilog } else { Place::Root };
            }
            Item::Child(ref child) if let Some(error) = shape::error_in(child) => {
                return Err(self.profile.upstream_error(OperationName::ListParts, StatusCode::OK, Some(error)));
            }
            Item::Child(child) if self.place == Place::Root => self.child(&child, parts).map_err(Error::in_reply)?,
            Item::Close(name) if self.place == Place::Root && name == self.root => self.place = Place::Epilog,
            Item::Ignored => {}
            _ => return Err(Error::bad_reply("its tags do not match")),
        }
        Ok(())
    }

    fn child(&mut self, child: &Element, parts: &mut Vec<Part>) -> Result<()> {
        self.is_recognised = self.is_recognised || shape::PARTS.is_shown_by(child);
        if child.is("Part") {
            parts.push(part(child)?);
        } else if child.is("IsTruncated") {
            self.end.truncated = child.as_flag()?;
        } else if child.is("Owner") {
            self.end.owner = owner(child);
        } else if child.is("Initiator") {
            self.end.initiator = owner(child);
        } else if child.is("ChecksumAlgorithm") {
            self.end.checksums.algorithm = Algorithm::named(&child.text);
        } else if child.is("ChecksumType") {
            self.end.checksums.kind = ChecksumType::parse(&child.text);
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
            let mut scan = Scan::new(rest);
            while scan.part(parts, plain_part) {}
            rest = scan.rest;
            self.is_recognised |= !parts.is_empty();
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
        if !self.is_recognised {
            return Err(shape::PARTS.mismatch(&self.root));
        }
        Ok(std::mem::take(&mut self.end))
    }
}

fn part(element: &Element) -> Result<Part> {
    Ok(Part {
        number: element.required_number("PartNumber")?,
        size: element.number("Size")?,
        etag: element.trimmed("ETag").and_then(ETag::parse),
        modified: element.read_with("LastModified", Timestamp::parse)?,
        checksum: checksums::in_element(element)?.map(Box::new),
    })
}

/// The fast path: a part with nothing but the four usual elements, in their usual forms.
#[inline(always)]
fn plain_part(scan: &mut Scan<Xml>, part: &mut Part) -> Option<()> {
    let mut number = None::<u64>;
    scan.element(
        "Part",
        #[inline(always)]
        |scan| {
            scan.field("PartNumber", &mut number)?;
            scan.field("LastModified", &mut part.modified)?;
            scan.field("ETag", &mut part.etag)?;
            scan.field("Size", &mut part.size)
        },
    )?;
    part.number = number?.try_into().ok()?;
    Some(())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::protocol::rows::strategies;

    /// What the fast path reads, and the bytes that it took it from.
    fn fast(xml: &[u8]) -> Option<(Part, &[u8])> {
        let (mut scan, mut part) = (Scan::new(xml), Part::default());
        plain_part(&mut scan, &mut part).map(|()| (part, &xml[..xml.len() - scan.rest.len()]))
    }

    const FIELD: &str = concat!(
        "<PartNumber>[0-9]{1,5}</PartNumber>|<Size>[0-9]{1,20}</Size>|[ \n]|",
        "<ETag>(\"|&quot;|&#34;|)[0-9a-fA-F]{32}(\"|&quot;|&#34;|)</ETag>|",
        "<LastModified>20[0-9]{2}-0[1-9]-[0-3][0-9]T[0-2][0-9]:[0-5][0-9]:[0-5][0-9]\\.[0-9]{3}Z</LastModified>",
    );

    proptest! {
        #![proptest_config(strategies::config())]

        #[test]
        fn the_fast_path_agrees_with_quick_xml(xml in strategies::rows("<Part><PartNumber>7</PartNumber>", FIELD, "</Part>")) {
            if let Some((fast, taken)) = fast(&xml) {
                prop_assert_eq!(Ok(fast), part(&Element::parse(taken).unwrap()));
            }
        }
    }

    #[test]
    fn a_part_as_s3_writes_it_takes_the_fast_path() {
        let xml = b"<Part><PartNumber>12</PartNumber><LastModified>2024-02-29T01:02:03.000Z</LastModified>\
                    <ETag>&quot;0123456789abcdef0123456789abcdef&quot;</ETag><Size>5</Size></Part>";
        assert_eq!(fast(xml).map(|(part, _)| (part.number, part.size)), Some((12, Some(5))));
    }
}
