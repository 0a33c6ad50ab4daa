//! Replaces the names of buckets in a setting that is passed on as XML or JSON. Every other byte stays.

use bytes::Bytes;

use crate::model::Result;

/// Gives a name's replacement, if it has one.
pub type Rename<'a> = &'a mut dyn FnMut(&str) -> Result<Option<String>>;

pub fn replace(document: &Bytes, rename: Rename) -> Result<Bytes> {
    let Ok(text) = std::str::from_utf8(document) else { return Ok(document.clone()) };
    let is_json = text.trim_start_matches('\u{FEFF}').trim_start().starts_with('{');
    Ok(if is_json { in_json(text, rename) } else { in_xml(text, rename) }?.into())
}

/// A value is a bucket's name or ARN, which a key or a pattern may follow.
fn in_value(value: &str, rename: Rename) -> Result<Option<String>> {
    let arn = value.strip_prefix("arn:").and_then(|arn| arn.split_once(":s3:")?.1.splitn(3, ':').nth(2));
    let (start, path) = value.split_at(value.len() - arn.unwrap_or(value).len());
    let (name, rest) = path.split_at(path.find('/').unwrap_or(path.len()));
    Ok(rename(name)?.map(|name| [start, &name, rest].concat()))
}

fn in_xml(text: &str, rename: Rename) -> Result<String> {
    // A name inside one of these would be taken for an element's.
    if ["<!--", "<![CDATA["].iter().any(|start| text.contains(start)) || text.rfind("<?") > text.find('<') {
        return Ok(text.into());
    }
    let mut result = String::with_capacity(text.len());
    for piece in text.split_inclusive('<') {
        let (tag, content) = piece.split_once('>').unwrap_or_default();
        let element = tag.split_ascii_whitespace().next().and_then(|name| name.rsplit(':').next());
        let is_bucket = !tag.starts_with('/') && matches!(element, Some("Bucket" | "BucketName" | "TargetBucket"));
        let value = content.strip_suffix('<').map(str::trim).filter(|_| is_bucket);
        match value.map(|value| in_value(value, rename)).transpose()?.flatten() {
            Some(value) => result.extend([tag, ">", &value, "<"]),
            None => result.push_str(piece),
        }
    }
    Ok(result)
}

fn in_json(mut text: &str, rename: Rename) -> Result<String> {
    let (mut result, mut field) = (String::with_capacity(text.len()), String::new());
    while let Some(start) = text.find('"') {
        let mut strings = serde_json::Deserializer::from_str(&text[start..]).into_iter::<String>();
        // The upstream refuses what is not JSON, in its own words.
        let Some(Ok(value)) = strings.next() else { break };
        let (before, after) = text.split_at(start + strings.byte_offset());
        let mut renamed = None;
        if after.trim_start().starts_with(':') {
            field = value.to_lowercase();
        } else if field.ends_with("bucket") || field.ends_with("resource") || value.starts_with("arn:") {
            renamed = in_value(&value, rename)?;
        }
        match renamed {
            Some(value) => result.extend([&before[..start], &serde_json::Value::String(value).to_string()]),
            None => result.push_str(before),
        }
        text = after;
    }
    Ok(result + text)
}
