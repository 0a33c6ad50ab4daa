//! What `partway check --bucket` tries, in order. Each probe tests an assumption of the gateway's.
//!
//! An upstream's quirk is a note if the gateway's answers are right in spite of it.

mod checksums;
mod conditions;
mod copies;
mod object_listing;
mod objects;
mod part_listing;
mod reply_forms;
mod upload_listing;
mod uploads;
mod version_listing;

use super::{
    report::{Notes, Report, Status},
    test_bucket::TestBucket,
};
use crate::model::ErrorKind::*;

pub async fn run(bucket: &TestBucket<'_>, report: &mut Report) {
    let notes = &mut Notes::default();
    match bucket.start_upload("parts").await {
        Ok(upload) => report.conclude_with("part-listing", part_listing::pages(bucket, &upload, notes).await, notes),
        Err(error) => {
            let fault = format!("cannot start an upload in {}: {error}", &*bucket.direct.bucket);
            report.add("part-listing", Status::Failure.because(fault));
            // These are about the whole bucket, and would fail every other probe in the same way.
            if matches!(
                error.kind,
                NoSuchBucket | AccessDenied | UpstreamRedirect | UpstreamRefusedKeys | UpstreamUnreachable
            ) {
                return;
            }
        }
    }
    report.conclude_with("part-sent-again", part_listing::sent_again(bucket, notes).await, notes);
    report.conclude_with("listing", object_listing::run(bucket, notes).await, notes);
    report.conclude_with("upload-listing", upload_listing::run(bucket, notes).await, notes);
    report.conclude("reply-forms", reply_forms::run(bucket).await);
    report.conclude("metadata", objects::metadata(bucket).await);
    report.conclude("ranges", objects::ranges(bucket).await);
    report.conclude("tags", objects::tags(bucket).await);
    report.conclude("versioning", objects::versioning(bucket).await);
    report.conclude_with("version-listing", version_listing::run(bucket, notes).await, notes);
    report.conclude("copy", copies::whole(bucket).await);
    report.conclude("copy-conditions", copies::conditional(bucket).await);
    report.conclude("copy-metadata", copies::replacing(bucket).await);
    report.conclude("copy-in-place", copies::in_place(bucket).await);
    report.conclude("copy-to-folder", copies::to_folder(bucket).await);
    report.conclude("part-copy", copies::part(bucket).await);
    report.conclude("part-copy-range", copies::part_of_range(bucket).await);
    report.conclude("complete-etag", uploads::etag(bucket).await);
    report.conclude("smallest-part", uploads::smallest_part(bucket).await);
    report.conclude("checksums", checksums::run(bucket).await);
    report.conclude("write-conditions", conditions::run(bucket).await);
}
