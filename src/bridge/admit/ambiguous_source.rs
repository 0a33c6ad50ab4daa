//! A copy's source that can be read in two ways, since a vendor's SDKs escape it differently.

use crate::{
    bridge::common::{Call, sources},
    model::{Action, ErrorKind, Key, ObjectRef, Read, Result, Source, VersionId},
};

/// Settles which of two objects a source means, by which exists. A move does not choose between two that do.
pub async fn choose(call: &Call, action: &mut Action) -> Result<()> {
    let moves = matches!(action, Action::MoveObject(_));
    let Some(source) = action.source_mut() else { return Ok(()) };
    let Some(ObjectRef { key, version }) = source.alternative.take() else { return Ok(()) };
    if !exists(call, source, &key, &version).await? {
        return Ok(());
    }
    if !exists(call, source, &source.read.key, &source.read.version).await? {
        (source.read.key, source.read.version) = (key, version);
    } else if moves {
        return Err(ErrorKind::InvalidArgument.because(
            "The source can be read as two objects, and both exist. Write a plus as %2B and a space as %20.",
        ));
    }
    Ok(())
}

async fn exists(call: &Call, source: &Source, key: &Key, version: &Option<VersionId>) -> Result<bool> {
    let read = Read { version: version.clone(), ..Read::whole(key.clone(), source.read.customer_key.clone()) };
    match sources::ask(call, source, Action::HeadObject(read.into())).await {
        Ok(_) => Ok(true),
        Err(error) if error.kind == ErrorKind::NoSuchKey || version.is_some() && !error.kind.is_transient() => {
            Ok(false)
        }
        // An object under another customer key refuses the HEAD, but exists.
        Err(error) if error.kind == ErrorKind::InvalidRequest => Ok(true),
        Err(error) => Err(error),
    }
}
