//! ListObjectVersions.

use std::{borrow::Cow, cmp::Reverse};

use super::document::{Listing, encoding};
use crate::{
    model::{ListVersions, Result, VersionEntry, VersionMarker, VersionPage},
    protocol::{
        s3::{Profile, xml::Element},
        upstream::Draft,
        wire::percent,
    },
};

pub fn ask(profile: &Profile, draft: &mut Draft, list: &ListVersions) {
    draft.text("delimiter", &list.delimiter).text("encoding-type", encoding(profile));
    draft.text("key-marker", &list.after.key).number("max-keys", list.limit).text("prefix", &list.prefix);
    draft.text("version-id-marker", &list.after.id).flag("versions");
}

pub fn read(list: &ListVersions, root: &Element, mut versions: Vec<VersionEntry>) -> Result<VersionPage> {
    let listing = Listing::new(root)?;
    if listing.url_encoded {
        for version in &mut versions {
            if let Cow::Owned(decoded) = percent::decode_form(&version.key)? {
                version.key = decoded;
            }
        }
    }
    // Some servers write all of a page's delete markers after all of its versions.
    let starts_over =
        |[one, next]: &[VersionEntry; 2]| one.is_delete_marker != next.is_delete_marker && one.key > next.key;
    if versions.array_windows().any(starts_over) {
        versions.sort_by_cached_key(|row| (row.key.clone(), !row.is_latest, Reverse(row.object.modified)));
    }
    let mut page = VersionPage { versions, prefixes: listing.prefixes()?, ..VersionPage::default() };
    let stated =
        listing.stated("NextKeyMarker").map(|key| (key, root.trimmed("NextVersionIdMarker").unwrap_or_default()));
    // A marker that names no row gives way to the last row: Swift's has the id `null` whatever the version.
    let next = stated.and_then(|(key, id)| row_named(&listing, &page, key, id)).or_else(|| page.end());
    let next = next.or_else(|| stated.map(|(key, id)| VersionMarker { key: listing.read_marker(key), id: id.into() }));
    let (next, rows) = (next.unwrap_or_default(), page.versions.len() + page.prefixes.len());
    page.next = listing.more_follows(stated.is_some(), rows, list.limit, next != list.after).then_some(next);
    Ok(page)
}

fn row_named(listing: &Listing, page: &VersionPage, key: &str, id: &str) -> Option<VersionMarker> {
    // A key may have a version `null` anywhere among its others, so that id counts only on the key's last row.
    let of_key = || page.versions.iter().rev().filter(|row| listing.names(key, &row.key));
    let version = of_key().take(if id == "null" { 1 } else { usize::MAX }).find(|row| *row.id == *id);
    let prefix = || page.prefixes.last().filter(|prefix| listing.names(key, prefix));
    version
        .map(VersionEntry::marker)
        .or_else(|| prefix().map(|key| VersionMarker { key: key.clone(), id: String::new() }))
}
