//! AWS Signature Version 2, and the variants of Baishan and NOS.

use std::sync::Arc;

use base64::prelude::*;
use http::{
    HeaderMap, Method, Request,
    header::{AUTHORIZATION, DATE, EXPIRES},
};
use ring::hmac;

use crate::{
    model::{Body, Caller, Result, Timestamp},
    protocol::{
        request::Head,
        signing::{
            Credentials, Keyring, clock,
            hmac_signature::{Scheme, signed_parameters, text_before_resource, with_resource},
        },
        upstream::Prepared,
        wire::{
            HeaderNames, MIGRATE,
            object::OVERRIDES,
            percent::{self, AsciiSet},
        },
    },
};

/// Sub-resources that every variant signs.
const COMMON: &[&str] =
    &["acl", "delete", "location", "partNumber", "uploadId", "uploads", "versionId", "versioning", "versions"];

pub const S3_SUBRESOURCES: &[&str] = &[
    "accelerate",
    "analytics",
    "cors",
    "defaultObjectAcl",
    "inventory",
    "lifecycle",
    "logging",
    "metrics",
    "notification",
    "object-lock",
    "policy",
    "replication",
    "requestPayment",
    "restore",
    "select",
    "select-type",
    "storageClass",
    "tagging",
    "torrent",
    "website",
];

/// NOS escapes `/` and `~`, and leaves `*`.
pub const NOS_KEY: &AsciiSet = &percent::COMPONENT.add(b'~').remove(b'*');
/// Its Python SDK leaves `~` too.
const NOS_PYTHON_KEY: &AsciiSet = &percent::COMPONENT.remove(b'*');

pub struct Variant {
    pub scheme: Scheme,
    subresources: &'static [&'static [&'static str]],
    /// The signed path is rebuilt from the decoded key, in each of these spellings.
    key_spellings: &'static [&'static AsciiSet],
    /// Allows for NOS's Python SDK, which signs `Expires` as the date and strips quotes from values.
    python_quirks: bool,
}

const AWS_SCHEME: Scheme = Scheme {
    word: "AWS",
    parameters: ["AWSAccessKeyId", "Expires", "Signature"],
    key: |credentials| &credentials.sha1,
};

pub static AWS: Variant =
    Variant { scheme: AWS_SCHEME, subresources: &[COMMON, S3_SUBRESOURCES], key_spellings: &[], python_quirks: false };

pub static BAISHAN: Variant = Variant {
    scheme: AWS_SCHEME,
    subresources: &[COMMON, S3_SUBRESOURCES, &["additional_acl", "copy", "meta", "relax"]],
    key_spellings: &[],
    python_quirks: false,
};

pub static NOS: Variant = Variant {
    scheme: Scheme {
        word: "NOS",
        parameters: ["NOSAccessKeyId", "Expires", "Signature"],
        key: |credentials| &credentials.sha256,
    },
    subresources: &[COMMON, &["crop", "deduplication", "resize"]],
    key_spellings: &[NOS_KEY, NOS_PYTHON_KEY],
    python_quirks: true,
};

impl Variant {
    pub fn is_subresource(&self, name: &str) -> bool {
        name == MIGRATE || self.subresources.iter().any(|names| names.contains(&name))
    }

    fn is_signed(&self, name: &str) -> bool {
        self.is_subresource(name) || OVERRIDES.contains(&name)
    }

    pub fn verify(&self, head: &Head, names: &HeaderNames, keys: &Keyring, now: i64) -> Result<Option<Arc<Caller>>> {
        let Some(claim) = self.scheme.claim(head, names, now)? else {
            return Ok(None);
        };
        let mut starts = vec![text_before_resource(head.method(), &head.headers, claim.date, names.prefix)];
        if self.python_quirks && !self.scheme.is_presigned(head) {
            starts.extend(python_start(head, claim.date, names, now));
        }
        let paths = self.signed_paths(head);
        let resources = paths.iter().flat_map(|path| [(path, true), (path, false)]);
        let texts = starts.iter().flat_map(|start| {
            resources.clone().map(|(path, decoded)| {
                with_resource(start.clone(), path, signed_parameters(head, decoded, |name| self.is_signed(name)))
            })
        });
        self.scheme.verify(&claim, keys, texts).map(Some)
    }

    /// The query that lets anyone GET what `head` names, with the same signed parameters, until `expires`.
    pub fn presign_get(&self, head: &Head, credentials: &Credentials, expires: i64) -> String {
        let (expires, signed) = (expires.to_string(), || signed_parameters(head, true, |name| self.is_signed(name)));
        let text = text_before_resource(&Method::GET, &HeaderMap::new(), &expires, "");
        let text = with_resource(text, self.signed_paths(head).first().map_or("", String::as_str), signed());
        let signature = BASE64_STANDARD.encode(hmac::sign((self.scheme.key)(credentials), &text));
        let own = self.scheme.parameters.into_iter().zip([credentials.id.as_str(), &expires, &signature]);
        let pair = |(name, value): (&str, &str)| format!("{name}={}", percent::encode(value, percent::COMPONENT));
        own.map(pair).chain(signed().map(pair)).collect::<Vec<_>>().join("&")
    }

    fn signed_paths(&self, head: &Head) -> Vec<String> {
        match (&head.bucket, &head.key) {
            (None, _) => vec!["/".into()],
            (Some(bucket), None) => vec![["/", bucket, "/"].concat(), ["/", bucket].concat()],
            (Some(_), Some(_)) if self.key_spellings.is_empty() => vec![head.path_with_bucket()],
            (Some(bucket), Some(key)) => {
                self.key_spellings.iter().map(|set| ["/", bucket, "/", &percent::encode(key, set)].concat()).collect()
            }
        }
    }

    pub fn sign(
        &self,
        mut prepared: Prepared,
        names: &HeaderNames,
        credentials: &Credentials,
    ) -> Result<Request<Body>> {
        let date = clock::http_now();
        let request = &prepared.request;
        let text =
            text_before_resource(request.method(), request.headers(), date.to_str().unwrap_or_default(), names.prefix);
        let mut path = prepared.path_with_bucket().into_owned();
        if path.len() == prepared.bucket.len() + 1 && !path.ends_with('/') {
            path.push('/');
        }
        let text = with_resource(text, &path, prepared.parameters().filter(|(name, _)| self.is_signed(name)));
        let headers = prepared.request.headers_mut();
        headers.insert(AUTHORIZATION, self.scheme.authorization(credentials, &text)?);
        headers.insert(DATE, date);
        Ok(prepared.request)
    }
}

/// The start of the string as NOS's Python SDK makes it, where that can differ.
fn python_start(head: &Head, date: &str, names: &HeaderNames, now: i64) -> Option<Vec<u8>> {
    // With Expires in its place the date is unsigned, so the request could be replayed for ever.
    // It is taken only while Expires itself has not passed, like a presigned URL.
    let expires =
        head.header(EXPIRES).filter(|expires| Timestamp::parse(expires).is_some_and(|expires| expires.unix() >= now));
    let mut headers = head.headers.clone();
    let mut changed = expires.is_some();
    // Only metadata: an unsigned quote on a copy's source would name another key.
    for (_, value) in headers.iter_mut().filter(|(name, _)| name.as_str().starts_with(names.meta_prefix)) {
        let Ok(text) = std::str::from_utf8(value.as_bytes()) else { continue };
        let bare = text.trim().trim_matches(['"', '\'']);
        if bare.len() != text.len() {
            *value = http::HeaderValue::from_bytes(bare.as_bytes()).ok()?;
            changed = true;
        }
    }
    changed.then(|| text_before_resource(head.method(), &headers, expires.unwrap_or(date), names.prefix))
}
