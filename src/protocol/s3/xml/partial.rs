//! Reads elements out of a document that is still arriving.

use quick_xml::{Reader, events::Event};

use super::{Cursor, Take, reader::names_other_encoding};

/// Removes those of the root's children that `take` reads, up to the first that is incomplete or faulty.
pub fn take_children(document: &mut Vec<u8>, take: &mut Take) {
    // Cut after a tag, so that no character is cut in two.
    let whole = memchr::memrchr(b'>', document).map_or(0, |at| at + 1);
    let Ok(text) = simdutf8::basic::from_utf8(&document[..whole]) else { return };
    let mut reader = Reader::from_str(text);
    if !enter_root(&mut reader) {
        return;
    }
    let mut cursor = Cursor::new(&mut reader);
    let (mut left, mut taken_to, mut start) = (Vec::new(), 0, whole - cursor.unread());
    while let Ok(Some(tag)) = cursor.next_child(|_| ()) {
        match take(tag.local_name().as_ref(), &mut cursor) {
            Ok(true) => {
                left.extend_from_slice(&document[taken_to..start]);
                taken_to = whole - cursor.unread();
            }
            Ok(false) if cursor.skip().is_ok() => {}
            _ => break,
        }
        start = whole - cursor.unread();
    }
    document.splice(..taken_to, left);
}

fn enter_root(reader: &mut Reader<&[u8]>) -> bool {
    loop {
        match reader.read_event() {
            Ok(Event::Start(_)) => return true,
            // Whether such a document can be read depends on all of its text.
            Ok(Event::Decl(declaration)) if names_other_encoding(&declaration) => return false,
            Ok(Event::Decl(_) | Event::Text(_) | Event::Comment(_) | Event::PI(_)) => {}
            _ => return false,
        }
    }
}
