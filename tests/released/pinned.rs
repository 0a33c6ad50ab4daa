//! The released files, and the binary that is held to them.

use std::{env, fs, path::PathBuf};

use serde::{Serialize, de::DeserializeOwned};

fn released_binary() -> Option<PathBuf> {
    env::var_os("RELEASED_BINARY").map(|path| fs::canonicalize(path).unwrap())
}

pub fn binary() -> PathBuf {
    released_binary().unwrap_or_else(|| env!("CARGO_BIN_EXE_partway").into())
}

/// The folder of one release.
#[derive(Clone, Copy, Debug)]
pub struct Release(&'static str);

pub const FIRST: Release = Release("0.1.0");
pub const SECOND: Release = Release("0.1.0-6dad4c9");

impl Release {
    fn path(self, name: &str) -> PathBuf {
        [env!("CARGO_MANIFEST_DIR"), "tests/released", self.0, name].iter().collect()
    }

    pub fn read(self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{}/{name}: {error}", self.0))
    }

    /// `capture` runs only against a released binary, so today's build can never vouch for itself.
    pub async fn text(self, name: &str, capture: impl AsyncFnOnce() -> String) -> String {
        if released_binary().is_some() && !self.path(name).exists() {
            fs::write(self.path(name), capture().await).unwrap();
        }
        self.read(name)
    }

    pub async fn cases<T: Serialize + DeserializeOwned>(
        self,
        name: &str,
        capture: impl AsyncFnOnce() -> Vec<T>,
    ) -> Vec<T> {
        let json = self.text(name, async || serde_json::to_string_pretty(&capture().await).unwrap() + "\n").await;
        let cases: Vec<T> = serde_json::from_str(&json).unwrap();
        assert!(!cases.is_empty(), "{name} is empty");
        cases
    }
}

/// A dialect from a file, in the form that clients take.
pub fn dialect(name: &str) -> &'static str {
    crate::support::DIALECTS.into_iter().find(|known| *known == name).unwrap()
}
