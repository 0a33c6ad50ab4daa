//! QingStor's native JSON API.

pub mod client;
mod errors;
mod json;
mod rules;
pub mod server;
mod signature;

use http::HeaderName;

use super::wire::HeaderNames;
use crate::model::{Abilities, Limits, MIB, Promises};

pub struct QingStor;

static NAMES: HeaderNames = HeaderNames {
    prefix: "x-qs-",
    meta_prefix: "x-qs-meta-",
    request_id: HeaderName::from_static("x-qs-request-id"),
    date: HeaderName::from_static("x-qs-date"),
    storage_class: "x-qs-storage-class",
    copy_source: "x-qs-copy-source",
    move_source: Some("x-qs-move-source"),
    passed_back: &["x-qs-next-append-position", "x-qs-object-type"],
    copy_range: "x-qs-copy-range",
    version_parameter: "version_id",
    version_id: HeaderName::from_static("x-qs-version-id"),
    source_version_id: "x-qs-copy-source-version-id",
    delete_marker: "x-qs-delete-marker",
    metadata_directive: "x-qs-metadata-directive",
    copy_conditions: [
        "x-qs-copy-source-if-match",
        "x-qs-copy-source-if-none-match",
        "x-qs-copy-source-if-modified-since",
        "x-qs-copy-source-if-unmodified-since",
    ],
    customer_key: [
        "x-qs-encryption-customer-algorithm",
        "x-qs-encryption-customer-key",
        "x-qs-encryption-customer-key-md5",
    ],
    source_key: [
        "x-qs-copy-source-encryption-customer-algorithm",
        "x-qs-copy-source-encryption-customer-key",
        "x-qs-copy-source-encryption-customer-key-md5",
    ],
};

const LIMITS: Limits = Limits { key: 1023, smallest_part: 4 * MIB, metadata: 2048, first_part: 0, ..Limits::S3 };

const PROMISES: Promises = Promises {
    limits: LIMITS,
    zero_marker_is_start: false,
    part_total: true,
    abort_dates: false,
    tells_wrong_key: false,
    reports_unknown_abort: false,
    reports_missing_delete: false,
    reports_recreated_bucket: true,
    copy_result: false,
    completed_version: false,
    copied_range: true,
    size_with_bad_range: false,
    hex_etag_is_md5: true,
};

const ABILITIES: Abilities = {
    let mut can = Abilities::S3;
    can.limits = LIMITS;
    can.buckets.reports_recreated = true;
    can.buckets.tells_owner = false;
    can.buckets.location = false;

    can.buckets.stats = true;
    can.listings.long_delimiters = false;
    can.listings.may_have_v2 = false;
    can.listings.upload_delimiter = true;
    can.objects.write_conditions = false;
    can.objects.part_reads = false;
    can.objects.checksums = false;
    can.objects.s3_versions = false;
    can.objects.omits_version_ids = true;
    can.objects.acls = false;
    can.attributes.tagging = false;
    can.attributes.plain_metadata_only = true;
    can.attributes.storage_classes = Some(&["STANDARD", "STANDARD_IA"]);
    can.buckets.s3_policies = false;
    can.attributes.unstored_headers = &["content-language"];
    can.copies.confirms_without_etag = true;
    can.copies.changes_class = false;
    can.copies.part_of_any_key = true;
    can.copies.move_in_bucket = true;
    can.copies.move_between_buckets = true;
    can.uploads.checks_parts = false;
    can.uploads.keeps_given_etag = true;
    can.uploads.lifecycle_rules = true;
    can.uploads.reports_unknown_abort = false;
    can
};
