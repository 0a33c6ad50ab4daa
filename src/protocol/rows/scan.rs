//! The fast path for every kind of row. It gives `None` at anything unusual, and the caller then hands the same bytes
//! to a full parser.
//!
//! All of it is inlined, so that each name is compared as a constant.

use std::marker::PhantomData;

use crate::{
    model::{ETag, Timestamp},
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
    pub fn field<T: Value<'a>>(&mut self, name: &str, place: &mut Option<T>) -> Option<()> {
        self.field_with(
            name,
            place,
            #[inline(always)]
            |scan| T::read(scan),
        )
    }

    #[inline(always)]
    pub fn field_with<T>(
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
        let Some((found, rest)) = self.rest.split_at_checked(before.len() + name.len() + after.len()) else {
            return false;
        };
        let fits =
            found[before.len()..].starts_with(name.as_bytes()) && found.starts_with(before) && found.ends_with(after);
        fits.then(|| self.rest = rest).is_some()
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

    /// Reads a text, and is quicker if that is `usual`.
    #[inline(always)]
    pub fn text_or(&mut self, usual: &'static str) -> Option<&'a str> {
        let is_usual = self.attempt(|scan| {
            scan.eat_between(S::TEXT_MARK, usual, S::TEXT_MARK).then_some(())?;
            (!S::TEXT_MARK.is_empty() || scan.rest.first() == S::TEXT_STOPS.first()).then_some(usual)
        });
        if is_usual.is_some() { is_usual } else { Value::read(self) }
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

pub trait Value<'a>: Sized {
    fn read<S: Syntax>(scan: &mut Scan<'a, S>) -> Option<Self>;
}

impl<'a> Value<'a> for u64 {
    /// Up to 18 digits with no leading zero, followed by something else.
    #[inline(always)]
    fn read<S: Syntax>(scan: &mut Scan<'a, S>) -> Option<Self> {
        let (mut value, mut length) = (0, 0);
        while let digit @ 0..10 = scan.rest.get(length)?.wrapping_sub(b'0') {
            (value, length) = (u64::wrapping_mul(value, 10).wrapping_add(digit.into()), length + 1);
        }
        let is_plain = length == 1 || (2..=18).contains(&length) && scan.rest[0] != b'0';
        scan.rest = &scan.rest[length..];
        is_plain.then_some(value)
    }
}

impl<'a> Value<'a> for bool {
    #[inline(always)]
    fn read<S: Syntax>(scan: &mut Scan<'a, S>) -> Option<Self> {
        if scan.eat(b"false") { Some(false) } else { scan.eat(b"true").then_some(true) }
    }
}

impl<'a> Value<'a> for &'a str {
    /// A text without escapes or control characters.
    #[inline(always)]
    fn read<S: Syntax>(scan: &mut Scan<'a, S>) -> Option<Self> {
        scan.expect(S::TEXT_MARK)?;
        let (start, [end, escape]) = (scan.rest, S::TEXT_STOPS);
        scan.rest = &start[memchr::memchr2(end, escape, start).filter(|at| start[*at] == end)?..];
        let text = scan.text_since(start).filter(|text| !has_any(text, |byte| byte < b' '))?;
        scan.expect(S::TEXT_MARK).map(|()| text)
    }
}

impl<'a> Value<'a> for Timestamp {
    #[inline(always)]
    fn read<S: Syntax>(scan: &mut Scan<'a, S>) -> Option<Self> {
        scan.expect(S::TEXT_MARK)?;
        let text = scan.take()?;
        scan.expect(S::TEXT_MARK)?;
        Timestamp::from_canonical(text)
    }
}

impl<'a> Value<'a> for ETag {
    /// An MD5, which a number of parts may follow.
    #[inline(always)]
    fn read<S: Syntax>(scan: &mut Scan<'a, S>) -> Option<Self> {
        scan.expect(S::TEXT_MARK)?;
        let (is_quoted, start) = (scan.quote(), scan.rest);
        let digits = scan.take()?;
        let whole = if scan.eat(b"-") { Some(u64::read(scan).and(scan.text_since(start))?) } else { None };
        (scan.quote() == is_quoted && scan.eat(S::TEXT_MARK)).then_some(())?;
        match whole {
            None => ETag::from_hex(digits),
            Some(whole) => ETag::from_hex(digits).map(|_| ETag::Other(whole.into())),
        }
    }
}
