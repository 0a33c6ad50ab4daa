//! Where a merged listing stands on each side. Clients store it, so its form never changes.

use base64::prelude::*;

use crate::model::{ListObjects, ObjectCursor, ObjectMarker};

const MARK: &str = "partway1-merged.";

pub struct Places {
    /// The last name that the client was given.
    pub last: String,
    pub new: ObjectMarker,
    pub old: ObjectMarker,
    /// A side has listed names out of byte order.
    pub is_disordered: bool,
}

/// A side's last name, unless that is the client's too, its cursor, and whether that is a token of ListObjectsV2.
type Place = (Option<String>, Option<String>, bool);

impl Places {
    /// Any other cursor is one store's own, and nothing says which.
    pub fn of(list: &ListObjects) -> Self {
        Self::decode(list.position()).unwrap_or_else(|| {
            let place = ObjectMarker { after: list.after.clone(), cursor: None };
            Self { last: list.after.clone(), new: place.clone(), old: place, is_disordered: false }
        })
    }

    fn decode(text: &str) -> Option<Self> {
        let json = BASE64_URL_SAFE_NO_PAD.decode(text.strip_prefix(MARK)?).ok()?;
        let (last, new, old, is_disordered): (String, Place, Place, bool) = serde_json::from_slice(&json).ok()?;
        let marker = |(after, cursor, is_v2): Place| ObjectMarker {
            after: after.unwrap_or_else(|| last.clone()),
            cursor: cursor.map(if is_v2 { ObjectCursor::Token } else { ObjectCursor::Marker }),
        };
        Some(Self { new: marker(new), old: marker(old), last, is_disordered })
    }

    /// Out of order, no one name stands for both places, so a client that pages by marker is given them as that.
    pub fn into_marker(self) -> ObjectMarker {
        let place = |side: ObjectMarker| -> Place {
            let is_v2 = matches!(side.cursor, Some(ObjectCursor::Token(_)));
            (
                Some(side.after).filter(|after| *after != self.last),
                side.cursor.map(|cursor| cursor.as_str().into()),
                is_v2,
            )
        };
        let json = serde_json::json!([self.last, place(self.new), place(self.old), self.is_disordered]);
        let token = [MARK, &BASE64_URL_SAFE_NO_PAD.encode(json.to_string())].concat();
        match self.is_disordered {
            true => ObjectMarker { after: token, cursor: None },
            false => ObjectMarker { after: self.last, cursor: Some(ObjectCursor::Marker(token)) },
        }
    }
}

/// Lets one store go on with a listing that began as a merged one.
pub fn forget(list: &mut ListObjects) {
    list.cursor.take_if(|cursor| cursor.as_str().starts_with(MARK));
    forget_in_marker(&mut list.after);
}

pub fn forget_in_marker(marker: &mut String) {
    if let Some(places) = Places::decode(marker) {
        *marker = places.new.after;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tokens_of_version_1_stay_readable() {
        let cursor = Some(ObjectCursor::Marker(
            "partway1-merged.WyJiIixbbnVsbCwiYyIsdHJ1ZV0sWyJhIixudWxsLGZhbHNlXSxmYWxzZV0".into(),
        ));
        let places = Places::of(&ListObjects { cursor: cursor.clone(), ..ListObjects::default() });
        assert_eq!(places.new, ObjectMarker { after: "b".into(), cursor: Some(ObjectCursor::Token("c".into())) });
        assert_eq!(places.old, ObjectMarker { after: "a".into(), cursor: None });
        assert_eq!(places.into_marker(), ObjectMarker { after: "b".into(), cursor });
    }
}
