//! Writes the rows of listings. Field names, dates and hex ETags need no escape, and a text that does goes through serde_json.

use serde_json::Value;

use super::date;
use crate::{
    model::{ETag, ObjectEntry, StorageClass, Timestamp, UploadEntry, VersionEntry},
    protocol::{
        rows::write::{push_between, push_number},
        wire::text::has_any,
    },
};

/// About the bytes of a row, so that the page is seldom copied as it grows.
const ROW: usize = 300;

/// A document with the fields of `head`, and then `rows` as the field `name`. `write` gives a row's fields.
pub fn page<T>(
    head: &Value,
    name: &str,
    rows: impl ExactSizeIterator<Item = T>,
    write: impl Fn(&mut Vec<u8>, T),
) -> Vec<u8> {
    let mut out = head.to_string().into_bytes();
    out.reserve((rows.len() + 1) * ROW);
    // The head's closing brace.
    out.pop();
    push_between(&mut out, b",\"", name.as_bytes(), b"\":[");
    for (index, row) in rows.enumerate() {
        out.extend_from_slice(if index == 0 { b"{" } else { b",{" });
        write(&mut out, row);
        out.push(b'}');
    }
    out.extend_from_slice(b"]}");
    out
}

pub fn object(out: &mut Vec<u8>, (key, object): (&str, &ObjectEntry)) {
    push_key_and_size(out, key, object);
    match &object.etag {
        Some(ETag::Hex(digits)) => _ = push_between(out, br#","etag":"\""#, digits, br#"\"""#),
        other => push_text(out, br#","etag":"#, &other.as_ref().map(ETag::quoted).unwrap_or_default()),
    }
    push_type_and_creation(out, object);
    out.extend_from_slice(br#","modified":"#);
    push_number(out, object.modified.map_or(0, Timestamp::unix));
    push_storage(out, object);
}

/// Unlike in a listing of objects, the ETag is bare and `modified` is text.
pub fn version(out: &mut Vec<u8>, VersionEntry { key, object, id, is_latest, is_delete_marker }: &VersionEntry) {
    push_key_and_size(out, key, object);
    push_text(out, br#","etag":"#, object.etag.as_ref().map_or("", ETag::as_str));
    push_type_and_creation(out, object);
    push_date(out, br#","modified":"#, object.modified);
    push_storage(out, object);
    push_text(out, br#","version_id":"#, id);
    push_flag(out, br#","is_latest":"#, *is_latest);
    push_flag(out, br#","delete_marker":"#, *is_delete_marker);
}

pub fn upload(out: &mut Vec<u8>, upload: &UploadEntry) {
    push_date(out, br#""created":"#, upload.created);
    push_text(out, br#","key":"#, &upload.key);
    push_text(out, br#","upload_id":"#, &upload.id);
}

#[inline(always)]
fn push_key_and_size(out: &mut Vec<u8>, key: &str, object: &ObjectEntry) {
    push_text(out, br#""key":"#, key);
    out.extend_from_slice(br#","size":"#);
    push_number(out, object.size);
}

fn push_type_and_creation(out: &mut Vec<u8>, object: &ObjectEntry) {
    push_text(out, br#","mime_type":"#, object.content_type.as_deref().unwrap_or_default());
    push_date(out, br#","created":"#, object.modified);
}

fn push_storage(out: &mut Vec<u8>, object: &ObjectEntry) {
    push_flag(out, br#","encrypted":"#, object.encrypted);
    push_text(out, br#","storage_class":"#, StorageClass::or_standard(object.storage_class.as_deref()));
}

#[inline(always)]
fn push_text(out: &mut Vec<u8>, field: &[u8], text: &str) {
    out.extend_from_slice(field);
    if has_any(text, |byte| (byte < b' ') | (byte == b'"') | (byte == b'\\')) {
        // Writing a text to a Vec cannot fail.
        let _ = serde_json::to_writer(out, text);
    } else {
        push_between(out, b"\"", text.as_bytes(), b"\"");
    }
}

#[inline(always)]
fn push_date(out: &mut Vec<u8>, field: &[u8], time: Option<Timestamp>) {
    out.extend_from_slice(field);
    push_between(out, b"\"", date(time).as_bytes(), b"\"");
}

#[inline(always)]
fn push_flag(out: &mut Vec<u8>, field: &[u8], flag: bool) {
    out.extend_from_slice(field);
    out.extend_from_slice(if flag { b"true" } else { b"false" });
}
