//! Listings of objects and versions, in short pages and behind the writes.

use partway::internals::seams::*;

use super::{Storage, Version};

pub(super) fn entry(version: &Version) -> Option<ObjectEntry> {
    let (object, modified) = (version.object.as_ref()?, version.modified);
    Some(ObjectEntry { size: object.bytes.len() as u64, etag: object.etag.clone(), modified, ..Default::default() })
}

impl Storage {
    pub(super) fn room(&self, limit: u32) -> usize {
        self.quirks.rows_per_page.min(limit as usize)
    }

    pub(super) fn list_objects(&self, bucket: &str, list: &ListObjects) -> ObjectPage {
        let (mut page, mut last) = (ObjectPage::default(), list.after.clone());
        // What it starts with has long been listed.
        let is_shown = |since: u64| since == 0 || since + self.quirks.listing_lag_ms <= self.now_ms;
        for ((_, key), changes) in self.index.iter().filter(|(name, _)| name.0 == bucket) {
            let Some((_, Some(entry))) = changes.iter().rfind(|change| is_shown(change.0)) else { continue };
            let prefix = common_prefix(key, &list.prefix, &list.delimiter);
            if !key.starts_with(&list.prefix) || *prefix.unwrap_or(key) <= *last {
                continue;
            }
            if page.objects.len() + page.prefixes.len() == self.room(list.limit) {
                page.next = Some(ObjectMarker { after: last, cursor: None });
                break;
            }
            match prefix {
                Some(prefix) => page.prefixes.push(prefix.into()),
                None => page.objects.push(key, entry.clone()),
            }
            last = prefix.unwrap_or(key).into();
        }
        page
    }

    pub(super) fn list_versions(&self, bucket: &str, list: &ListVersions) -> VersionPage {
        let (mut page, VersionMarker { key: after, id: after_id }) = (VersionPage::default(), &list.after);
        let own = self.objects.iter().filter(|(name, _)| name.0 == bucket && name.1.starts_with(&list.prefix));
        for ((_, key), versions) in own {
            for (age, version) in versions.iter().rev().enumerate() {
                let id = version.id.clone().unwrap_or_else(VersionId::null);
                if key < after || key == after && *id >= **after_id {
                    continue;
                }
                if page.versions.len() == self.room(list.limit) {
                    page.next = page.end();
                    return page;
                }
                let (object, is_delete_marker) = (entry(version).unwrap_or_default(), version.object.is_none());
                page.versions.push(VersionEntry {
                    key: key.clone(),
                    object,
                    id,
                    is_latest: age == 0,
                    is_delete_marker,
                });
            }
        }
        page
    }
}
