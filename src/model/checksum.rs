//! The checksums of S3's API.

use std::{
    hash::Hasher as _,
    sync::{Arc, OnceLock},
};

use base64::prelude::*;
use crc_fast::CrcAlgorithm;
use md5::{Digest, Md5};
use ring::digest;
use twox_hash::{XxHash3_64, XxHash3_128, XxHash64};

#[derive(Debug)]
pub struct Algorithm {
    /// As in `x-amz-checksum-algorithm`, and after `Checksum` in an element's name.
    pub name: &'static str,
    pub header: &'static str,
    /// Of a digest, in bytes.
    pub length: usize,
    function: Function,
}

#[derive(Clone, Copy, Debug)]
enum Function {
    Crc(CrcAlgorithm),
    Sha(&'static digest::Algorithm),
    Md5,
    XxHash64,
    XxHash3,
    XxHash128,
}

const fn algorithm(name: &'static str, header: &'static str, length: usize, function: Function) -> Algorithm {
    Algorithm { name, header, length, function }
}

pub static CRC32: Algorithm = algorithm("CRC32", "x-amz-checksum-crc32", 4, Function::Crc(CrcAlgorithm::Crc32IsoHdlc));
pub static SHA256: Algorithm = algorithm("SHA256", "x-amz-checksum-sha256", 32, Function::Sha(&digest::SHA256));
pub static MD5: Algorithm = algorithm("MD5", "x-amz-checksum-md5", 16, Function::Md5);

pub static ALGORITHMS: [&Algorithm; 10] = [
    &CRC32,
    &algorithm("CRC32C", "x-amz-checksum-crc32c", 4, Function::Crc(CrcAlgorithm::Crc32Iscsi)),
    &algorithm("CRC64NVME", "x-amz-checksum-crc64nvme", 8, Function::Crc(CrcAlgorithm::Crc64Nvme)),
    &algorithm("SHA1", "x-amz-checksum-sha1", 20, Function::Sha(&digest::SHA1_FOR_LEGACY_USE_ONLY)),
    &SHA256,
    &algorithm("SHA512", "x-amz-checksum-sha512", 64, Function::Sha(&digest::SHA512)),
    &MD5,
    &algorithm("XXHASH64", "x-amz-checksum-xxhash64", 8, Function::XxHash64),
    &algorithm("XXHASH3", "x-amz-checksum-xxhash3", 8, Function::XxHash3),
    &algorithm("XXHASH128", "x-amz-checksum-xxhash128", 16, Function::XxHash128),
];

impl PartialEq for Algorithm {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Algorithm {}

impl Algorithm {
    pub fn named(name: &str) -> Option<&'static Self> {
        ALGORITHMS.into_iter().find(|algorithm| algorithm.name.eq_ignore_ascii_case(name.trim()))
    }

    pub fn hasher(&self) -> Hasher {
        match self.function {
            Function::Crc(crc) => Hasher::Crc { state: Box::new(crc_fast::Digest::new(crc)), length: self.length },
            Function::Sha(sha) => Hasher::Sha(digest::Context::new(sha)),
            Function::Md5 => Hasher::Md5(Md5::new()),
            Function::XxHash64 => Hasher::XxHash64(XxHash64::with_seed(0)),
            Function::XxHash3 => Hasher::XxHash3(Box::default()),
            Function::XxHash128 => Hasher::XxHash128(Box::default()),
        }
    }

    /// A composite checksum: that of the parts' digests, one after another.
    pub fn of_digests<'a>(&self, parts: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
        let mut hasher = self.hasher();
        parts.for_each(|digest| hasher.update(digest));
        hasher.finish()
    }

    /// The checksum of the whole object, from its parts' digests and sizes. Only a CRC has one.
    pub fn of_whole<'a>(&self, parts: impl Iterator<Item = (&'a [u8], u64)>) -> Option<Vec<u8>> {
        let Function::Crc(crc) = self.function else { return None };
        let number = |digest: &[u8]| digest.iter().fold(0u64, |number, byte| number << 8 | u64::from(*byte));
        // The CRC of no bytes is 0 in all three.
        let whole = parts
            .filter(|(_, size)| *size > 0)
            .fold(0, |sum, (digest, size)| crc_fast::checksum_combine(crc, sum, number(digest), size));
        Some(whole.to_be_bytes()[8 - self.length..].to_vec())
    }
}

pub enum Hasher {
    Md5(Md5),
    Sha(digest::Context),
    Crc { state: Box<crc_fast::Digest>, length: usize },
    XxHash64(XxHash64),
    XxHash3(Box<XxHash3_64>),
    XxHash128(Box<XxHash3_128>),
}

impl Hasher {
    pub fn update(&mut self, data: &[u8]) {
        match self {
            Self::Md5(state) => state.update(data),
            Self::Sha(state) => state.update(data),
            Self::Crc { state, .. } => crc_fast::Digest::update(state, data),
            Self::XxHash64(state) => state.write(data),
            Self::XxHash3(state) => state.write(data),
            Self::XxHash128(state) => state.write(data),
        }
    }

    pub fn finish(self) -> Vec<u8> {
        match self {
            Self::Md5(state) => state.finalize().to_vec(),
            Self::Sha(state) => state.finish().as_ref().to_vec(),
            Self::Crc { state, length } => crc_fast::Digest::finalize(&state).to_be_bytes()[8 - length..].to_vec(),
            Self::XxHash64(state) => state.finish().to_be_bytes().to_vec(),
            Self::XxHash3(state) => state.finish().to_be_bytes().to_vec(),
            Self::XxHash128(state) => state.finish_128().to_be_bytes().to_vec(),
        }
    }
}

/// A digest that the client states: in a header, or in a trailer that is filled in later.
pub type StatedDigest = Arc<OnceLock<Vec<u8>>>;

/// The checksum that goes to the upstream with a body.
#[derive(Clone, Debug)]
pub enum BodyChecksum {
    Stated(&'static Algorithm, StatedDigest),
    /// Worked out on the way, for a client that states none.
    Computed(&'static Algorithm),
}

/// A checksum of a part or an object.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checksum {
    pub algorithm: &'static Algorithm,
    pub digest: Vec<u8>,
    /// A composite checksum ends with the number of its parts.
    pub parts: Option<u32>,
}

impl Checksum {
    pub fn parse(algorithm: &'static Algorithm, text: &str) -> Option<Self> {
        let (digest, parts) = match text.trim().split_once('-') {
            Some((digest, parts)) => (digest, Some(parts.parse().ok()?)),
            None => (text.trim(), None),
        };
        let digest = BASE64_STANDARD.decode(digest).ok().filter(|digest| digest.len() == algorithm.length)?;
        Some(Self { algorithm, digest, parts })
    }

    pub fn text(&self) -> String {
        BASE64_STANDARD.encode(&self.digest) + &self.parts.map(|parts| format!("-{parts}")).unwrap_or_default()
    }
}

/// How an object's checksum is made from its parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChecksumType {
    Composite,
    FullObject,
}

impl ChecksumType {
    pub fn parse(text: &str) -> Option<Self> {
        [Self::Composite, Self::FullObject].into_iter().find(|known| known.as_str().eq_ignore_ascii_case(text.trim()))
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Composite => "COMPOSITE",
            Self::FullObject => "FULL_OBJECT",
        }
    }
}

/// Which checksum the upstream is to keep for an upload or a copy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ChecksumPlan {
    pub algorithm: Option<&'static Algorithm>,
    pub kind: Option<ChecksumType>,
}

impl ChecksumPlan {
    /// Why S3 would not start an upload with this plan.
    pub fn fault(&self) -> Option<&'static str> {
        match (self.algorithm.map(|algorithm| algorithm.function), self.kind?) {
            (None, _) => Some("A checksum type needs a checksum algorithm."),
            (Some(Function::Crc(CrcAlgorithm::Crc64Nvme)), ChecksumType::Composite) => {
                Some("CRC64NVME has no COMPOSITE checksum; use FULL_OBJECT.")
            }
            (Some(Function::Crc(_)), _) | (_, ChecksumType::Composite) => None,
            (_, ChecksumType::FullObject) => Some("Only a CRC has a FULL_OBJECT checksum; use COMPOSITE."),
        }
    }
}
