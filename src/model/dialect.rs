//! What the bridge needs to know of the two sides, as data.

use super::{GIB, LAST_PART, PartNumber};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    S3,
    JdOss,
    Nos,
    BaishanS2,
    QingStor,
}

impl Dialect {
    pub const ALL: [Self; 5] = [Self::S3, Self::JdOss, Self::Nos, Self::BaishanS2, Self::QingStor];

    pub const fn name(self) -> &'static str {
        match self {
            Self::S3 => "s3",
            Self::JdOss => "jd-oss",
            Self::Nos => "nos",
            Self::BaishanS2 => "baishan-s2",
            Self::QingStor => "qingstor",
        }
    }
}

/// A vendor's limits, in bytes unless they number parts.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub key: usize,
    pub object: u64,
    pub part: u64,
    pub metadata: usize,
    pub content_disposition: usize,
    pub first_part: PartNumber,
    pub last_part: PartNumber,
}

impl Limits {
    pub const S3: Self = Self {
        key: 1024,
        object: 5 * GIB,
        part: 5 * GIB,
        // AWS stops at 2 KB, but other S3 servers take more, so the upstream decides.
        metadata: usize::MAX,
        content_disposition: usize::MAX,
        first_part: 1,
        last_part: LAST_PART,
    };
}

/// What a dialect's clients count on.
#[derive(Clone, Copy, Debug)]
pub struct Promises {
    pub limits: Limits,
    /// A part marker of 0 means the start, so a page cannot end on part 0.
    pub zero_marker_is_start: bool,
    /// ListParts tells the upload's total, whatever the page.
    pub part_total: bool,
    pub abort_dates: bool,
    /// An upload id of another key is an error of its own.
    pub tells_wrong_key: bool,
    pub reports_unknown_abort: bool,
    pub reports_missing_delete: bool,
    /// Creating one's own bucket again must fail.
    pub reports_recreated_bucket: bool,
    /// A copy answers with the new object's tag and date.
    pub copy_result: bool,
}

/// What an upstream can do by itself. The bridge builds or refuses the rest.
#[derive(Clone, Copy, Debug)]
pub struct Abilities {
    pub limits: Limits,
    pub parts_per_page: u32,
    /// Complete checks the parts' tags, and a part's copy its range, naming the fault.
    pub checks_parts: bool,
    /// The object keeps the tag sent with Complete.
    pub keeps_given_etag: bool,
    /// The object's tag is a hash of the part tags as text, not S3's.
    pub hashes_tags_as_text: bool,
    /// ListParts lacks abort dates, but lifecycle rules can be read.
    pub lifecycle_rules: bool,
    pub tells_wrong_key: bool,
    pub reports_unknown_abort: bool,
    pub reports_missing_delete: bool,
    pub reports_recreated_bucket: bool,
    /// "Bucket exists" also says whether the caller owns it.
    pub tells_bucket_owner: bool,
    pub location: bool,
    pub versioning: bool,
    pub tagging: bool,
    pub stats: bool,
    pub delete_many: bool,
    pub long_delimiters: bool,
    /// An upload listing can start after any key and id.
    pub upload_markers: bool,
    pub upload_delimiter: bool,
    pub read_conditions: bool,
    pub write_conditions: bool,
    pub copy_conditions: bool,
    pub copy_replaces_metadata: bool,
    /// A copy changes the storage class even when it keeps the metadata.
    pub copy_changes_class: bool,
    pub copy_part: bool,
    pub copy_part_range: bool,
    /// A part can be copied from a key that holds `%`.
    pub copy_part_any_key: bool,
    pub move_in_bucket: bool,
    pub move_between_buckets: bool,
    pub metadata_at_complete: bool,
    pub customer_keys: bool,
    /// Metadata names are letters, digits and `-_.`, and values printable ASCII.
    pub plain_metadata_only: bool,
    /// `None` leaves the choice to the upstream.
    pub storage_classes: Option<&'static [&'static str]>,
    /// Content headers that it drops or misreads, and that travel as user metadata instead.
    pub unstored_headers: &'static [&'static str],
}

impl Abilities {
    /// AWS S3, from which the others are described as departures.
    pub const S3: Self = Self {
        limits: Limits::S3,
        parts_per_page: 1000,
        checks_parts: true,
        keeps_given_etag: false,
        hashes_tags_as_text: false,
        lifecycle_rules: false,
        tells_wrong_key: false,
        reports_unknown_abort: true,
        reports_missing_delete: false,
        reports_recreated_bucket: false,
        tells_bucket_owner: true,
        location: true,
        versioning: true,
        tagging: true,
        stats: false,
        delete_many: true,
        long_delimiters: true,
        upload_markers: true,
        // Ceph 16 misnames the common prefixes of an upload listing, so the bridge folds them.
        upload_delimiter: false,
        read_conditions: true,
        write_conditions: true,
        copy_conditions: true,
        copy_replaces_metadata: true,
        copy_changes_class: true,
        copy_part: true,
        copy_part_range: true,
        // Ceph 16 decodes the key twice, and so reads another object or crashes.
        copy_part_any_key: false,
        move_in_bucket: false,
        move_between_buckets: false,
        metadata_at_complete: false,
        customer_keys: true,
        plain_metadata_only: false,
        storage_classes: None,
        unstored_headers: &[],
    };
}
