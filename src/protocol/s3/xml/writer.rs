use std::io::Write;

use crate::protocol::wire::text::has_any;

pub const DECLARATION: &[u8] = b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
const NAMESPACE: &[u8] = b" xmlns=\"http://s3.amazonaws.com/doc/2006-03-01/\"";

/// Appends elements to a buffer.
pub struct Writer<'a>(pub &'a mut Vec<u8>);

impl Writer<'_> {
    pub fn document(root: &str, namespace: bool, content: impl FnOnce(&mut Writer)) -> Vec<u8> {
        let mut out = Vec::with_capacity(512);
        let mut writer = Writer(&mut out);
        writer.open_root(root, namespace);
        content(&mut writer);
        writer.close(root);
        out
    }

    pub fn open_root(&mut self, name: &str, namespace: bool) {
        self.0.extend_from_slice(DECLARATION);
        self.0.push(b'<');
        self.0.extend_from_slice(name.as_bytes());
        self.0.extend_from_slice(if namespace { NAMESPACE } else { b"" });
        self.0.push(b'>');
    }

    /// Put together first, so that the compiler makes a tag with a constant name one constant.
    #[inline(always)]
    fn tag(&mut self, opening: &[u8], name: &str) {
        let (mut room, end) = ([b'>'; 32], opening.len() + name.len());
        let Some(tag) = room.get_mut(..=end) else { return self.0.extend([opening, name.as_bytes(), b">"].concat()) };
        tag[..opening.len()].copy_from_slice(opening);
        tag[opening.len()..end].copy_from_slice(name.as_bytes());
        self.0.extend_from_slice(tag);
    }

    #[inline(always)]
    pub fn close(&mut self, name: &str) {
        self.tag(b"</", name);
    }

    #[inline(always)]
    pub fn nest(&mut self, name: &str, content: impl FnOnce(&mut Self)) -> &mut Self {
        self.tag(b"<", name);
        content(self);
        self.close(name);
        self
    }

    #[inline(always)]
    pub fn text(&mut self, name: &str, text: &str) -> &mut Self {
        self.nest(name, |writer| push_text(writer.0, text))
    }

    /// For bytes that are known to need no escape.
    #[inline(always)]
    pub fn plain(&mut self, name: &str, text: &[u8]) -> &mut Self {
        self.nest(name, |writer| writer.0.extend_from_slice(text))
    }

    pub fn optional(&mut self, name: &str, text: Option<&str>) -> &mut Self {
        match text {
            Some(text) => self.text(name, text),
            None => self,
        }
    }

    #[inline(always)]
    pub fn number(&mut self, name: &str, number: impl itoa::Integer) -> &mut Self {
        self.plain(name, itoa::Buffer::new().format(number).as_bytes())
    }

    pub fn flag(&mut self, name: &str, flag: bool) -> &mut Self {
        self.text(name, if flag { "true" } else { "false" })
    }
}

/// Control characters become references, as in S3, so that no parser changes a key's line ends.
pub fn push_text(out: &mut Vec<u8>, text: &str) {
    if has_any(text, is_escaped) { push_escaped(out, text.as_bytes()) } else { out.extend_from_slice(text.as_bytes()) }
}

fn is_escaped(byte: u8) -> bool {
    (byte < 0x20) | (byte == b'<') | (byte == b'>') | (byte == b'&') | (byte == b'"')
}

#[cold]
fn push_escaped(out: &mut Vec<u8>, mut rest: &[u8]) {
    while let Some(at) = rest.iter().copied().position(is_escaped) {
        out.extend_from_slice(&rest[..at]);
        match rest[at] {
            b'<' => out.extend_from_slice(b"&lt;"),
            b'>' => out.extend_from_slice(b"&gt;"),
            b'&' => out.extend_from_slice(b"&amp;"),
            b'"' => out.extend_from_slice(b"&quot;"),
            // Writing to a Vec cannot fail.
            control => drop(write!(out, "&#x{control:X};")),
        }
        rest = &rest[at + 1..];
    }
    out.extend_from_slice(rest);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_of_any_length_is_written_whole() {
        for name in (1..50).map(|length| "N".repeat(length)) {
            let mut out = Vec::new();
            Writer(&mut out).text(&name, "<");
            assert_eq!(String::from_utf8(out).unwrap(), format!("<{name}>&lt;</{name}>"));
        }
    }
}
