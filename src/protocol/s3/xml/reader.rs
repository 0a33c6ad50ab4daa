use std::{collections::BTreeSet, str::FromStr};

use compact_str::CompactString;
use quick_xml::{
    Reader,
    events::{BytesDecl, Event},
};

use super::cursor::{Cursor, malformed};
use crate::{
    model::{Error, Result},
    protocol::wire::text::{self, excerpt},
};

/// An element without its attributes or namespace. Names are matched without regard to case.
#[derive(Debug, Default)]
pub struct Element {
    pub name: CompactString,
    pub text: CompactString,
    children: Vec<Element>,
}

pub fn names_other_encoding(declaration: &BytesDecl) -> bool {
    declaration.encoding().and_then(|name| name.ok()).is_some_and(|name| !name.to_ascii_lowercase().starts_with("utf"))
}

impl Element {
    /// A client's document with one of these roots. Only the elements in `lists` may be repeated, since of
    /// any other the first alone would be read.
    pub fn parse_request(document: &[u8], roots: &[&str], lists: &[&str]) -> Result<Self> {
        let root = Self::parse(document)?.expect(roots)?;
        let (mut unread, mut names) = (vec![&root], BTreeSet::new());
        while let Some(parent) = unread.pop() {
            names.clear();
            for child in &parent.children {
                if !lists.iter().any(|name| child.is(name)) && !names.insert(child.name.to_ascii_lowercase()) {
                    return Err(malformed(format_args!("there is a second {} in {}", child.name, parent.name)));
                }
            }
            unread.extend(parent.children.iter().filter(|child| !child.children.is_empty()));
        }
        Ok(root)
    }

    pub fn parse(document: &[u8]) -> Result<Self> {
        let text = text::decode(document).map_err(malformed)?;
        let mut reader = Reader::from_str(&text);
        let mut root = None;
        loop {
            match reader.read_event().map_err(malformed)? {
                Event::Start(start) if root.is_none() => {
                    root = Some(Self::read_at(1, &mut reader, start.local_name().as_ref())?)
                }
                Event::Empty(empty) if root.is_none() => root = Some(Self::named(empty.local_name().as_ref())),
                Event::Text(text) if text.trim().is_empty() => {}
                // Bytes of another encoding can happen to be valid UTF-8, and would then name another key.
                Event::Decl(declaration) if !text.is_ascii() && names_other_encoding(&declaration) => {
                    return Err(malformed("it declares an encoding other than UTF-8 or UTF-16; use UTF-8"));
                }
                Event::Decl(_) | Event::Comment(_) | Event::PI(_) => {}
                Event::DocType(_) => return Err(malformed("a DTD is not allowed")),
                Event::Eof => return root.ok_or_else(|| malformed("it is empty")),
                _ => return Err(malformed("there is content outside the root element")),
            }
        }
    }

    pub fn named(name: &str) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    /// Reads the rest of a child of the root, whose start tag has just been read.
    pub fn read(reader: &mut Reader<&[u8]>, name: &str) -> Result<Self> {
        Self::read_at(2, reader, name)
    }

    fn read_at(depth: usize, reader: &mut Reader<&[u8]>, name: &str) -> Result<Self> {
        let mut children = Vec::new();
        let element = Self::read_parent(&mut Cursor::new(reader, depth), name, &mut children)?;
        Ok(Self { children, ..element })
    }

    /// Its children are added to `finished`, from where each element takes just the room that it needs.
    fn read_parent(cursor: &mut Cursor, name: &str, finished: &mut Vec<Self>) -> Result<Self> {
        let mut parent = Self::named(name);
        while let Some(tag) = cursor.next_child(|text| parent.text.push_str(text))? {
            let (name, first) = (tag.local_name(), finished.len());
            let mut child = Self::read_parent(cursor, name.as_ref(), finished)?;
            child.children = finished.split_off(first);
            finished.push(child);
        }
        Ok(parent)
    }

    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    /// Fails unless this is the element expected.
    pub fn expect(self, names: &[&str]) -> Result<Self> {
        if names.iter().any(|name| self.is(name)) {
            return Ok(self);
        }
        Err(malformed(format_args!("the root is {}, not {}", self.name, names.join(" or "))))
    }

    /// Refuses any other child by name, since leaving it out would change the meaning.
    pub fn only(&self, known: &[&str]) -> Result<()> {
        match self.children.iter().find(|child| !known.iter().any(|name| child.is(name))) {
            Some(child) => {
                Err(Error::untranslatable(format_args!("{} in {}", excerpt(&child.name), excerpt(&self.name))))
            }
            None => Ok(()),
        }
    }

    /// The same where a second child of one name, or loose text, would be overlooked too.
    pub fn only_once(&self, known: &[&str]) -> Result<()> {
        self.only(known)?;
        if !self.text.trim().is_empty() {
            return Err(malformed(format_args!("{} holds text", self.name)));
        }
        match known.iter().find(|name| self.all(name).nth(1).is_some()) {
            Some(name) => Err(Error::untranslatable(format_args!("a second {name} in {}", self.name))),
            None => Ok(()),
        }
    }

    pub fn children(&self) -> &[Element] {
        &self.children
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Element> {
        self.children.iter().filter(move |child| child.is(name))
    }

    pub fn child(&self, name: &str) -> Option<&Element> {
        self.children.iter().find(|child| child.is(name))
    }

    /// A child's text exactly as written, for keys.
    pub fn exact(&self, name: &str) -> Result<&str> {
        self.child(name).map(|child| &*child.text).ok_or_else(|| malformed(format_args!("{} lacks {name}", self.name)))
    }

    /// A child's trimmed text, unless that is empty.
    pub fn trimmed(&self, name: &str) -> Option<&str> {
        self.child(name).map(|child| child.text.trim()).filter(|text| !text.is_empty())
    }

    /// A child that may be missing, but not unreadable.
    pub fn read_with<T>(&self, name: &str, read: impl FnOnce(&str) -> Option<T>) -> Result<Option<T>> {
        let read = |text| read(text).ok_or_else(|| malformed(format_args!("{name} is {text:?}")));
        self.trimmed(name).map(read).transpose()
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        self.read_with(name, |text| text.parse().ok())
    }

    pub fn required_number<T: FromStr>(&self, name: &str) -> Result<T> {
        self.number(name)?.ok_or_else(|| malformed(format_args!("{} lacks {name}", self.name)))
    }

    pub fn as_flag(&self) -> Result<Option<bool>> {
        match self.text.trim().to_ascii_lowercase().as_str() {
            "" => Ok(None),
            "true" | "1" => Ok(Some(true)),
            "false" | "0" => Ok(Some(false)),
            _ => Err(malformed(format_args!("{} is neither true nor false", self.name))),
        }
    }

    pub fn flag(&self, name: &str) -> Result<Option<bool>> {
        self.child(name).map_or(Ok(None), Self::as_flag)
    }
}
