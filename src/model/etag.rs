use std::sync::Arc;

use md5::{Digest, Md5};

/// An entity tag without its quotes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ETag {
    /// 32 hex digits: kept inline, and safe in any format without escaping.
    Hex([u8; 32]),
    Other(Arc<str>),
    /// Sent as `W/"tag"`: the bytes were unpacked or compressed on the way.
    Weak(Arc<str>),
}

impl ETag {
    /// Reads a bare, quoted or doubly quoted ETag. An empty one is no ETag.
    #[inline]
    pub fn parse(text: &str) -> Option<Self> {
        let ([b'"', digits @ .., b'"'] | digits) = text.as_bytes();
        digits.try_into().ok().and_then(Self::from_hex).or_else(|| Self::parse_unusual(text))
    }

    fn parse_unusual(text: &str) -> Option<Self> {
        let mut bare = text.trim();
        if let Some(etag) = bare.strip_prefix("W/\"").and_then(|rest| rest.strip_suffix('"')) {
            return Some(Self::Weak(etag.into()));
        }
        while let Some(inner) =
            ["\"", "\\\"", "&quot;"].iter().find_map(|quote| bare.strip_prefix(quote)?.strip_suffix(quote))
        {
            bare = inner;
        }
        match bare.as_bytes().try_into().ok().and_then(Self::from_hex) {
            None if !bare.is_empty() => Some(Self::Other(bare.into())),
            hex => hex,
        }
    }

    #[inline(always)]
    pub fn from_hex(digits: &[u8; 32]) -> Option<Self> {
        if is_hex(digits) { Some(Self::Hex(*digits)) } else { None }
    }

    pub fn of_content(content: &[u8]) -> Self {
        let mut digits = [0; 32];
        // Cannot fail: 16 bytes make 32 digits.
        let _ = hex::encode_to_slice(Md5::digest(content), &mut digits);
        Self::Hex(digits)
    }

    /// S3's ETag for an object made of these parts. A part ETag that is not hex counts as its text.
    pub fn of_parts<'a>(parts: impl ExactSizeIterator<Item = &'a ETag>) -> Self {
        let count = parts.len();
        let mut hash = Md5::new();
        for part in parts {
            match hex::decode(part.as_str()) {
                Ok(binary) => hash.update(binary),
                Err(_) => hash.update(part.as_str()),
            }
        }
        Self::Other(format!("{}-{count}", hex::encode(hash.finalize())).into())
    }

    pub fn as_str(&self) -> &str {
        match self {
            Self::Hex(digits) => std::str::from_utf8(digits).unwrap_or_default(),
            Self::Other(text) | Self::Weak(text) => text,
        }
    }

    pub fn quoted(&self) -> String {
        [if matches!(self, Self::Weak(_)) { "W/\"" } else { "\"" }, self.as_str(), "\""].concat()
    }

    /// For a dialect without quotes. A weak ETag keeps them, so that it is not taken for an MD5.
    pub fn bare(&self) -> String {
        if matches!(self, Self::Weak(_)) { self.quoted() } else { self.as_str().into() }
    }

    /// Hex digits compare without regard to case; other ETags are opaque.
    pub fn matches(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Hex(ours), Self::Hex(theirs)) => ours.eq_ignore_ascii_case(theirs),
            _ => self.as_str() == other.as_str(),
        }
    }
}

#[inline(always)]
fn is_hex(digits: &[u8; 32]) -> bool {
    // How far a byte is from being a digit or a letter; without branches, so that it vectorises.
    let distance = |b: u8| b.wrapping_sub(b'0').saturating_sub(9).min((b | 0x20).wrapping_sub(b'a').saturating_sub(5));
    digits.iter().fold(0, |any, &b| any | distance(b)) == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_quoting_gives_the_same_etag() {
        for text in ["abc-2", "\"abc-2\"", "\"\"abc-2\"\"", " \"\\\"abc-2\\\"\" ", "&quot;abc-2&quot;"] {
            assert_eq!(ETag::parse(text), Some(ETag::Other("abc-2".into())), "{text}");
        }
        assert_eq!(ETag::parse("\"\""), None);
    }

    #[test]
    fn only_hex_digits_are_kept_inline() {
        for byte in 0..=u8::MAX {
            assert_eq!(ETag::from_hex(&[byte; 32]).is_some(), byte.is_ascii_hexdigit(), "{byte}");
        }
    }
}
