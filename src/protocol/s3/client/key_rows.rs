//! The rows of a listing of objects or versions.
//!
//! Keys are left as they are written, since a listing may say only at its end that they are URL-encoded.

use std::sync::Arc;

use super::shape;
use crate::{
    model::{ETag, ObjectEntry, ObjectRows, Owner, Result, StorageClass, Timestamp, VersionEntry, VersionId},
    protocol::{
        rows::Scan,
        s3::xml::{Element, Rows, Xml},
    },
};

#[derive(Default)]
pub struct KeyRows {
    of_versions: bool,
    pub objects: ObjectRows,
    pub versions: Vec<VersionEntry>,
    /// Nearly every row has the owner of the row before it, and shares it.
    last_owner: Arc<Owner>,
}

impl KeyRows {
    pub fn of_versions() -> Self {
        Self { of_versions: true, ..Self::default() }
    }

    pub fn count(&self) -> usize {
        self.objects.len() + self.versions.len()
    }

    /// Adds the rows that are still in the document. Rows show what it is; without any, `judge` decides.
    pub fn finish(&mut self, root: Option<Element>, judge: fn(Option<Element>) -> Result<Element>) -> Result<Element> {
        root.iter().flat_map(Element::children).try_for_each(|child| self.add(child).map(drop))?;
        match root {
            Some(root) if self.count() > 0 && !shape::is_web_page(&root.name) => Ok(root),
            root => judge(root),
        }
    }

    fn add(&mut self, row: &Element) -> Result<bool> {
        let is_delete_marker = row.is("DeleteMarker");
        if !if self.of_versions { is_delete_marker || row.is("Version") } else { row.is("Contents") } {
            return Ok(false);
        }
        let (key, owner) = (row.exact("Key")?, row.child("Owner"));
        let of_owner = |name| owner.and_then(|owner| owner.trimmed(name));
        let mut object = ObjectEntry {
            size: if is_delete_marker { 0 } else { row.required_number("Size")? },
            etag: row.trimmed("ETag").and_then(ETag::parse),
            modified: row.read_with("LastModified", Timestamp::parse)?,
            owner: share(&mut self.last_owner, of_owner("ID"), of_owner("DisplayName")),
            ..ObjectEntry::default()
        };
        object.set_storage_class(row.child("StorageClass").map_or("", |class| &class.text));
        if self.of_versions {
            let id = row.trimmed("VersionId").map_or_else(|| Ok(VersionId::null()), VersionId::new)?;
            let is_latest = row.flag("IsLatest")? == Some(true);
            self.versions.push(VersionEntry { key: key.into(), object, id, is_latest, is_delete_marker });
        } else {
            self.objects.push(key, object);
        }
        Ok(true)
    }
}

impl Rows for KeyRows {
    fn take_plain(&mut self, scan: &mut Scan<Xml>) -> Option<()> {
        let last_owner = &mut self.last_owner;
        if !self.of_versions {
            return self.objects.read_row(|object| Some(plain_row(scan, "Contents", object, last_owner)?.0));
        }
        let mut object = ObjectEntry::default();
        let (key, id, is_latest) = plain_row(scan, "Version", &mut object, last_owner)?;
        let id = VersionId::new(id?.trim()).ok()?;
        self.versions.push(VersionEntry { key: key.into(), object, id, is_latest, is_delete_marker: false });
        Some(())
    }

    fn take(&mut self, element: &Element) -> Option<bool> {
        self.add(element).ok()
    }
}

/// The fast path. Gives the key, the version's id, and whether that is the latest.
#[inline(always)]
fn plain_row<'a>(
    scan: &mut Scan<'a, Xml>,
    name: &str,
    object: &mut ObjectEntry,
    last_owner: &mut Arc<Owner>,
) -> Option<(&'a str, Option<&'a str>, bool)> {
    let (mut key, mut size, mut class, mut owner, mut id, mut is_latest) = Default::default();
    scan.element(
        name,
        #[inline(always)]
        |scan| {
            scan.field("Key", &mut key)?;
            scan.field("VersionId", &mut id)?;
            scan.field("IsLatest", &mut is_latest)?;
            scan.field("LastModified", &mut object.modified)?;
            scan.field("ETag", &mut object.etag)?;
            scan.field("Size", &mut size)?;
            scan.field_with("Owner", &mut owner, |scan| plain_owner(scan, last_owner))?;
            scan.field_with("StorageClass", &mut class, |scan| scan.text_or(StorageClass::STANDARD))?;
            // What AWS and Ceph add, and no client is told.
            scan.field("ChecksumAlgorithm", &mut None::<&str>)?;
            scan.field("ChecksumType", &mut None::<&str>)?;
            scan.field("Type", &mut None::<&str>)
        },
    )?;
    (object.size, object.owner) = (size?, owner.flatten());
    object.set_storage_class(class.unwrap_or(StorageClass::STANDARD));
    Some((key?, id, is_latest == Some(true)))
}

fn plain_owner(scan: &mut Scan<Xml>, last: &mut Arc<Owner>) -> Option<Option<Arc<Owner>>> {
    let (mut id, mut name) = (None, None);
    scan.skip_space();
    scan.fields(|scan| {
        scan.field("ID", &mut id)?;
        scan.field("DisplayName", &mut name)
    })?;
    Some(share(last, id, name))
}

fn share(last: &mut Arc<Owner>, id: Option<&str>, name: Option<&str>) -> Option<Arc<Owner>> {
    let (id, name) = (id?, name.unwrap_or_default());
    if last.id != id || last.name != name {
        *last = Arc::new(Owner { id: id.trim().into(), name: name.trim().into() });
    }
    (!last.id.is_empty()).then(|| last.clone())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::protocol::{rows::strategies, s3::xml::take_rows};

    fn read(rows: &str) -> Result<(ObjectRows, Element)> {
        let (mut taken, mut document) = (KeyRows::default(), format!("<r>{rows}</r>").into_bytes());
        take_rows(&mut document, &mut taken);
        let root = taken.finish(Some(Element::parse(&document)?), |root| Ok(root.unwrap()))?;
        Ok((taken.objects, root))
    }

    const FIELD: &str = concat!(
        "<Key>k</Key>|<Size>1</Size>|[ \n]|<Type>[a&]</Type>|<VersionId>[ v]{0,2}</VersionId>|<IsLatest>(true|0)</IsLatest>|",
        "<ETag>(&quot;|)[0-9a-fA-F]{32}(-[0-9]{0,2}|)(&quot;|)</ETag>|<StorageClass> ?(STANDARD|cold|)(_IA)?</StorageClass>|",
        "<Owner> ?(<ID>[ aé]{0,2}</ID>|<DisplayName>[ n]{0,2}</DisplayName>){0,3}</Owner>|",
        "<LastModified>20[0-9]{2}-0[1-9]-[0-3][0-9]T[0-2][0-9]:[0-5][0-9]:[0-5][0-9]\\.[0-9]{3}Z</LastModified>",
    );

    proptest! {
        #![proptest_config(strategies::config())]

        #[test]
        fn the_fast_path_agrees_with_quick_xml(
            object in strategies::rows("<Contents><Key> é/k</Key><Size>10</Size>", FIELD, "</Contents>"),
            version in strategies::rows("<Version><Size>0</Size><Key>k</Key>", FIELD, "</Version>"),
        ) {
            for (xml, new) in [(object, KeyRows::default as fn() -> _), (version, KeyRows::of_versions)] {
                let (xml, mut fast, mut slow) = (String::from_utf8_lossy(&xml), new(), new());
                let mut scan = Scan::with_texts(&xml);
                if fast.take_plain(&mut scan).is_some() {
                    slow.add(&Element::parse(&xml.as_bytes()[..xml.len() - scan.rest.len()]).unwrap()).unwrap();
                }
                let told = |rows: KeyRows| format!("{:?} {:?}", rows.objects, rows.versions);
                prop_assert_eq!(told(fast), told(slow));
            }
        }
    }

    #[test]
    fn rows_as_aws_and_ceph_write_them_take_the_fast_path() {
        let start = "<Contents><Key>a</Key><LastModified>2024-02-29T01:02:03.000Z</LastModified>\
                     <ETag>&quot;0123456789abcdef0123456789abcdef-12&quot;</ETag>";
        for rest in [
            "<ChecksumAlgorithm>CRC32</ChecksumAlgorithm><ChecksumType>COMPOSITE</ChecksumType><Size>5</Size>",
            "<Size>5</Size><StorageClass>STANDARD</StorageClass><Owner><ID>a</ID></Owner><Type>Normal</Type>",
        ] {
            let row = format!("{start}{rest}</Contents>");
            assert_eq!(KeyRows::default().take_plain(&mut Scan::with_texts(&row)), Some(()), "{row}");
        }
    }

    #[test]
    fn unusual_rows_are_read_and_the_rest_stays_in_the_tree() {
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
