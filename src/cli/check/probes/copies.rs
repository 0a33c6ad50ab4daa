//! Whether copies are what a client asks for. Where the upstream is assumed to lack one, the gateway builds it.

use http::HeaderValue;

use crate::{
    cli::{
        bucket_client::BucketClient,
        check::{
            report::{Finding, Outcome, Status, require},
            test_bucket::{CONTENT, TestBucket},
        },
    },
    model::{
        Action, Attributes, ByteRange, Complete, Conditions, Dialect, ETag, ErrorKind, Key, NamedPart, ObjectCopy,
        PartTarget, Read, Reply, Result, Source, Target,
    },
};

fn marked(name: &str) -> Attributes {
    Attributes { metadata: vec![(name.into(), HeaderValue::from_static("yes"))], ..Attributes::default() }
}

fn sound(what: &str, is_native: bool) -> Outcome {
    let by = if is_native { "" } else { ", with the gateway's help" };
    Ok(Status::Ok.because(format!("{what}{by}")))
}

/// A source with the metadata `original` and its ETag, and a target that does not exist yet.
async fn pair(bucket: &TestBucket<'_>, name: &str) -> Result<(Read, Option<ETag>, Key)> {
    let source = bucket.scratch.key(&format!("{name}-source"))?;
    let target = Target { attributes: marked("original"), ..Target::plain(source.clone()) };
    let etag = bucket.direct.put(target, CONTENT).await?.etag;
    Ok((Read::whole(source, None), etag, bucket.scratch.key(name)?))
}

async fn copy(client: &BucketClient, read: Read, key: &Key, replacement: Option<Attributes>) -> Result<Reply> {
    let (source, replace_attributes) = (Source::new(client.bucket.clone(), read), replacement.is_some());
    let target = Target { attributes: replacement.unwrap_or_default(), ..Target::plain(key.clone()) };
    let copy = ObjectCopy { source, target, replace_attributes, replace_tags: false };
    client.ask(Action::CopyObject(copy.into())).await
}

/// Which of the two marks a copy has.
async fn marks(bucket: &TestBucket<'_>, key: Key) -> std::result::Result<[bool; 2], Finding> {
    let (head, bytes) = bucket.bridged.get(Read::whole(key, None)).await?;
    require(bytes == CONTENT, "a copy does not hold its source's bytes")?;
    Ok(["original", "replaced"].map(|mark| head.attributes.metadata.iter().any(|(name, _)| name == mark)))
}

pub async fn whole(bucket: &TestBucket<'_>) -> Outcome {
    let (read, _, key) = pair(bucket, "copy").await?;
    copy(&bucket.bridged, read, &key, None).await?;
    require(marks(bucket, key).await? == [true, false], "a copy loses its source's metadata")?;
    sound("a copy has its source's bytes and metadata", true)
}

pub async fn replacing(bucket: &TestBucket<'_>) -> Outcome {
    let (read, _, key) = pair(bucket, "replacing-copy").await?;
    copy(&bucket.bridged, read, &key, Some(marked("replaced"))).await?;
    require(marks(bucket, key).await? == [false, true], "a copy does not replace the metadata when asked to")?;
    sound("a copy can replace the metadata", bucket.assumed.copies.replaces_metadata)
}

/// This is how metadata is changed, and how the gateway adds what an upstream cannot take at Complete.
pub async fn in_place(bucket: &TestBucket<'_>) -> Outcome {
    let (read, ..) = pair(bucket, "copy-in-place").await?;
    let (key, replacement) = (read.key.clone(), Some(marked("replaced")));
    let is_native = bucket.assumed.copies.replaces_metadata;
    let client = if is_native { &bucket.direct } else { &bucket.bridged };
    let etag = match copy(client, read, &key, replacement).await {
        Err(error) if error.kind == ErrorKind::InvalidRequest => {
            return Ok(Status::Warning.because(format!("it refuses to copy an object onto itself. {error}")));
        }
        reply => reply?.written()?.etag,
    };
    let [_, is_replaced] = marks(bucket, key).await?;
    Ok(match (is_replaced, etag) {
        (false, _) => Status::Warning.because("a copy onto itself does not replace the metadata"),
        (true, None) if bucket.upstream.dialect != Dialect::QingStor => {
            Status::Note.because("a copy onto itself has an empty result, which the gateway confirms with a HEAD")
        }
        _ => Status::Ok.because("an object can be copied onto itself"),
    })
}

/// A server over a file system may make a folder of such a key, and drop the bytes.
pub async fn to_folder(bucket: &TestBucket<'_>) -> Outcome {
    let (read, ..) = pair(bucket, "folder").await?;
    let key = bucket.scratch.key("folder/")?;
    match copy(&bucket.direct, read, &key, None).await {
        Err(error) if error.kind.is_transient() || error.kind == ErrorKind::AccessDenied => return Err(error.into()),
        Err(_) => return Ok(Status::Note.because("it refuses a copy to a key that ends in /")),
        Ok(_) => {}
    }
    match bucket.direct.get(Read::whole(key, None)).await {
        Ok((_, bytes)) if bytes == CONTENT => Ok(Status::Ok.because("a key that ends in / holds what is copied to it")),
        Err(error) if error.kind != ErrorKind::NoSuchKey => Err(error.into()),
        _ => Ok(Status::Warning.because(
            "it accepts a copy to a key that ends in / and drops the bytes; a move there fails, and keeps its source",
        )),
    }
}

/// The gateway judges these beforehand too, so it takes a direct call to see whether the upstream does.
pub async fn conditional(bucket: &TestBucket<'_>) -> Outcome {
    let is_native = bucket.assumed.copies.conditions;
    let client = if is_native { &bucket.direct } else { &bucket.bridged };
    let (read, etag, key) = pair(bucket, "conditional-copy").await?;
    let is_copied = async |if_match, if_none_match| {
        let conditions = Conditions { if_match, if_none_match, ..Conditions::default() };
        match copy(client, Read { conditions, ..read.clone() }, &key, None).await {
            Err(error) if error.kind == ErrorKind::PreconditionFailed => Ok(false),
            reply => reply.map(|_| true),
        }
    };
    let (own, other) = (etag.as_ref().map(ETag::quoted), Some(ETag::of_content(b"never stored").quoted()));
    require(is_copied(own.clone(), None).await?, "it refuses a copy whose condition on the source holds")?;
    if is_copied(other, None).await? || is_copied(None, own).await? {
        return Ok(Status::Warning.because(
            "it ignores a condition on a copy's source; the gateway judges it first, but misses a write in between",
        ));
    }
    let (source, etag) = bucket.multipart_object("conditional-copy-multipart").await?;
    let conditions = Conditions { if_match: etag.as_ref().map(ETag::quoted), ..Conditions::default() };
    let read = Read { conditions, ..Read::whole(source, None) };
    match copy(client, read.clone(), &key, None).await {
        Err(error) if error.kind == ErrorKind::PreconditionFailed => {}
        reply => return reply.map_err(Finding::from).and(sound("conditions on a copy's source are kept", is_native)),
    }
    let fault = "it refuses a copy of a multipart object whose condition on the source holds";
    Ok(match copy(&bucket.bridged, read, &key, None).await {
        Ok(_) => Status::Note.because(format!("{fault}; the gateway makes that copy")),
        Err(_) => Status::Warning.because(fault),
    })
}

pub async fn part(bucket: &TestBucket<'_>) -> Outcome {
    copy_part(bucket, "part-copy", None, CONTENT).await?;
    sound("a part can be copied from an object", bucket.assumed.copies.part)
}

pub async fn part_of_range(bucket: &TestBucket<'_>) -> Outcome {
    copy_part(bucket, "range-copy", Some(ByteRange::From { first: 2, last: Some(5) }), &CONTENT[2..=5]).await?;
    sound("a part can be copied from a range", bucket.assumed.copies.part_range)
}

async fn copy_part(
    bucket: &TestBucket<'_>,
    name: &str,
    range: Option<ByteRange>,
    expected: &[u8],
) -> std::result::Result<(), Finding> {
    let (client, (read, _, key)) = (&bucket.bridged, pair(bucket, name).await?);
    let upload = client.start_upload(&key).await?;
    let part = PartTarget { upload: upload.clone(), number: 1, customer_key: None };
    let source = Source::new(client.bucket.clone(), Read { range, ..read });
    let etag = client.ask(Action::UploadPartCopy(part.into(), source.into())).await?.written()?.etag;
    client.complete(Complete::plain(upload, vec![NamedPart::new(1, etag)])).await?;
    require(client.get(Read::whole(key, None)).await?.1 == expected, "a copied part holds the wrong bytes")
}
