//! Whether a key of the old side still has to be copied.

use super::{
    names,
    original::{Halt, Step},
};
use crate::{
    migration::{
        job::{Job, Side},
        stamp::{self, Stamp},
    },
    model::{Key, Migrated, ObjectHead},
};

/// Goes on only if the new side lacks the key, or has a copy of something that was since replaced behind the
/// gateway's back, or one that lacks its tags.
pub async fn require(job: &Job, key: &Key, on_old: &ObjectHead, on_new: Option<&ObjectHead>) -> Step<()> {
    let Some(on_new) = on_new else { return Ok(()) };
    let is_stale = Stamp::on(key, on_new).is_some_and(|stamp| !stamp.is_of(on_old))
        && Stamp::of_untouched(job, key, on_new).await?.is_some();
    if is_stale || stamp::has_lost_tags(job, key, on_old, on_new).await? {
        return Ok(());
    }
    names::require_own(job, Side::New, key, on_old, on_new).await?;
    Err(Halt::Ended(Migrated::AlreadyThere))
}
