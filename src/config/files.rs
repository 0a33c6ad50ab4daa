//! Reads the files that a configuration is made of, and notices when they change.

use std::{
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    path::{Path, PathBuf},
};

use crate::protocol::wire::text::read_file;

/// The files read, with a hash of each. Content is compared and not dates, because Kubernetes
/// swaps a mounted Secret by moving a symbolic link.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Files(Vec<(PathBuf, u64)>);

impl Files {
    /// The error is the cause alone, without the path.
    pub fn read(&mut self, path: &Path) -> Result<String, String> {
        let text = read_file(path);
        self.0.push((path.into(), fingerprint(&text)));
        text
    }

    /// The same files as they are now. A pipe can be read only once, so it counts as unchanged.
    pub fn now(&self) -> Self {
        let current = |(path, known): &(PathBuf, u64)| {
            let is_special = path.metadata().is_ok_and(|metadata| !metadata.is_file());
            (path.clone(), if is_special { *known } else { fingerprint(&read_file(path)) })
        };
        Self(self.0.iter().map(current).collect())
    }
}

fn fingerprint(text: &Result<String, String>) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(text)
}
