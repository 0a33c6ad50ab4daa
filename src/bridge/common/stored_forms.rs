//! What an upstream cannot store as it is travels in user metadata. Stored objects depend on these forms.

use base64::prelude::*;
use http::{HeaderName, HeaderValue};

use crate::model::{Abilities, Attributes, ErrorKind, ObjectHead, Result, Tags};

/// Starts the metadata name under which a content header is kept.
const PREFIX: &str = "partway-";
const TAGS: &str = "partway-tags-1";

pub fn encode(upstream: &Abilities, attributes: &mut Attributes) -> Result<()> {
    let (abilities, Attributes { content, metadata, tags, .. }) = (&upstream.attributes, attributes);
    let unstored = content.extract_if(.., |(name, _)| abilities.unstored_headers.contains(&name.as_str()));
    let mut moved: Vec<_> = unstored.map(|(header, value)| ([PREFIX, header.as_str()].concat(), value)).collect();
    if !abilities.tagging && !tags.is_empty() {
        moved.extend(HeaderValue::try_from(std::mem::take(tags).to_query()).map(|query| (TAGS.into(), query)));
    }
    for (name, value) in moved {
        if metadata.iter().any(|(taken, _)| *taken == name) {
            return Err(
                ErrorKind::InvalidArgument.because(format!("The gateway needs the metadata name {name} itself."))
            );
        }
        metadata.push((name, value));
    }
    if abilities.plain_metadata_only {
        metadata.iter_mut().for_each(|(_, value)| encode_word(value));
    }
    Ok(())
}

/// Puts a value that is not printable ASCII in RFC 2047's form, in which AWS returns such values too.
fn encode_word(value: &mut HeaderValue) {
    if value.as_bytes().iter().all(|b| (b' '..=b'~').contains(b)) {
        return;
    }
    // Some clients send a header in Latin-1.
    let latin = || value.as_bytes().iter().copied().map(char::from).collect();
    let text: String = std::str::from_utf8(value.as_bytes()).map_or_else(|_| latin(), Into::into);
    if let Ok(word) = HeaderValue::try_from(format!("=?UTF-8?B?{}?=", BASE64_STANDARD.encode(text))) {
        *value = word;
    }
}

/// Turns such metadata back into what it stands for. Any client can write these names, so what a
/// request could not have said stays plain metadata.
pub fn decode(upstream: &Abilities, object: &mut ObjectHead) {
    let Attributes { content, metadata, tags, .. } = &mut object.attributes;
    for &header in upstream.attributes.unstored_headers {
        let is_moved = |name: &str, value: &HeaderValue| name.strip_prefix(PREFIX) == Some(header) && !value.is_empty();
        if let Some(index) = metadata.iter().position(|(name, value)| is_moved(name, value)) {
            content.retain(|(name, _)| name != header);
            content.push((HeaderName::from_static(header), metadata.remove(index).1));
        }
    }
    if !upstream.attributes.tagging
        && let Some(index) = metadata.iter().position(|(name, _)| name == TAGS)
        && let Ok(Ok(moved)) = metadata[index].1.to_str().map(|query| Tags::from_query(query)?.checked())
    {
        metadata.remove(index);
        (object.tag_count, *tags) = (moved.0.len(), moved);
    }
}
