//! Which locks a call needs, and what they are called.

use ring::digest::{SHA256, digest};

use crate::model::{Action, Operation};

/// Replicas of different releases meet in etcd, so a change to the name needs a new version, and a
/// release in between that takes both.
const VERSION: &str = "1";

/// One object's lock. The upstream plays no part, so replicas agree whatever they call it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name([u8; 32]);

impl Name {
    pub fn of(bucket: &str, key: &str) -> Self {
        // A bucket in a host name has no case.
        let text = format!("{}:{}{}:{key}", bucket.len(), bucket.to_ascii_lowercase(), key.len());
        let mut name = [0; 32];
        name.copy_from_slice(digest(&SHA256, text.as_bytes()).as_ref());
        Self(name)
    }

    /// One that no object has.
    pub fn unused() -> Self {
        Self::of("", &fastrand::u128(..).to_string())
    }

    pub fn in_etcd(&self, prefix: &str) -> String {
        format!("{prefix}{VERSION}/{}", hex::encode(self.0))
    }
}

/// The first key and the end of the range that holds every lock.
pub fn range_in_etcd(prefix: &str) -> [String; 2] {
    ['/', '0'].map(|last| format!("{prefix}{VERSION}{last}"))
}

/// The objects that a write may change, but for those under `exempt`.
pub fn changed_by(Operation { bucket, action, .. }: &Operation, exempt: Option<&str>) -> Vec<Name> {
    match action {
        // An upload changes its object only when it ends: on Ceph, an abort that overlaps a Complete destroys it.
        Action::CreateMultipartUpload(..) | Action::UploadPart(..) | Action::UploadPartCopy(..) => Vec::new(),
        Action::MoveObject(copy) => {
            vec![Name::of(bucket, &copy.target.key), Name::of(&copy.source.bucket, &copy.source.read.key)]
        }
        Action::CopyObject(copy) => vec![Name::of(bucket, &copy.target.key)],
        _ => {
            let locked = action.keys().filter(|key| exempt.is_none_or(|exempt| !key.starts_with(exempt)));
            locked.map(|key| Name::of(bucket, key)).collect()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_name_never_changes() {
        assert_eq!(
            Name::of("Bucket", "a/é").in_etcd("partway/locks/"),
            "partway/locks/1/ac25e8c6b24c6ec93197898c732c8bf94718a0e76a6331250d2e5a50f93bfbf0"
        );
    }
}
