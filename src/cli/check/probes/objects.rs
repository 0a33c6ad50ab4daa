//! Whether an object comes back as it was written: headers, ranges, tags and versions.

use http::{HeaderName, HeaderValue};

use crate::{
    cli::check::{
        report::{Outcome, Status, require},
        test_bucket::{CONTENT, TestBucket},
    },
    model::{Abilities, Action, Attributes, ByteRange, ErrorKind, ObjectRef, Read, Tags, Target, Versioning},
};

const HEADERS: [(&str, &str); 6] = [
    ("content-type", "application/x-partway-check"),
    ("cache-control", "max-age=60"),
    ("content-disposition", "attachment; filename=\"check.txt\""),
    ("content-encoding", "br"),
    ("content-language", "en"),
    ("expires", "Fri, 01 Jan 2100 00:00:00 GMT"),
];

pub async fn metadata(bucket: &TestBucket<'_>) -> Outcome {
    let key = bucket.scratch.key("metadata")?;
    let content = HEADERS.map(|(name, value)| (HeaderName::from_static(name), HeaderValue::from_static(value)));
    let metadata = [("colour", "Deep Blue"), ("two-words", "a=1, b/2")];
    let metadata = metadata.map(|(name, value)| (name.to_owned(), HeaderValue::from_static(value)));
    let attributes = Attributes { content: content.to_vec(), metadata: metadata.to_vec(), ..Attributes::default() };
    bucket.bridged.put(Target { attributes, ..Target::plain(key.clone()) }, CONTENT).await?;

    let read = Read { accept_encoding: Some(HeaderValue::from_static("br")), ..Read::whole(key, None) };
    let kept = bucket.bridged.ask(Action::HeadObject(read.into())).await?.object()?.0.attributes;
    let headers = content.iter().filter(|pair| !kept.content.contains(pair)).map(|(name, _)| name.to_string());
    let names =
        metadata.iter().filter(|pair| !kept.metadata.contains(pair)).map(|(name, _)| format!("metadata {name}"));
    let lost: Vec<_> = headers.chain(names).collect();
    require(lost.is_empty(), format!("it drops or changes {}", lost.join(", ")))?;
    Ok(Status::Ok.because("metadata and content headers come back as written"))
}

pub async fn ranges(bucket: &TestBucket<'_>) -> Outcome {
    let key = bucket.object("ranges").await?;
    let read = |range| bucket.bridged.get(Read { range: Some(range), ..Read::whole(key.clone(), None) });
    let from = |first, last| ByteRange::From { first, last };
    for (range, expected) in
        [(from(2, Some(4)), "234"), (from(7, None), "789"), (from(8, Some(99)), "89"), (ByteRange::Suffix(4), "6789")]
    {
        let (head, bytes) = read(range).await?;
        let is_right = bytes == expected && head.range == range.within(CONTENT.len() as u64);
        require(is_right, format!("it does not answer {range} with those bytes"))?;
    }
    match read(from(50, None)).await {
        Err(error) if error.kind == ErrorKind::InvalidRange => Ok(Status::Ok.because("ranges give the right bytes")),
        Err(error) => Err(error.into()),
        Ok(_) => Err(Status::Failure.because("it does not refuse a range past the end")),
    }
}

pub async fn tags(bucket: &TestBucket<'_>) -> Outcome {
    let (client, key) = (&bucket.bridged, bucket.scratch.key("tags")?);
    let object = || ObjectRef { key: key.clone(), version: None };
    let stored = async || client.ask(Action::GetObjectTagging(object())).await?.tags();
    let (first, second) = (Tags::from_query("stage=first")?, Tags::from_query("step=second%20try")?);
    let attributes = Attributes { tags: first.clone(), ..Attributes::default() };
    client.put(Target { attributes, ..Target::plain(key.clone()) }, CONTENT).await?;
    let Abilities { attributes, copies, .. } = bucket.assumed;
    let kept = stored().await;
    let require_kept = || require(kept? == first, "it drops or changes the tags that come with an object");
    if !(attributes.tagging || copies.conditions && copies.replaces_metadata) {
        require_kept()?;
        return Ok(Status::Ok.because("tags are kept as metadata; changing them needs --conditional-writes"));
    }
    let replaced = client.ask(Action::PutObjectTagging(object(), second.clone())).await;
    // The worst fault first: a server that does not know the parameter takes the call for a PUT.
    let (_, bytes) = client.get(Read::whole(key.clone(), None)).await?;
    require(bytes == CONTENT, "setting tags overwrites the object")?;
    require_kept()?;
    replaced?;
    require(stored().await? == second, "it does not replace an object's tags")?;
    let how = if attributes.tagging { "by the upstream" } else { "as metadata" };
    Ok(Status::Ok.because(format!("tags are kept {how}")))
}

/// The bucket's setting is only read, so versions are tried only where they are already on.
pub async fn versioning(bucket: &TestBucket<'_>) -> Outcome {
    let client = &bucket.bridged;
    match client.ask(Action::GetBucketVersioning).await?.versioning()?.0 {
        Some(Versioning::Enabled) => {}
        Some(Versioning::Suspended) => return Ok(Status::Note.because("versioning is suspended, so it is not tried")),
        None => return Ok(Status::Note.because("the bucket has no versioning, so it is not tried")),
    }
    let key = bucket.scratch.key("versions")?;
    let version = client.put(Target::plain(key.clone()), CONTENT).await?.version;
    require(version.is_some(), "versioning is enabled, but a write does not name its version")?;
    client.put(Target::plain(key.clone()), b"newer").await?;
    let (_, bytes) = client.get(Read { version, ..Read::whole(key, None) }).await?;
    require(bytes == CONTENT, "an older version is not read by its id")?;
    Ok(Status::Ok.because("versioning is enabled, and an older version is read by its id"))
}
