//! What an upstream can do by itself. The bridge builds or refuses the rest.

use super::Limits;

#[derive(Clone, Copy, Debug)]
pub struct Abilities {
    pub limits: Limits,
    pub buckets: BucketAbilities,
    pub listings: ListingAbilities,
    pub objects: ObjectAbilities,
    pub attributes: AttributeAbilities,
    pub copies: CopyAbilities,
    pub uploads: UploadAbilities,
}

#[derive(Clone, Copy, Debug)]
pub struct BucketAbilities {
    pub location: bool,
    pub stats: bool,
    /// Creating one's own bucket again fails.
    pub reports_recreated: bool,
    /// "Bucket exists" also says whether the caller owns it.
    pub tells_owner: bool,
    /// Its lifecycle rules, policies and ACLs have a known meaning, and so can be translated.
    pub settings: bool,
    /// Its policies have separate actions for versions, and can leave keys out of a statement.
    pub s3_policies: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct ListingAbilities {
    pub long_delimiters: bool,
    /// Most of its servers have ListObjectsV2 beside V1.
    pub may_have_v2: bool,
    /// An upload listing is meant to start after any key and id.
    pub upload_markers: bool,
    pub upload_delimiter: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct ObjectAbilities {
    pub read_conditions: bool,
    pub write_conditions: bool,
    pub customer_keys: bool,
    /// One part of a multipart object can be read by its number.
    pub part_reads: bool,
    /// It checks and stores S3's checksums.
    pub checksums: bool,
    /// It takes the version `null` in any bucket, lists versions in any, and deletes them in a list.
    pub s3_versions: bool,
    /// It has versions, but names none in its replies to Complete and to a list of deletes.
    pub omits_version_ids: bool,
    /// Each object has an ACL of its own.
    pub acls: bool,
    pub delete_many: bool,
    pub reports_missing_delete: bool,
}

/// What it stores beside an object's bytes.
#[derive(Clone, Copy, Debug)]
pub struct AttributeAbilities {
    pub tagging: bool,
    /// Metadata names are letters, digits and `-_.`, and values printable ASCII.
    pub plain_metadata_only: bool,
    /// `None` leaves the choice to the upstream.
    pub storage_classes: Option<&'static [&'static str]>,
    /// Content headers that it drops or misreads, and that travel as user metadata instead.
    pub unstored_headers: &'static [&'static str],
}

#[derive(Clone, Copy, Debug)]
pub struct CopyAbilities {
    /// Even without an ETag, its reply to a copy or move cannot be mistaken for a front proxy's empty 200.
    pub confirms_without_etag: bool,
    pub conditions: bool,
    pub replaces_metadata: bool,
    /// A copy changes the storage class even when it keeps the metadata.
    pub changes_class: bool,
    pub part: bool,
    pub part_range: bool,
    /// A part can be copied from a key that holds characters with a meaning in a URL.
    pub part_of_any_key: bool,
    pub move_in_bucket: bool,
    pub move_between_buckets: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct UploadAbilities {
    pub parts_per_page: u32,
    /// Complete checks the parts' ETags, and a part's copy its range, naming the fault.
    pub checks_parts: bool,
    /// The object keeps the ETag sent with Complete.
    pub keeps_given_etag: bool,
    /// The object's ETag is a hash of the part ETags as text, not S3's.
    pub hashes_etags_as_text: bool,
    /// ListParts lacks abort dates, but lifecycle rules can be read.
    pub lifecycle_rules: bool,
    pub tells_wrong_key: bool,
    pub reports_unknown_abort: bool,
    pub metadata_at_complete: bool,
}

impl Abilities {
    /// AWS S3, from which the others are described as departures.
    pub const S3: Self = Self {
        limits: Limits::S3,
        buckets: BucketAbilities {
            location: true,
            stats: false,
            reports_recreated: false,
            tells_owner: true,
            settings: true,
            s3_policies: true,
        },
        listings: ListingAbilities {
            long_delimiters: true,
            may_have_v2: true,
            upload_markers: true,
            // Ceph 16 misnames the common prefixes of an upload listing, so the bridge folds them.
            upload_delimiter: false,
        },
        objects: ObjectAbilities {
            read_conditions: true,
            write_conditions: true,
            customer_keys: true,
            part_reads: true,
            checksums: true,
            s3_versions: true,
            omits_version_ids: false,
            acls: true,
            delete_many: true,
            reports_missing_delete: false,
        },
        attributes: AttributeAbilities {
            tagging: true,
            plain_metadata_only: false,
            storage_classes: None,
            unstored_headers: &[],
        },
        copies: CopyAbilities {
            confirms_without_etag: false,
            conditions: true,
            replaces_metadata: true,
            changes_class: true,
            part: true,
            part_range: true,
            // Ceph 16 decodes the key twice, and so reads another object or crashes.
            part_of_any_key: false,
            move_in_bucket: false,
            move_between_buckets: false,
        },
        uploads: UploadAbilities {
            parts_per_page: 1000,
            checks_parts: true,
            keeps_given_etag: false,
            hashes_etags_as_text: false,
            lifecycle_rules: false,
            tells_wrong_key: false,
            reports_unknown_abort: true,
            metadata_at_complete: false,
        },
    };
}
