//! Walks the inside of an element, within the limits on depth and size, without building anything.

use std::fmt::Display;

use quick_xml::{
    Reader,
    escape::resolve_xml_entity,
    events::{BytesStart, Event},
};

use crate::{
    model::{Error, ErrorKind, Result},
    protocol::wire::text::excerpt,
};

const DEEPEST: usize = 32;
const MOST_ELEMENTS: usize = 120_000;

#[cold]
pub fn malformed(fault: impl Display) -> Error {
    ErrorKind::MalformedBody.because(format!("The XML is not valid: {}.", excerpt(&fault.to_string())))
}

/// It is always inside one element, the current one. Its limit on depth also bounds any recursion over it.
pub struct Cursor<'r, 'a> {
    reader: &'r mut Reader<&'a [u8]>,
    depth: usize,
    elements: usize,
    /// The current element is written `<Name/>`, so no end tag will come.
    is_empty: bool,
}

impl<'r, 'a> Cursor<'r, 'a> {
    /// Starts in the element whose start tag has just been read.
    pub fn new(reader: &'r mut Reader<&'a [u8]>, depth: usize) -> Self {
        Self { reader, depth, elements: 0, is_empty: false }
    }

    /// Enters the current element's next child, or else leaves the element. Text on the way goes to `keep`.
    #[inline]
    pub fn next_child(&mut self, mut keep: impl FnMut(&str)) -> Result<Option<BytesStart<'a>>> {
        if std::mem::take(&mut self.is_empty) {
            return Ok(None);
        }
        let child = loop {
            match self.reader.read_event().map_err(malformed)? {
                Event::Start(child) => {
                    self.depth += 1;
                    break child;
                }
                Event::Empty(child) => {
                    self.is_empty = true;
                    break child;
                }
                Event::End(_) => {
                    self.depth = self.depth.saturating_sub(1);
                    return Ok(None);
                }
                // Line ends are not normalised: they may be part of a key.
                Event::Text(text) => keep(&text),
                Event::CData(text) => keep(&text),
                Event::GeneralRef(reference) => match reference.resolve_char_ref().map_err(malformed)? {
                    Some(character) => keep(character.encode_utf8(&mut [0; 4])),
                    None => keep(resolve_xml_entity(&reference).ok_or_else(|| malformed("it uses an unknown entity"))?),
                },
                Event::Comment(_) | Event::PI(_) => {}
                Event::Decl(_) | Event::DocType(_) => return Err(malformed("a declaration stands inside an element")),
                Event::Eof => return Err(malformed("it ends early")),
            }
        };
        self.elements += 1;
        if self.elements > MOST_ELEMENTS || self.depth > DEEPEST {
            return Err(malformed(format_args!("it has over {MOST_ELEMENTS} elements or {DEEPEST} levels")));
        }
        Ok(Some(child))
    }
}
