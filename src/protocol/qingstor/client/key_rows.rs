//! The rows of a listing of objects or versions.
//!
//! Each value goes from the document straight to its place in the page. A derived reader would move every row several
//! times.

use std::{borrow::Cow, fmt};

use serde::{
    Deserialize, Deserializer,
    de::{DeserializeSeed, Error, IgnoredAny, MapAccess, SeqAccess, Visitor},
};

use crate::{
    model::{ETag, ObjectRows},
    protocol::qingstor::json::{self, DateInto, Number, WithText},
};

#[derive(Default)]
pub struct KeyRows {
    pub objects: ObjectRows,
    /// One for each row that names its version.
    pub versions: Vec<Version>,
    /// Only a field that is skipped can hold nested values.
    has_unknown_fields: bool,
}

pub struct Version {
    pub id: String,
    pub is_latest: bool,
    pub is_delete_marker: bool,
}

impl KeyRows {
    /// Moves whole rows out of the list that opens at `start` in an incomplete document, and says how many.
    ///
    /// The list is closed after what looks like its last whole row. If that was a wrong guess, such as a place inside
    /// a key, the text is no valid list and nothing is taken.
    pub fn take(&mut self, document: &mut Vec<u8>, start: usize) -> usize {
        let Some(comma) = comma_between_rows(document).filter(|comma| *comma > start) else { return 0 };
        let (objects, versions) = (self.objects.len(), self.versions.len());
        document[comma] = b']';
        let is_list =
            simdutf8::basic::from_utf8(&document[start..=comma]).is_ok_and(|list| self.add_list(list).is_ok());
        document[comma] = b',';
        if is_list && !(self.has_unknown_fields && json::may_be_deep(&document[..comma])) {
            document.drain(start + 1..=comma);
        } else {
            self.objects.truncate(objects);
            self.versions.truncate(versions);
        }
        self.objects.len() - objects
    }

    fn add_list(&mut self, list: &str) -> serde_json::Result<()> {
        let mut reader = serde_json::Deserializer::from_str(list);
        reader.deserialize_seq(self)?;
        reader.end()
    }

    pub fn append(&mut self, mut later: Self) {
        self.objects.append(later.objects);
        self.versions.append(&mut later.versions);
    }
}

/// The last comma that stands between `}` and `{`.
fn comma_between_rows(text: &[u8]) -> Option<usize> {
    memchr::memrchr_iter(b'{', text).find_map(|brace| {
        let before = text[..brace].trim_ascii_end().strip_suffix(b",")?;
        before.trim_ascii_end().ends_with(b"}").then_some(before.len())
    })
}

impl<'de> Deserialize<'de> for KeyRows {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut rows = Self::default();
        deserializer.deserialize_seq(&mut rows).map(|()| rows)
    }
}

impl<'de> Visitor<'de> for &mut KeyRows {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of objects")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut rows: A) -> Result<(), A::Error> {
        while rows.next_element_seed(NextRow(self))?.is_some() {}
        Ok(())
    }
}

#[derive(Clone, Copy, Deserialize, PartialEq)]
#[serde(field_identifier, rename_all = "snake_case")]
enum Field {
    Key,
    Size,
    Etag,
    MimeType,
    Created,
    Modified,
    Encrypted,
    StorageClass,
    VersionId,
    IsLatest,
    DeleteMarker,
    #[serde(other)]
    Unknown,
}

impl Field {
    fn bit(self) -> u16 {
        1 << self as u16
    }
}

/// A text that is copied only if it holds an escape.
#[derive(Deserialize)]
#[serde(transparent)]
struct Borrowed<'a>(#[serde(borrow)] Cow<'a, str>);

struct NextRow<'a>(&'a mut KeyRows);

impl<'de> DeserializeSeed<'de> for NextRow<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_map(self)
    }
}

impl<'de> Visitor<'de> for NextRow<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut row: A) -> Result<(), A::Error> {
        let KeyRows { objects, versions, has_unknown_fields } = self.0;
        objects.read_row(|object| {
            let mut key = None;
            let (mut size, mut created, mut id, mut is_latest, mut is_delete_marker) = (None, None, None, false, false);
            let flag = |row: &mut A| row.next_value::<Option<bool>>().map(|flag| flag == Some(true));
            let mut seen = 0;
            while let Some(field) = row.next_key::<Field>()? {
                if seen & field.bit() != 0 && field != Field::Unknown {
                    return Err(Error::custom("a listed object has the same field twice"));
                }
                seen |= field.bit();
                match field {
                    Field::Key => key = Some(row.next_value::<Borrowed>()?.0),
                    Field::Size => size = row.next_value::<Option<Number>>()?.map(|size| size.0),
                    Field::Etag => {
                        row.next_value_seed(WithText(|text: &str| ETag::parse_into(&mut object.etag, text)))?
                    }
                    Field::MimeType => object.content_type = row.next_value()?,
                    Field::Created => row.next_value_seed(DateInto(&mut created))?,
                    Field::Modified => row.next_value_seed(DateInto(&mut object.modified))?,
                    Field::Encrypted => object.encrypted = flag(&mut row)?,
                    Field::StorageClass => {
                        row.next_value_seed(WithText(|name: &str| object.set_storage_class(name)))?
                    }
                    Field::VersionId => id = row.next_value()?,
                    Field::IsLatest => is_latest = flag(&mut row)?,
                    Field::DeleteMarker => is_delete_marker = flag(&mut row)?,
                    Field::Unknown => _ = row.next_value::<IgnoredAny>()?,
                }
            }
            let key = key.ok_or_else(|| Error::missing_field("key"))?;
            let size = size.or(is_delete_marker.then_some(0));
            object.size = size.ok_or_else(|| Error::custom("an object is listed without its size"))?;
            if object.modified.is_none() {
                object.modified = created;
            }
            *has_unknown_fields |= seen & Field::Unknown.bit() != 0;
            versions.extend(id.map(|id| Version { id, is_latest, is_delete_marker }));
            Ok(key)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{ObjectEntry, Timestamp};

    fn read(row: &str) -> Result<KeyRows, String> {
        serde_json::from_str(&format!("[{row}]")).map_err(|fault| fault.to_string())
    }

    #[test]
    fn fields_come_in_any_order_and_may_be_null_or_unknown() {
        let rows = read(
            r#"{"modified": 7, "x": [{"key": 1}], "x": 2, "size": "5", "created": 3, "etag": null, "key": "a\u0026"},
               {"key": "", "created": 3, "modified": null, "delete_marker": true, "version_id": "v"}"#,
        )
        .unwrap();
        let told = |(key, row): (&str, &ObjectEntry)| {
            (key.to_owned(), row.size, row.modified.map(Timestamp::unix), row.etag.clone())
        };
        let expected = [("a&".into(), 5, Some(7), None), (String::new(), 0, Some(3), None)];
        assert_eq!(rows.objects.iter().map(told).collect::<Vec<_>>(), expected);
        assert!(matches!(&rows.versions[..], [Version { id, is_latest: false, is_delete_marker: true }] if id == "v"));
    }

    #[test]
    fn a_row_that_is_incomplete_or_ambiguous_is_refused() {
        for (row, fault) in [
            (r#"{"size": 1}"#, "missing field `key`"),
            (r#"{"key": "a", "size": null}"#, "without its size"),
            (r#"{"key": "a", "size": 1, "key": "b"}"#, "twice"),
            (r#"{"key": "a", "size": 1, "modified": "soon"}"#, "a date"),
            ("null", "an object"),
        ] {
            assert!(read(row).is_err_and(|error| error.contains(fault)), "{row}");
        }
    }
}
