//! Beginning uploads, and listing those of both sides. Among a key's uploads, the old side's come first.

use super::{
    job::{Job, Side},
    merge::{Run, next_side},
    upload_ids,
};
use crate::model::{
    Action, Error, Key, ListUploads, Reply, Result, Target, UploadEntry, UploadMarker, UploadPage, common_prefix,
};

const LARGEST_PAGE: u32 = 1000;
const MOST_PAGES_FOR_KEY: usize = 100;

pub async fn create(job: Job, target: Box<Target>) -> Result<Reply> {
    let (side, claims) = (job.writer(), job.claims(&target.key));
    let begin = |job: Job| async move { job.ask(side, Action::CreateMultipartUpload(target)).await?.upload_id() };
    // So that it begins either before a copy looks for uploads, or after that copy.
    let id = if job.reads_both() { job.holding(claims, false, begin).await } else { begin(job).await }?;
    Ok(Reply::UploadCreated(if side == Side::New { upload_ids::marked(&id)? } else { id }))
}

async fn page(job: &Job, side: Side, list: ListUploads) -> Result<UploadPage> {
    job.ask(side, Action::ListMultipartUploads(list.into())).await?.uploads()
}

/// With the store's own ids.
pub async fn of_key(job: &Job, side: Side, key: &str) -> Result<Vec<UploadEntry>> {
    let (mut list, mut found) =
        (ListUploads { prefix: key.into(), limit: LARGEST_PAGE, ..Default::default() }, Vec::new());
    for _ in 0..MOST_PAGES_FOR_KEY {
        let page = page(job, side, list.clone()).await?;
        found.extend(page.uploads.into_iter().filter(|upload| *upload.key == *key));
        // Ceph sorts by key and id as one text, so a key's own uploads need not come first.
        match page.next {
            Some(next) => list.after = next,
            None => return Ok(found),
        }
    }
    Err(Error::bad_reply("it lists too many uploads that start with one key"))
}

fn run_of(page: UploadPage) -> Run<UploadEntry> {
    Run::new(
        page.uploads.into_iter().map(|upload| (upload.key.to_string(), upload)),
        page.prefixes,
        page.next.is_some(),
    )
}

pub async fn list(job: &Job, list: ListUploads) -> Result<Reply> {
    let (mut on_old, mut on_new) = (list.clone(), list.clone());
    let is_among_old = !upload_ids::unmark_marker(&mut on_new.after) && job.reads_both();
    if is_among_old { &mut on_new } else { &mut on_old }.after.id.clear();
    let mut new = page(job, Side::New, on_new).await?;
    let ListUploads { prefix, delimiter, after, limit } = &list;
    let is_listed = after.key.starts_with(prefix) && common_prefix(&after.key, prefix, delimiter).is_none();
    // No marker stands before a key's first upload.
    if is_among_old && !after.id.is_empty() && is_listed && Key::new(&after.key).is_ok() {
        new.uploads.splice(..0, of_key(job, Side::New, &after.key).await?);
    }
    for upload in &mut new.uploads {
        upload.id = upload_ids::marked(&upload.id)?;
    }
    let old = if job.reads_both() { page(job, Side::Old, on_old).await? } else { UploadPage::default() };
    let (mut old, mut new) = (run_of(old), run_of(new));
    // One side alone follows its own markers, in any order.
    let is_one_sided = old.is_spent() || new.is_spent();
    let is_ordered = is_one_sided || old.is_ordered_after(&after.key) && new.is_ordered_after(&after.key);
    let (mut page, mut last) = (UploadPage::default(), after.clone());
    while page.uploads.len() + page.prefixes.len() < *limit as usize
        && let Some(side) = next_side(&old, &new)
        && let Some(row) = if side == Side::Old { &mut old } else { &mut new }.rows.pop_front()
    {
        let id = row.entry.as_ref().map(|upload| upload.id.to_string()).unwrap_or_default();
        match row.entry {
            Some(upload) => page.uploads.push(upload),
            None if row.name == last.key => {}
            None => page.prefixes.push(row.name.clone()),
        }
        last = UploadMarker { key: row.name, id };
    }
    for run in [&mut old, &mut new] {
        run.rows.retain(|row| row.entry.is_some() || row.name != last.key);
    }
    if !old.is_spent() || !new.is_spent() {
        if !is_ordered {
            return Err(Error::bad_reply("it lists uploads out of order, so a marker would hide some"));
        }
        let may_go_on = |run: &Run<_>| run.first().map_or(run.has_more, |name| name == last.key);
        page.splits_key = !last.id.is_empty() && (may_go_on(&old) || may_go_on(&new));
        page.next = Some(last);
    }
    Ok(Reply::Uploads(page.into()))
}
