//! Sends a part to the real upload, or stages it.

use super::area::Area;
use crate::{
    bridge::common::{Call, Keys, cutter, parts, sources},
    model::{
        Action, ContentRange, ErrorKind, ListParts, PartTarget, Payload, Put, Reply, Result, Source, Target, Written,
    },
};

pub async fn part(call: Call, mut action: Action) -> Result<Reply> {
    let _memory = cutter::measure_part(&call, &mut action).await?;
    match &action {
        Action::UploadPart(part, payload) if must_stage(&call, part, payload.length).await? => {
            stage(&call, (**part).clone(), (**payload).clone()).await.map(Reply::Written)
        }
        _ => call.pass_on(action).await,
    }
}

pub async fn copied_part(call: Call, part: Box<PartTarget>, source: Source) -> Result<Reply> {
    let (head, _) = sources::open(&call, &source, Action::HeadObject).await?;
    let size = match (head.range, source.read.range.zip(head.length)) {
        // Not every server applies a range to a HEAD.
        (None, Some((range, whole))) => range.within(whole).map(ContentRange::length),
        _ => head.length,
    };
    if !must_stage(&call, &part, size).await? {
        return call.pass_on(Action::UploadPartCopy(part, source.into())).await;
    }
    let (head, payload) = sources::read_part(&call, &source).await?;
    let written = stage(&call, *part, payload).await?;
    Ok(Reply::Written(Written { copied: head.range, source_version: head.version, ..written }))
}

/// Once a number has been staged, a part of any size is staged in its place.
async fn must_stage(call: &Call, part: &PartTarget, size: Option<u64>) -> Result<bool> {
    Ok(size.is_some_and(|size| size < call.upstream().limits.smallest_part)
        || Area::of(call, &part.upload).look_at(part.number, part.customer_key.as_ref()).await?.is_some())
}

async fn stage(call: &Call, part: PartTarget, payload: Payload) -> Result<Written> {
    let area = Area::of(call, &part.upload);
    let target = Target { customer_key: part.customer_key.clone(), ..Target::plain(area.part(part.number)?) };
    let written = call.ask(Action::PutObject(Put { target, payload }.into())).await?.written()?;
    let steps = |call: Call| async move {
        match require_counted(&call, &area, &part).await {
            // Nobody else would remove it.
            Err(gone) if gone.kind == ErrorKind::NoSuchUpload => area.remove_part(part.number).await.and(Err(gone)),
            outcome => outcome,
        }
    };
    call.build(Keys::default(), steps).await.map(|()| written)
}

/// Succeeds if every Complete from now on will see the part that has just been staged.
async fn require_counted(call: &Call, area: &Area, part: &PartTarget) -> Result<()> {
    // In this order: the barrier goes only after the upload.
    let has_barrier = area.has_barrier().await?;
    // From the start, since rclone breaks the connection for a marker past its last part.
    let up_to_own = ListParts::rows(&part.upload, None, part.number.saturating_add(1));
    let rows = parts::rows_if_listed(call, up_to_own).await?;
    let hides_a_part = rows.is_none_or(|rows| rows.iter().any(|stored| stored.number == part.number));
    if !has_barrier && !hides_a_part {
        return Ok(());
    }
    // A Complete may have listed the parts before this one arrived, so it is waited for.
    let (keys, area, no_rows) = (area.lock()?, area.clone(), ListParts::rows(&part.upload, None, 0));
    let steps = |call: Call| async move {
        parts::rows_if_listed(&call, no_rows).await?;
        if has_barrier { Ok(()) } else { area.raise_barrier().await }
    };
    call.build(keys, steps).await
}
