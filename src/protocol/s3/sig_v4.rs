//! AWS Signature Version 4.

use std::{borrow::Cow, sync::Arc};

use http::{HeaderMap, HeaderName, HeaderValue, Method, Request, header::AUTHORIZATION};
use ring::{digest, hmac};
use subtle::ConstantTimeEq;

use crate::{
    model::{Body, Caller, Error, ErrorKind, Result, Timestamp},
    protocol::{
        request::{Head, Query},
        signing::{
            Credentials, Keyring, clock,
            hmac_signature::{mismatch, sensitive, signed_twice},
        },
        wire::{
            percent,
            text::{cut, excerpt, fields},
        },
    },
};

pub const ALGORITHM: &str = "AWS4-HMAC-SHA256";
pub const CONTENT_SHA256: HeaderName = HeaderName::from_static("x-amz-content-sha256");
const AMZ_DATE: HeaderName = HeaderName::from_static("x-amz-date");
pub const UNSIGNED_PAYLOAD: &str = "UNSIGNED-PAYLOAD";
pub const EMPTY_SHA256: &str = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
/// Bounds the canonical request, which could otherwise repeat a large header thousands of times.
const MOST_SIGNED_HEADERS: usize = 256;
const LONGEST_PRESIGN_SECONDS: i64 = 7 * 24 * 3600;

pub const URL_PARAMETERS: [&str; 6] =
    ["X-Amz-Algorithm", "X-Amz-Credential", "X-Amz-SignedHeaders", "X-Amz-Signature", "X-Amz-Date", "X-Amz-Expires"];

/// A signature as a request presents it.
struct Claim<'a> {
    key_id: &'a str,
    /// `date/region/service/aws4_request`
    scope: &'a str,
    signed_headers: &'a str,
    signature: &'a [u8; 64],
    date: Cow<'a, str>,
    payload_hash: &'a str,
    presigned: bool,
}

/// Continues a request's signature through the chunks of its body.
#[derive(Clone)]
pub struct ChunkSigner {
    key: hmac::Key,
    date_and_scope: String,
    previous: [u8; 64],
}

pub fn is_presigned(head: &Head) -> bool {
    head.query.iter().any(|(name, _)| matches!(name, "X-Amz-Algorithm" | "X-Amz-Credential" | "X-Amz-Signature"))
}

/// Whether a parameter stands for the header of the same name.
pub fn is_hoisted(parameter: &str) -> bool {
    parameter.get(..6).is_some_and(|start| start.eq_ignore_ascii_case("x-amz-")) && !URL_PARAMETERS.contains(&parameter)
}

pub fn is_used(head: &Head) -> bool {
    head.headers.get(AUTHORIZATION).is_some_and(|value| value.as_bytes().starts_with(b"AWS4-")) || is_presigned(head)
}

#[cold]
fn malformed(fault: &str) -> Error {
    ErrorKind::MalformedAuthorization.because(format!("The signature is malformed: {fault}."))
}

impl<'a> Claim<'a> {
    fn read(head: &'a Head, now: i64) -> Result<Self> {
        let presigned = is_presigned(head);
        let [algorithm, credential, signed_headers, signature] = match head.header(AUTHORIZATION) {
            Some(_) if presigned => return Err(signed_twice()),
            Some(authorization) => authorization_fields(authorization),
            None => [0, 1, 2, 3].map(|index| head.query.text(URL_PARAMETERS[index])),
        };
        if algorithm != ALGORITHM {
            return Err(ErrorKind::UnsupportedSignature.because(format!("The signing algorithm must be {ALGORITHM}.")));
        }
        if [credential, signed_headers, signature].contains(&"") {
            return Err(malformed("it needs Credential, SignedHeaders and Signature"));
        }
        if signed_headers.bytes().filter(|&b| b == b';').count() >= MOST_SIGNED_HEADERS {
            return Err(malformed("it names too many headers"));
        }
        let date = if presigned { url_date(head, now)? } else { header_date(head, now)? };
        let (key_id, scope) = split_credential(credential, &date)?;
        let signature = signature.as_bytes().try_into().map_err(|_| mismatch())?;
        let payload_hash = match head.header(CONTENT_SHA256) {
            Some(hash) => hash,
            None if presigned => UNSIGNED_PAYLOAD,
            // Older curl leaves the header out; the body is then checked against this.
            None => EMPTY_SHA256,
        };
        Ok(Self { key_id, scope, signed_headers, signature, date, payload_hash, presigned })
    }

    /// An unsigned `x-amz-*` header could turn a PUT into a copy, so none is let through.
    fn check_coverage(&self, head: &Head) -> Result<()> {
        let covered = |name: &str| {
            fields(self.signed_headers, b';').any(|signed| signed == name)
                || name == CONTENT_SHA256
                || head.query.iter().any(|(parameter, _)| is_hoisted(parameter) && parameter.eq_ignore_ascii_case(name))
        };
        let mut needed =
            head.headers.keys().map(HeaderName::as_str).filter(|name| name.starts_with("x-amz-")).chain(["host"]);
        match needed.find(|name| !covered(name)) {
            Some(name) => Err(ErrorKind::AccessDenied.because(format!("The header {name} must be signed."))),
            None => Ok(()),
        }
    }
}

fn authorization_fields(authorization: &str) -> [&str; 4] {
    let (algorithm, rest) = cut(authorization, b' ').unwrap_or((authorization, ""));
    let mut found = [algorithm, "", "", ""];
    for (name, value) in fields(rest, b',').filter_map(|field| cut(field.trim_ascii(), b'=')) {
        match name {
            "Credential" => found[1] = value,
            "SignedHeaders" => found[2] = value,
            "Signature" => found[3] = value,
            _ => {}
        }
    }
    found
}

/// Any region is accepted. The key id may itself hold slashes.
fn split_credential<'a>(credential: &'a str, date: &str) -> Result<(&'a str, &'a str)> {
    let split = || {
        let (start, _region) = credential.strip_suffix("/s3/aws4_request")?.rsplit_once('/')?;
        let key_id = start.strip_suffix(date.get(..8).filter(|day| !day.contains('/'))?)?.strip_suffix('/')?;
        Some((key_id, &credential[key_id.len() + 1..]))
    };
    split().ok_or_else(|| malformed("Credential must read <key id>/<the request's day>/<region>/s3/aws4_request"))
}

fn header_date(head: &Head, now: i64) -> Result<Cow<'_, str>> {
    let sent = head.header(AMZ_DATE).or_else(|| head.header(http::header::DATE)).unwrap_or_default();
    let read = Timestamp::from_compact(sent).map(|time| (time, sent.into()));
    let (time, compact) = read
        .or_else(|| Timestamp::parse(sent).map(|time| (time, time.compact().into())))
        .ok_or_else(|| ErrorKind::AccessDenied.because("A signed request needs a valid x-amz-date or Date header."))?;
    clock::check_skew(time, now)?;
    Ok(compact)
}

fn url_date(head: &Head, now: i64) -> Result<Cow<'_, str>> {
    let sent = head.query.text("X-Amz-Date");
    let time = Timestamp::from_compact(sent).ok_or_else(|| malformed("X-Amz-Date must read like 20260101T000000Z"))?;
    let lifetime =
        head.query.text("X-Amz-Expires").parse().ok().filter(|seconds| (0..=LONGEST_PRESIGN_SECONDS).contains(seconds));
    let lifetime: i64 = lifetime.ok_or_else(|| malformed("X-Amz-Expires must be at most 604800 seconds"))?;
    if time.unix() > now {
        clock::check_skew(time, now)?;
    }
    clock::check_expiry(time.unix() + lifetime, now)?;
    Ok(sent.into())
}

/// Checks a request for which [`is_used`] holds.
pub fn verify(head: &mut Head, keys: &Keyring, now: i64) -> Result<Arc<Caller>> {
    let claim = Claim::read(head, now).map_err(|error| match error.kind {
        ErrorKind::MalformedAuthorization if is_presigned(head) => {
            error.in_s3(400, "AuthorizationQueryParametersError")
        }
        ErrorKind::ClockSkew if is_presigned(head) => error.in_s3(403, "AccessDenied"),
        _ => error,
    })?;
    let client = keys.find(claim.key_id)?;
    claim.check_coverage(head)?;
    let derived = client.credentials.derived(claim.scope, |secret| derive_key(secret, claim.scope));
    let matches = |path: &str, query: &str| -> bool {
        let request =
            canonical_request(head.method(), path, query, &head.headers, claim.signed_headers, claim.payload_hash);
        is_signature(sign_request(&derived.key, &claim.date, claim.scope, &request), claim.signature)
    };
    let (path, query) = (head.raw_path(), canonical_query(&head.query));
    // Some clients escape the path differently from how they sign it, and older curl signs the query as typed.
    let valid = matches(path, &query)
        || matches(&percent::encode(&percent::decode(path)?, percent::PATH), &query)
        || !claim.presigned && matches(path, head.raw_query());
    let implied_empty = !claim.presigned && !head.headers.contains_key(CONTENT_SHA256);
    if !valid && implied_empty && !head.method().is_safe() {
        return Err(ErrorKind::SignatureMismatch
            .because("The signature does not match. A request with a body needs the x-amz-content-sha256 header."));
    }
    if !valid {
        let message = format!("{} The signed headers are {}.", mismatch(), excerpt(claim.signed_headers));
        return Err(ErrorKind::SignatureMismatch.because(message));
    }
    if claim.payload_hash.starts_with("STREAMING-") {
        let date_and_scope = [&claim.date, "\n", claim.scope].concat();
        let signer = ChunkSigner { key: derived.key.clone(), date_and_scope, previous: *claim.signature };
        head.notes.insert(signer);
    } else if implied_empty {
        head.headers.insert(CONTENT_SHA256, HeaderValue::from_static(EMPTY_SHA256));
    }
    Ok(client.caller.clone())
}

/// Checks the signature of a form, which is over its policy as sent.
pub fn verify_policy(claim: [&str; 4], policy: &str, keys: &Keyring) -> Result<Arc<Caller>> {
    let [algorithm, credential, date, signature] = claim;
    if algorithm != ALGORITHM {
        return Err(ErrorKind::UnsupportedSignature.because(format!("The signing algorithm must be {ALGORITHM}.")));
    }
    let (key_id, scope) = split_credential(credential, date).map_err(|error| error.in_s3(400, "InvalidArgument"))?;
    let client = keys.find(key_id)?;
    let derived = client.credentials.derived(scope, |secret| derive_key(secret, scope));
    let signature = signature.as_bytes().try_into().map_err(|_| mismatch())?;
    let valid = is_signature(hmac::sign(&derived.key, policy.as_bytes()), signature);
    if valid { Ok(client.caller.clone()) } else { Err(mismatch()) }
}

/// Signs every header of a request whose parameters are in order of name.
pub fn sign(
    request: &mut Request<Body>,
    sha256: Option<[u8; 32]>,
    region: &str,
    credentials: &Credentials,
    date: HeaderValue,
) -> Result<()> {
    let payload_hash = match sha256 {
        // The body is framed, and says so itself.
        _ if let Some(mode) = request.headers().get(CONTENT_SHA256) => mode.clone(),
        _ if request.body().length() == Some(0) => const { HeaderValue::from_static(EMPTY_SHA256) },
        Some(digest) => {
            HeaderValue::from_bytes(&hex_digits(&digest)).unwrap_or(HeaderValue::from_static(UNSIGNED_PAYLOAD))
        }
        None => HeaderValue::from_static(UNSIGNED_PAYLOAD),
    };
    request.headers_mut().insert(CONTENT_SHA256, payload_hash.clone());
    request.headers_mut().insert(AMZ_DATE, date.clone());
    let (date, payload_hash) = (date.to_str().unwrap_or_default(), payload_hash.to_str().unwrap_or_default());

    // Proxies rewrite these.
    let mut names: Vec<_> = request
        .headers()
        .keys()
        .map(HeaderName::as_str)
        .filter(|name| !matches!(*name, "user-agent" | "content-length" | "accept-encoding"))
        .collect();
    names.sort_unstable();
    let signed_headers = names.join(";");
    let query = join_query(Query::raw_pairs(request.uri().query().unwrap_or_default()));
    let canonical = canonical_request(
        request.method(),
        request.uri().path(),
        &query,
        request.headers(),
        &signed_headers,
        payload_hash,
    );

    let scope = [date.get(..8).unwrap_or_default(), "/", region, "/s3/aws4_request"].concat();
    let derived = credentials.derived(&scope, |secret| derive_key(secret, &scope));
    let signature = hex_digits(sign_request(&derived.key, date, &scope, &canonical).as_ref());
    let signature = std::str::from_utf8(&signature).unwrap_or_default();
    let fields = [
        ALGORITHM,
        " Credential=",
        &credentials.id,
        "/",
        &scope,
        ", SignedHeaders=",
        &signed_headers,
        ", Signature=",
        signature,
    ];
    let authorization = sensitive(fields.concat())?;
    request.headers_mut().insert(AUTHORIZATION, authorization);
    Ok(())
}

fn canonical_query(query: &Query) -> String {
    let signed = query.iter().filter(|(name, _)| *name != "X-Amz-Signature");
    let encode = |text| percent::encode(text, percent::COMPONENT);
    let mut pairs: Vec<_> = signed.map(|(name, value)| (encode(name), encode(value))).collect();
    pairs.sort_unstable();
    join_query(pairs.iter().map(|(name, value)| (&**name, &**value)))
}

fn join_query<'a>(pairs: impl Iterator<Item = (&'a str, &'a str)>) -> String {
    let mut query = String::with_capacity(128);
    for (name, value) in pairs {
        query.extend([name, "=", value, "&"]);
    }
    query.pop();
    query
}

fn canonical_request(
    method: &Method,
    path: &str,
    query: &str,
    headers: &HeaderMap,
    signed_headers: &str,
    payload_hash: &str,
) -> Vec<u8> {
    let mut text = Vec::with_capacity(512);
    for line in [method.as_str(), path, query] {
        text.extend_from_slice(line.as_bytes());
        text.push(b'\n');
    }
    for name in fields(signed_headers, b';') {
        text.extend_from_slice(name.as_bytes());
        text.push(b':');
        // A request has few headers, so a scan is cheaper than parsing and hashing the name.
        for (index, (_, value)) in headers.iter().filter(|(known, _)| known.as_str() == name).enumerate() {
            text.extend_from_slice(if index == 0 { b"" } else { b"," });
            push_collapsed(&mut text, value.as_bytes());
        }
        text.push(b'\n');
    }
    for piece in ["\n", signed_headers, "\n", payload_hash] {
        text.extend_from_slice(piece.as_bytes());
    }
    text
}

fn push_collapsed(text: &mut Vec<u8>, value: &[u8]) {
    if memchr::memchr2(b' ', b'\t', value).is_none() {
        return text.extend_from_slice(value);
    }
    for (index, word) in value.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).enumerate() {
        text.extend_from_slice(if index == 0 { b"" } else { b" " });
        text.extend_from_slice(word);
    }
}

fn derive_key(secret: &str, scope: &str) -> hmac::Key {
    let first = hmac::Key::new(hmac::HMAC_SHA256, ["AWS4", secret].concat().as_bytes());
    scope
        .split('/')
        .fold(first, |key, field| hmac::Key::new(hmac::HMAC_SHA256, hmac::sign(&key, field.as_bytes()).as_ref()))
}

fn sign_request(key: &hmac::Key, date: &str, scope: &str, canonical_request: &[u8]) -> hmac::Tag {
    let hash = hex_digits(digest::digest(&digest::SHA256, canonical_request).as_ref());
    hmac::sign(key, &[ALGORITHM.as_bytes(), date.as_bytes(), scope.as_bytes(), &hash].join(&b'\n'))
}

/// Compares in constant time, a word at a time.
fn is_signature(expected: hmac::Tag, presented: &[u8; 64]) -> bool {
    let words = |digits: &[u8; 64]| -> [u64; 8] {
        std::array::from_fn(|index| u64::from_ne_bytes(digits.as_chunks().0[index]))
    };
    words(&hex_digits(expected.as_ref())).ct_eq(&words(presented)).into()
}

fn hex_digits(sha256: &[u8]) -> [u8; 64] {
    let mut digits = [0; 64];
    // Cannot fail: 32 bytes make 64 digits.
    let _ = hex::encode_to_slice(sha256, &mut digits);
    digits
}

impl ChunkSigner {
    pub fn check_chunk(&mut self, data_hash: &[u8], signature: &[u8]) -> Result<()> {
        self.check(
            "AWS4-HMAC-SHA256-PAYLOAD",
            &[EMPTY_SHA256.as_bytes(), &hex_digits(data_hash)].join(&b'\n'),
            signature,
        )
    }

    pub fn check_trailer(&mut self, trailer: &[u8], signature: &[u8]) -> Result<()> {
        self.check(
            "AWS4-HMAC-SHA256-TRAILER",
            &hex_digits(digest::digest(&digest::SHA256, trailer).as_ref()),
            signature,
        )
    }

    fn check(&mut self, algorithm: &str, hashes: &[u8], signature: &[u8]) -> Result<()> {
        let text = [algorithm.as_bytes(), self.date_and_scope.as_bytes(), &self.previous, hashes].join(&b'\n');
        let valid = signature.try_into().ok().filter(|presented| is_signature(hmac::sign(&self.key, &text), presented));
        self.previous =
            valid.ok_or_else(|| ErrorKind::SignatureMismatch.because("A chunk's signature does not match."))?;
        Ok(())
    }
}
