use std::{
    borrow::Cow,
    ops::{Deref, DerefMut},
};

use super::{Action, VersionId};

pub type Result<T> = std::result::Result<T, Error>;

/// Why a request failed. Each protocol has a table that gives every kind its status and code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    AccessDenied,
    AccountProblem,
    InvalidAccessKey,
    SignatureMismatch,
    UnsupportedSignature,
    MalformedAuthorization,
    ClockSkew,
    Expired,

    NoSuchBucket,
    NoSuchKey,
    NoSuchUpload,
    NoSuchSetting,
    UploadOfAnotherKey,
    BucketExists,
    BucketOwnedByYou,
    BucketNotEmpty,
    TooManyBuckets,
    InvalidBucketName,

    InvalidArgument,
    InvalidRequest,
    InvalidUri,
    MalformedBody,
    DocumentTooLarge,
    TooManyKeys,
    InvalidDigest,
    BadDigest,
    PayloadHashMismatch,
    IncompleteBody,
    MissingLength,
    EntityTooSmall,
    EntityTooLarge,
    KeyTooLong,
    MetadataTooLarge,
    InvalidPart,
    InvalidPartOrder,
    TooManyParts,
    InvalidStorageClass,
    InvalidObjectState,
    InvalidRange,
    PreconditionFailed,
    Conflict,
    MethodNotAllowed,
    NotImplemented,
    RequestTimeout,
    MovedPermanently,
    MovedTemporarily,

    SlowDown,
    Internal,
    Unavailable,

    /// No connection could be made, so the request was certainly not sent.
    UpstreamUnreachable,
    UpstreamTimeout,
    /// The connection broke before the whole reply had come.
    UpstreamCut,
    UpstreamBadReply,
    /// The upstream sends the request elsewhere, and would again.
    UpstreamRedirect,
    /// The upstream refused the gateway's keys, which is no fault of the client.
    UpstreamRefusedKeys,
}

impl ErrorKind {
    /// Whether the same request could well succeed a moment later.
    pub fn is_transient(self) -> bool {
        use ErrorKind::*;
        matches!(
            self,
            SlowDown | Internal | Unavailable | UpstreamUnreachable | UpstreamTimeout | UpstreamCut | UpstreamBadReply
        )
    }

    /// Marked as cold, so that the compiler moves every path to a failure out of the usual one's way.
    #[cold]
    #[inline(never)]
    pub fn because(self, message: impl Into<Cow<'static, str>>) -> Error {
        Error(Box::new(Failure { kind: self, message: message.into(), details: Vec::new() }))
    }
}

/// A failed request. Boxed, so that a `Result` is no larger than its success.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}", .0.message)]
pub struct Error(Box<Failure>);

impl Deref for Error {
    type Target = Failure;

    fn deref(&self) -> &Failure {
        &self.0
    }
}

impl DerefMut for Error {
    fn deref_mut(&mut self) -> &mut Failure {
        &mut self.0
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Failure {
    pub kind: ErrorKind,
    /// It is shown to the client, so it never holds a secret.
    pub message: Cow<'static, str>,
    pub details: Vec<Detail>,
}

/// What a program, and not only its user, may need to know of a failure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Detail {
    Location(String),
    Region(String),
    /// Of the object that a range lies outside.
    ObjectSize(u64),
    /// What was asked for is a delete marker.
    DeleteMarker(VersionId),
    /// The upstream took a call on a setting for one on the bucket.
    IgnoredParameter,
    /// An exact status and code, such as the upstream's own, for clients of the protocol so named.
    Origin {
        protocol: &'static str,
        status: u16,
        code: String,
    },
}

pub(super) const OUT_OF_MEMORY: &str = "The gateway is at its limit of memory. Try again shortly.";

/// The name of S3 itself in [`Detail::Origin`].
pub const S3_PROTOCOL: &str = "x-amz-";

impl Error {
    /// Whether a write that ended in this error may have taken effect, or may yet.
    pub fn may_still_land(&self) -> bool {
        match self.kind {
            ErrorKind::UpstreamUnreachable => false,
            // The gateway's own comes from having no memory to read the answer.
            ErrorKind::SlowDown => self.message == OUT_OF_MEMORY,
            // The storage's own 503 is a refusal. A proxy before it may only have lost patience.
            ErrorKind::Unavailable => {
                !self.details.iter().any(|detail| matches!(detail, Detail::Origin { status: 503, .. }))
            }
            kind => kind.is_transient(),
        }
    }

    pub fn with(mut self, detail: Detail) -> Self {
        self.details.push(detail);
        self
    }

    /// For a failure that S3 has a more exact code for.
    pub fn in_s3(self, status: u16, code: &str) -> Self {
        self.with(Detail::Origin { protocol: S3_PROTOCOL, status, code: code.into() })
    }

    pub fn origin(&self, wanted: &str) -> Option<(u16, &str)> {
        self.details.iter().find_map(|detail| match detail {
            Detail::Origin { protocol, status, code } if *protocol == wanted => Some((*status, code.as_str())),
            _ => None,
        })
    }

    #[cold]
    pub fn not_implemented(feature: impl std::fmt::Display) -> Self {
        ErrorKind::NotImplemented.because(format!("The gateway does not support {feature}."))
    }

    /// A part of a document that means nothing, or something else, on the other side.
    #[cold]
    pub fn untranslatable(part: impl std::fmt::Display) -> Self {
        ErrorKind::NotImplemented
            .because(format!("The other protocol cannot keep {part}, so the whole document is refused."))
    }

    pub fn not_on_upstream(action: &Action) -> Self {
        Self::not_implemented(format_args!("{} on this upstream", action.name().as_str()))
    }

    pub fn unknown_setting() -> Self {
        ErrorKind::NotImplemented.because("The upstream does not have that setting.").with(Detail::IgnoredParameter)
    }

    pub fn no_versioning() -> Self {
        ErrorKind::NotImplemented.because("The upstream does not answer calls about versions, so it has no versioning.")
    }

    pub fn precondition_failed() -> Self {
        ErrorKind::PreconditionFailed.because("A condition of the request does not hold.")
    }

    pub fn no_such_key() -> Self {
        ErrorKind::NoSuchKey.because("The object does not exist.")
    }

    pub fn no_such_version() -> Self {
        ErrorKind::NoSuchKey.because("The object has no such version.").in_s3(404, "NoSuchVersion")
    }

    pub fn no_such_upload() -> Self {
        ErrorKind::NoSuchUpload.because("The upload does not exist; it may be completed or aborted.")
    }

    #[cold]
    pub fn bad_reply(fault: impl std::fmt::Display) -> Self {
        ErrorKind::UpstreamBadReply.because(format!("The upstream's reply cannot be used: {fault}."))
    }

    /// Blames the upstream for an error met while reading what it sent.
    #[cold]
    pub fn in_reply(self) -> Self {
        use ErrorKind::*;
        match self.kind {
            UpstreamBadReply | UpstreamCut | UpstreamTimeout | SlowDown | NotImplemented => self,
            _ => Self::bad_reply(self.message.trim_end_matches('.')),
        }
    }
}
