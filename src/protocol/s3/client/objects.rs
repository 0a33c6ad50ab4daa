//! Whole objects: writing, reading, copying and deleting them.

use http::{HeaderMap, Method, StatusCode};

use super::{documents::require_none, shape};
use crate::{
    model::{
        Action, ChecksumType, Delete, Deletion, ETag, ErrorKind, Key, OperationName, Read, Reply, Result, Target,
        Timestamp, VersionId, Written, outside,
    },
    protocol::{
        s3::{Profile, checksums, tagging, xml::Element},
        upstream::{Draft, Reader},
        wire::{self, headers},
    },
};

pub fn encode<'a>(profile: &'static Profile, action: &'a Action, draft: &mut Draft) -> Option<Reader<'a>> {
    Some(match action {
        Action::PutObject(put) => {
            write_tags(draft.method(Method::PUT), &put.target);
            expect_etag(profile, action)
        }
        Action::GetObject(read) => read_object(draft, read),
        Action::HeadObject(read) => read_object(draft.method(Method::HEAD), read),
        Action::DeleteObject(delete) => {
            draft.method(Method::DELETE);
            profile.reader(action, |headers, root| {
                require_none(action, root).map(|()| wire::object::read_deleted(delete, profile.names, headers))
            })
        }
        Action::DeleteObjects(deletes) => {
            profile.send(draft.method(Method::POST).flag("delete"), "Delete", |xml| {
                // Only a full report tells of delete markers.
                xml.flag("Quiet", !profile.abilities.objects.s3_versions);
                for Delete { key, version, .. } in deletes {
                    xml.nest("Object", |xml| _ = xml.text("Key", key).optional("VersionId", version.as_deref()));
                }
            });
            profile.reader(action, |_, root| {
                let root = if root.is_none() && profile.empty_results {
                    Element::default()
                } else {
                    shape::DELETED.require(root)?
                };
                deletions(profile, deletes, &root).map(Reply::Deleted)
            })
        }
        Action::CopyObject(copy) | Action::MoveObject(copy) => {
            write_tags(draft.method(Method::PUT), &copy.target);
            checksums::write_plan(&mut draft.headers, copy.target.checksums);
            if copy.replace_tags && profile.abilities.attributes.tagging {
                headers::set(&mut draft.headers, tagging::DIRECTIVE, "REPLACE");
            }
            profile.reader(action, |headers, root| match root {
                None if profile.empty_results => Ok(written_in(headers)),
                // An empty result has no ETag, and so confirms nothing until the bridge has looked at the copy.
                root => Ok(written(&shape::COPIED.require(root)?)),
            })
        }
        Action::GetObjectAttributes(_) | outside!(objects, Action) => return None,
    })
}

fn read_object(draft: &mut Draft, read: &Read) -> Reader<'static> {
    if read.wants_checksum {
        headers::set(&mut draft.headers, checksums::MODE, "ENABLED");
    }
    draft.number("partNumber", read.part);
    Reader::Object
}

pub fn write_tags(draft: &mut Draft, target: &Target) {
    if !target.attributes.tags.is_empty() {
        headers::set(&mut draft.headers, tagging::HEADER, &target.attributes.tags.to_query());
    }
}

pub fn expect_etag<'a>(profile: &'static Profile, action: &'a Action) -> Reader<'a> {
    profile.reader(action, |headers, root| require_none(action, root).map(|()| written_in(headers)))
}

fn written_in(headers: &HeaderMap) -> Reply {
    Reply::Written(Written { etag: headers::etag(headers), ..Written::default() })
}

pub fn written(result: &Element) -> Reply {
    Reply::Written(Written {
        etag: result.trimmed("ETag").and_then(ETag::parse),
        modified: result.trimmed("LastModified").and_then(Timestamp::parse),
        // The write is done, so a checksum that cannot be read must not fail it.
        checksum: checksums::in_element(result).unwrap_or_default(),
        checksum_type: result.trimmed("ChecksumType").and_then(ChecksumType::parse),
        ..Written::default()
    })
}

fn deletions(profile: &Profile, deletes: &[Delete], root: &Element) -> Result<Vec<Deletion>> {
    let report = |row: &Element| {
        let id = |name| row.trimmed(name).and_then(|id| VersionId::new(id).ok());
        let failure =
            row.is("Error").then(|| profile.upstream_error(OperationName::DeleteObjects, StatusCode::OK, Some(row)));
        let marker = id("DeleteMarkerVersionId").or(id("VersionId")).unwrap_or_else(VersionId::null);
        Ok(Deletion {
            key: Key::new(row.exact("Key")?)?,
            version: id("VersionId"),
            marker: (row.flag("DeleteMarker")? == Some(true)).then_some(marker),
            failure: failure.filter(|error| error.kind != ErrorKind::NoSuchKey),
        })
    };
    Deletion::of(deletes, root.all("Error").chain(root.all("Deleted")).map(report).collect::<Result<Vec<_>>>()?)
}
