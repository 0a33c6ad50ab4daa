//! Copies of whole objects, built from simpler calls where the upstream lacks them.

use super::part_copy;
use crate::{
    bridge::common::{
        Call, Keys,
        assembly::Assembly,
        limits,
        snapshot::{Snapshot, until_steady},
        sources,
    },
    model::{
        Action, Body, BodyChecksum, ByteRange, Error, ErrorKind, GIB, ObjectCopy, ObjectHead, Payload, Put, Reply,
        Result, Target, Written,
    },
};

#[derive(Clone, Copy, PartialEq)]
enum Way {
    /// The upstream makes the copy as it was asked for.
    Native,
    /// The upstream's copy takes all of the source's attributes or none, so it is told each of them.
    SpelledOut,
    Streamed,
}

impl Way {
    fn of(call: &Call, copy: &ObjectCopy) -> Self {
        let (upstream, keeps_attributes) = (call.upstream(), !copy.replace_attributes);
        let mixes =
            copy.target.attributes.storage_class.is_some() && keeps_attributes && !upstream.copies.changes_class
                || copy.replace_tags == keeps_attributes && !upstream.attributes.tagging;
        let replaces = copy.replace_attributes || mixes;
        match sources::is_native(call, &copy.source) && (!replaces || upstream.copies.replaces_metadata) {
            true if mixes => Self::SpelledOut,
            true => Self::Native,
            false => Self::Streamed,
        }
    }
}

/// Whether the bytes of this copy would pass through the gateway, or go in parts.
pub fn rewrites_bytes(call: &Call, copy: &ObjectCopy, source: &ObjectHead) -> bool {
    Way::of(call, copy) == Way::Streamed || is_too_large(call, source)
}

fn is_too_large(call: &Call, source: &ObjectHead) -> bool {
    source.length > Some(call.upstream().limits.object)
}

pub async fn copy(call: Call, copy: ObjectCopy) -> Result<Reply> {
    if copy.changes_nothing(&call.bucket) {
        let (object, _) = sources::open(&call, &copy.source, Action::HeadObject).await?;
        return Ok(Reply::Written(Written::of(&object)));
    }
    let way = Way::of(&call, &copy);
    let target = || Keys::of(&call, &copy.target.key).under(&copy.target.conditions);
    let keys = match way {
        Way::Native if !call.locks_every_write() => return make_and_report(call, copy).await,
        // One GET gives the bytes and the attributes, so they flow before the target is locked.
        Way::Streamed if !copy.is_rewrite(&call.bucket) => Keys::default(),
        // The upstream may ignore a condition on the source, which then has to stay as it was judged.
        Way::Native if !copy.source.read.conditions.is_empty() => target().and_source(&call, &copy.source),
        _ => target(),
    };
    call.build(keys, |call| make_and_report(call, copy)).await
}

async fn make_and_report(call: Call, copy: ObjectCopy) -> Result<Reply> {
    let mut written = until_steady(|| make(&call, copy.clone())).await?;
    if call.client().copy_result && (written.etag.is_none() || written.modified.is_none()) {
        // The copy is made, so a failed look-up is an error only if it leaves no ETag to report.
        match call.head(&copy.target.key, copy.target.customer_key.as_ref()).await {
            Ok(object) => {
                let version = written.version_in(&object);
                written = Written { etag: written.etag.or(object.etag), modified: object.modified, version, ..written }
            }
            Err(error) if written.etag.is_none() => return Err(after_copy(error)),
            Err(_) => {}
        }
    }
    Ok(Reply::Written(written))
}

async fn make(call: &Call, copy: ObjectCopy) -> Result<Written> {
    let is_rewrite = copy.is_rewrite(&call.bucket);
    match Way::of(call, &copy) {
        Way::Native => {
            // Judged here too, because Ceph 16 ignores them.
            if !copy.source.read.conditions.is_empty() {
                sources::open(call, &copy.source, Action::HeadObject).await?;
            }
            let written = call.ask(Action::CopyObject(copy.clone().into())).await?.written()?;
            confirm_native(call, &copy, written, None).await
        }
        Way::SpelledOut => copy_snapshot(call, &Snapshot::take(call, &copy.source, is_rewrite).await?, copy).await,
        Way::Streamed => {
            let (head, body) = sources::stored_bytes(call, &copy.source).await?;
            if is_too_large(call, &head) {
                drop(body);
                return copy_snapshot(call, &Snapshot::take(call, &copy.source, is_rewrite).await?, copy).await;
            }
            let is_held = is_rewrite && call.locks_every_write();
            stream(call, &Snapshot { is_held, ..Snapshot::new(&copy.source, head) }, body, copy).await
        }
    }
}

/// Copies one write of the source, of any size.
pub async fn copy_snapshot(call: &Call, snapshot: &Snapshot, copy: ObjectCopy) -> Result<Written> {
    let mut copy = ObjectCopy { source: snapshot.source.clone(), ..copy };
    if is_too_large(call, &snapshot.head) {
        return copy_in_parts(call, snapshot, copy).await;
    }
    match Way::of(call, &copy) {
        Way::Native => {}
        Way::SpelledOut => spell_out(call, snapshot, &mut copy).await?,
        Way::Streamed => {
            let (head, body) = sources::stored_bytes(call, &copy.source).await?;
            snapshot.require_same(&head)?;
            return stream(call, snapshot, body, copy).await;
        }
    }
    let written = snapshot.send_pinned(call, Action::CopyObject(copy.clone().into())).await?;
    confirm_native(call, &copy, written, Some(&snapshot.head)).await
}

async fn stream(call: &Call, snapshot: &Snapshot, body: Body, mut copy: ObjectCopy) -> Result<Written> {
    spell_out(call, snapshot, &mut copy).await?;
    let may_undo_a_write = copy.is_rewrite(&call.bucket) && !snapshot.is_held;
    let mut payload = Payload::new(if may_undo_a_write { snapshot.clone().while_current(call, body) } else { body });
    payload.checksum = copy.target.checksums.algorithm.map(BodyChecksum::Computed);
    let written = call.ask(Action::PutObject(Put { target: copy.target, payload }.into())).await?.written()?;
    Ok(Written { source_version: snapshot.head.version.clone(), ..written })
}

async fn copy_in_parts(call: &Call, snapshot: &Snapshot, mut copy: ObjectCopy) -> Result<Written> {
    let (step, size) = (call.upstream().limits.part.min(GIB), snapshot.head.length.unwrap_or(0));
    spell_out(call, snapshot, &mut copy).await?;
    let mut assembly = Assembly::start(call, copy.target).await?;
    let filling = async {
        for first in (0..size.div_ceil(step)).map(|index| index * step) {
            let range = ByteRange::From { first, last: Some(first.saturating_add(step).min(size) - 1) };
            let part = assembly.next_part()?;
            assembly.add(part_copy::copy_range(call, snapshot, part, Some(range)).await?);
        }
        // Not every upstream keeps the condition on each part.
        snapshot.require_current(call).await?;
        Ok(snapshot.head.etag.clone())
    };
    let filled = filling.await;
    Ok(Written { source_version: snapshot.head.version.clone(), ..assembly.conclude(filled).await? })
}

/// Gives the target whatever it is to keep of the source's attributes.
async fn spell_out(call: &Call, snapshot: &Snapshot, copy: &mut ObjectCopy) -> Result<()> {
    let (attributes, kept) = (&mut copy.target.attributes, &snapshot.head.attributes);
    if !std::mem::replace(&mut copy.replace_attributes, true) {
        attributes.content.extend_from_slice(&kept.content);
        attributes.metadata.extend_from_slice(&kept.metadata);
    }
    if !std::mem::replace(&mut copy.replace_tags, true) {
        attributes.tags = snapshot.tags(call).await?;
    }
    limits::admit_target(call, &mut copy.target)
}

/// An empty 200 could have come from any front proxy, so what the copy made is looked at.
async fn confirm_native(
    call: &Call,
    copy: &ObjectCopy,
    written: Written,
    source: Option<&ObjectHead>,
) -> Result<Written> {
    let seen = source.and_then(|source| source.version.clone());
    let source_version = written.source_version.clone().or(copy.source.read.version.clone()).or(seen);
    let written = match source {
        _ if written.etag.is_some() || call.upstream().copies.confirms_without_etag => written,
        Some(source) => read_back(call, &copy.target, source, &written).await?,
        None => {
            let (source, _) = sources::open(call, &copy.source, Action::HeadObject).await.map_err(after_copy)?;
            read_back(call, &copy.target, &source, &written).await?
        }
    };
    Ok(Written { source_version, ..written })
}

/// Once a copy has been accepted, a refusal would tell the client that nothing was written.
fn after_copy(error: Error) -> Error {
    match error.kind {
        ErrorKind::NoSuchKey | ErrorKind::PreconditionFailed => ErrorKind::Conflict
            .because("The copy may have been made, but its source or target changed before that could be confirmed."),
        _ => error,
    }
}

/// Succeeds if the target reads as the source's bytes, under their ETag or the one that the copy reported.
pub async fn read_back(call: &Call, target: &Target, source: &ObjectHead, written: &Written) -> Result<Written> {
    let is_reported = |made: &ObjectHead| made.length == source.length && written.has_etag_of(made) == Some(true);
    match call.head(&target.key, target.customer_key.as_ref()).await {
        Ok(made) if made.is_like(source) || is_reported(&made) => Ok(Written::of(&made)),
        Err(error) if error.kind != ErrorKind::NoSuchKey => Err(error),
        _ => Err(Error::bad_reply("it accepts the copy, but the target is not like the source")),
    }
}
