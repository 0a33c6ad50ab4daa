//! Each vendor's departures from S3, as data.

use http::StatusCode;

use super::{
    names::{AMZ_NAMES, NOS_NAMES},
    sig_v2::{self, Variant},
};
use crate::{
    model::{Abilities, ETag, ErrorKind, GIB, Limits, MIB, Promises, Result, S3_PROTOCOL, Timestamp},
    protocol::wire::{
        HeaderNames,
        percent::{self, AsciiSet},
    },
};

pub struct Profile {
    /// Its name in an error's origin.
    pub protocol: &'static str,
    pub names: &'static HeaderNames,
    /// SigV4 is accepted from clients, and used towards the upstream.
    pub sig_v4: bool,
    pub sig_v2: Option<&'static Variant>,
    /// What is escaped when a key goes into a URL.
    pub key_set: &'static AsciiSet,
    /// As in AWS, on which s5cmd relies.
    pub plus_in_source_is_space: bool,
    pub namespace: bool,
    pub shanghai_dates: bool,
    pub quoted_etags: bool,
    pub hex_md5: bool,
    /// NOS's SDKs disagree on `ETag` and `Etag` in listings, so it gets both.
    pub both_etag_spellings: bool,
    pub initiator: bool,
    pub display_names: bool,
    pub requester_header: Option<&'static str>,
    pub delete_status: StatusCode,
    pub default_keys_per_page: u32,
    /// A page size over the maximum, or a malformed Range, is an error.
    pub strict_arguments: bool,
    /// NextMarker is sent even without a delimiter.
    pub always_next_marker: bool,
    /// Clients page through uploads with `key-marker` alone.
    pub single_upload_marker: bool,
    /// As an upstream it is listed only with ListObjectsV2.
    pub lists_with_v2: bool,
    pub url_encoding: bool,
    /// A bucket can be in any region: CreateBucket names one, and the bucket list tells it.
    pub location_constraint: bool,
    /// Complete and copy may answer 200 and then fail in the body.
    pub errors_in_200: bool,
    /// A copy, a move, or a quiet delete with nothing to report, has no body.
    pub empty_results: bool,
    pub status_in_error_body: bool,
    pub lower_case_classes: bool,
    /// `?link` answers with the query of a presigned GET.
    pub makes_links: bool,
    /// Metadata that the server adds by itself.
    pub server_metadata: &'static [&'static str],
    /// Headers that its clients may spell their own way, each with S3's name.
    pub header_aliases: &'static [(&'static str, &'static str)],
    /// Statuses and codes that replace S3's.
    pub errors: &'static [(ErrorKind, u16, &'static str)],
    pub promises: Promises,
    pub abilities: Abilities,
}

impl Profile {
    pub fn read_source(&self, sent: &str) -> Result<(String, Option<String>)> {
        let path = if self.plus_in_source_is_space { percent::decode_form(sent) } else { percent::decode(sent) };
        Ok((path?.into(), None))
    }

    pub fn date(&self, time: Timestamp) -> String {
        if self.shanghai_dates { time.shanghai() } else { time.as_str().into() }
    }

    /// An object without an ETag is listed with an empty one, because clients expect the element.
    pub fn etag(&self, etag: Option<&ETag>) -> String {
        let bare = etag.map_or("", ETag::as_str);
        if self.quoted_etags { ["\"", bare, "\""].concat() } else { bare.into() }
    }
}

const PROMISES: Promises = Promises {
    limits: Limits::S3,
    zero_marker_is_start: true,
    part_total: false,
    abort_dates: true,
    tells_wrong_key: false,
    reports_unknown_abort: true,
    reports_missing_delete: false,
    reports_recreated_bucket: false,
    copy_result: true,
    completed_version: true,
    copied_range: false,
    size_with_bad_range: true,
    hex_etag_is_md5: false,
};

/// What none of the three smaller vendors documents.
const BASIC: Abilities = {
    let mut can = Abilities::S3;
    can.buckets.location = false;
    can.buckets.settings = false;
    can.listings.may_have_v2 = false;
    can.listings.upload_markers = false;
    can.objects.write_conditions = false;
    can.objects.part_reads = false;
    can.objects.checksums = false;
    can.objects.s3_versions = false;
    can.objects.customer_keys = false;
    can.attributes.tagging = false;
    can.copies.conditions = false;
    can.copies.replaces_metadata = false;
    can.copies.changes_class = false;
    can
};

const AWS: Profile = Profile {
    protocol: S3_PROTOCOL,
    names: &AMZ_NAMES,
    sig_v4: true,
    sig_v2: Some(&sig_v2::AWS),
    key_set: percent::PATH,
    plus_in_source_is_space: true,
    namespace: true,
    shanghai_dates: false,
    quoted_etags: true,
    hex_md5: false,
    both_etag_spellings: false,
    initiator: true,
    display_names: true,
    requester_header: None,
    delete_status: StatusCode::NO_CONTENT,
    default_keys_per_page: 1000,
    strict_arguments: false,
    always_next_marker: false,
    single_upload_marker: false,
    lists_with_v2: false,
    url_encoding: true,
    location_constraint: true,
    errors_in_200: true,
    empty_results: false,
    status_in_error_body: false,
    lower_case_classes: false,
    makes_links: false,
    server_metadata: &[],
    header_aliases: &[],
    errors: &[],
    promises: PROMISES,
    abilities: Abilities::S3,
};

pub static S3: Profile = AWS;

const JD_LIMITS: Limits = Limits { content_disposition: 100, ..Limits::S3 };

pub static JD_OSS: Profile = Profile {
    protocol: "jd-oss",
    sig_v2: None,
    lists_with_v2: true,
    location_constraint: false,
    status_in_error_body: true,
    errors: &[
        (ErrorKind::UnsupportedSignature, 403, "SignatureDoesNotMatchV2"),
        (ErrorKind::ClockSkew, 400, "RequestTimeTooSkewed"),
        (ErrorKind::EntityTooLarge, 413, "EntityTooLarge"),
        (ErrorKind::SlowDown, 400, "SlowDown"),
        (ErrorKind::MissingLength, 400, "MissingContentLength"),
        (ErrorKind::RequestTimeout, 400, "RequestTimeOut"),
        (ErrorKind::KeyTooLong, 400, "KeyTooLong"),
        (ErrorKind::InvalidDigest, 400, "InvalidContentMD5Error"),
        (ErrorKind::TooManyParts, 400, "TooManyParts"),
        (ErrorKind::AccountProblem, 403, "AccountArrear"),
    ],
    abilities: {
        let mut can = BASIC;
        can.limits = JD_LIMITS;
        can.attributes.storage_classes = Some(&["STANDARD", "REDUCED_REDUNDANCY", "GLACIER"]);
        can
    },
    ..AWS
};

const NOS_LIMITS: Limits =
    Limits { key: 1000, object: 100 * MIB, part: 100 * MIB, smallest_part: 16 << 10, metadata: 2048, ..Limits::S3 };

pub static NOS: Profile = Profile {
    protocol: "nos",
    names: &NOS_NAMES,
    sig_v4: false,
    sig_v2: Some(&sig_v2::NOS),
    key_set: sig_v2::NOS_KEY,
    plus_in_source_is_space: false,
    namespace: false,
    shanghai_dates: true,
    quoted_etags: false,
    hex_md5: true,
    both_etag_spellings: true,
    initiator: false,
    // Its Go SDK takes anything but 200 for a failure.
    delete_status: StatusCode::OK,
    default_keys_per_page: 100,
    strict_arguments: true,
    always_next_marker: true,
    single_upload_marker: true,
    url_encoding: false,
    location_constraint: false,
    errors_in_200: false,
    empty_results: true,
    lower_case_classes: true,
    makes_links: true,
    errors: &[
        (ErrorKind::SignatureMismatch, 403, "AccessDenied"),
        (ErrorKind::MalformedAuthorization, 403, "InvalidAccessKeyId"),
        (ErrorKind::UnsupportedSignature, 403, "InvalidAccessKeyId"),
        (ErrorKind::BucketExists, 409, "BucketAlreadyExist"),
        (ErrorKind::KeyTooLong, 400, "KeyTooLong"),
        (ErrorKind::UploadOfAnotherKey, 400, "InvalidArgument"),
        (ErrorKind::AccountProblem, 403, "QuotaExceeded"),
        (ErrorKind::DocumentTooLarge, 400, "MalformedXML"),
        (ErrorKind::SlowDown, 503, "ServiceUnavailable"),
    ],
    promises: Promises {
        limits: NOS_LIMITS,
        abort_dates: false,
        tells_wrong_key: true,
        reports_missing_delete: true,
        reports_recreated_bucket: true,
        copy_result: false,
        completed_version: false,
        hex_etag_is_md5: true,
        ..PROMISES
    },
    abilities: {
        let mut can = BASIC;
        can.limits = NOS_LIMITS;
        can.buckets.reports_recreated = true;
        can.objects.reports_missing_delete = true;
        can.objects.read_conditions = false;
        can.attributes.storage_classes = Some(&["STANDARD", "CHEAP", "TRIVIAL", "ARCHIVE-CHEAP", "ARCHIVE-TRIVIAL"]);
        can.copies.part = false;
        can.copies.part_range = false;
        can.copies.move_in_bucket = true;
        can.uploads.hashes_etags_as_text = true;
        can.uploads.tells_wrong_key = true;
        can.uploads.metadata_at_complete = true;
        can
    },
    ..AWS
};

const BAISHAN_LIMITS: Limits =
    Limits { key: 512, object: 1024 * GIB, part: 512 * MIB, metadata: 64 << 10, ..Limits::S3 };

pub static BAISHAN_S2: Profile = Profile {
    protocol: "baishan-s2",
    sig_v2: Some(&sig_v2::BAISHAN),
    display_names: false,
    requester_header: Some("x-amz-s2-requester"),
    default_keys_per_page: 400,
    url_encoding: false,
    location_constraint: false,
    server_metadata: &["s2-size", "s2-crc32"],
    header_aliases: &[("x-amz-copy-source-if-nonematch", "x-amz-copy-source-if-none-match")],
    errors: &[(ErrorKind::Expired, 403, "ExpiredToken")],
    promises: Promises { limits: BAISHAN_LIMITS, abort_dates: false, ..PROMISES },
    abilities: {
        let mut can = BASIC;
        can.limits = Limits { last_part: 2000, ..BAISHAN_LIMITS };
        can.objects.delete_many = false;
        can.attributes.storage_classes = Some(&["STANDARD"]);
        // On a PUT it may schedule the object's deletion.
        can.attributes.unstored_headers = &["expires"];
        // It documents copy conditions too, but spells one unlike S3, so none is relied on.
        can.copies.part_range = false;
        can.uploads.parts_per_page = 2048;
        can
    },
    ..AWS
};
