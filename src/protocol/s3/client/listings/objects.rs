//! ListObjects, in both of its versions.

use super::document::{Listing, encoding};
use crate::{
    model::{ErrorKind, ListObjects, ObjectCursor, ObjectMarker, ObjectPage, ObjectRows, Result},
    protocol::{
        s3::{Profile, xml::Element},
        upstream::Draft,
        wire::{percent, text::has_any},
    },
};

pub fn ask(profile: &Profile, draft: &mut Draft, list: &ListObjects) {
    let cursor = list.cursor.as_ref().map(ObjectCursor::as_str);
    if profile.lists_with_v2 || list.tries_v2 {
        draft.text("continuation-token", cursor.unwrap_or_default());
        draft.text("delimiter", &list.delimiter).text("encoding-type", encoding(profile));
        draft.text("fetch-owner", "true").text("list-type", "2").number("max-keys", list.limit);
        draft.text("prefix", &list.prefix).text("start-after", if cursor.is_some() { "" } else { &list.after });
    } else {
        draft.text("delimiter", &list.delimiter).text("encoding-type", encoding(profile));
        draft.text("marker", cursor.unwrap_or(&list.after)).number("max-keys", list.limit).text("prefix", &list.prefix);
    }
}

pub fn read(profile: &Profile, list: &ListObjects, root: &Element, mut objects: ObjectRows) -> Result<ObjectPage> {
    let listing = Listing::new(root)?;
    if listing.url_encoded && has_any(objects.joined_keys(), |byte| (byte == b'%') | (byte == b'+')) {
        objects.rewrite_keys(percent::decode_form)?;
    }
    let prefixes = listing.prefixes()?;
    let rows = objects.len() + prefixes.len();
    let is_v2 = profile.lists_with_v2 || list.tries_v2 && answers_in_v2(root, &listing);
    // A server that does not know V2 takes the call for V1, and starts at the beginning.
    let has_start = list.cursor.is_some() || !list.after.is_empty();
    if list.tries_v2 && !is_v2 && has_start && (rows > 0 || listing.is_truncated == Some(true)) {
        return Err(ErrorKind::NotImplemented.because("The upstream has no ListObjectsV2."));
    }

    // Keys and prefixes come in two lists, so only the server's own marker tells which of them ends the page.
    let ends = [objects.last_key(), prefixes.last().map(String::as_str)].into_iter().flatten();
    let stated = listing.stated(if is_v2 { "NextContinuationToken" } else { "NextMarker" });
    let named = ends.clone().filter(|name| stated.is_some_and(|stated| listing.names(stated, name))).max();
    let cursor = match stated {
        Some(token) if is_v2 => {
            let token = if named.is_some() { token } else { token.trim() };
            // Where V2 is the only listing, its token is the one kind of cursor that there is.
            let kind = if profile.lists_with_v2 { ObjectCursor::Marker } else { ObjectCursor::Token };
            (!token.is_empty()).then(|| kind(token.into()))
        }
        // A plus may be a space or itself, and a wrong guess would skip keys.
        Some(marker) if named.is_some() || rows > 0 && listing.url_encoded && marker.contains('+') => None,
        Some(marker) => (!marker.trim().is_empty()).then(|| ObjectCursor::Marker(listing.read_marker(marker))),
        None => None,
    };
    let next = ObjectMarker { after: named.or(ends.max()).unwrap_or_default().into(), cursor };
    let advances = next.position() != list.position();
    let next = listing.more_follows(next.cursor.is_some(), rows, list.limit, advances).then_some(next);
    Ok(ObjectPage { objects, prefixes, owner: None, next })
}

fn answers_in_v2(root: &Element, listing: &Listing) -> bool {
    let has_v2_field = || ["KeyCount", "ContinuationToken", "StartAfter"].iter().any(|name| root.child(name).is_some());
    root.trimmed("NextContinuationToken").is_some() || listing.is_truncated != Some(true) && has_v2_field()
}
