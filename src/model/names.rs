use std::{ops::Deref, sync::Arc};

use super::{ErrorKind, Result};

pub type PartNumber = u32;

/// The highest part number in any dialect.
pub const LAST_PART: PartNumber = 10_000;

const LONGEST_KEY: usize = 1024;
const LONGEST_UPLOAD_ID: usize = 2048;

/// Whether every protocol can carry the text. XML 1.0 lacks most control characters, and the last two.
pub fn is_printable(text: &str) -> bool {
    !text.contains(|c: char| c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}'))
}

macro_rules! name {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(Arc<str>);

        impl Deref for $name {
            type Target = str;

            fn deref(&self) -> &str {
                &self.0
            }
        }
    };
}

name! {
    /// A bucket name that needs no escaping in a path or a host name.
    Bucket
}
name! {
    /// An object key: decoded once, never normalised, never empty.
    Key
}
name! {
    /// The upstream's own upload id, never empty.
    UploadId
}

name! {
    /// The upstream's own version id, never empty.
    VersionId
}

impl VersionId {
    pub fn new(id: &str) -> Result<Self> {
        // Upstream, an empty id would name the current object.
        if id.is_empty() || id.len() > LONGEST_KEY {
            return Err(ErrorKind::InvalidArgument.because(format!("A version id has 1 to {LONGEST_KEY} bytes.")));
        }
        Ok(Self(id.into()))
    }

    /// The version of an object that was written while the bucket kept none.
    pub fn null() -> Self {
        Self("null".into())
    }

    pub fn is_null(&self) -> bool {
        &*self.0 == "null"
    }
}

impl Bucket {
    /// Accepts the union of the vendors' rules; the upstream applies its own.
    pub fn new(name: &str) -> Result<Self> {
        let plain = name.bytes().all(|b| b.is_ascii_alphanumeric() || b"-._".contains(&b));
        if !plain || name.len() > 255 || !name.starts_with(|c: char| c.is_ascii_alphanumeric()) {
            return Err(ErrorKind::InvalidBucketName
                .because("A bucket name starts with a letter or digit and holds only those, '-', '.' and '_'."));
        }
        Ok(Self(name.into()))
    }

    /// Stands in for the bucket in ListBuckets, which names none.
    pub fn none() -> Self {
        Self(Arc::default())
    }
}

impl Key {
    pub fn new(key: &str) -> Result<Self> {
        match key.len() {
            // Upstream, an empty key would address the bucket itself.
            0 => Err(ErrorKind::InvalidArgument.because("An object key cannot be empty.")),
            1..=LONGEST_KEY => Ok(Self(key.into())),
            length => {
                Err(ErrorKind::KeyTooLong.because(format!("The key has {length} bytes; the limit is {LONGEST_KEY}.")))
            }
        }
    }
}

impl UploadId {
    pub fn new(id: &str) -> Result<Self> {
        let id = id.trim();
        // Upstream, an empty id could turn an abort into a delete.
        if id.is_empty() || id.len() > LONGEST_UPLOAD_ID {
            return Err(ErrorKind::InvalidArgument.because(format!("An upload id has 1 to {LONGEST_UPLOAD_ID} bytes.")));
        }
        Ok(Self(id.into()))
    }
}
