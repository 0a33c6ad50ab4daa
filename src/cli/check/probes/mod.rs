//! What `partway check --bucket` tries, in order. Each probe tests an assumption of the gateway's.

mod checksums;
mod conditions;
mod copies;
mod listing;
mod objects;
mod part_listing;
mod uploads;

use super::{report::Report, test_bucket::TestBucket};

pub async fn run(bucket: &TestBucket<'_>, report: &mut Report) {
    // A bucket that takes no upload would only fail every other probe in the same way.
    if !part_listing::run(bucket, report).await {
        return;
    }
    report.conclude("listing", listing::order_and_markers(bucket).await);
    report.conclude("metadata", objects::metadata(bucket).await);
    report.conclude("ranges", objects::ranges(bucket).await);
    report.conclude("tags", objects::tags(bucket).await);
    report.conclude("versioning", objects::versioning(bucket).await);
    report.conclude("copy", copies::whole(bucket).await);
    report.conclude("copy-conditions", copies::conditional(bucket).await);
    report.conclude("copy-metadata", copies::replacing(bucket).await);
    report.conclude("part-copy", copies::part(bucket).await);
    report.conclude("part-copy-range", copies::part_of_range(bucket).await);
    report.conclude("complete-etag", uploads::etag(bucket).await);
    report.conclude("smallest-part", uploads::smallest_part(bucket).await);
    report.conclude("checksums", checksums::run(bucket).await);
    report.conclude("write-conditions", conditions::run(bucket).await);
}
