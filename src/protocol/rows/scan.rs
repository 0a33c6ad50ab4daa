//! The fast path for every kind of row. It gives `None` at anything unusual, and the caller then hands the same bytes
//! to a full parser.
//!
//! All of it is inlined, so that a field's name and marks become one constant to compare with.

use std::marker::PhantomData;

use crate::{
    model::{ETag, Part, Timestamp},
    protocol::wire::text::has_any,
};

/// How a format sets a row's fields apart.
pub trait Syntax: Sized {
    /// What stands before and after a text.
    const TEXT_MARK: &[u8];
    /// The byte that ends a text, and the one that begins an escape in it.
    const TEXT_STOPS: [u8; 2];
    /// The ways to write the quotes of an ETag.
    const QUOTES: &[&[u8]];

    /// Passes the start of the field `name`, if that is what comes.
    fn open(scan: &mut Scan<Self>, name: &str) -> bool;

    /// Passes from a field's value to whatever follows the field.
    fn close(scan: &mut Scan<Self>, name: &str) -> Option<()>;

    fn is_at_row_end(scan: &Scan<Self>) -> bool;
}

pub struct Scan<'a, S> {
    pub rest: &'a [u8],
    /// Ends where `rest` does. Without it, a row that holds a text is unusual.
    text: &'a str,
    syntax: PhantomData<S>,
}

impl<'a, S: Syntax> Scan<'a, S> {
    pub fn new(rest: &'a [u8]) -> Self {
        Self { rest, text: "", syntax: PhantomData }
    }

    pub fn with_texts(text: &'a str) -> Self {
        Self { rest: text.as_bytes(), text, syntax: PhantomData }
    }

    /// Passes nothing if `read` fails.
    #[inline(always)]
    pub fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let start = self.rest;
        let value = read(self);
        if value.is_none() {
            self.rest = start;
        }
        value
    }

    /// Adds the part that `read` fills in where it lies, since a long listing would feel a move.
    #[inline(always)]
    pub fn part(&mut self, parts: &mut Vec<Part>, read: impl FnOnce(&mut Self, &mut Part) -> Option<()>) -> bool {
        let part = parts.push_mut(Part::default());
        self.attempt(|scan| read(scan, part)).ok_or_else(|| parts.pop()).is_ok()
    }

    /// Reads up to the end of a row. `each` tries every known field once, so the usual order takes one round.
    #[inline(always)]
    pub fn fields(&mut self, mut each: impl FnMut(&mut Self) -> Option<()>) -> Option<()> {
        loop {
            let unread = self.rest.len();
            each(self)?;
            if S::is_at_row_end(self) {
                return Some(());
            }
            (self.rest.len() < unread).then_some(())?;
        }
    }

    /// Reads the field `name` if it comes next, and has not come before.
    #[inline(always)]
    pub fn field<T>(
        &mut self,
        name: &str,
        place: &mut Option<T>,
        read: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<()> {
        if place.is_none() && S::open(self, name) {
            *place = Some(read(self)?);
            S::close(self, name)?;
        }
        Some(())
    }

    #[inline(always)]
    pub fn eat(&mut self, literal: &[u8]) -> bool {
        self.rest.strip_prefix(literal).map(|rest| self.rest = rest).is_some()
    }

    #[inline(always)]
    pub fn eat_between(&mut self, before: &[u8], name: &str, after: &[u8]) -> bool {
        let (mut joined, end) = ([0; 32], before.len() + name.len());
        joined[..before.len()].copy_from_slice(before);
        joined[before.len()..end].copy_from_slice(name.as_bytes());
        joined[end..end + after.len()].copy_from_slice(after);
        self.eat(&joined[..end + after.len()])
    }

    #[inline(always)]
    pub fn expect(&mut self, literal: &[u8]) -> Option<()> {
        self.eat(literal).then_some(())
    }

    /// The four characters that both JSON and XML count as white space.
    #[inline(always)]
    pub fn skip_space(&mut self) {
        while let [b' ' | b'\n' | b'\r' | b'\t', rest @ ..] = self.rest {
            self.rest = rest;
        }
    }

    /// Up to 18 digits with no leading zero, followed by something else.
    #[inline(always)]
    pub fn number(&mut self) -> Option<u64> {
        let (mut value, mut length) = (0, 0);
        while let digit @ 0..10 = self.rest.get(length)?.wrapping_sub(b'0') {
            (value, length) = (u64::wrapping_mul(value, 10).wrapping_add(digit.into()), length + 1);
        }
        let is_plain = length == 1 || (2..=18).contains(&length) && self.rest[0] != b'0';
        self.rest = &self.rest[length..];
        is_plain.then_some(value)
    }

    #[inline(always)]
    pub fn flag(&mut self) -> Option<bool> {
        if self.eat(b"false") { Some(false) } else { self.eat(b"true").then_some(true) }
    }

    /// A text without escapes or control characters.
    #[inline(always)]
    pub fn text(&mut self) -> Option<&'a str> {
        self.expect(S::TEXT_MARK)?;
        let (start, [end, escape]) = (self.rest, S::TEXT_STOPS);
        self.rest = &start[memchr::memchr2(end, escape, start).filter(|at| start[*at] == end)?..];
        let text = self.text_since(start).filter(|text| !has_any(text, |byte| byte < b' '))?;
        self.expect(S::TEXT_MARK).map(|()| text)
    }

    /// The same, and quicker if the text is `usual`.
    #[inline(always)]
    pub fn text_or(&mut self, usual: &'static str) -> Option<&'a str> {
        let is_usual = self.attempt(|scan| {
            scan.eat_between(S::TEXT_MARK, usual, S::TEXT_MARK).then_some(())?;
            (!S::TEXT_MARK.is_empty() || scan.rest.first() == S::TEXT_STOPS.first()).then_some(usual)
        });
        if is_usual.is_some() { is_usual } else { self.text() }
    }

    #[inline(always)]
    pub fn date(&mut self) -> Option<Timestamp> {
        self.expect(S::TEXT_MARK)?;
        let text = self.take()?;
        self.expect(S::TEXT_MARK)?;
        Timestamp::from_canonical(text)
    }

    /// An MD5, which a number of parts may follow.
    #[inline(always)]
    pub fn etag(&mut self) -> Option<ETag> {
        self.expect(S::TEXT_MARK)?;
        let (is_quoted, start) = (self.quote(), self.rest);
        let digits = self.take()?;
        let whole = if self.eat(b"-") { Some(self.number().and(self.text_since(start))?) } else { None };
        (self.quote() == is_quoted && self.eat(S::TEXT_MARK)).then_some(())?;
        match whole {
            None => ETag::from_hex(digits),
            Some(whole) => ETag::from_hex(digits).map(|_| ETag::Other(whole.into())),
        }
    }

    #[inline(always)]
    fn quote(&mut self) -> bool {
        S::QUOTES.iter().any(|quote| self.eat(quote))
    }

    #[inline(always)]
    fn take<const N: usize>(&mut self) -> Option<&'a [u8; N]> {
        let (taken, rest) = self.rest.split_first_chunk()?;
        self.rest = rest;
        Some(taken)
    }

    #[inline(always)]
    fn text_since(&self, start: &[u8]) -> Option<&'a str> {
        self.text.get(self.text.len().checked_sub(start.len())?..self.text.len() - self.rest.len())
    }
}
