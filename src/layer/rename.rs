//! Shows an upstream's buckets under the client's names. Rights are judged above it, and locks are taken below.

use futures_util::future::ready;

use crate::{
    model::{Action, Bucket, Error, ErrorKind, Operation, Renames, Reply, Result, Store},
    protocol::bucket_names,
};

pub fn around(beneath: Store, renames: Renames) -> Store {
    if renames.is_empty() {
        return beneath;
    }
    Store::from_fn(move |mut operation| {
        let named = [Some(&operation.bucket), operation.action.source().map(|source| &source.bucket)];
        let named = named.map(Option::<&Bucket>::cloned);
        let is_setting = operation.action.verbatim().is_some_and(|call| call.key.is_none());
        if let Err(refusal) = use_real_names(&renames, &mut operation) {
            return Box::pin(ready(Err(refusal)));
        }
        let (answer, renames) = (beneath.ask(operation), renames.clone());
        Box::pin(async move {
            let reword = |error: &mut Error| named.iter().flatten().for_each(|bucket| reword(&renames, bucket, error));
            let mut outcome = answer.await;
            match &mut outcome {
                Err(error) => reword(error),
                Ok(Reply::Deleted(all)) => all.iter_mut().filter_map(|one| one.failure.as_mut()).for_each(reword),
                Ok(Reply::Buckets(page)) => page.buckets.retain_mut(|bucket| show(&renames, &mut bucket.name)),
                Ok(Reply::Verbatim(reply)) if is_setting => {
                    let for_client = &mut |name: &str| Ok(renames.for_client(name).map(|name| name.to_string()));
                    reply.document = bucket_names::replace(&reply.document, for_client).map_err(Error::in_reply)?;
                }
                Ok(_) => {}
            }
            outcome
        })
    })
}

fn real<'a>(renames: &'a Renames, bucket: &'a str) -> Result<&'a str> {
    if renames.hides(bucket) {
        return Err(ErrorKind::NoSuchBucket.because("The bucket does not exist under this name."));
    }
    Ok(renames.real(bucket))
}

fn use_real_names(renames: &Renames, operation: &mut Operation) -> Result<()> {
    if !matches!(operation.action, Action::ListBuckets(_)) {
        operation.bucket = Bucket::new(real(renames, &operation.bucket)?)?;
    }
    // A source on another upstream is read through that one's own names.
    if let Some(source) = operation.action.source_mut().filter(|source| source.elsewhere.is_none()) {
        source.bucket = Bucket::new(real(renames, &source.bucket)?)?;
    }
    let (Action::ChangeSubresource(call) | Action::RestoreObject(call)) = &mut operation.action else { return Ok(()) };
    let mut unmet = call.named_buckets.clone();
    call.document = bucket_names::replace(&call.document, &mut |name| {
        if let Some(place) = unmet.iter().position(|named| named == name) {
            unmet.swap_remove(place);
        }
        require_same_reach(renames, name)?;
        Ok(Some(real(renames, name)?).filter(|&real| real != name).map(String::from))
    })?;
    // Rights were judged by these names, so none may go on with another meaning.
    if unmet.iter().any(|name| real(renames, name) != Ok(name)) {
        return Err(ErrorKind::InvalidArgument.because(
            "A document that names a renamed bucket must do so in plain text, and have no comments or CDATA.",
        ));
    }
    Ok(())
}

/// A pattern that fits only one of a bucket's two names would allow or deny something else upstream.
fn require_same_reach(renames: &Renames, name: &str) -> Result<()> {
    let pattern = wildmatch::WildMatch::new(name);
    let is_changed = |(client, real): &(Bucket, Bucket)| pattern.matches(client) != pattern.matches(real);
    if name.contains(['*', '?']) && renames.pairs().iter().any(is_changed) {
        return Err(ErrorKind::InvalidArgument.because("A wildcard cannot stand in the name of a renamed bucket."));
    }
    Ok(())
}

/// Gives a listed bucket the client's name. Returns whether a client can reach it.
fn show(renames: &Renames, name: &mut String) -> bool {
    match renames.for_client(name) {
        Some(client) => *name = client.to_string(),
        None => return !renames.hides(name) && renames.real(name) == name,
    }
    true
}

/// Replaces the real name wherever it stands as a word of its own.
fn reword(renames: &Renames, bucket: &str, error: &mut Error) {
    let real = renames.real(bucket);
    if real == bucket {
        return;
    }
    let is_in_name = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    let (old, mut message, mut copied) = (&error.message, String::new(), 0);
    for (start, _) in old.match_indices(real) {
        let end = start + real.len();
        if !old[..start].ends_with(is_in_name) && !old[end..].starts_with(is_in_name) {
            message.extend([&old[copied..start], bucket]);
            copied = end;
        }
    }
    error.message = (message + &old[copied..]).into();
}
