//! Access lists by what they allow, since the protocols use the same words for different things.

use super::{Error, ErrorKind, Owner};

#[derive(Clone, Debug, Default)]
pub struct Acl {
    pub owner: Option<Owner>,
    /// To others than the owner.
    pub grants: Vec<(Grantee, Permission)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Grantee {
    Anyone,
    User(Owner),
    /// A group or address that only one protocol knows.
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permission {
    List,
    /// The content of the object, or of every object in the bucket.
    Read,
    Write,
    /// Read or change the list itself.
    Control,
}

/// The lists that can be asked for in one protocol and made true in the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CannedAcl {
    Private,
    /// Only for an object.
    PublicRead,
}

impl CannedAcl {
    /// The refusal of any other list, for a client of the XML family.
    pub fn needs_policy(bucket: &str) -> Error {
        ErrorKind::NotImplemented.because(format!(
            "This upstream cannot keep that ACL, because its grants mean something else. To let anyone read objects, \
             put a bucket policy that allows s3:GetObject on arn:aws:s3:::{bucket}/* to the principal *. \
             An upload with the ACL public-read is then accepted."
        ))
    }
}
