//! An upstream that lists one bucket, under each reading of a marker that the references allow.

use bytes::Bytes;
use http::Response;
use serde_json::json;

use crate::support::{Seen, escape, reply};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Reading {
    #[default]
    Exclusive,
    /// The marker's own entry comes again.
    Inclusive,
    /// Inclusive, and `next_marker` is the first entry not yet shown.
    LooksAhead,
    /// Keys are compared before they are grouped, so a common prefix comes again.
    RepeatsPrefix,
    /// `next_marker` is no key, and some pages are empty. A key still works as a marker.
    Opaque,
    /// Entries come in descending order, and only a cursor is a marker.
    OpaqueUnordered,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    pub name: String,
    pub is_prefix: bool,
}

/// The whole listing, in byte order.
pub fn entries<'a>(keys: impl IntoIterator<Item = &'a String>, prefix: &str, delimiter: &str) -> Vec<Entry> {
    let entry = |rest: &str| match rest.split_once(delimiter).filter(|_| !delimiter.is_empty()) {
        Some((group, _)) => Entry { name: [prefix, group, delimiter].concat(), is_prefix: true },
        None => Entry { name: [prefix, rest].concat(), is_prefix: false },
    };
    let mut entries: Vec<_> = keys.into_iter().filter_map(|key| key.strip_prefix(prefix)).map(entry).collect();
    entries.sort();
    entries.dedup();
    entries
}

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub keys: Vec<String>,
    pub reading: Reading,
    pub longest_page: usize,
}

impl Model {
    /// A page and the marker of the next, or nothing for a marker that is refused.
    fn page(&self, prefix: &str, delimiter: &str, marker: &str, limit: usize) -> Option<(Vec<Entry>, Option<String>)> {
        let is_later = |key: &&String| self.reading != Reading::RepeatsPrefix || key.as_str() > marker;
        let mut all = entries(self.keys.iter().filter(is_later), prefix, delimiter);
        if self.reading == Reading::OpaqueUnordered {
            all.reverse();
        }
        let start = match (self.reading, marker.split_once(':')) {
            (_, Some(("pause", index))) => return Some((Vec::new(), Some(format!("cursor:{index}")))),
            (_, Some((_, index))) => index.parse().unwrap(),
            (Reading::OpaqueUnordered, _) => marker.is_empty().then_some(0)?,
            (Reading::RepeatsPrefix, _) => 0,
            (Reading::Inclusive | Reading::LooksAhead, _) => all.partition_point(|entry| *entry.name < *marker),
            (Reading::Exclusive | Reading::Opaque, _) => all.partition_point(|entry| *entry.name <= *marker),
        };
        let end = all.len().min(start + limit.min(self.longest_page));
        let next = all.get(end).map(|following| match self.reading {
            Reading::Opaque | Reading::OpaqueUnordered => {
                format!("{}:{end}", if end.is_multiple_of(3) { "pause" } else { "cursor" })
            }
            Reading::LooksAhead => following.name.clone(),
            _ => all[end - 1].name.clone(),
        });
        Some((all[start..end].to_vec(), next))
    }

    pub fn as_qingstor(&self, seen: &Seen) -> Response<Bytes> {
        let text = |name| seen.parameter(name).unwrap_or_default();
        let page = self.page(&text("prefix"), &text("delimiter"), &text("marker"), text("limit").parse().unwrap());
        let Some((page, next)) = page.filter(|_| text("delimiter").chars().count() <= 1) else {
            return reply(400, &[], r#"{"code": "invalid_argument"}"#);
        };
        let (prefixes, keys): (Vec<_>, Vec<_>) = page.iter().partition(|entry| entry.is_prefix);
        let document = json!({
            "name": "bucket",
            "keys": keys.iter().map(|entry| json!({"key": entry.name, "size": 1})).collect::<Vec<_>>(),
            "common_prefixes": prefixes.iter().map(|entry| &entry.name).collect::<Vec<_>>(),
            "has_more": next.is_some(),
            "next_marker": next.unwrap_or_default(),
        });
        reply(200, &[], document.to_string())
    }

    /// Answers ListObjects V1 even to a call of V2, with AWS's plus for a space.
    pub fn as_s3(&self, seen: &Seen) -> Response<Bytes> {
        let text = |name| seen.parameter(name).unwrap_or_default();
        assert_eq!(text("encoding-type"), "url");
        let (page, next) =
            self.page(&text("prefix"), &text("delimiter"), &text("marker"), text("max-keys").parse().unwrap()).unwrap();
        let mut xml = format!("<EncodingType>url</EncodingType><IsTruncated>{}</IsTruncated>", next.is_some());
        xml.extend(next.map(|next| format!("<NextMarker>{}</NextMarker>", escape(&next))));
        xml.extend(page.iter().map(|entry| match escape(&entry.name).replace("%20", "+") {
            name if entry.is_prefix => format!("<CommonPrefixes><Prefix>{name}</Prefix></CommonPrefixes>"),
            name => format!("<Contents><Key>{name}</Key><Size>1</Size></Contents>"),
        }));
        reply(200, &[], format!("<ListBucketResult>{xml}</ListBucketResult>"))
    }
}
