//! Versions of objects.

use super::{Key, ObjectEntry, ObjectPage, Owner, VersionId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Versioning {
    Enabled,
    Suspended,
}

impl Versioning {
    pub fn parse(text: &str) -> Option<Self> {
        [Self::Enabled, Self::Suspended].into_iter().find(|status| status.as_str().eq_ignore_ascii_case(text.trim()))
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Enabled => "Enabled",
            Self::Suspended => "Suspended",
        }
    }
}

/// An object, or one version of it.
#[derive(Clone, Debug)]
pub struct ObjectRef {
    pub key: Key,
    pub version: Option<VersionId>,
}

#[derive(Clone, Debug, Default)]
pub struct ListVersions {
    pub prefix: String,
    pub delimiter: String,
    pub after: VersionMarker,
    pub limit: u32,
}

/// A place in a version listing. Without an id it is after every version of the key.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct VersionMarker {
    pub key: String,
    pub id: String,
}

#[derive(Clone, Debug)]
pub struct VersionEntry {
    pub key: String,
    pub object: ObjectEntry,
    pub id: VersionId,
    pub is_latest: bool,
    pub is_delete_marker: bool,
}

impl VersionEntry {
    pub fn marker(&self) -> VersionMarker {
        VersionMarker { key: self.key.clone(), id: self.id.to_string() }
    }
}

#[derive(Clone, Debug, Default)]
pub struct VersionPage {
    /// By key, and then newest first.
    pub versions: Vec<VersionEntry>,
    pub prefixes: Vec<String>,
    pub owner: Option<Owner>,
    /// Present when more follows.
    pub next: Option<VersionMarker>,
}

impl VersionPage {
    /// Each object as its own version `null`.
    pub fn of_current(ObjectPage { objects, prefixes, owner, next }: ObjectPage) -> Self {
        let version = |(key, object): (&str, &ObjectEntry)| VersionEntry {
            key: key.into(),
            object: object.clone(),
            id: VersionId::null(),
            is_latest: true,
            is_delete_marker: false,
        };
        let mut page = Self { versions: objects.iter().map(version).collect(), prefixes, owner, next: None };
        page.next = next.map(|next| {
            page.end()
                .filter(|end| end.key == next.after)
                .unwrap_or(VersionMarker { key: next.after, id: String::new() })
        });
        page
    }

    /// The place after the last row.
    pub fn end(&self) -> Option<VersionMarker> {
        let last = self.versions.last().map(|last| (&*last.key, &*last.id));
        let (key, id) = last.max(self.prefixes.last().map(|prefix| (&**prefix, "")))?;
        Some(VersionMarker { key: key.into(), id: id.into() })
    }
}
