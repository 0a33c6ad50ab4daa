//! QingStor's native JSON API.

pub mod client;
mod errors;
mod json;
pub mod server;
mod signature;

use http::HeaderName;

use super::wire::HeaderNames;
use crate::model::{Abilities, Limits, Promises};

pub struct QingStor;

static NAMES: HeaderNames = HeaderNames {
    prefix: "x-qs-",
    meta_prefix: "x-qs-meta-",
    request_id: HeaderName::from_static("x-qs-request-id"),
    date: HeaderName::from_static("x-qs-date"),
    storage_class: "x-qs-storage-class",
    copy_source: "x-qs-copy-source",
    plus_in_source_is_space: false,
    move_source: Some("x-qs-move-source"),
    copy_range: "x-qs-copy-range",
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

const LIMITS: Limits = Limits { key: 1023, metadata: 2048, first_part: 0, ..Limits::S3 };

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
};

const ABILITIES: Abilities = Abilities {
    limits: LIMITS,
    checks_parts: false,
    keeps_given_etag: true,
    lifecycle_rules: true,
    reports_unknown_abort: false,
    reports_recreated_bucket: true,
    tells_bucket_owner: false,
    location: false,
    versioning: false,
    tagging: false,
    stats: true,
    long_delimiters: false,
    upload_delimiter: true,
    write_conditions: false,
    copy_changes_class: false,
    copy_part_any_key: true,
    move_in_bucket: true,
    move_between_buckets: true,
    plain_metadata_only: true,
    storage_classes: Some(&["STANDARD", "STANDARD_IA"]),
    unstored_headers: &["content-language"],
    ..Abilities::S3
};
