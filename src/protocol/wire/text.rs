//! Text as people and their tools save it.

use std::{borrow::Cow, fs::File, io::Read, path::Path};

pub const UTF8_BOM: &[u8] = b"\xEF\xBB\xBF";
const LARGEST_FILE: u64 = 4 << 20;

/// Blocks. The error is the cause alone, without the path.
pub fn read_file(path: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    let length = File::open(path).and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes));
    if length.map_err(|error| error.to_string())? as u64 > LARGEST_FILE {
        return Err(format!("it is over {} MiB", LARGEST_FILE >> 20));
    }
    decode(&bytes).map(Into::into)
}

/// Reads UTF-8, or UTF-16 that starts with a byte-order mark. The error names the first bad line.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xFF, 0xFE, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] => u16::from_be_bytes,
        [0, _, ..] | [_, 0, ..] => return Err("it looks like UTF-16 without a byte-order mark; use UTF-8".into()),
        _ => {
            let bytes = bytes.strip_prefix(UTF8_BOM).unwrap_or(bytes);
            return std::str::from_utf8(bytes).map(Cow::Borrowed).map_err(|error| {
                let line = bytes.iter().take(error.valid_up_to()).filter(|&&b| b == b'\n').count() + 1;
                format!("line {line} is not UTF-8; use UTF-8")
            });
        }
    };
    let (pairs, odd) = bytes[2..].as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    text.ok().filter(|_| odd.is_empty()).map(Cow::Owned).ok_or_else(|| "it is not valid UTF-16; use UTF-8".into())
}

/// The start of someone else's text, short enough for a message.
pub fn excerpt(text: &str) -> &str {
    &text[..text.floor_char_boundary(300)]
}

/// A message with its control characters replaced, since XML 1.0 has no way to carry most of them.
pub fn printable(message: &str) -> String {
    message.replace(|c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}'), "\u{FFFD}")
}

/// `split_once` for an ASCII byte, at a fraction of the cost on the short texts of a request.
#[inline]
pub fn cut(text: &str, separator: u8) -> Option<(&str, &str)> {
    let at = memchr::memchr(separator, text.as_bytes())?;
    Some((text.get(..at)?, text.get(at + 1..)?))
}

/// Likewise for `split`.
#[inline]
pub fn fields(text: &str, separator: u8) -> impl Iterator<Item = &str> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let text = rest?;
        let (field, after) = cut(text, separator).unzip();
        rest = after;
        Some(field.unwrap_or(text))
    })
}

/// Whether any byte passes `test`. With a test that has no branches, 16 bytes are checked at a time.
#[inline(always)]
pub fn has_any(text: &str, test: impl Fn(u8) -> bool) -> bool {
    let in_lane = |lane: &[u8; 16]| lane.iter().fold(0, |any, &byte| any | u8::from(test(byte))) != 0;
    match text.as_bytes().last_chunk() {
        Some(last) => in_lane(last) || text.as_bytes().as_chunks().0.iter().any(in_lane),
        None => text.bytes().any(&test),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_byte_is_found_at_every_place_in_a_text_of_any_length() {
        for length in 0..70 {
            assert!(!has_any(&"a".repeat(length), |byte| byte == b'<'));
            for at in 0..length {
                let text = format!("{}<{}", "a".repeat(at), "a".repeat(length - at - 1));
                assert!(has_any(&text, |byte| byte == b'<'), "{text}");
            }
        }
    }
}
