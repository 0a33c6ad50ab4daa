//! QingStor's upload from an HTML form, whose policy repeats its fields.

use http::StatusCode;
use serde_json::Value;

use crate::{
    model::{Detail, Error, ErrorKind, Result},
    protocol::{
        form::{self, ANY_SIZE, Accepted, Confirm, Fields, Redirect},
        qingstor::{NAMES, signature::SCHEME},
        request::Head,
        signing::Keyring,
        wire::{repeats::parse_distinct, text::excerpt},
    },
};

const SIGNING: [&str; 3] = ["access_key_id", "signature", "policy"];

pub fn accept(head: &mut Head, sent: &Fields, keys: &Keyring) -> Result<Accepted> {
    let mut caller = None;
    if SIGNING.iter().any(|name| sent.get(name).is_some()) {
        let [key_id, signature, policy] = SIGNING.map(|name| sent.require(name));
        let policy = policy?;
        caller = Some(SCHEME.verify_policy(key_id?, signature?, policy, keys)?);
        check_policy(policy, sent)?;
    }
    let is_utf8 = |charset: &str| ["utf-8", "utf8"].iter().any(|name| charset.eq_ignore_ascii_case(name));
    if !sent.file_name.is_ascii() && !sent.get("charset").is_none_or(is_utf8) {
        return Err(Error::not_implemented("a file name in another charset than UTF-8"));
    }
    let fields = sent.expanded()?;
    if fields.require("key")?.starts_with('/') {
        return Err(ErrorKind::InvalidArgument.because("The field key cannot start with '/'."));
    }
    fields.rewrite(head, &NAMES, &SIGNING)?;
    Ok(Accepted { caller, sizes: ANY_SIZE, confirm: confirmation(head, sent)? })
}

fn violated(fault: String) -> Error {
    let origin = Detail::Origin { protocol: NAMES.prefix, status: 400, code: "form_policy_violated".into() };
    ErrorKind::AccessDenied.because(format!("The form breaks its policy: {fault}.")).with(origin)
}

fn check_policy(encoded: &str, fields: &Fields) -> Result<()> {
    let Some(Ok(Value::Object(policy))) = form::decode_policy(encoded).map(|text| parse_distinct(&text)) else {
        return Err(ErrorKind::MalformedBody
            .because("The form's policy must be a JSON object with no repeated field, in base64."));
    };
    for (name, value) in &policy {
        let wanted = value.as_str().map_or_else(|| value.to_string(), String::from);
        if fields.get(&name.to_ascii_lowercase()) != Some(&wanted) {
            return Err(violated(format!("the field {} is missing or differs", excerpt(name))));
        }
    }
    let is_covered = |name: &str| SIGNING.contains(&name) || policy.keys().any(|key| key.eq_ignore_ascii_case(name));
    match fields.iter().find(|(name, _)| !is_covered(name)) {
        Some((name, _)) => Err(violated(format!("it does not name the field {}", excerpt(name)))),
        None => Ok(()),
    }
}

fn confirmation(head: &Head, fields: &Fields) -> Result<Confirm> {
    let Some(url) = fields.get("redirect").filter(|url| !url.is_empty()) else { return Ok(Box::new(|_| {})) };
    let redirect = Redirect::parse(url)
        .ok_or_else(|| ErrorKind::InvalidArgument.because("The field redirect must be an http or https URL."))?;
    let id = head.context.request_id().to_owned();
    Ok(Box::new(move |response| {
        let outcome = [("status", "201"), ("code", "created"), ("message", "Object created"), ("request_id", &id)];
        redirect.send(response, StatusCode::FOUND, &outcome);
    }))
}
