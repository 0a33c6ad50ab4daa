//! Tells the document that a call expects from any other.
//!
//! The SDKs never look at a root's name, so servers spell it in many ways. But they also take a front proxy's page for
//! an empty listing. So a document counts if either its root or its children show what it is.

use crate::{
    model::{Error, Result},
    protocol::s3::{
        rules::{acl, cors, lifecycle},
        xml::{Element, malformed},
    },
};

pub struct Shape {
    /// Without their endings. The first is S3's own.
    roots: &'static [&'static str],
    /// Children that no other document has. One whole group is enough.
    signs: &'static [&'static [&'static str]],
}

pub const BUCKETS: Shape = Shape { roots: &["ListAllMyBuckets", "ListBuckets"], signs: &[&["Buckets"]] };
pub const LOCATION: Shape = Shape { roots: &["LocationConstraint"], signs: &[&["LocationConstraint"]] };
pub const OBJECTS: Shape = Shape {
    roots: &["ListBucket", "ListObjects", "ListObjectsV2"],
    signs: &[&["Contents"], &["KeyCount"], &["Name", "IsTruncated"], &["Name", "MaxKeys"]],
};
pub const VERSIONS: Shape = Shape {
    roots: &["ListVersions", "ListObjectVersions", "ListBucketVersions"],
    signs: &[&["VersionIdMarker"], &["NextVersionIdMarker"], &["KeyMarker", "MaxKeys"]],
};
pub const UPLOADS: Shape =
    Shape { roots: &["ListMultipartUploads"], signs: &[&["Upload"], &["MaxUploads"], &["UploadIdMarker"]] };
/// Early Ceph releases use the second root.
pub const PARTS: Shape =
    Shape { roots: &["ListParts", "ListMultipartUpload"], signs: &[&["Part"], &["MaxParts"], &["PartNumberMarker"]] };
pub const NEW_UPLOAD: Shape = Shape { roots: &["InitiateMultipartUpload"], signs: &[&["UploadId"]] };
pub const COMPLETED: Shape = Shape { roots: &["CompleteMultipartUpload"], signs: &[&["ETag"]] };
/// Baishan answers a part's copy with the object's root.
pub const COPIED: Shape = Shape { roots: &["CopyObject", "CopyPart", "MoveObject"], signs: &[&["ETag"]] };
pub const DELETED: Shape = Shape { roots: &["Delete", "DeleteObjects"], signs: &[&["Deleted"]] };
/// Any page may have a `Status`, so here its value is the sign.
pub const VERSIONING: Shape = Shape { roots: &["VersioningConfiguration", "GetBucketVersioning"], signs: &[] };
pub const TAGS: Shape = Shape { roots: &["Tagging"], signs: &[&["TagSet"]] };
pub const LIFECYCLE: Shape = Shape { roots: &[lifecycle::ROOT], signs: &[&["Rule"]] };
pub const CORS: Shape = Shape { roots: &[cors::ROOT], signs: &[&["CORSRule"]] };
pub const ACL: Shape = Shape { roots: &[acl::ROOT], signs: &[&["AccessControlList"]] };

impl Shape {
    pub fn has_root(&self, root: &str) -> bool {
        self.roots.iter().any(|name| is_named(root, name))
    }

    /// Whether this child is a sign all by itself.
    pub fn is_shown_by(&self, child: &Element) -> bool {
        self.signs.iter().any(|group| matches!(group, [name] if child.is(name)))
    }

    fn fits(&self, root: &Element) -> bool {
        let has_signs = || self.signs.iter().any(|group| group.iter().all(|name| root.child(name).is_some()));
        self.has_root(&root.name) || !is_web_page(&root.name) && has_signs()
    }

    pub fn require(&self, root: Option<Element>) -> Result<Element> {
        match root {
            Some(root) if self.fits(&root) => Ok(root),
            Some(root) => Err(self.mismatch(&root.name)),
            None => Err(Error::bad_reply("it is empty")),
        }
    }

    /// The same for a bucket's sub-resource, which a server that does not know it answers with a listing.
    pub fn require_known(&self, root: Option<Element>) -> Result<Element> {
        match root {
            Some(root) if !self.fits(&root) && OBJECTS.fits(&root) => Err(Error::unknown_setting()),
            root => self.require(root),
        }
    }

    pub fn mismatch(&self, root: &str) -> Error {
        malformed(format_args!("the root is {root}, and it holds nothing of {}", self.roots[0])).in_reply()
    }
}

/// Whether a root is `name`, with or without one of the usual endings.
pub fn is_named(root: &str, name: &str) -> bool {
    root.split_at_checked(name.len()).is_some_and(|(stem, ending)| {
        stem.eq_ignore_ascii_case(name)
            && ["Result", "", "Response", "Output"].iter().any(|usual| usual.eq_ignore_ascii_case(ending))
    })
}

pub fn is_web_page(root: &str) -> bool {
    root.eq_ignore_ascii_case("html")
}

/// The element with the code and message, if this document is an error.
pub fn error_in(root: &Element) -> Option<&Element> {
    is_named(&root.name, "Error").then(|| root.child("Error").unwrap_or(root))
}
