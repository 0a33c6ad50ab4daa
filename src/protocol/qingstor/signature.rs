//! QingStor's `QS` signature.

use std::sync::Arc;

use http::{
    Request,
    header::{AUTHORIZATION, DATE},
};

use super::NAMES;
use crate::{
    model::{Body, Caller, Result},
    protocol::{
        request::Head,
        signing::{
            Credentials, Keyring, clock,
            hmac_signature::{Scheme, signed_parameters, text_before_resource, with_resource},
        },
        upstream::Prepared,
        wire::{MIGRATE, percent},
    },
};

pub const SCHEME: Scheme = Scheme {
    word: "QS",
    parameters: ["access_key_id", "expires", "signature"],
    key: |credentials| &credentials.sha256,
};

pub fn is_signed(parameter: &str) -> bool {
    matches!(
        parameter,
        MIGRATE
            | "acl"
            | "append"
            | "cname"
            | "cors"
            | "delete"
            | "image"
            | "lifecycle"
            | "logging"
            | "mirror"
            | "notification"
            | "part_number"
            | "policy"
            | "position"
            | "replication"
            | "stats"
            | "upload_id"
            | "uploads"
            | "version_id"
            | "versioning"
            | "versions"
    ) || parameter.starts_with("response-")
}

pub fn verify(head: &Head, keys: &Keyring, now: i64) -> Result<Option<Arc<Caller>>> {
    let Some(claim) = SCHEME.claim(head, &NAMES, now)? else {
        return Ok(None);
    };
    let path = head.path_with_bucket();
    // A virtual host's bucket is signed with its final slash or without.
    let bare = (head.virtual_host && head.key.is_none()).then(|| path.trim_end_matches('/'));
    // Python signs parameter values encoded, and Go decoded.
    let spellings = [Some(&*path), bare].into_iter().flatten().flat_map(|path| [(path, false), (path, true)]);
    let texts = spellings.map(|(path, decoded)| {
        let text = text_before_resource(head.method(), &head.headers, claim.date, NAMES.prefix);
        with_resource(text, path, signed_parameters(head, decoded, is_signed))
    });
    SCHEME.verify(&claim, keys, texts).map(Some)
}

pub fn sign(mut prepared: Prepared, credentials: &Credentials) -> Result<Request<Body>> {
    let (date, request) = (clock::http_now(), &prepared.request);
    let text =
        text_before_resource(request.method(), request.headers(), date.to_str().unwrap_or_default(), NAMES.prefix);
    // Decoded, as all of the vendor's SDKs but Python's sign them.
    let signed = prepared.parameters().filter(|(name, _)| is_signed(name));
    let signed: Vec<_> = signed.map(|(name, value)| Ok((name, percent::decode(value)?))).collect::<Result<_>>()?;
    let text = with_resource(text, &prepared.path_with_bucket(), signed.iter().map(|(name, value)| (*name, &**value)));
    let headers = prepared.request.headers_mut();
    headers.insert(AUTHORIZATION, SCHEME.authorization(credentials, &text)?);
    headers.insert(DATE, date);
    Ok(prepared.request)
}
