use std::collections::HashMap;

use super::{
    Acl, Body, BucketPage, Checksum, ChecksumType, ContentRange, CorsRule, Delete, ETag, Error, Key, LifecycleRule,
    Migrated, ObjectHead, ObjectPage, PartListing, Result, Statement, Tags, Timestamp, UploadId, UploadPage,
    VerbatimReply, VersionId, VersionPage, Versioning,
};

/// A store's answer to an [`Operation`](super::Operation).
pub enum Reply {
    Done,
    Buckets(BucketPage),
    Location(String),
    /// The versioning status if it was ever set, and that of MFA delete if it is told.
    Versioning(Option<Versioning>, Option<String>),
    Versions(Box<VersionPage>),
    /// This and the next two are empty if the setting is unset.
    Lifecycle(Vec<LifecycleRule>),
    Cors(Vec<CorsRule>),
    Policy(Vec<Statement>),
    Acl(Acl),
    Verbatim(Box<VerbatimReply>),
    Stats(BucketStats),
    Objects(Box<ObjectPage>),
    Object(Box<ObjectHead>, Body),
    /// With the version that has them.
    Tags(Tags, Option<VersionId>),
    /// Also after a change of tags, where it holds only the version.
    Written(Written),
    /// One for each object named, in the same order.
    Deleted(Vec<Deletion>),
    UploadCreated(UploadId),
    Parts(PartListing),
    Uploads(Box<UploadPage>),
    Migrated(Migrated),
}

#[derive(Clone, Debug, Default)]
pub struct Written {
    pub etag: Option<ETag>,
    pub modified: Option<Timestamp>,
    /// The ETag is no MD5, whatever it looks like.
    pub opaque_etag: bool,
    /// What a part's copy read, where the client is promised that.
    pub copied: Option<ContentRange>,
    pub version: Option<VersionId>,
    pub source_version: Option<VersionId>,
    pub checksum: Option<Checksum>,
    pub checksum_type: Option<ChecksumType>,
}

impl Written {
    /// `None` if no ETag was reported. NOS reports one with a suffix that a read may lack.
    pub fn has_etag_of(&self, object: &ObjectHead) -> Option<bool> {
        let hash = |etag: &ETag| etag.as_str().split('-').next().map(str::to_ascii_lowercase);
        self.etag.as_ref().map(|etag| object.etag.as_ref().is_some_and(|now| hash(etag) == hash(now)))
    }

    /// Its version, or else that of an object which has its ETag.
    pub fn version_in(&self, object: &ObjectHead) -> Option<VersionId> {
        self.version.clone().or_else(|| object.version.clone().filter(|_| self.has_etag_of(object) == Some(true)))
    }

    pub fn of(object: &ObjectHead) -> Self {
        Self {
            etag: object.etag.clone(),
            modified: object.modified,
            opaque_etag: object.opaque_etag,
            version: object.version.clone(),
            ..Self::default()
        }
    }
}

#[derive(Clone, Debug)]
pub struct Deletion {
    pub key: Key,
    /// The version that was named.
    pub version: Option<VersionId>,
    /// The delete marker that was added or removed.
    pub marker: Option<VersionId>,
    pub failure: Option<Error>,
}

#[derive(Clone, Debug, Default)]
pub struct BucketStats {
    /// The number of objects, and their bytes.
    pub totals: (u64, u64),
    pub location: Option<String>,
    pub created: Option<Timestamp>,
}

macro_rules! expect {
    ($($method:ident -> $type:ty: $pattern:pat => $value:expr;)*) => {
        impl Reply {
            $(pub fn $method(self) -> Result<$type> {
                match self {
                    $pattern => Ok($value),
                    _ => Err(Self::mismatch()),
                }
            })*
        }
    };
}

expect! {
    buckets -> BucketPage: Self::Buckets(page) => page;
    location -> String: Self::Location(region) => region;
    versioning -> (Option<Versioning>, Option<String>): Self::Versioning(status, mfa) => (status, mfa);
    stats -> BucketStats: Self::Stats(stats) => stats;
    versions -> VersionPage: Self::Versions(page) => *page;
    tags -> Tags: Self::Tags(tags, _) => tags;
    deleted -> Vec<Deletion>: Self::Deleted(deletions) => deletions;
    lifecycle -> Vec<LifecycleRule>: Self::Lifecycle(rules) => rules;
    cors -> Vec<CorsRule>: Self::Cors(rules) => rules;
    policy -> Vec<Statement>: Self::Policy(statements) => statements;
    acl -> Acl: Self::Acl(acl) => acl;
    verbatim -> VerbatimReply: Self::Verbatim(reply) => *reply;
    objects -> ObjectPage: Self::Objects(page) => *page;
    object -> (ObjectHead, Body): Self::Object(head, body) => (*head, body);
    written -> Written: Self::Written(written) => written;
    upload_id -> UploadId: Self::UploadCreated(id) => id;
    parts -> PartListing: Self::Parts(listing) => listing;
    uploads -> UploadPage: Self::Uploads(page) => *page;
    migrated -> Migrated: Self::Migrated(outcome) => outcome;
}

impl Reply {
    pub fn mismatch() -> Error {
        super::ErrorKind::Internal.because("The store's answer does not fit the request.")
    }
}

impl Deletion {
    pub fn done(delete: &Delete) -> Self {
        Self { key: delete.key.clone(), version: delete.version.clone(), marker: None, failure: None }
    }

    /// One result for each object, given what an upstream reports of some. The rest were deleted.
    pub fn of(deletes: &[Delete], reported: impl IntoIterator<Item = Self>) -> Result<Vec<Self>> {
        let mut all: Vec<_> = deletes.iter().map(Self::done).collect();
        let mut places = HashMap::<_, Vec<usize>>::new();
        for (index, delete) in deletes.iter().enumerate() {
            places.entry(&delete.key).or_default().push(index);
        }
        for report in reported {
            let Some(places) = places.get(&report.key) else {
                if report.failure.is_some() {
                    return Err(Error::bad_reply("it reports a failure for a key that was not named"));
                }
                continue;
            };
            // A failure that does not say which version it is about counts for all of them.
            let is_exact = places.iter().any(|&index| deletes[index].version == report.version);
            for &index in places.iter().filter(|&&index| !is_exact || deletes[index].version == report.version) {
                all[index].marker =
                    all[index].marker.take().or(report.marker.clone().filter(|_| is_exact || places.len() == 1));
                all[index].failure = all[index].failure.take().or(report.failure.clone());
            }
        }
        Ok(all)
    }
}
