//! Compares a key's two sides, and changes nothing.

use std::sync::Arc;

use http::header::{CONTENT_TYPE, EXPIRES, HeaderName, HeaderValue};

use super::{
    flow::{Digest, Flow, Pace},
    names,
    original::{Original, Step},
};
use crate::{
    migration::{
        job::{Job, Side},
        stamp::{self, Stamp},
    },
    model::{Key, Migrated, ObjectHead},
};

pub async fn verify(job: &Job, key: &Key, pace: &Arc<Pace>) -> Step<Migrated> {
    let (on_old, on_new) = tokio::try_join!(job.look(Side::Old, key), job.look(Side::New, key))?;
    let Some(on_old) = on_old else { return Ok(Migrated::Gone) };
    let Some(on_new) = on_new else { return missing(job, key, "The new upstream lacks it.".into()).await };
    if let Some(reason) = names::doubt(job, Side::New, key, &on_old, &on_new).await? {
        return missing(job, key, reason).await;
    }
    let Some(stamp) = Stamp::on(key, &on_new) else { return Ok(Migrated::AlreadyThere) };
    let (old, new) =
        (Original::new(job, Side::Old, key, on_old).await?, Original::new(job, Side::New, key, on_new).await?);
    let fault = match stamp.is_of(&old.head) {
        true if stamp::has_lost_tags(job, key, &old.head, &new.head).await? => Some("Its copy lacks its tags.".into()),
        true => difference(&old, &new, pace).await?,
        false => Stamp::of_untouched(job, key, &new.head)
            .await?
            .map(|_| "It has changed on the old upstream since it was copied.".into()),
    };
    let Some(reason) = fault else { return Ok(Migrated::AlreadyThere) };
    old.require_unchanged().await?;
    new.require_unchanged().await?;
    Ok(Migrated::Differs { reason })
}

/// For a key that the new side does not seem to have. A delete may have come since the look at the old side.
async fn missing(job: &Job, key: &Key, reason: String) -> Step<Migrated> {
    let is_gone = job.look(Side::Old, key).await?.is_none();
    Ok(if is_gone { Migrated::Gone } else { Migrated::Differs { reason } })
}

pub fn size_difference(source: &ObjectHead, copy: &ObjectHead) -> Option<String> {
    let (size, kept) = source.length.zip(copy.length).filter(|(size, kept)| size != kept)?;
    Some(format!("It has {size} bytes, and its copy {kept}."))
}

pub fn attribute_difference(source: &ObjectHead, copy: &ObjectHead) -> Option<String> {
    let (mut wanted, kept) = (source.attributes.clone(), &copy.attributes);
    stamp::remove(&mut wanted);
    let header = wanted.content.iter().find(|header| !is_free(header) && !kept.content.contains(header));
    // Stores spell a value beyond ASCII each in their own way.
    let entry = wanted.metadata.iter().find(|(name, value)| {
        !kept.metadata.iter().any(|other| other.0 == *name && (other.1 == *value || value.to_str().is_err()))
    });
    let name = header.map(|(name, _)| name.as_str()).or(entry.map(|(name, _)| name.as_str()))?;
    Some(format!("Its copy lacks its {name}, or has another."))
}

/// Stores spell a date each in their own way, and SeaweedFS guesses a type in place of the one that means "unknown".
fn is_free((name, value): &(HeaderName, HeaderValue)) -> bool {
    *name == EXPIRES || *name == CONTENT_TYPE && value == "application/octet-stream"
}

async fn difference(old: &Original, new: &Original, pace: &Arc<Pace>) -> Step<Option<String>> {
    if let Some(reason) = size_difference(&old.head, &new.head).or_else(|| attribute_difference(&old.head, &new.head)) {
        return Ok(Some(reason));
    }
    // An ETag that the copy was told to have proves nothing.
    let is_earned = new.is_etag_proof()
        || new.stated_md5().is_some() && new.size <= new.job.stores(Side::New).abilities.limits.object;
    if is_earned && new.head.etag.as_ref().zip(old.head.etag.as_ref()).is_some_and(|(one, other)| one.matches(other)) {
        return Ok(None);
    }
    let (on_old, on_new) = tokio::try_join!(digest(old, pace), digest(new, pace))?;
    Ok((on_old != on_new).then(|| "Its copy has other bytes.".into()))
}

async fn digest(object: &Original, pace: &Arc<Pace>) -> Step<Option<Digest>> {
    let flow = Flow::default();
    flow.watch(object.open(None).await?, object.size, None, pace).for_each(object.size, |_| Ok(())).await?;
    Ok(flow.digest())
}
