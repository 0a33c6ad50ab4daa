//! The rows of a listing of objects or versions, read without a tree of elements in between.
//!
//! As in a tree, names are matched without regard to case, and the first child of a name counts. Keys are left as they
//! are written, since a listing may say only at its end that they are URL-encoded.

use std::sync::Arc;

use super::shape;
use crate::{
    model::{ETag, ObjectEntry, ObjectRows, Owner, Result, Timestamp, VersionEntry, VersionId},
    protocol::s3::xml::{self, Cursor, Element, malformed},
};

#[derive(Default)]
pub struct KeyRows {
    pub objects: ObjectRows,
    pub versions: Vec<VersionEntry>,
    owners: Owners,
    /// The key of the row being read.
    key: String,
}

impl KeyRows {
    pub fn count(&self) -> usize {
        self.objects.len() + self.versions.len()
    }

    /// Rows show what their document is. Without any, `judge` decides.
    pub fn root_or_else(
        &self,
        root: Option<Element>,
        judge: fn(Option<Element>) -> Result<Element>,
    ) -> Result<Element> {
        match root {
            Some(root) if self.count() > 0 && !shape::is_web_page(&root.name) => Ok(root),
            root => judge(root),
        }
    }

    pub fn take_object(&mut self, name: &str, cursor: &mut Cursor) -> Result<bool> {
        let is_row = name.eq_ignore_ascii_case("Contents");
        if is_row {
            let Self { objects, owners, key, .. } = self;
            objects.read_row(|object| read_row(name, cursor, key, object, owners, |_, _| Ok(())).map(|()| key))?;
        }
        Ok(is_row)
    }

    pub fn take_version(&mut self, name: &str, cursor: &mut Cursor) -> Result<bool> {
        let is_delete_marker = name.eq_ignore_ascii_case(DELETE_MARKER);
        if !is_delete_marker && !name.eq_ignore_ascii_case("Version") {
            return Ok(false);
        }
        let (mut object, mut id, mut is_latest) = (ObjectEntry::default(), None, false);
        read_row(name, cursor, &mut self.key, &mut object, &mut self.owners, |field, text| {
            match field {
                Field::VersionId if !text.trim().is_empty() => id = Some(VersionId::new(text.trim())?),
                Field::IsLatest => is_latest = xml::flag("IsLatest", text)? == Some(true),
                _ => {}
            }
            Ok(())
        })?;
        self.versions.push(VersionEntry {
            key: self.key.clone(),
            object,
            id: id.unwrap_or_else(VersionId::null),
            is_latest,
            is_delete_marker,
        });
        Ok(true)
    }
}

const DELETE_MARKER: &str = "DeleteMarker";

#[derive(Clone, Copy)]
enum Field {
    Key,
    LastModified,
    ETag,
    Size,
    StorageClass,
    Owner,
    VersionId,
    IsLatest,
}

const ROW: [(&str, Field); 8] = [
    ("Key", Field::Key),
    ("LastModified", Field::LastModified),
    ("ETag", Field::ETag),
    ("Size", Field::Size),
    ("StorageClass", Field::StorageClass),
    ("Owner", Field::Owner),
    ("VersionId", Field::VersionId),
    ("IsLatest", Field::IsLatest),
];

/// Calls `read` in the first child of each of these names, and skips the other children.
#[inline(always)]
fn each_field<F: Copy, const N: usize>(
    cursor: &mut Cursor,
    fields: &[(&str, F); N],
    mut read: impl FnMut(F, &mut Cursor) -> Result<()>,
) -> Result<()> {
    let mut seen = [false; N];
    while let Some(tag) = cursor.next_child(|_| ())? {
        // The usual spelling is much quicker to find.
        let exact = fields.iter().position(|(known, _)| *known == tag.name().as_ref());
        let any_case = || fields.iter().position(|(known, _)| known.eq_ignore_ascii_case(tag.local_name().as_ref()));
        match exact.or_else(any_case) {
            Some(index) if !std::mem::replace(&mut seen[index], true) => read(fields[index].1, cursor)?,
            _ => cursor.skip()?,
        }
    }
    Ok(())
}

fn read_row(
    name: &str,
    cursor: &mut Cursor,
    key: &mut String,
    object: &mut ObjectEntry,
    owners: &mut Owners,
    mut about_version: impl FnMut(Field, &str) -> Result<()>,
) -> Result<()> {
    let is_delete_marker = name.eq_ignore_ascii_case(DELETE_MARKER);
    let (mut has_key, mut size) = (false, is_delete_marker.then_some(0));
    each_field(cursor, &ROW, |field, cursor| {
        match field {
            Field::Key => {
                cursor.text()?.clone_into(key);
                has_key = true;
            }
            Field::LastModified => object.modified = xml::value("LastModified", cursor.text()?, Timestamp::parse)?,
            Field::ETag => ETag::parse_into(&mut object.etag, cursor.text()?),
            Field::Size if is_delete_marker => cursor.skip()?,
            Field::Size => size = xml::value("Size", cursor.text()?, |text| text.parse().ok())?,
            Field::StorageClass => object.set_storage_class(cursor.text()?),
            Field::Owner => object.owner = owners.read(cursor)?,
            Field::VersionId | Field::IsLatest => about_version(field, cursor.text()?)?,
        }
        Ok(())
    })?;
    let lacks = |field: &str| malformed(format_args!("{name} lacks {field}"));
    if !has_key {
        return Err(lacks("Key"));
    }
    object.size = size.ok_or_else(|| lacks("Size"))?;
    Ok(())
}

/// Nearly every row has the owner of the row before it, and shares it.
#[derive(Default)]
struct Owners {
    reading: Owner,
    last: Arc<Owner>,
}

impl Owners {
    fn read(&mut self, cursor: &mut Cursor) -> Result<Option<Arc<Owner>>> {
        let mut texts = [&mut self.reading.id, &mut self.reading.name];
        texts.iter_mut().for_each(|text| text.clear());
        each_field(cursor, &[("ID", 0), ("DisplayName", 1)], |index, cursor| {
            texts[index].push_str(cursor.text()?.trim());
            Ok(())
        })?;
        if *self.last != self.reading {
            self.last = Arc::new(self.reading.clone());
        }
        Ok((!self.last.id.is_empty()).then(|| self.last.clone()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(rows: &str) -> Result<(ObjectRows, Element)> {
        let mut taken = KeyRows::default();
        let document = format!("<r>{rows}</r>");
        let root = Element::parse_without(document.as_bytes(), &mut |name, cursor| taken.take_object(name, cursor))?;
        Ok((taken.objects, root))
    }

    #[test]
    fn rows_are_read_as_a_tree_would_be_and_the_rest_stays_in_the_tree() {
        let (objects, root) = read(
            "<s3:contents><New><Key>no</Key></New><KEY> a&amp;<!-- --><![CDATA[<]]><b>no</b>&#13;</KEY><Key>no</Key>\
             <Size> 5 </Size><ETag/></s3:contents><Name>n</Name><Contents><Size>0</Size><Key/></Contents>",
        )
        .unwrap();
        let told: Vec<_> = objects.iter().map(|(key, row)| (key, row.size, row.etag.is_some())).collect();
        assert_eq!(told, [(" a&<\r", 5, false), ("", 0, false)]);
        assert_eq!((root.children().len(), root.trimmed("Name")), (1, Some("n")));
    }

    #[test]
    fn each_row_keeps_its_own_owner() {
        let owners = ["<ID>a</ID><DisplayName>A</DisplayName>", "<ID>a</ID>", "<ID>b</ID>", "<ID/>", "<ID>b</ID>"];
        let rows = owners.map(|owner| format!("<Contents><Key>k</Key><Size>1</Size><Owner>{owner}</Owner></Contents>"));
        let (objects, _) = read(&rows.concat()).unwrap();
        let told: Vec<_> = objects.iter().map(|(_, row)| row.owner.as_ref().map(|it| (&*it.id, &*it.name))).collect();
        assert_eq!(told, [Some(("a", "A")), Some(("a", "")), Some(("b", "")), None, Some(("b", ""))]);
    }

    #[test]
    fn a_row_that_is_incomplete_or_past_a_limit_is_refused() {
        let nested = |levels| format!("<Key>k</Key><Size>1</Size>{}{}", "<a>".repeat(levels), "</a>".repeat(levels));
        let read_row = |inside: &str| read(&format!("<Contents>{inside}</Contents>"));
        assert!(read_row(&nested(30)).is_ok());
        for (inside, fault) in [
            ("<Size>1</Size>", "lacks Key"),
            ("<Key>k</Key><Size/>", "lacks Size"),
            ("<Key>k</Key><Size>-1</Size>", "Size is"),
            ("<Key>k</Size>", "expected"),
            (&nested(31), "32 levels"),
            (&"<a/>".repeat(120_000), "120000 elements"),
        ] {
            assert!(read_row(inside).is_err_and(|error| error.message.contains(fault)), "{fault}");
        }
    }
}
