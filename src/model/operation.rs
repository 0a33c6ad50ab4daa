use std::sync::Arc;

use http::HeaderValue;

use super::{
    Attributes, Bucket, ByteRange, Conditions, Context, CustomerKey, ETag, Key, ListObjects, ListParts, ListUploads,
    PartNumber, Payload, UploadRef,
};

/// One request to a store.
#[derive(Clone, Debug)]
pub struct Operation {
    pub context: Arc<Context>,
    pub bucket: Bucket,
    pub action: Action,
}

#[derive(Clone, Debug)]
pub enum Action {
    ListBuckets { cursor: Option<String> },
    CreateBucket,
    HeadBucket,
    DeleteBucket,
    GetBucketLocation,
    GetBucketVersioning,
    GetBucketLifecycle,
    GetBucketStats,
    ListObjects(Box<ListObjects>),
    PutObject(Box<Put>),
    GetObject(Box<Read>),
    HeadObject(Box<Read>),
    GetObjectTagging(Key),
    DeleteObject(Key),
    DeleteObjects(Vec<Key>),
    CopyObject(Box<ObjectCopy>),
    MoveObject(Box<ObjectCopy>),
    CreateMultipartUpload(Box<Target>),
    UploadPart(Box<PartTarget>, Box<Payload>),
    UploadPartCopy(Box<PartTarget>, Box<Source>),
    ListParts(ListParts),
    CompleteMultipartUpload(Box<Complete>),
    AbortMultipartUpload(UploadRef),
    ListMultipartUploads(Box<ListUploads>),
}

macro_rules! operation_names {
    ($($name:ident),* $(,)?) => {
        /// An [`Action`] without its arguments, known before the request is authenticated.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum OperationName { $($name),* }

        impl OperationName {
            pub const COUNT: usize = [$(Self::$name),*].len();

            pub const fn as_str(self) -> &'static str {
                match self { $(Self::$name => stringify!($name)),* }
            }
        }

        impl Action {
            pub fn name(&self) -> OperationName {
                match self { $(Self::$name { .. } => OperationName::$name),* }
            }
        }
    };
}

operation_names! {
    ListBuckets, CreateBucket, HeadBucket, DeleteBucket, GetBucketLocation, GetBucketVersioning, GetBucketLifecycle,
    GetBucketStats, ListObjects, PutObject, GetObject, HeadObject, GetObjectTagging, DeleteObject, DeleteObjects,
    CopyObject, MoveObject, CreateMultipartUpload, UploadPart, UploadPartCopy, ListParts, CompleteMultipartUpload,
    AbortMultipartUpload, ListMultipartUploads,
}

impl OperationName {
    pub fn is_read(self) -> bool {
        use OperationName::*;
        matches!(
            self,
            ListBuckets
                | HeadBucket
                | GetBucketLocation
                | GetBucketVersioning
                | GetBucketLifecycle
                | GetBucketStats
                | ListObjects
                | GetObject
                | HeadObject
                | GetObjectTagging
                | ListParts
                | ListMultipartUploads
        )
    }

    /// Whether the upstream may work for minutes before it answers.
    pub fn is_slow(self) -> bool {
        matches!(self, Self::CompleteMultipartUpload | Self::CopyObject | Self::MoveObject | Self::UploadPartCopy)
    }
}

impl Action {
    pub fn key(&self) -> Option<&Key> {
        match self {
            Self::PutObject(put) => Some(&put.target.key),
            Self::GetObject(read) | Self::HeadObject(read) => Some(&read.key),
            Self::GetObjectTagging(key) | Self::DeleteObject(key) => Some(key),
            Self::CopyObject(copy) | Self::MoveObject(copy) => Some(&copy.target.key),
            Self::CreateMultipartUpload(target) => Some(&target.key),
            Self::UploadPart(part, _) | Self::UploadPartCopy(part, _) => Some(&part.upload.key),
            Self::ListParts(list) => Some(&list.upload.key),
            Self::CompleteMultipartUpload(complete) => Some(&complete.upload.key),
            Self::AbortMultipartUpload(upload) => Some(&upload.key),
            _ => None,
        }
    }

    pub fn source(&self) -> Option<&Source> {
        match self {
            Self::CopyObject(copy) | Self::MoveObject(copy) => Some(&copy.source),
            Self::UploadPartCopy(_, source) => Some(source),
            _ => None,
        }
    }

    pub fn payload_mut(&mut self) -> Option<&mut Payload> {
        match self {
            Self::PutObject(put) => Some(&mut put.payload),
            Self::UploadPart(_, payload) => Some(payload),
            _ => None,
        }
    }

    pub fn payload(&self) -> Option<&Payload> {
        match self {
            Self::PutObject(put) => Some(&put.payload),
            Self::UploadPart(_, payload) => Some(payload),
            _ => None,
        }
    }
}

/// An object about to be written.
#[derive(Clone, Debug)]
pub struct Target {
    pub key: Key,
    pub attributes: Attributes,
    pub conditions: Conditions,
    pub customer_key: Option<CustomerKey>,
}

impl Target {
    pub fn plain(key: Key) -> Self {
        Self { key, attributes: Attributes::default(), conditions: Conditions::default(), customer_key: None }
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
    pub range: Option<ByteRange>,
    /// The range holds only while the object has this tag or date.
    pub if_range: Option<String>,
    pub conditions: Conditions,
    pub customer_key: Option<CustomerKey>,
}

impl Read {
    pub fn whole(key: Key, customer_key: Option<CustomerKey>) -> Self {
        Self { key, range: None, if_range: None, conditions: Conditions::default(), customer_key }
    }
}

/// What a copy reads.
#[derive(Clone, Debug)]
pub struct Source {
    pub bucket: Bucket,
    pub read: Read,
}

#[derive(Clone, Debug)]
pub struct ObjectCopy {
    pub source: Source,
    pub target: Target,
    /// Otherwise the source's content headers and metadata are kept, and the target's are empty.
    pub replace_attributes: bool,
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
    /// The tag to give the object, on a store that lets the caller choose.
    pub etag: Option<ETag>,
    /// The size that the client expects the object to have.
    pub size: Option<u64>,
    /// NOS takes user metadata here as well as at the start.
    pub metadata: Vec<(String, HeaderValue)>,
    pub conditions: Conditions,
    pub customer_key: Option<CustomerKey>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NamedPart {
    pub number: PartNumber,
    pub etag: Option<ETag>,
    pub size: Option<u64>,
}

impl ObjectCopy {
    pub fn is_onto_itself(&self, bucket: &Bucket) -> bool {
        self.source.bucket == *bucket && self.source.read.key == self.target.key
    }

    pub fn changes_nothing(&self, bucket: &Bucket) -> bool {
        self.is_onto_itself(bucket)
            && !self.replace_attributes
            && self.target.attributes.storage_class.is_none()
            && self.target.customer_key.is_none()
            && self.source.read.customer_key.is_none()
    }
}
