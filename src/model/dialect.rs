//! What the bridge needs to know of the two sides, as data.

use super::{GIB, LAST_PART, MIB, PartNumber};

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

    /// Whether what this dialect's clients send means the same to such an upstream.
    pub fn is_understood_by(self, upstream: Self) -> bool {
        self == upstream || upstream == Self::S3 && matches!(self, Self::JdOss | Self::BaishanS2)
    }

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
    /// For every part of an upload but the last.
    pub smallest_part: u64,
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
        smallest_part: 5 * MIB,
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
    /// A copy answers with the new object's ETag and date.
    pub copy_result: bool,
    /// Complete answers with the id of the version that it made.
    pub completed_version: bool,
    /// A ranged part copy answers with the range and the source's size.
    pub copied_range: bool,
    /// The refusal of a range tells the object's size.
    pub size_with_bad_range: bool,
    /// An ETag of 32 hex digits is the MD5 of the bytes, and no header can say otherwise.
    pub hex_etag_is_md5: bool,
}

impl Promises {
    /// For the gateway's own calls, which take a store as it is.
    pub fn fewest(limits: Limits) -> Self {
        Self {
            limits,
            zero_marker_is_start: false,
            part_total: false,
            abort_dates: false,
            tells_wrong_key: false,
            reports_unknown_abort: false,
            reports_missing_delete: false,
            reports_recreated_bucket: false,
            copy_result: false,
            copied_range: false,
            size_with_bad_range: false,
            hex_etag_is_md5: false,
            completed_version: false,
        }
    }
}
