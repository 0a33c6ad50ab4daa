//! How the upstream really lists parts, and whether the gateway copes.

use crate::{
    cli::{
        bucket_client::BucketClient,
        check::{
            report::{Report, Status},
            test_bucket::TestBucket,
        },
    },
    model::{Part, PartNumber, UploadRef},
};

const CHECK: &str = "part-listing";

/// With these gaps, an exclusive marker, an inclusive one and an offset each give a different page.
const PARTS: [PartNumber; 5] = [1, 3, 4, 8, 20];
const MARKER: PartNumber = 4;

/// Returns whether an upload could be started at all.
pub async fn run(bucket: &TestBucket<'_>, report: &mut Report) -> bool {
    let upload = bucket.direct.start_upload(&format!("{}parts", bucket.scratch.prefix)).await;
    let outcome = match &upload {
        Ok(upload) => examine(bucket, upload, report).await,
        Err(error) => Err(format!("cannot start an upload in {}: {error}", &*bucket.direct.bucket)),
    };
    if let Err(fault) = outcome {
        report.add(CHECK, Status::Failure.because(fault));
    }
    upload.is_ok()
}

fn numbers(parts: &[Part]) -> Vec<PartNumber> {
    parts.iter().map(|part| part.number).collect()
}

async fn examine(bucket: &TestBucket<'_>, upload: &UploadRef, report: &mut Report) -> Result<(), String> {
    let (direct, bridged, tells_total) = (&bucket.direct, &bucket.bridged, bucket.promised.part_total);
    let mut stored = Vec::new();
    for number in PARTS {
        let written = direct.upload_part(upload, number, vec![b'x'; number as usize]).await;
        stored.push((
            number,
            Some(u64::from(number)),
            written.map_err(|error| format!("cannot upload part {number}: {error}"))?.etag,
        ));
    }
    describe(direct, upload, report).await.map_err(|error| format!("cannot list the parts: {error}"))?;

    let mut pages = 0;
    for (after, limit) in [None, Some(1), Some(2), Some(MARKER), Some(8), Some(20), Some(21)]
        .into_iter()
        .flat_map(|after| [(after, 1), (after, 2), (after, 1000)])
    {
        let wrong = |fault: String| {
            format!("the gateway's listing would be wrong (marker {}, page of {limit}): {fault}", after.unwrap_or(0))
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
    report.add(CHECK, Status::Ok.because(format!("the gateway's listing is right on all {pages} pages tried")));
    Ok(())
}

async fn describe(direct: &BucketClient, upload: &UploadRef, report: &mut Report) -> crate::model::Result<()> {
    let first = direct.list_parts(upload, Some(MARKER), 1000).await?.0.first().map(|part| part.number);
    let marker = match first {
        Some(8) => "exclusive",
        Some(MARKER) => "inclusive",
        Some(20) => "an offset, which the gateway cannot follow when part numbers have gaps",
        Some(1) => "ignored",
        _ => "read in an unknown way",
    };
    report.add(CHECK, Status::Note.because(format!("the marker is {marker}")));
    let (parts, end) = direct.list_parts(upload, None, 2).await?;
    let count = match end.count {
        _ if end.truncated.is_some() => "not used: IsTruncated tells of more pages",
        Some(count) if count == PARTS.len() as u64 => "the upload's total",
        Some(count) if count == parts.len() as u64 => "the number of parts on the page",
        Some(_) => "neither the total nor the page's length",
        None => "absent",
    };
    report.add(CHECK, Status::Note.because(format!("count is {count}")));
    Ok(())
}
