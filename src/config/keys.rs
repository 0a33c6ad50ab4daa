//! Access keys, given in place or in files.

use std::sync::Arc;

use super::{
    ConfigError, Files,
    section::{Section, Value},
    values,
};
use crate::{
    model::{BucketPatterns, Caller, Right},
    protocol::signing::{ClientKey, Credentials, Keyring},
};

/// Each setting is followed by its form that names a file.
pub const KEY_SETTINGS: [&str; 4] =
    ["access_key_id", "access_key_id_file", "secret_access_key", "secret_access_key_file"];
pub const TOKEN_SETTINGS: [&str; 2] = ["session_token", "session_token_file"];

pub fn key_text(section: &mut Section, key: &str, files: &mut Files) -> Result<Option<String>, ConfigError> {
    let (setting, text) = match (section.take(key), section.take(&format!("{key}_file"))) {
        (None, None) => return Ok(None),
        (Some(_), Some(file)) => return Err(file.error(format_args!("is set together with {key}; keep one of them"))),
        (Some(inline), None) if matches!(inline.value, Value::Bare(_)) => {
            return Err(inline.error("must be a string; put it in quotes"));
        }
        (Some(inline), None) => {
            let text = inline.read(|text| Ok(text.to_owned()))?;
            (inline, text)
        }
        (None, Some(file)) => {
            let text = if key == "access_key_id" { file.file(files) } else { file.secret_file(files) }?;
            (file, text)
        }
    };
    let text = text.trim();
    let allowed = |c: char| if key == "access_key_id" { c.is_ascii_graphic() && c != ',' } else { !c.is_control() };
    if text.is_empty() || !text.chars().all(allowed) {
        return Err(
            setting.error("is empty or has characters that no key has; give the key alone, on one line, in ASCII")
        );
    }
    Ok(Some(text.into()))
}

/// `variables` is the prefix of the environment variables that can set these keys.
pub fn credentials(
    section: &mut Section,
    variables: &str,
    files: &mut Files,
) -> Result<Option<Credentials>, ConfigError> {
    let missing = match (key_text(section, "access_key_id", files)?, key_text(section, "secret_access_key", files)?) {
        (Some(id), Some(secret)) => return Ok(Some(Credentials::new(id, secret.into()))),
        (None, None) => return Ok(None),
        (None, Some(_)) => "access_key_id",
        (Some(_), None) => "secret_access_key",
    };
    let variable = missing.to_ascii_uppercase();
    Err(section.error(format_args!(
        "half of a key is missing; set {missing} or {missing}_file, or the variable {variables}{variable}"
    )))
}

pub fn buckets(section: &mut Section) -> Result<BucketPatterns, ConfigError> {
    match section.list("buckets", values::bucket_pattern)? {
        Some(patterns) if patterns.is_empty() => {
            Err(section.error("buckets is empty; name some, or write [\"*\"] for all"))
        }
        patterns => Ok(patterns.map(|patterns| BucketPatterns::new(&patterns)).unwrap_or_default()),
    }
}

fn right(client: &mut Section) -> Result<Right, ConfigError> {
    match (client.get("read_only", values::flag)?, client.get("manage", values::flag)?) {
        (Some(true), Some(true)) => Err(client.error("is both read_only and manage; keep one of them")),
        (Some(true), _) => Ok(Right::Read),
        (_, Some(true)) => Ok(Right::Manage),
        _ => Ok(Right::Write),
    }
}

pub fn keyring(clients: Vec<Section>, files: &mut Files) -> Result<Keyring, ConfigError> {
    let mut keyring = Keyring::default();
    for mut client in clients {
        client.allow(&[&KEY_SETTINGS[..], &["buckets", "read_only", "manage"]].concat())?;
        let credentials = credentials(&mut client, "PARTWAY_", files)?;
        let credentials =
            credentials.ok_or_else(|| client.error("has no key; set access_key_id and secret_access_key_file"))?;
        let caller = Caller {
            access_key_id: Some(credentials.id.clone()),
            buckets: buckets(&mut client)?,
            right: right(&mut client)?,
            forwarded_unsigned: false,
        };
        if !keyring.insert(ClientKey { credentials, caller: Arc::new(caller) }) {
            return Err(client.error("has the same access_key_id as an earlier client; give each its own"));
        }
    }
    Ok(keyring)
}
