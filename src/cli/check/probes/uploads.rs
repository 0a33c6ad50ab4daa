//! What Complete makes of its parts: the object's ETag, and the smallest part that it takes.

use crate::{
    bridge::SmallParts,
    cli::check::{
        report::{Outcome, Status, require},
        test_bucket::{CONTENT, TestBucket},
    },
    model::{Action, Complete, ETag, ErrorKind, NamedPart, Read, Result},
};

pub async fn etag(bucket: &TestBucket<'_>) -> Outcome {
    let (client, assumed) = (&bucket.direct, bucket.assumed.uploads);
    let upload = bucket.start_upload("etag").await?;
    let (key, part) = (upload.key.clone(), client.upload_part(&upload, 1, CONTENT.into()).await?.etag);
    let usual = ETag::of_parts(part.iter());
    // One that the upstream could not have worked out by itself.
    let given = assumed.keeps_given_etag.then(|| ETag::of_parts([ETag::of_content(b"given")].iter()));
    let complete = Complete { etag: given.clone(), ..Complete::plain(upload, vec![NamedPart::new(1, part)]) };
    let told = client.complete(complete).await?.etag;
    let stored = client.ask(Action::HeadObject(Read::whole(key, None).into())).await?.object()?.0.etag;
    let has = |tag: &ETag| stored.as_ref().is_some_and(|stored| stored.matches(tag));

    require(told.as_ref().is_none_or(has), "Complete answers with an ETag that the object does not have")?;
    Ok(match given {
        Some(given) if has(&given) => Status::Ok.because("Complete keeps the ETag that it is given"),
        Some(_) if has(&usual) => Status::Warning.because("Complete gives S3's ETag in place of one a client chooses"),
        Some(_) => Status::Failure.because("Complete does not keep the ETag that it is given"),
        None if has(&usual) => Status::Ok.because("Complete gives S3's ETag"),
        None if assumed.hashes_etags_as_text => Status::Note.because("Complete gives an ETag of the vendor's own kind"),
        None if told.is_none() => Status::Failure.because("Complete names no ETag, and the object's is not S3's"),
        None => Status::Warning.because("the ETag is not S3's, so a repeated Complete will be told NoSuchUpload"),
    })
}

pub async fn smallest_part(bucket: &TestBucket<'_>) -> Outcome {
    let (assumed, promised) = (bucket.assumed.limits.smallest_part, bucket.promised.limits.smallest_part);
    let mut sizes = vec![1, promised.min(assumed), assumed];
    sizes.dedup();
    for size in sizes {
        match join(bucket, size).await {
            Err(error) if error.kind == ErrorKind::EntityTooSmall => continue,
            // Not every vendor has a code of its own for this, and the next size shows whether it was the cause.
            Err(error) if size < assumed && !error.kind.is_transient() => continue,
            joined => joined?,
        }
        let takes = format!("a part of {size} byte(s) can come before another");
        return Ok(if size > promised && bucket.upstream.small_parts == SmallParts::Refuse {
            let gap = format!("{takes}, but not one of {promised}, which clients may send");
            Status::Warning.because(gap).recommending("--small-parts stage")
        } else {
            Status::Ok.because(takes)
        });
    }
    Err(Status::Failure.because(format!("it refuses a part of {assumed} bytes, which the gateway takes to be enough")))
}

async fn join(bucket: &TestBucket<'_>, size: u64) -> Result<()> {
    let client = &bucket.direct;
    let upload = bucket.start_upload(&format!("part-of-{size}")).await?;
    let mut parts = Vec::new();
    for (number, size) in [(1, size as usize), (2, 1)] {
        parts.push(NamedPart::new(number, client.upload_part(&upload, number, vec![b'x'; size]).await?.etag));
    }
    client.complete(Complete::plain(upload, parts)).await.map(drop)
}
