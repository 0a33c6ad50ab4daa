//! How the upstream really lists parts, and whether the gateway copes.

use crate::{
    cli::{
        bucket_client::BucketClient,
        check::{
            report::{Notes, Outcome, Status, require},
            test_bucket::TestBucket,
        },
    },
    model::{Complete, ErrorKind, NamedPart, Part, PartNumber, Read, Result, UploadRef},
};

/// With these gaps, an exclusive marker, an inclusive one and an offset each give a different page.
const PARTS: [PartNumber; 5] = [1, 3, 4, 8, 20];
const MARKER: PartNumber = 4;

fn numbers(parts: &[Part]) -> Vec<PartNumber> {
    parts.iter().map(|part| part.number).collect()
}

pub async fn pages(bucket: &TestBucket<'_>, upload: &UploadRef, notes: &mut Notes) -> Outcome {
    let (direct, bridged, tells_total) = (&bucket.direct, &bucket.bridged, bucket.promised.part_total);
    let mut stored = Vec::new();
    for number in PARTS {
        let written = direct.upload_part(upload, number, vec![b'x'; number as usize]).await;
        let written =
            written.map_err(|error| Status::Failure.because(format!("cannot upload part {number}: {error}")))?;
        stored.push((number, Some(u64::from(number)), written.etag));
    }
    describe(direct, upload, notes).await.map_err(|error| match error.kind {
        ErrorKind::NotImplemented => Status::Warning.because("it has no ListParts, so Complete must name every ETag"),
        _ => Status::Failure.because(format!("cannot list the parts: {error}")),
    })?;

    let mut pages = 0;
    for (after, limit) in [None, Some(1), Some(2), Some(MARKER), Some(8), Some(20), Some(21)]
        .into_iter()
        .flat_map(|after| [(after, 1), (after, 2), (after, 1000)])
    {
        let wrong = |fault: String| {
            let page = format!("marker {}, page of {limit}", after.unwrap_or(0));
            Status::Failure.because(format!("the gateway's listing would be wrong ({page}): {fault}"))
        };
        let (parts, end) = bridged.list_parts(upload, after, limit).await.map_err(|error| wrong(error.to_string()))?;
        let later: Vec<_> = stored.iter().filter(|(number, ..)| Some(*number) > after).collect();
        let expected = &later[..later.len().min(limit as usize)];
        let same = |(part, (number, size, etag)): (&Part, &&(_, _, Option<_>))| {
            (part.number, part.size) == (*number, *size)
                && part.etag.as_ref().zip(etag.as_ref()).is_some_and(|(listed, stored)| listed.matches(stored))
        };
        if parts.len() != expected.len() || !parts.iter().zip(expected).all(same) {
            let wanted: Vec<_> = expected.iter().map(|(number, ..)| number).collect();
            return Err(wrong(format!(
                "it gives parts {:?} where {wanted:?} are stored, or other sizes or ETags",
                numbers(&parts)
            )));
        }
        if end.truncated != Some(later.len() > expected.len()) || tells_total && end.count != Some(PARTS.len() as u64) {
            return Err(wrong("it misjudges whether more parts follow".into()));
        }
        pages += 1;
    }
    Ok(Status::Ok.because(format!("the gateway's listing is right on all {pages} pages tried")))
}

pub async fn sent_again(bucket: &TestBucket<'_>, notes: &mut Notes) -> Outcome {
    const SENT_LAST: &[u8] = b"sent last";
    let (client, upload) = (&bucket.bridged, bucket.start_upload("sent-again").await?);
    client.upload_part(&upload, 1, b"first".into()).await?;
    let etag = client.upload_part(&upload, 1, SENT_LAST.into()).await?.etag;
    match bucket.direct.list_parts(&upload, None, 10).await {
        Err(error) if error.kind == ErrorKind::NotImplemented => {}
        own => {
            notes.add_if(own?.0.len() > 1, "it lists a part twice that was sent twice; the gateway lists the later");
            let (parts, _) = client.list_parts(&upload, None, 10).await?;
            let is_last = |part: &Part| part.etag.as_ref().zip(etag.as_ref()).is_some_and(|(a, b)| a.matches(b));
            require(
                matches!(&*parts, [part] if is_last(part)),
                "a part that was sent again is not listed as the new one",
            )?;
        }
    }
    let key = upload.key.clone();
    client.complete(Complete::plain(upload, vec![NamedPart::new(1, etag)])).await?;
    require(client.get(Read::whole(key, None)).await?.1 == SENT_LAST, "Complete uses a part that was replaced")?;
    Ok(Status::Ok.because("a part that is sent again replaces the earlier one"))
}

async fn describe(direct: &BucketClient, upload: &UploadRef, notes: &mut Notes) -> Result<()> {
    let first = direct.list_parts(upload, Some(MARKER), 1000).await?.0.first().map(|part| part.number);
    let marker = match first {
        Some(8) => "exclusive",
        Some(MARKER) => "inclusive",
        Some(20) => "an offset, which the gateway cannot follow when part numbers have gaps",
        Some(1) => "ignored",
        _ => "read in an unknown way",
    };
    notes.add(format!("the marker is {marker}"));
    let (parts, end) = direct.list_parts(upload, None, 2).await?;
    let count = match end.count {
        _ if end.truncated.is_some() => "not used: IsTruncated tells of more pages",
        Some(count) if count == PARTS.len() as u64 => "the upload's total",
        Some(count) if count == parts.len() as u64 => "the number of parts on the page",
        Some(_) => "neither the total nor the page's length",
        None => "absent",
    };
    notes.add(format!("count is {count}"));
    Ok(())
}
