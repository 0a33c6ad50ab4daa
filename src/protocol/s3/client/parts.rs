//! Reads a ListPartsResult as its bytes arrive, one child of the root at a time.

use compact_str::CompactString;
use http::StatusCode;
use quick_xml::{Reader, events::Event};

use super::{listings::owner, shape};
use crate::{
    model::{Algorithm, ChecksumType, ETag, Error, OperationName, Part, PartsEnd, Result, StorageClass, Timestamp},
    protocol::{
        rows::{PartReader, PartRow, Scan, Step},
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
            rest = plain_parts(rest, parts);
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

/// The fast path: parts with nothing but the four usual elements, in their usual forms. Gives what is left.
fn plain_parts<'a>(input: &'a [u8], parts: &mut Vec<Part>) -> &'a [u8] {
    let read = |scan: &mut Scan<Xml>, row: &mut PartRow| {
        scan.element("Part", |scan| {
            scan.field("PartNumber", &mut row.number)?;
            scan.field("LastModified", &mut row.modified)?;
            scan.field("ETag", &mut row.etag)?;
            scan.field("Size", &mut row.size)
        })
    };
    let mut scan = Scan::new(input);
    while scan.parts(parts, read, |_| Some(())).is_some() {}
    scan.rest
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::protocol::rows::strategies;

    fn row(number: u32, size: u64, time: &str, etag: &str) -> String {
        format!(
            "<Part><PartNumber>{number}</PartNumber><LastModified>{time}</LastModified>\
             <ETag>&quot;{etag}&quot;</ETag><Size>{size}</Size></Part>\n"
        )
    }

    const FIELD: &str = concat!(
        "<PartNumber>[0-9]{1,5}</PartNumber>|<Size>[0-9]{1,20}</Size>|[ \n]|",
        "<ETag>(\"|&quot;|&#34;|)[0-9a-fA-F]{32}(\"|&quot;|&#34;|)</ETag>|",
        "<LastModified>20[0-9]{2}-0[1-9]-[0-3][0-9]T[0-2][0-9]:[0-5][0-9]:[0-5][0-9]\\.[0-9]{3}Z</LastModified>",
    );

    proptest! {
        #![proptest_config(strategies::config())]

        #[test]
        fn the_fast_path_agrees_with_quick_xml(
            one in strategies::rows("<Part><PartNumber>7</PartNumber>", FIELD, "</Part>"),
            run in strategies::runs(row),
        ) {
            for xml in [one.repeat(6), run] {
                let mut fast = Vec::new();
                let taken = xml.len() - plain_parts(&xml, &mut fast).len();
                let root = Element::parse(&[b"<r>", &xml[..taken], b"</r>"].concat()).unwrap();
                prop_assert_eq!(Ok(fast), root.children().iter().map(part).collect::<Result<Vec<_>>>());
            }
        }
    }

    #[test]
    fn parts_as_s3_writes_them_take_the_fast_path() {
        let xml = row(12, 5, "2024-02-29T01:02:03.000Z", &"0a".repeat(16)).repeat(9);
        assert_eq!(plain_parts(xml.as_bytes(), &mut Vec::new()), b"");
    }
}
