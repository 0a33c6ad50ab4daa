//! HTTP's four conditions, under their own names or a copy's.

use http::{HeaderMap, HeaderValue};

use super::headers::{ConditionNames, joined, set};
use crate::model::{Conditions, ErrorKind, Result, Timestamp};

pub const CONDITIONS: ConditionNames = ["if-match", "if-none-match", "if-modified-since", "if-unmodified-since"];

/// A date that cannot be read is no condition, as HTTP has it.
pub fn read(headers: &HeaderMap, names: &ConditionNames) -> Conditions {
    let [if_match, if_none_match, since, not_since] = names.map(|name| {
        let value = joined(headers, name).filter(|value| !value.is_empty())?;
        Some(String::from_utf8_lossy(value.as_bytes()).into_owned())
    });
    let date = |text: Option<String>| Timestamp::parse(&text?);
    Conditions {
        modified_since: date(since).filter(|_| if_none_match.is_none()),
        unmodified_since: date(not_since).filter(|_| if_match.is_none()),
        if_match,
        if_none_match,
    }
}

/// The same for a write, which must not go ahead as if a condition were absent.
pub fn read_strictly(headers: &HeaderMap, names: &ConditionNames) -> Result<Conditions> {
    let is_readable = |index: usize, value: &HeaderValue| match std::str::from_utf8(value.as_bytes()) {
        Ok(etags) if index < 2 => !etags.trim_matches([' ', ',']).is_empty(),
        Ok(date) => Timestamp::parse(date).is_some(),
        Err(_) => false,
    };
    let mut sent = names.iter().enumerate().filter_map(|(index, name)| Some((index, name, joined(headers, *name)?)));
    match sent.find(|(index, _, value)| !is_readable(*index, value)) {
        Some((index, name, _)) => Err(ErrorKind::InvalidArgument
            .because(format!("{name} must be {}.", if index < 2 { "an ETag or *" } else { "an HTTP date" }))),
        None => Ok(read(headers, names)),
    }
}

/// For a read or a copy's source, where every vendor takes quoted ETags.
pub fn write_quoted(headers: &mut HeaderMap, names: &ConditionNames, conditions: &Conditions) {
    let etags = |etags: &Option<String>| {
        let etags = etags.as_deref()?;
        let bare = etags != "*" && !etags.contains('"');
        Some(if bare { format!("\"{etags}\"") } else { etags.to_owned() })
    };
    let (if_match, if_none_match) = (etags(&conditions.if_match), etags(&conditions.if_none_match));
    write(headers, names, &Conditions { if_match, if_none_match, ..*conditions });
}

/// ETags stay as the client spelled them: on a write, Ceph 16 matches only a bare one.
pub fn write(headers: &mut HeaderMap, names: &ConditionNames, conditions: &Conditions) {
    let values = [
        conditions.if_match.clone(),
        conditions.if_none_match.clone(),
        conditions.modified_since.map(Timestamp::http),
        conditions.unmodified_since.map(Timestamp::http),
    ];
    for (name, value) in names.iter().zip(values) {
        if let Some(value) = value {
            set(headers, *name, &value);
        }
    }
}
