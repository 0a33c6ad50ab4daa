//! The rows of a listing of objects or versions.

use std::fmt;

use compact_str::CompactString;
use serde::{
    Deserialize, Deserializer,
    de::{Error, SeqAccess, Visitor},
};

use crate::{
    model::{ObjectEntry, ObjectRows, StorageClass, Timestamp},
    protocol::{
        qingstor::json::{self, Date, Json, Number},
        rows::{Scan, Value},
    },
};

#[derive(Debug, Default)]
pub struct KeyRows {
    pub objects: ObjectRows,
    /// One for each row that names its version.
    pub versions: Vec<Version>,
}

#[derive(Debug)]
pub struct Version {
    pub id: String,
    pub is_latest: bool,
    pub is_delete_marker: bool,
}

#[derive(Deserialize)]
#[serde(expecting = "an object")]
struct Row {
    key: String,
    size: Option<Number>,
    etag: Option<String>,
    mime_type: Option<CompactString>,
    #[serde(default)]
    created: Date,
    #[serde(default)]
    modified: Date,
    encrypted: Option<bool>,
    storage_class: Option<CompactString>,
    version_id: Option<String>,
    is_latest: Option<bool>,
    delete_marker: Option<bool>,
}

impl KeyRows {
    /// Moves rows out of the list that opens at `start` in an incomplete document, and says how many. Each goes with
    /// the comma after it, so the list stays as valid as it was.
    pub fn take(&mut self, document: &mut Vec<u8>, start: usize) -> usize {
        // Cut where a row may begin, so that no character is cut in two.
        let whole = memchr::memrchr(b'{', document).map_or(0, |at| at + 1);
        let Some(Ok(text)) = document.get(start + 1..whole).map(simdutf8::basic::from_utf8) else { return 0 };
        let (mut scan, before) = (Scan::with_texts(text), self.objects.len());
        scan.skip_space();
        while scan.attempt(|scan| self.take_plain(scan)).or_else(|| scan.attempt(|scan| self.take_any(scan))).is_some()
        {
        }
        let taken = whole - scan.rest.len();
        document.drain(start + 1..taken);
        self.objects.len() - before
    }

    /// The fast path.
    fn take_plain(&mut self, scan: &mut Scan<Json>) -> Option<()> {
        self.objects.read_row(|object| {
            let (mut key, mut size, mut kind, mut created, mut encrypted, mut class) = Default::default();
            let (mut id, mut is_latest, mut is_delete_marker) = Default::default();
            scan.object(
                #[inline(always)]
                |scan| {
                    scan.field("key", &mut key)?;
                    scan.field("size", &mut size)?;
                    scan.field("etag", &mut object.etag)?;
                    scan.field("mime_type", &mut kind)?;
                    scan.field("created", &mut created)?;
                    scan.field_with(
                        "modified",
                        &mut object.modified,
                        #[inline(always)]
                        |scan| match scan.rest.first()? {
                            b'"' => Timestamp::read(scan),
                            _ => Timestamp::from_unix(u64::read(scan)?.try_into().ok()?),
                        },
                    )?;
                    scan.field("encrypted", &mut encrypted)?;
                    scan.field_with("storage_class", &mut class, |scan| scan.text_or(StorageClass::STANDARD))?;
                    scan.field("version_id", &mut id)?;
                    scan.field("is_latest", &mut is_latest)?;
                    scan.field("delete_marker", &mut is_delete_marker)
                },
            )?;
            scan.next_row()?;
            let key = key?;
            (object.size, object.encrypted) = (size?, encrypted == Some(true));
            object.content_type = kind.map(|kind: &str| CompactString::new(kind));
            object.set_storage_class(class.unwrap_or(StorageClass::STANDARD));
            if object.modified.is_none() {
                object.modified = created;
            }
            self.versions.extend(id.map(|id: &str| Version::new(id.into(), is_latest, is_delete_marker)));
            Some(key)
        })
    }

    fn take_any(&mut self, scan: &mut Scan<Json>) -> Option<()> {
        let row;
        (row, scan.rest) = scan.rest.split_at(json::nested_length(scan.rest, 2).ok()??);
        scan.next_row()?;
        self.add(serde_json::from_slice(row).ok()?).ok()
    }

    fn add(&mut self, row: Row) -> Result<(), &'static str> {
        let size = row.size.map(|size| size.0).or((row.delete_marker == Some(true)).then_some(0));
        let mut object = ObjectEntry {
            size: size.ok_or("an object is listed without its size")?,
            etag: json::etag(row.etag),
            modified: row.modified.0.or(row.created.0),
            content_type: row.mime_type,
            encrypted: row.encrypted == Some(true),
            ..ObjectEntry::default()
        };
        object.set_storage_class(&row.storage_class.unwrap_or_default());
        self.objects.push(&row.key, object);
        self.versions.extend(row.version_id.map(|id| Version::new(id, row.is_latest, row.delete_marker)));
        Ok(())
    }

    pub fn append(&mut self, mut later: Self) {
        self.objects.append(later.objects);
        self.versions.append(&mut later.versions);
    }
}

impl Version {
    fn new(id: String, is_latest: Option<bool>, is_delete_marker: Option<bool>) -> Self {
        Self { id, is_latest: is_latest == Some(true), is_delete_marker: is_delete_marker == Some(true) }
    }
}

/// One row at a time, since a list of them would take more than the memory budget counts.
impl<'de> Deserialize<'de> for KeyRows {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Self::default())
    }
}

impl<'de> Visitor<'de> for KeyRows {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of objects")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut rows: A) -> Result<Self, A::Error> {
        while let Some(row) = rows.next_element()? {
            self.add(row).map_err(Error::custom)?;
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::protocol::rows::strategies;

    const FIELD: &str = concat!(
        r#", ?("size":1|"modified": ?[0-9]{1,12}|"(encrypted|is_latest|delete_marker)":(true|false)|"#,
        r#""etag":"(\\"|)[0-9a-fA-F]{32}(-[0-9]{0,2}|)(\\"|)"|"(mime_type|version_id)":"[ aé\t\\]{0,2}"|"#,
        r#""storage_class":" ?(STANDARD|cold|)(_IA)?"|"#,
        r#""(created|modified)":"20[0-9]{2}-0[1-9]-[0-3][0-9]T[0-2][0-9]:[0-5][0-9]:[0-5][0-9]\.[0-9]{3}Z")"#,
    );

    proptest! {
        #![proptest_config(strategies::config())]

        #[test]
        fn the_fast_path_agrees_with_serde_json(json in strategies::rows(r#"{"size":10,"key":" é/k""#, FIELD, "},{")) {
            let (json, mut fast) = (String::from_utf8_lossy(&json), KeyRows::default());
            let mut scan = Scan::with_texts(&json);
            let taken = fast.take_plain(&mut scan).map_or("", |()| &json[..json.len() - scan.rest.len()]);
            let slow = read(taken.trim_end().trim_end_matches(',')).unwrap();
            prop_assert_eq!(format!("{fast:?}"), format!("{slow:?}"));
        }
    }

    #[test]
    fn a_row_as_qingstor_writes_it_takes_the_fast_path() {
        let json = r#"{"created": "2024-02-29T01:02:03.000Z", "modified": 1709168523, "encrypted": false, "size": 5,
            "etag": "\"0123456789abcdef0123456789abcdef\"", "storage_class": "STANDARD", "key": "a", "mime_type": "a/b"}, {"#;
        assert_eq!(KeyRows::default().take_plain(&mut Scan::with_texts(json)), Some(()));
    }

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
            (r#"{"key": "a", "size": 1, "key": "b"}"#, "duplicate field"),
            (r#"{"key": "a", "size": 1, "modified": "soon"}"#, "a date"),
            ("null", "an object"),
        ] {
            assert!(read(row).is_err_and(|error| error.contains(fault)), "{row}");
        }
    }
}
