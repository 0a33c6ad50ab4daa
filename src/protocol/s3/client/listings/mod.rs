//! Listings of objects, of their versions and of unfinished uploads.

mod document;
mod objects;
mod uploads;
mod versions;

use super::{key_rows::KeyRows, shape};
use crate::{
    model::{Action, Error, Reply, Result, outside},
    protocol::{
        rows::RowReader,
        s3::{
            Profile,
            xml::{Element, take_rows},
        },
        upstream::{Draft, Reader},
    },
};

pub use document::owner;

pub fn encode<'a>(profile: &'static Profile, action: &'a Action, draft: &mut Draft) -> Option<Reader<'a>> {
    Some(match action {
        Action::ListObjects(list) => {
            objects::ask(profile, draft, list);
            with_rows(profile, action, KeyRows::default(), |root, mut rows| {
                let root = rows.finish(root, |root| shape::OBJECTS.require(root))?;
                Ok(Reply::Objects(objects::read(profile, list, &root, rows.objects)?.into()))
            })
        }
        Action::ListObjectVersions(list) => {
            versions::ask(profile, draft, list);
            with_rows(profile, action, KeyRows::of_versions(), |root, mut rows| {
                let root = rows.finish(root, |root| shape::VERSIONS.require_known(root))?;
                Ok(Reply::Versions(versions::read(list, &root, rows.versions)?.into()))
            })
        }
        Action::ListMultipartUploads(list) => {
            uploads::ask(draft, list);
            profile.expect_known(action, &shape::UPLOADS, |root| Ok(Reply::Uploads(uploads::read(list, &root)?.into())))
        }
        outside!(listings, Action) => return None,
    })
}

/// Gives `read` the rows that have been taken, and the rest of the document as a tree.
fn with_rows<'a>(
    profile: &'static Profile,
    action: &'a Action,
    rows: KeyRows,
    read: impl FnOnce(Option<Element>, KeyRows) -> Result<Reply> + Send + 'a,
) -> Reader<'a> {
    Reader::Keys(Box::new(PageReader { profile, action, read, rows }))
}

struct PageReader<'a, F> {
    profile: &'static Profile,
    action: &'a Action,
    read: F,
    rows: KeyRows,
}

impl<F: FnOnce(Option<Element>, KeyRows) -> Result<Reply> + Send> RowReader for PageReader<'_, F> {
    fn take_rows(&mut self, document: &mut Vec<u8>) -> usize {
        let before = self.rows.count();
        take_rows(document, &mut self.rows);
        self.rows.count() - before
    }

    fn finish(self: Box<Self>, rest: &[u8]) -> Result<Reply> {
        let Self { profile, action, read, rows } = *self;
        let root = profile.root(action, rest)?;
        read(root, rows).map_err(Error::in_reply)
    }
}
