//! A store may accept a copy and keep less of it.

use super::{original::Original, verify};
use crate::{
    migration::job::Side,
    model::{Action, Error, ErrorKind, ObjectRef, Result},
};

pub fn not_kept(side: Side, reason: &str) -> Error {
    ErrorKind::NotImplemented.because(format!("The {} upstream does not keep it as it is. {reason}", side.name()))
}

/// Looks at the copy on `side` if its source is about to be deleted, or if stores are known to cut its kind.
pub async fn confirm(Original { job, key, head, tags, size, .. }: &Original, side: Side) -> Result<()> {
    let is_folder_with_bytes = key.ends_with('/') && *size > 0;
    if side == Side::New && tags.is_empty() && !is_folder_with_bytes {
        return Ok(());
    }
    let copy = job.look(side, key).await?.ok_or_else(|| Error::bad_reply("the copy is missing"))?;
    let attributes = || verify::attribute_difference(head, &copy).filter(|_| side == Side::Old);
    if let Some(reason) = verify::size_difference(head, &copy).or_else(attributes) {
        return Err(not_kept(side, &reason));
    }
    if tags.is_empty() || job.ask_for_tags(side, key, &copy).await? == *tags {
        return Ok(());
    }
    // Ceph 16 loses the tags that an upload began with, and a server that has none may drop them without a word.
    let object = ObjectRef { key: key.clone(), version: None };
    match job.ask(side, Action::PutObjectTagging(object, tags.clone())).await {
        Err(error) if error.kind == ErrorKind::NotImplemented => {
            Err(not_kept(side, "It has no place for its tags. Remove them to move it."))
        }
        outcome => outcome.map(drop),
    }
}
