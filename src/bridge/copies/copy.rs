//! Copies, built from simpler calls where the upstream lacks them.

use crate::{
    bridge::common::{Call, assembly::Assembly, limits, sources},
    model::{
        Action, BodyChecksum, ByteRange, Conditions, ETag, Error, ErrorKind, GIB, ObjectCopy, ObjectHead, PartTarget,
        Payload, Put, Reply, Result, Source, Target, Written,
    },
};

pub async fn copy(call: Call, mut copy: ObjectCopy) -> Result<Reply> {
    if copy.changes_nothing(&call.bucket) {
        return stays_in_place(&call, &copy.source).await;
    }
    let upstream = call.upstream();
    // Such a copy takes all of the source's attributes or none, so any mix is spelled out.
    let mixes_class =
        copy.target.attributes.storage_class.is_some() && !copy.replace_attributes && !upstream.copies.changes_class;
    let mixes_tags = copy.replace_tags != copy.replace_attributes && !upstream.attributes.tagging;
    let replaces = copy.replace_attributes || mixes_class || mixes_tags;
    let (key, customer_key) = (copy.target.key.clone(), copy.target.customer_key.clone());
    let mut written = if is_native(&call, &copy.source) && (!replaces || upstream.copies.replaces_metadata) {
        if mixes_class || mixes_tags {
            let (source, _) = sources::open(&call, &copy.source, Action::HeadObject).await?;
            spell_out(&call, &mut copy, &source).await?;
        } else {
            sources::check(&call, &copy.source, None).await?;
        }
        let written = call.ask(Action::CopyObject(copy.clone().into())).await?.written()?;
        let source_version = written.source_version.clone().or(copy.source.read.version.clone());
        if written.etag.is_none() && !upstream.copies.confirms {
            confirm(&call, &copy.target, &sources::open(&call, &copy.source, Action::HeadObject).await?.0).await?
        } else {
            Written { source_version, ..written }
        }
    } else {
        stream_through(&call, copy).await?
    };
    if call.client().copy_result && (written.etag.is_none() || written.modified.is_none()) {
        // The copy is made, so a failed look-up is an error only if it leaves no tag to report.
        match call.head(&key, customer_key.as_ref()).await {
            Ok(object) => {
                written = Written { etag: written.etag.or(object.etag), modified: object.modified, ..written }
            }
            Err(error) if written.etag.is_none() => return Err(error),
            Err(_) => {}
        }
    }
    Ok(Reply::Written(written))
}

async fn stream_through(call: &Call, mut copy: ObjectCopy) -> Result<Written> {
    let (source, body) = sources::stored_bytes(call, &copy.source).await?;
    if source.length > Some(call.upstream().limits.object) {
        drop(body);
        return copy_in_parts(call, copy, &source).await;
    }
    spell_out(call, &mut copy, &source).await?;
    let mut payload = Payload::new(body);
    payload.checksum = copy.target.checksums.algorithm.map(BodyChecksum::Computed);
    let written = relay(call, Action::PutObject(Put { target: copy.target, payload }.into())).await?;
    Ok(Written { source_version: source.version, ..written })
}

/// Looks at what a copy made, when its reply was an empty 200 that any front proxy could have sent.
pub async fn confirm(call: &Call, target: &Target, source: &ObjectHead) -> Result<Written> {
    let unconfirmed = || Error::bad_reply("it accepts the copy, but the target is not like the source");
    match call.head(&target.key, target.customer_key.as_ref()).await {
        Ok(made) if made.is_like(source) => Ok(Written::of(&made)),
        Err(error) if error.kind != ErrorKind::NoSuchKey => Err(error),
        _ => Err(unconfirmed()),
    }
}

pub async fn copy_part(call: Call, part: Box<PartTarget>, source: Source) -> Result<Reply> {
    let (upstream, range) = (call.upstream(), source.read.range);
    let is_own = upstream.copies.part
        && is_native(&call, &source)
        && (range.is_none() || upstream.copies.part_range)
        // QingStor does not say whether a part's source can be a version.
        && (source.read.version.is_none() || upstream.objects.s3_versions)
        && (upstream.copies.part_of_any_key || !source.read.key.contains(['%', '?', '#', '+']));
    if !is_own {
        let (copied, payload) = sources::read_part(&call, &source).await?;
        let written = relay(&call, Action::UploadPart(part, payload.into())).await?;
        return Ok(Reply::Written(Written { copied, source_version: source.read.version, ..written }));
    }
    let needs_size = !upstream.uploads.checks_parts || call.client().copied_range;
    let copied = sources::check(&call, &source, range.filter(|_| needs_size)).await?;
    let written = Written { copied, ..call.ask(Action::UploadPartCopy(part.clone(), source.into())).await?.written()? };
    Ok(Reply::Written(written))
}

/// Copies a source of known size, in parts if it is too large for one call.
pub async fn copy_any_size(call: Call, copy: ObjectCopy, source: &ObjectHead) -> Result<Written> {
    if source.length > Some(call.upstream().limits.object) {
        return copy_in_parts(&call, copy, source).await;
    }
    self::copy(call, copy).await?.written()
}

async fn copy_in_parts(call: &Call, mut copy: ObjectCopy, source: &ObjectHead) -> Result<Written> {
    let (limits, size) = (call.upstream().limits, source.length.unwrap_or(0));
    spell_out(call, &mut copy, source).await?;
    // Every part must come from the same object.
    copy.source.read.conditions =
        Conditions { if_match: source.etag.as_ref().map(ETag::quoted), ..Conditions::default() };
    let mut assembly = Assembly::start(call, copy.target).await?;
    let filling = async {
        let step = limits.part.min(GIB);
        for first in (0..size.div_ceil(step)).map(|index| index * step) {
            copy.source.read.range =
                Some(ByteRange::From { first, last: Some(first.saturating_add(step).min(size) - 1) });
            let written = copy_part(call.clone(), assembly.next_part()?, copy.source.clone()).await?.written()?;
            assembly.add(written);
        }
        Ok(None)
    };
    let filled = filling.await;
    assembly.conclude(filled).await
}

/// Whether the upstream can read this source by itself.
fn is_native(call: &Call, source: &Source) -> bool {
    let conditions = &source.read.conditions;
    source.elsewhere.is_none() && (conditions.is_empty() || call.upstream().copies.conditions && conditions.is_simple())
}

async fn stays_in_place(call: &Call, source: &Source) -> Result<Reply> {
    let (object, _) = sources::open(call, source, Action::HeadObject).await?;
    Ok(Reply::Written(Written::of(&object)))
}

/// Gives the target whatever it is to keep of the source's attributes.
async fn spell_out(call: &Call, copy: &mut ObjectCopy, source: &ObjectHead) -> Result<()> {
    let attributes = &mut copy.target.attributes;
    if !std::mem::replace(&mut copy.replace_attributes, true) {
        attributes.content.extend_from_slice(&source.attributes.content);
        attributes.metadata.extend_from_slice(&source.attributes.metadata);
    }
    if !std::mem::replace(&mut copy.replace_tags, true) {
        attributes.tags = sources::tags(call, &copy.source, source).await?;
    }
    limits::admit_target(call, &mut copy.target)
}

/// Writes bytes that stream through the gateway from the source.
async fn relay(call: &Call, write: Action) -> Result<Written> {
    limits::check_size_against(&write, &call.upstream().limits, "upstream")?;
    call.ask(write).await?.written()
}
