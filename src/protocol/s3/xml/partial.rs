//! Reads elements out of a document that is still arriving.

use quick_xml::{Reader, events::Event};

use super::{Element, reader::names_other_encoding};
use crate::protocol::rows::{Scan, Syntax};

pub struct Xml;

impl Syntax for Xml {
    const TEXT_MARK: &[u8] = b"";
    const TEXT_STOPS: [u8; 2] = *b"<&";
    const QUOTES: &[&[u8]] = &[b"&quot;", b"\"", b"&#34;"];

    #[inline(always)]
    fn open(scan: &mut Scan<Self>, name: &str) -> bool {
        scan.eat_between(b"<", name, b">")
    }

    #[inline(always)]
    fn close(scan: &mut Scan<Self>, name: &str) -> Option<()> {
        scan.eat_between(b"</", name, b">").then(|| scan.skip_space())
    }

    #[inline(always)]
    fn is_at_row_end(scan: &Scan<Self>) -> bool {
        scan.rest.starts_with(b"</")
    }
}

impl Scan<'_, Xml> {
    #[inline(always)]
    pub fn element(&mut self, name: &str, fields: impl FnMut(&mut Self) -> Option<()>) -> Option<()> {
        Xml::open(self, name).then(|| self.skip_space())?;
        self.fields(fields)?;
        Xml::close(self, name)
    }
}

pub trait Rows {
    /// Reads one row in its usual form.
    fn take_plain(&mut self, scan: &mut Scan<Xml>) -> Option<()>;

    /// Says whether the element was a row, or `None` if it was a faulty one.
    fn take(&mut self, element: &Element) -> Option<bool>;
}

/// Removes the rows among the root's children, up to the first child that is incomplete or faulty.
pub fn take_rows(document: &mut Vec<u8>, rows: &mut impl Rows) {
    // Cut after a tag, so that no character is cut in two.
    let whole = memchr::memrchr(b'>', document).map_or(0, |at| at + 1);
    let Ok(text) = simdutf8::basic::from_utf8(&document[..whole]) else { return };
    let mut scan = Scan::with_texts(text);
    let Some(inside) = inside_root(text) else { return };
    let mut left = document[..whole - inside.len()].to_vec();
    scan.rest = inside;
    loop {
        while scan.attempt(|scan| rows.take_plain(scan)).is_some() {}
        let mut reader = Reader::from_reader(scan.rest);
        let is_row = match reader.read_event() {
            Ok(Event::Start(tag)) => {
                Element::read(&mut reader, tag.local_name().as_ref()).ok().and_then(|child| rows.take(&child))
            }
            Ok(Event::Empty(tag)) => rows.take(&Element::named(tag.local_name().as_ref())),
            Ok(Event::Text(_) | Event::Comment(_) | Event::PI(_)) => Some(false),
            _ => None,
        };
        let (child, rest) = scan.rest.split_at(scan.rest.len() - reader.get_ref().len());
        match is_row {
            Some(false) => left.extend_from_slice(child),
            Some(true) => {}
            None => break,
        }
        scan.rest = rest;
    }
    let taken = whole - scan.rest.len();
    document.splice(..taken, left);
}

fn inside_root(text: &str) -> Option<&[u8]> {
    let mut reader = Reader::from_str(text);
    loop {
        match reader.read_event().ok()? {
            Event::Start(_) => return Some(reader.into_inner()),
            // Whether such a document can be read depends on all of its text.
            Event::Decl(declaration) if names_other_encoding(&declaration) => return None,
            Event::Decl(_) | Event::Text(_) | Event::Comment(_) | Event::PI(_) => {}
            _ => return None,
        }
    }
}
