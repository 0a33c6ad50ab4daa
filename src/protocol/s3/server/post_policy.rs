//! The policy of a form: until when it may be posted, and with what.

use std::ops::RangeInclusive;

use serde_json::Value;

use crate::{
    model::{Error, ErrorKind, Result, Timestamp},
    protocol::{
        form::{self, ANY_SIZE, Fields},
        wire::{repeats::parse_distinct, text::excerpt},
    },
};

/// The fields that a policy need not name, besides those that start with `x-ignore-`.
const EXEMPT: [&str; 4] = ["policy", "signature", "awsaccesskeyid", "x-amz-signature"];

pub struct Policy {
    expires: Timestamp,
    conditions: Vec<Condition>,
    pub sizes: RangeInclusive<u64>,
}

struct Condition {
    field: String,
    text: String,
    is_prefix: bool,
}

fn invalid(fault: &str) -> Error {
    ErrorKind::InvalidArgument
        .because(format!("The form's policy is invalid: {fault}."))
        .in_s3(400, "InvalidPolicyDocument")
}

fn violated(fault: String) -> Error {
    ErrorKind::AccessDenied.because(format!("The form breaks its policy: {fault}."))
}

impl Policy {
    pub fn parse(encoded: &str) -> Result<Self> {
        let document = form::decode_policy(encoded).and_then(|text| parse_distinct(&strict_json(&text)).ok());
        let document: Value = document.ok_or_else(|| invalid("it must be JSON with no repeated field, in base64"))?;
        let expires = document["expiration"].as_str().filter(|text| text.contains('T')).and_then(Timestamp::parse);
        let expires = expires.ok_or_else(|| invalid("it needs an expiration such as 2030-01-01T00:00:00Z"))?;
        let mut policy = Self { expires, conditions: Vec::new(), sizes: ANY_SIZE };
        for condition in document["conditions"].as_array().ok_or_else(|| invalid("it needs a list of conditions"))? {
            policy.add(condition).ok_or_else(|| {
                invalid("a condition is a field with its value, or a list of eq, starts-with or content-length-range")
            })?;
        }
        Ok(policy)
    }

    fn add(&mut self, condition: &Value) -> Option<()> {
        let mut require = |field: &str, value, is_prefix| {
            self.conditions.push(Condition { field: field.to_ascii_lowercase(), text: text(value)?, is_prefix });
            Some(())
        };
        if let Some(exact) = condition.as_object().filter(|exact| !exact.is_empty()) {
            return exact.iter().try_for_each(|(field, value)| require(field, value, false));
        }
        let [operator, first, second] = &condition.as_array()?[..] else { return None };
        match &*operator.as_str()?.to_ascii_lowercase() {
            "eq" => require(first.as_str()?.strip_prefix('$')?, second, false),
            "starts-with" => require(first.as_str()?.strip_prefix('$')?, second, true),
            "content-length-range" => {
                let (least, most): (u64, u64) = (text(first)?.parse().ok()?, text(second)?.parse().ok()?);
                self.sizes = least.max(*self.sizes.start())..=most.min(*self.sizes.end());
                Some(())
            }
            _ => None,
        }
    }

    pub fn check(&self, fields: &Fields, bucket: &str, now: i64) -> Result<()> {
        if now > self.expires.unix() {
            return Err(ErrorKind::Expired.because("The form's policy has expired."));
        }
        for condition in &self.conditions {
            let field = &*condition.field;
            // Values are left out of the message, since one can be a customer key.
            if !condition.holds(if field == "bucket" { bucket } else { fields.get(field).unwrap_or_default() }) {
                let operator = if condition.is_prefix { "starts-with" } else { "eq" };
                return Err(violated(format!("the {operator} condition on {} does not hold", excerpt(field))));
            }
        }
        let is_covered = |name: &str| {
            EXEMPT.contains(&name)
                || name.starts_with("x-ignore-")
                || self.conditions.iter().any(|condition| condition.field == name)
        };
        match fields.iter().map(|(name, _)| name).chain(["bucket"]).find(|name| !is_covered(name)) {
            Some(name) => Err(violated(format!("no condition names {}", excerpt(name)))),
            None => Ok(()),
        }
    }
}

impl Condition {
    fn holds(&self, value: &str) -> bool {
        match self.is_prefix {
            false => value == self.text,
            // A browser goes by the last type of a list, so each must pass.
            true if self.field == "content-type" => value.split(',').all(|one| one.trim().starts_with(&self.text)),
            true => value.starts_with(&self.text),
        }
    }
}

fn text(value: &Value) -> Option<String> {
    value.as_str().map(String::from).or_else(|| value.as_number().map(ToString::to_string))
}

/// S3's policies may also have the escapes `\$` and `\v`, and a comma before a closing bracket.
fn strict_json(mut rest: &[u8]) -> Vec<u8> {
    let (mut json, mut in_string) = (Vec::with_capacity(rest.len()), false);
    loop {
        let (kept, read): (&[u8], _) = match rest {
            [] => return json,
            [b'\\', b'$', ..] if in_string => (b"$", 2),
            [b'\\', b'v', ..] if in_string => (br"\u000b", 2),
            [b'\\', _, ..] => (&rest[..2], 2),
            [b',', after @ ..] if !in_string && matches!(after.trim_ascii_start(), [b']' | b'}', ..]) => (b"", 1),
            [byte, ..] => {
                in_string ^= *byte == b'"';
                (&rest[..1], 1)
            }
        };
        json.extend_from_slice(kept);
        rest = &rest[read..];
    }
}
