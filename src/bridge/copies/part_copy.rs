//! Copies into a part, streamed where the upstream cannot make them.

use crate::{
    bridge::common::{
        Call, limits,
        snapshot::{Snapshot, until_steady},
        sources,
    },
    model::{Action, ByteRange, ErrorKind, PartTarget, Payload, Reply, Result, Source, Written},
};

fn is_native(call: &Call, source: &Source) -> bool {
    let upstream = call.upstream();
    upstream.copies.part
        && sources::is_native(call, source)
        && (source.read.range.is_none() || upstream.copies.part_range)
        // QingStor does not say whether a part's source can be a version.
        && (source.read.version.is_none() || upstream.objects.s3_versions)
        && (upstream.copies.part_of_any_key || !source.read.key.contains(['%', '?', '#', '+']))
}

pub async fn copy(call: Call, part: Box<PartTarget>, source: Source) -> Result<Reply> {
    let range = source.read.range;
    if !is_native(&call, &source) {
        let (head, payload) = sources::read_part(&call, &source).await?;
        let written = send(&call, part, payload).await?;
        return Ok(Reply::Written(Written { copied: head.range, source_version: head.version, ..written }));
    }
    // Conditions are judged here too, because Ceph 16 ignores them.
    let needs_size = range.is_some() && (!call.upstream().uploads.checks_parts || call.client().copied_range);
    if !needs_size && source.read.conditions.is_empty() {
        return call.pass_on(Action::UploadPartCopy(part, source.into())).await;
    }
    let attempt = || async {
        let snapshot = Snapshot::take(&call, &source, false).await?;
        let sized = range.zip(snapshot.head.length).filter(|_| needs_size);
        sized.map_or(Ok(()), |(range, size)| sources::check_range(range, size))?;
        let written = copy_range(&call, &snapshot, part.clone(), range).await?;
        let source_version = written.source_version.or(snapshot.head.version);
        Ok(Written { copied: sized.and_then(|(range, size)| range.within(size)), source_version, ..written })
    };
    until_steady(attempt).await.map(Reply::Written)
}

/// Copies from one write of the source.
pub async fn copy_range(
    call: &Call,
    snapshot: &Snapshot,
    part: Box<PartTarget>,
    range: Option<ByteRange>,
) -> Result<Written> {
    let source = snapshot.range(range);
    let copying = async {
        if is_native(call, &source) {
            return snapshot.send_pinned(call, Action::UploadPartCopy(part, source.into())).await;
        }
        let (head, payload) = sources::read_part(call, &source).await?;
        snapshot.require_same(&head)?;
        send(call, part, payload).await
    };
    match copying.await {
        // The range may have been lost with the write that it was of.
        Err(error) if error.kind == ErrorKind::InvalidRange => snapshot.require_current(call).await.and(Err(error)),
        outcome => outcome,
    }
}

async fn send(call: &Call, part: Box<PartTarget>, payload: Payload) -> Result<Written> {
    let write = Action::UploadPart(part, payload.into());
    limits::check_size_against(&write, &call.upstream().limits, "upstream")?;
    call.ask(write).await?.written()
}
