//! What the operations on objects and uploads are given.

use http::{HeaderName, HeaderValue};

use super::{
    Attributes, Bucket, ByteRange, Checksum, ChecksumPlan, ChecksumType, Conditions, CustomerKey, ETag, Key, ObjectRef,
    PartNumber, Payload, Store, UploadRef, VersionId,
};

/// An object about to be written.
#[derive(Clone, Debug)]
pub struct Target {
    pub key: Key,
    pub attributes: Attributes,
    pub conditions: Conditions,
    pub customer_key: Option<CustomerKey>,
    pub checksums: ChecksumPlan,
    /// Anyone must be able to read it.
    pub is_public: bool,
    /// Headers that only an upstream of the client's own dialect understands, as they came.
    pub passed_on: Vec<(HeaderName, HeaderValue)>,
}

impl Target {
    pub fn plain(key: Key) -> Self {
        let (attributes, conditions, checksums) = Default::default();
        Self { key, attributes, conditions, customer_key: None, checksums, is_public: false, passed_on: Vec::new() }
    }
}

#[derive(Clone, Debug)]
pub struct Put {
    pub target: Target,
    pub payload: Payload,
}

#[derive(Clone, Debug)]
pub struct Read {
    pub key: Key,
    pub version: Option<VersionId>,
    pub range: Option<ByteRange>,
    /// Only this part of a multipart object.
    pub part: Option<PartNumber>,
    pub wants_checksum: bool,
    /// The range holds only while the object has this ETag or date.
    pub if_range: Option<String>,
    /// Some stores unpack a gzip object unless the reader accepts it.
    pub accept_encoding: Option<HeaderValue>,
    pub conditions: Conditions,
    pub customer_key: Option<CustomerKey>,
}

impl Read {
    pub fn whole(key: Key, customer_key: Option<CustomerKey>) -> Self {
        Self {
            key,
            version: None,
            part: None,
            wants_checksum: false,
            range: None,
            if_range: None,
            accept_encoding: None,
            conditions: Conditions::default(),
            customer_key,
        }
    }

    /// The reads to try in turn for the bytes as they are stored. Some stores unpack gzip unless the reader accepts
    /// it, and some proxies compress if it does. Either marks its work with a weak ETag.
    pub fn for_stored_bytes(&self) -> [Self; 2] {
        ["gzip", "identity"]
            .map(|accepted| Self { accept_encoding: Some(HeaderValue::from_static(accepted)), ..self.clone() })
    }
}

#[derive(Clone, Debug)]
pub struct Delete {
    pub key: Key,
    pub version: Option<VersionId>,
    /// Only `if_match` can be set.
    pub conditions: Conditions,
    /// It is one of a list whose reply names each delete marker.
    pub wants_marker: bool,
}

impl Delete {
    pub fn plain(key: Key) -> Self {
        Self { key, version: None, conditions: Conditions::default(), wants_marker: false }
    }
}

/// What a copy reads.
#[derive(Clone, Debug)]
pub struct Source {
    pub bucket: Bucket,
    pub read: Read,
    /// Another object that the client may have meant, since a vendor's SDKs escape a source differently.
    pub alternative: Option<ObjectRef>,
    /// Where to read it, if that is not the target's upstream.
    pub elsewhere: Option<Elsewhere>,
}

#[derive(Clone, Debug)]
pub struct Elsewhere {
    pub store: Store,
    /// Its place among the configured upstreams.
    pub upstream: usize,
}

impl Source {
    pub fn new(bucket: Bucket, read: Read) -> Self {
        Self { bucket, read, alternative: None, elsewhere: None }
    }
}

#[derive(Clone, Debug)]
pub struct ObjectCopy {
    pub source: Source,
    pub target: Target,
    /// Otherwise the source's content headers and metadata are kept, and the target's are empty.
    pub replace_attributes: bool,
    /// Likewise for its tags.
    pub replace_tags: bool,
}

#[derive(Clone, Debug)]
pub struct PartTarget {
    pub upload: UploadRef,
    pub number: PartNumber,
    pub customer_key: Option<CustomerKey>,
}

#[derive(Clone, Debug)]
pub struct Complete {
    pub upload: UploadRef,
    pub parts: Vec<NamedPart>,
    /// The ETag to give the object, on a store that lets the caller choose.
    pub etag: Option<ETag>,
    /// The size that the client expects the object to have.
    pub size: Option<u64>,
    /// The checksum that the client expects it to have.
    pub checksum: Option<Checksum>,
    pub checksum_type: Option<ChecksumType>,
    /// What comes only now: NOS takes user metadata here, and QingStor's Java SDK sends Content-Disposition.
    pub late: Attributes,
    pub conditions: Conditions,
    pub customer_key: Option<CustomerKey>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NamedPart {
    pub number: PartNumber,
    pub etag: Option<ETag>,
    pub size: Option<u64>,
    pub checksum: Option<Box<Checksum>>,
}

impl NamedPart {
    pub fn new(number: PartNumber, etag: Option<ETag>) -> Self {
        Self { number, etag, size: None, checksum: None }
    }
}

impl Complete {
    pub fn plain(upload: UploadRef, parts: Vec<NamedPart>) -> Self {
        let (late, conditions) = Default::default();
        Self {
            upload,
            parts,
            etag: None,
            size: None,
            checksum: None,
            checksum_type: None,
            late,
            conditions,
            customer_key: None,
        }
    }
}

impl ObjectCopy {
    pub fn is_onto_itself(&self, bucket: &Bucket) -> bool {
        self.source.elsewhere.is_none() && self.source.bucket == *bucket && self.source.read.key == self.target.key
    }

    /// Whether it replaces the very object that it reads.
    pub fn is_rewrite(&self, bucket: &Bucket) -> bool {
        self.is_onto_itself(bucket) && self.source.read.version.is_none()
    }

    pub fn changes_nothing(&self, bucket: &Bucket) -> bool {
        self.is_onto_itself(bucket)
            && !self.replace_attributes
            && !self.replace_tags
            && self.source.read.version.is_none()
            && self.target.passed_on.is_empty()
            && self.target.checksums.algorithm.is_none()
            && self.target.attributes.storage_class.is_none()
            && self.target.customer_key.is_none()
            && self.source.read.customer_key.is_none()
    }
}
