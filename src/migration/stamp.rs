//! The metadata that tells a migration's copy from a client's write. Stored objects depend on its form.

use http::HeaderValue;
use ring::digest::{SHA256, digest};

use super::job::{Job, Side};
use crate::model::{Action, Attributes, ErrorKind, Key, ObjectHead, Reply, Result, Tags};

const NAME: &str = "partway-copy-1";

/// Digests of the key, of the tags that it was copied with, and of the source's ETag, size and date.
pub struct Stamp([String; 3]);

fn short(text: &str) -> String {
    hex::encode(&digest(&SHA256, text.as_bytes()).as_ref()[..8])
}

fn of_source(source: &ObjectHead) -> String {
    let (etag, date) = (source.etag.as_ref().map_or("", |etag| etag.as_str()), source.modified.map(|date| date.unix()));
    short(&format!("{etag} {} {}", source.length.unwrap_or(0), date.unwrap_or(0)))
}

impl Stamp {
    /// `tags` are in order.
    pub fn new(key: &Key, source: &ObjectHead, tags: &Tags) -> Self {
        Self([short(key), short(&tags.to_query()), of_source(source)])
    }

    /// One that came from another key, with a copy that the upstream made by itself, counts for nothing.
    pub fn on(key: &Key, object: &ObjectHead) -> Option<Self> {
        let (_, value) = object.attributes.metadata.iter().find(|(name, _)| name == NAME)?;
        let fields = Vec::from_iter(value.to_str().ok()?.split('.').map(String::from));
        Some(Self(fields.try_into().ok()?)).filter(|stamp| stamp.0[0] == short(key))
    }

    /// The stamp of an object on the new side, unless a client has written it or changed its tags.
    pub async fn of_untouched(job: &Job, key: &Key, object: &ObjectHead) -> Result<Option<Self>> {
        let Some(stamp) = Self::on(key, object) else { return Ok(None) };
        let tags = job.ask_for_tags(Side::New, key, object).await?;
        Ok(Some(stamp).filter(|stamp| stamp.0[1] == short(&tags.to_query())))
    }

    pub fn is_of(&self, source: &ObjectHead) -> bool {
        self.0[2] == of_source(source)
    }

    pub fn add_to(&self, attributes: &mut Attributes) {
        attributes.metadata.extend(HeaderValue::try_from(self.0.join(".")).map(|value| (NAME.into(), value)));
    }
}

/// Whether the new side's object adds nothing to what the old side has. Sound only while the key is held.
pub async fn is_spare(job: &Job, key: &Key, on_new: &ObjectHead) -> Result<bool> {
    Ok(Stamp::of_untouched(job, key, on_new).await?.is_some() && job.look(Side::Old, key).await?.is_some())
}

/// Whether a replica has died between making a copy and checking its tags. A client that removes a
/// copy's tags removes those of its source too, so that is not taken for it.
pub async fn has_lost_tags(job: &Job, key: &Key, on_old: &ObjectHead, on_new: &ObjectHead) -> Result<bool> {
    Ok(Stamp::on(key, on_new).is_some_and(|stamp| stamp.is_of(on_old) && stamp.0[1] != short(""))
        && may_lose_tags(job, key, on_new)
        && job.ask_for_tags(Side::New, key, on_new).await?.is_empty()
        && !job.ask_for_tags(Side::Old, key, on_old).await?.is_empty())
}

/// Whether it is a copy on a store that keeps tags apart from metadata, and so may have dropped them.
pub fn may_lose_tags(job: &Job, key: &Key, on_new: &ObjectHead) -> bool {
    job.stores(Side::New).abilities.attributes.tagging && Stamp::on(key, on_new).is_some()
}

pub fn is_in(attributes: &Attributes) -> bool {
    attributes.metadata.iter().any(|(name, _)| name == NAME)
}

pub fn remove(attributes: &mut Attributes) {
    attributes.metadata.retain(|(name, _)| name != NAME);
}

pub fn hide(mut reply: Reply) -> Reply {
    if let Reply::Object(head, _) = &mut reply {
        remove(&mut head.attributes);
    }
    reply
}

pub fn refuse_forgery(action: &mut Action) -> Result<()> {
    let is_late = matches!(action, Action::CompleteMultipartUpload(complete) if is_in(&complete.late));
    if is_late || action.target_mut().is_some_and(|target| is_in(&target.attributes)) {
        return Err(ErrorKind::InvalidArgument.because(format!("The gateway needs the metadata name {NAME} itself.")));
    }
    Ok(())
}
