use std::sync::Arc;

use md5::{Digest, Md5};

/// An entity tag without its quotes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ETag {
    /// 32 hex digits: kept inline, and safe in any format without escaping.
    Hex([u8; 32]),
    Other(Arc<str>),
}

impl ETag {
    /// Reads a bare, quoted or doubly quoted tag. An empty one is no tag.
    pub fn parse(text: &str) -> Option<Self> {
        let mut bare = text.trim();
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

    #[inline]
    pub fn from_hex(digits: &[u8; 32]) -> Option<Self> {
        // No early exit, so that the compiler vectorises it.
        let all_hex = digits
            .iter()
            .fold(true, |all, &b| all & ((b.wrapping_sub(b'0') < 10) | ((b | 0x20).wrapping_sub(b'a') < 6)));
        all_hex.then_some(Self::Hex(*digits))
    }

    pub fn of_content(content: &[u8]) -> Self {
        let mut digits = [0; 32];
        // Cannot fail: 16 bytes make 32 digits.
        let _ = hex::encode_to_slice(Md5::digest(content), &mut digits);
        Self::Hex(digits)
    }

    /// S3's tag for an object made of these parts. A part tag that is not hex counts as its text.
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
            Self::Other(text) => text,
        }
    }

    pub fn quoted(&self) -> String {
        format!("\"{}\"", self.as_str())
    }

    /// Hex digits compare without regard to case; other tags are opaque.
    pub fn matches(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Hex(ours), Self::Hex(theirs)) => ours.eq_ignore_ascii_case(theirs),
            _ => self == other,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_quoting_gives_the_same_tag() {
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
