//! ListMultipartUploads.

use super::document::{Listing, owner};
use crate::{
    model::{Key, ListUploads, Result, StorageClass, Timestamp, UploadEntry, UploadId, UploadMarker, UploadPage},
    protocol::{s3::xml::Element, upstream::Draft},
};

pub fn ask(draft: &mut Draft, list: &ListUploads) {
    // No encoding-type: Ceph 16 would encode the keys without saying so.
    draft.text("delimiter", &list.delimiter).text("key-marker", &list.after.key).number("max-uploads", list.limit);
    draft.text("prefix", &list.prefix).text("upload-id-marker", &list.after.id).flag("uploads");
}

pub fn read(list: &ListUploads, root: &Element) -> Result<UploadPage> {
    let listing = Listing::new(root)?;
    let upload = |row: &Element| {
        Ok(UploadEntry {
            key: Key::new(&listing.decode(row.exact("Key")?)?)?,
            id: UploadId::new(row.exact("UploadId")?)?,
            created: row.read_with("Initiated", Timestamp::parse)?,
            storage_class: row.trimmed("StorageClass").and_then(StorageClass::parse),
            owner: row.child("Owner").and_then(owner),
            initiator: row.child("Initiator").and_then(owner),
        })
    };
    let uploads: Vec<_> = root.all("Upload").map(upload).collect::<Result<_>>()?;
    let prefixes = listing.prefixes()?;
    let (key, id) = (listing.stated("NextKeyMarker"), root.trimmed("NextUploadIdMarker").unwrap_or_default());
    let last_upload = uploads.last().filter(|last| prefixes.last().is_none_or(|prefix| **prefix < *last.key));
    let next_is_guess = key.is_none() && id.is_empty();
    let next = match (last_upload, key) {
        // The row's own key is safe from faults in the marker's encoding.
        (Some(last), Some(_)) if *last.id == *id => last.marker(),
        (Some(last), None) if next_is_guess => last.marker(),
        (None, None) if next_is_guess => {
            UploadMarker { key: prefixes.last().cloned().unwrap_or_default(), id: id.into() }
        }
        // A server that lists by id names no key, and must be given none.
        _ => UploadMarker { key: listing.read_marker(key.unwrap_or_default()), id: id.into() },
    };
    let more = listing.more_follows(!next_is_guess, uploads.len() + prefixes.len(), list.limit, next != list.after);
    Ok(UploadPage { uploads, prefixes, next: more.then_some(next), next_is_guess, splits_key: false })
}
