//! A store over a file system may take `a//b`, `./a/b`, `a/b/` or `A/B` for `a/b`. So its answer for a key does not
//! prove that it has that key, and a copy could replace another object.

use super::original::{Halt, Original, Step};
use crate::{
    locks::Claim,
    migration::{
        job::{Job, Side},
        stamp::Stamp,
    },
    model::{Action, ErrorKind, Key, ListObjects, Migrated, ObjectHead, ObjectMarker, ObjectPage, Result, paths},
};

/// A key is the first under its own prefix, unless the store lists in an order of its own.
const PAGE: u32 = 100;
const MOST_PAGES: usize = 100;

/// The plain keys that this one may be taken for. Most keys have none.
fn twins(key: &Key) -> Vec<Key> {
    let file = paths::plain(key);
    let folder = (key.ends_with('/') && !file.is_empty()).then(|| format!("{file}/"));
    [file].into_iter().chain(folder).filter(|name| **name != **key).filter_map(|name| Key::new(&name).ok()).collect()
}

/// The locks for carrying a key to `side`.
pub fn claims(job: &Job, side: Side, key: &Key) -> Vec<Claim> {
    let mut claims = job.claims(key);
    claims.extend(twins(key).iter().flat_map(|twin| job.claims(twin)));
    // Going back deletes the source, so `A` and `a` must not both find their place empty.
    if side == Side::Old {
        claims.extend(job.naming().claims(&job.bucket, &paths::plain(key).to_lowercase()));
    }
    claims
}

/// The twins that `side` lacks. The copy waits for any that is still to come, since it might take its place.
pub async fn free_twins(Original { job, key, .. }: &Original, side: Side) -> Step<Vec<Key>> {
    let mut free = Vec::new();
    for twin in twins(key) {
        if job.look(side, &twin).await?.is_some() {
            continue;
        }
        if side == Side::New && job.look(Side::Old, &twin).await?.is_some() {
            let reason = format!("Some stores take it for {:?}, which has to be carried first.", &*twin);
            return Err(Halt::Ended(Migrated::PutOff { reason }));
        }
        free.push(twin);
    }
    Ok(free)
}

/// Whether the copy has appeared under another name. Sound only while the twins are held.
pub async fn is_renamed(job: &Job, side: Side, key: &Key, free_twins: &[Key]) -> Result<bool> {
    for twin in free_twins {
        if job.look(side, twin).await?.is_some() {
            return Ok(true);
        }
    }
    Ok(paths::climbs_out(key) && !is_listed(job, side, key).await?)
}

/// Why `found`, which is what `side` answers for the key, may not be that key's object.
pub async fn doubt(
    job: &Job,
    side: Side,
    key: &Key,
    source: &ObjectHead,
    found: &ObjectHead,
) -> Result<Option<String>> {
    let mut twin_heads = Vec::new();
    for twin in twins(key) {
        twin_heads.extend(job.look(side, &twin).await?);
    }
    let is_folder = key.ends_with('/') && found.length == Some(0);
    let is_own = if Stamp::on(key, found).is_some() && !paths::climbs_out(key) {
        !twin_heads.iter().any(|head| Stamp::on(key, head).is_some())
    } else if is_folder && side == Side::New && source.length != Some(0) {
        return Ok(Some("It has bytes, and the new upstream has an empty folder there. Rename or delete it.".into()));
    } else {
        // A folder may exist through the keys in it, and then have no row.
        is_folder && twin_heads.is_empty()
            || is_listed(job, side, key).await? && !merges_slashes(job, side, key).await?
    };
    Ok((!is_own).then(|| {
        format!(
            "The {} upstream answers for it, but may not keep it under this name. If that lasts, rename it.",
            side.name()
        )
    }))
}

pub async fn require_own(job: &Job, side: Side, key: &Key, source: &ObjectHead, found: &ObjectHead) -> Step<()> {
    doubt(job, side, key, source, found).await?.map_or(Ok(()), |reason| Err(Halt::Ended(Migrated::PutOff { reason })))
}

/// Going back, an object `a` goes after `a/b`, since SeaweedFS would turn it into that key's folder.
pub async fn require_none_beneath(Original { job, key, size, .. }: &Original) -> Step<()> {
    let folder = format!("{}/", &**key);
    let list = ListObjects { prefix: folder.clone(), after: folder, limit: 1, ..ListObjects::default() };
    if *size == 0 || page(job, Side::New, list).await?.objects.is_empty() {
        return Ok(());
    }
    let reason = "Some stores take it for the folder of other keys, which have to be carried first.".into();
    Err(Halt::Ended(Migrated::PutOff { reason }))
}

/// Nothing lies under a prefix that the store refuses.
async fn page(job: &Job, side: Side, list: ListObjects) -> Result<ObjectPage> {
    use ErrorKind::{InvalidArgument, InvalidRequest, KeyTooLong};
    match job.ask(side, Action::ListObjects(list.into())).await {
        Err(error) if matches!(error.kind, InvalidRequest | InvalidArgument | KeyTooLong) => Ok(ObjectPage::default()),
        reply => reply?.objects(),
    }
}

async fn is_listed(job: &Job, side: Side, key: &Key) -> Result<bool> {
    let mut next = Some(ObjectMarker::default());
    for _ in 0..MOST_PAGES {
        let Some(ObjectMarker { after, cursor }) = next else { break };
        let list = ListObjects { prefix: key.to_string(), after, cursor, limit: PAGE, ..ListObjects::default() };
        let page = page(job, side, list).await?;
        if page.objects.keys().any(|listed| *listed == **key) {
            return Ok(true);
        }
        next = page.next;
    }
    Ok(false)
}

/// SeaweedFS spells a listing's rows as its prefix was spelt, but also answers for a spelling that nobody writes.
async fn merges_slashes(job: &Job, side: Side, key: &Key) -> Result<bool> {
    match Key::new(&key.replacen("//", &"/".repeat(23), 1)) {
        Ok(spelling) if spelling != *key => Ok(job.look(side, &spelling).await?.is_some()),
        _ => Ok(false),
    }
}
