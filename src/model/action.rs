//! What the layers ask of any action.

use super::{
    Action, Conditions, Key, ObjectRef, Payload, Source, Target, UploadRef, Verbatim, VersionId, facts::Repeat,
};

impl Action {
    /// Whether doing it twice leaves the same state and gives the same answer as doing it once.
    pub fn is_repeatable(&self) -> bool {
        let is_conditional = match self {
            Self::PutObject(put) => !put.target.conditions.is_empty(),
            Self::DeleteObject(delete) => !delete.conditions.is_empty(),
            Self::DeleteObjects(deletes) => deletes.iter().any(|delete| !delete.conditions.is_empty()),
            Self::CopyObject(copy) => !copy.target.conditions.is_empty() || !copy.source.read.conditions.is_empty(),
            _ => false,
        };
        self.name().facts().repeat == Repeat::Safe && !is_conditional
    }

    /// Whether what is known of the bucket's rules, policy and ACL may be wrong after it.
    pub fn changes_settings(&self) -> bool {
        matches!(
            self,
            Self::PutBucketLifecycle(_)
                | Self::PutBucketCors(_)
                | Self::PutBucketPolicy(_)
                | Self::PutBucketAcl
                | Self::DeleteBucketLifecycle
                | Self::DeleteBucketCors
                | Self::DeleteBucketPolicy
                | Self::ChangeSubresource(_)
                | Self::DeleteBucket
        )
    }

    pub fn key(&self) -> Option<&Key> {
        match self {
            Self::PutObject(put) => Some(&put.target.key),
            Self::GetObject(read) | Self::HeadObject(read) | Self::GetObjectAttributes(read) => Some(&read.key),
            Self::DeleteObject(delete) => Some(&delete.key),
            Self::CopyObject(copy) | Self::MoveObject(copy) => Some(&copy.target.key),
            Self::CreateMultipartUpload(target) => Some(&target.key),
            Self::MigrateObject(migrate) => Some(&migrate.key),
            _ if let Some(call) = self.verbatim() => call.key.as_ref(),
            _ => self.upload().map(|upload| &upload.key).or(self.object().map(|object| &object.key)),
        }
    }

    /// Every object that the request reads, writes or deletes.
    pub fn keys(&self) -> impl Iterator<Item = &Key> {
        let listed = if let Self::DeleteObjects(deletes) = self { &deletes[..] } else { &[] };
        let sources = self.source().into_iter().flat_map(|source| {
            [&source.read.key].into_iter().chain(source.alternative.as_ref().map(|other| &other.key))
        });
        self.key().into_iter().chain(sources).chain(listed.iter().map(|delete| &delete.key))
    }

    /// Every text in the request that an upstream may put in a path.
    pub fn names(&self) -> Vec<&str> {
        let mut names = Vec::from_iter(self.keys().map(|key| &**key));
        names.extend(self.versions().map(|version| &**version));
        names.extend(self.upload().map(|upload| &*upload.id));
        match self {
            Self::ListObjects(list) => names.extend([&*list.prefix, &list.after, list.position()]),
            Self::ListObjectVersions(list) => names.extend([&*list.prefix, &list.after.key, &list.after.id]),
            Self::ListMultipartUploads(list) => names.extend([&*list.prefix, &list.after.key, &list.after.id]),
            _ => {}
        }
        names
    }

    pub fn verbatim(&self) -> Option<&Verbatim> {
        match self {
            Self::ReadSubresource(call)
            | Self::ChangeSubresource(call)
            | Self::RestoreObject(call)
            | Self::AppendObject(call)
            | Self::FetchObject(call) => Some(call),
            _ => None,
        }
    }

    /// Buckets that a setting names as a place to write to.
    pub fn named_buckets(&self) -> &[String] {
        self.verbatim().map_or(&[], |call| &call.named_buckets)
    }

    /// The object whose settings it reads or changes.
    fn object(&self) -> Option<&ObjectRef> {
        match self {
            Self::GetObjectTagging(object)
            | Self::PutObjectTagging(object, _)
            | Self::DeleteObjectTagging(object)
            | Self::GetObjectAcl(object)
            | Self::PutObjectAcl(object, _) => Some(object),
            _ => None,
        }
    }

    /// The version of [`Self::key`] that it acts on.
    pub fn version(&self) -> Option<&VersionId> {
        match self {
            Self::GetObject(read) | Self::HeadObject(read) | Self::GetObjectAttributes(read) => read.version.as_ref(),
            Self::DeleteObject(delete) => delete.version.as_ref(),
            _ => self.object()?.version.as_ref(),
        }
    }

    /// Every version that it names, a source's included.
    pub fn versions(&self) -> impl Iterator<Item = &VersionId> {
        let listed = if let Self::DeleteObjects(deletes) = self { &deletes[..] } else { &[] };
        let source = self.source().and_then(|source| source.read.version.as_ref());
        self.version().into_iter().chain(source).chain(listed.iter().filter_map(|delete| delete.version.as_ref()))
    }

    /// Makes it name the current objects.
    pub fn forget_versions(&mut self) {
        match self {
            Self::GetObject(read) | Self::HeadObject(read) | Self::GetObjectAttributes(read) => read.version = None,
            Self::DeleteObject(delete) => delete.version = None,
            Self::DeleteObjects(deletes) => deletes.iter_mut().for_each(|delete| delete.version = None),
            Self::GetObjectTagging(object)
            | Self::PutObjectTagging(object, _)
            | Self::DeleteObjectTagging(object)
            | Self::GetObjectAcl(object)
            | Self::PutObjectAcl(object, _) => object.version = None,
            _ => self.source_mut().into_iter().for_each(|source| source.read.version = None),
        }
    }

    pub fn target_mut(&mut self) -> Option<&mut Target> {
        match self {
            Self::PutObject(put) => Some(&mut put.target),
            Self::CopyObject(copy) | Self::MoveObject(copy) => Some(&mut copy.target),
            Self::CreateMultipartUpload(target) => Some(target),
            _ => None,
        }
    }

    pub fn upload(&self) -> Option<&UploadRef> {
        match self {
            Self::UploadPart(part, _) | Self::UploadPartCopy(part, _) => Some(&part.upload),
            Self::ListParts(list) => Some(&list.upload),
            Self::CompleteMultipartUpload(complete) => Some(&complete.upload),
            Self::AbortMultipartUpload(upload) => Some(upload),
            _ => None,
        }
    }

    pub fn upload_mut(&mut self) -> Option<&mut UploadRef> {
        match self {
            Self::UploadPart(part, _) | Self::UploadPartCopy(part, _) => Some(&mut part.upload),
            Self::ListParts(list) => Some(&mut list.upload),
            Self::CompleteMultipartUpload(complete) => Some(&mut complete.upload),
            Self::AbortMultipartUpload(upload) => Some(upload),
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

    pub fn source_mut(&mut self) -> Option<&mut Source> {
        match self {
            Self::CopyObject(copy) | Self::MoveObject(copy) => Some(&mut copy.source),
            Self::UploadPartCopy(_, source) => Some(source),
            _ => None,
        }
    }

    /// The conditions on the object itself, and on a source.
    pub fn conditions_mut(&mut self) -> [Option<&mut Conditions>; 2] {
        match self {
            Self::PutObject(put) => [Some(&mut put.target.conditions), None],
            Self::GetObject(read) | Self::HeadObject(read) | Self::GetObjectAttributes(read) => {
                [Some(&mut read.conditions), None]
            }
            Self::CopyObject(copy) | Self::MoveObject(copy) => {
                [Some(&mut copy.target.conditions), Some(&mut copy.source.read.conditions)]
            }
            Self::UploadPartCopy(_, source) => [None, Some(&mut source.read.conditions)],
            Self::CompleteMultipartUpload(complete) => [Some(&mut complete.conditions), None],
            Self::DeleteObject(delete) => [Some(&mut delete.conditions), None],
            _ => [None, None],
        }
    }

    pub fn payload_mut(&mut self) -> Option<&mut Payload> {
        match self {
            Self::PutObject(put) => Some(&mut put.payload),
            Self::UploadPart(_, payload) => Some(payload),
            Self::AppendObject(call) => call.payload.as_mut(),
            _ => None,
        }
    }

    pub fn payload(&self) -> Option<&Payload> {
        match self {
            Self::PutObject(put) => Some(&put.payload),
            Self::UploadPart(_, payload) => Some(payload),
            Self::AppendObject(call) => call.payload.as_ref(),
            _ => None,
        }
    }
}
