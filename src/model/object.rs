//! An object's attributes, and the ways of reading one.

use std::borrow::Cow;

use std::fmt;

use http::{HeaderName, HeaderValue};

use super::{ETag, Tags, Timestamp, VersionId};

/// A storage class in upper case.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StorageClass(Cow<'static, str>);

impl StorageClass {
    pub const STANDARD: &str = "STANDARD";

    #[inline]
    pub fn parse(text: &str) -> Option<Self> {
        if text == Self::STANDARD { Some(Self(Self::STANDARD.into())) } else { Self::parse_unusual(text) }
    }

    fn parse_unusual(text: &str) -> Option<Self> {
        match text.trim() {
            "" => None,
            // The second is NOS's name for its ordinary class in listings.
            name if name == Self::STANDARD || name.eq_ignore_ascii_case("ARCHIVE-STANDARD") => {
                Some(Self(Self::STANDARD.into()))
            }
            name => Some(Self(name.to_ascii_uppercase().into())),
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// An upstream that names no class means its default.
    pub fn or_standard(class: Option<&Self>) -> &str {
        class.map_or(Self::STANDARD, Self::as_str)
    }
}

/// What is stored beside an object's bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Attributes {
    /// `Content-Type`, `Cache-Control` and their kind.
    pub content: Vec<(HeaderName, HeaderValue)>,
    /// User metadata, named in lower case without the vendor's prefix.
    pub metadata: Vec<(String, HeaderValue)>,
    pub storage_class: Option<StorageClass>,
    /// In a reply, only those that travel as metadata; see [`ObjectHead::tag_count`].
    pub tags: Tags,
}

/// A customer's encryption key, as the three header values that carry it.
#[derive(Clone)]
pub struct CustomerKey {
    pub algorithm: HeaderValue,
    pub key: HeaderValue,
    pub key_md5: HeaderValue,
}

impl fmt::Debug for CustomerKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("CustomerKey")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ByteRange {
    From { first: u64, last: Option<u64> },
    Suffix(u64),
}

impl ByteRange {
    /// Reads a single `bytes=` range.
    pub fn parse(text: &str) -> Option<Self> {
        let (unit, range) = text.trim().split_once('=')?;
        let (first, last) = range.split_once('-').filter(|_| unit.eq_ignore_ascii_case("bytes"))?;
        match (first.trim(), last.trim()) {
            ("", length) => Some(Self::Suffix(length.parse().ok()?)),
            (first, "") => Some(Self::From { first: first.parse().ok()?, last: None }),
            (first, last) => {
                let (first, last) = (first.parse().ok()?, last.parse().ok()?);
                (first <= last).then_some(Self::From { first, last: Some(last) })
            }
        }
    }

    /// The bytes that it selects from an object of this size, if any.
    pub fn within(self, size: u64) -> Option<ContentRange> {
        let end = size.checked_sub(1)?;
        let (first, last) = match self {
            Self::From { first, last } => (first, last.map_or(end, |last| last.min(end))),
            Self::Suffix(length) => (size.saturating_sub(length), end),
        };
        (first <= last).then_some(ContentRange { first, last, size })
    }
}

impl fmt::Display for ByteRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::From { first, last: Some(last) } => write!(f, "bytes={first}-{last}"),
            Self::From { first, last: None } => write!(f, "bytes={first}-"),
            Self::Suffix(length) => write!(f, "bytes=-{length}"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ContentRange {
    pub first: u64,
    pub last: u64,
    pub size: u64,
}

impl ContentRange {
    /// The unit is optional, because NOS's reference leaves it out.
    pub fn parse(text: &str) -> Option<Self> {
        let (range, size) = text.trim().trim_start_matches("bytes").trim_start_matches([' ', '=']).split_once('/')?;
        let (first, last) = range.split_once('-')?;
        let range = Self { first: first.parse().ok()?, last: last.parse().ok()?, size: size.parse().ok()? };
        (range.first <= range.last && range.last < range.size).then_some(range)
    }

    pub fn length(self) -> u64 {
        self.last - self.first + 1
    }
}

impl fmt::Display for ContentRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "bytes {}-{}/{}", self.first, self.last, self.size)
    }
}

#[derive(Clone, Debug, Default)]
pub struct ObjectHead {
    pub attributes: Attributes,
    pub etag: Option<ETag>,
    pub modified: Option<Timestamp>,
    /// Of the bytes in this reply, so of the range where there is one.
    pub length: Option<u64>,
    pub range: Option<ContentRange>,
    pub not_modified: bool,
    pub version: Option<VersionId>,
    pub tag_count: usize,
    /// How many parts it has, where one was asked for.
    pub part_count: Option<u32>,
    /// The ETag is no MD5, whatever it looks like.
    pub opaque_etag: bool,
}

impl ObjectHead {
    /// The whole object's, whatever range was asked for.
    pub fn size(&self) -> Option<u64> {
        self.range.map(|range| range.size).or(self.length)
    }

    /// Whether nothing shows the two to hold different bytes.
    pub fn is_like(&self, other: &Self) -> bool {
        self.length == other.length
            && self.etag.as_ref().zip(other.etag.as_ref()).is_none_or(|(one, other)| one.matches(other))
    }
}
