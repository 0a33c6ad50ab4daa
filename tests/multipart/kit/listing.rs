//! Upstreams that list parts under any reading of the reference, and the client's view of a page.

use std::sync::{Arc, Mutex};

use super::pick;
use crate::support::{Answer, Client, Mock, Seen, Setup, reply};

pub const CREATED: &str = "2031-05-06T07:08:09.000Z";

#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub inclusive: bool,
    /// `count` is the page's length, not the upload's total.
    pub page_count: bool,
    /// The most rows of each reply, in rotation. Empty means as many as were asked for.
    pub page_lengths: Vec<usize>,
    pub stray_marker: StrayMarker,
}

/// What an upstream makes of a marker that names no part.
#[derive(Clone, Copy, Debug, Default)]
pub enum StrayMarker {
    #[default]
    GoesOn,
    EndsListing,
    StartsOver,
    Fails,
}

/// Each pairing of marker and count, with full pages and with short ones.
pub fn readings() -> Vec<Reading> {
    let shapes = [(false, vec![]), (true, vec![]), (false, vec![2, 1, 300]), (true, vec![2, 1, 300])];
    let with = |inclusive| {
        shapes.clone().map(|(page_count, page_lengths)| Reading {
            inclusive,
            page_count,
            page_lengths,
            ..Reading::default()
        })
    };
    [with(false), with(true)].concat()
}

pub fn tag(number: u32) -> String {
    format!("{:032x}", 0xfeed_0000 + number)
}

pub fn size(number: u32) -> u64 {
    5_000_000_000 + u64::from(number)
}

pub fn json_row(number: u32) -> String {
    format!(r#"{{"part_number":{number},"size":{},"created":"{CREATED}","etag":"{}"}}"#, size(number), tag(number))
}

pub fn xml_row(number: u32) -> String {
    let (tag, size) = (tag(number), size(number));
    format!(
        "<Part><PartNumber>{number}</PartNumber><LastModified>{CREATED}</LastModified>\
         <ETag>&quot;{tag}&quot;</ETag><Size>{size}</Size></Part>"
    )
}

pub fn json_listing(numbers: &[u32], count: usize) -> String {
    let rows: Vec<_> = numbers.iter().copied().map(json_row).collect();
    format!(r#"{{"count":{count},"object_parts":[{}]}}"#, rows.join(","))
}

pub fn xml_listing(numbers: &[u32], truncated: bool) -> String {
    let (rows, next): (String, _) = (numbers.iter().copied().map(xml_row).collect(), numbers.last().unwrap_or(&0));
    format!(
        "<ListPartsResult xmlns=\"http://s3.amazonaws.com/doc/2006-03-01/\">\
         <NextPartNumberMarker>{next}</NextPartNumberMarker><IsTruncated>{truncated}</IsTruncated>\
         {rows}</ListPartsResult>"
    )
}

#[derive(Default)]
struct Stored {
    parts: Vec<u32>,
    staged: Vec<u32>,
    reading: Reading,
    replies: usize,
}

impl Stored {
    /// `None` for a call that the store would refuse.
    fn list(&mut self, seen: &Seen) -> Option<String> {
        let is_json = seen.parameter("upload_id").is_some();
        let (limit, marker) =
            if is_json { ("limit", "part_number_marker") } else { ("max-parts", "part-number-marker") };
        let number = |name| seen.parameter(name).map(|value| value.parse::<u32>().unwrap());
        let limit = Some(number(limit).unwrap_or(1000) as usize).filter(|limit| *limit <= 1000)?;
        let first = number(marker).map_or(0, |marker| marker + u32::from(!self.reading.inclusive));
        let first = match self.reading.stray_marker {
            _ if number(marker).is_none_or(|marker| self.parts.binary_search(&marker).is_ok()) => first,
            StrayMarker::GoesOn => first,
            StrayMarker::EndsListing => u32::MAX,
            StrayMarker::StartsOver => 0,
            StrayMarker::Fails => return None,
        };
        let most = self.reading.page_lengths.iter().cycle().nth(self.replies).map_or(limit, |most| limit.min(*most));
        self.replies += 1;
        let later = &self.parts[self.parts.partition_point(|part| *part < first)..];
        let rows = &later[..most.min(later.len())];
        let count = if self.reading.page_count { rows.len() } else { self.parts.len() };
        Some(if is_json { json_listing(rows, count) } else { xml_listing(rows, rows.len() < later.len()) })
    }

    /// An S3 listing of the staged parts, whose token is the next part's number.
    fn list_staged(&self, seen: &Seen, prefix: &str) -> String {
        let after = seen.parameter("start-after").map(|key| key[prefix.len()..].parse::<u32>().unwrap() + 1);
        let is_stray = after.is_some_and(|after| self.staged.binary_search(&(after - 1)).is_err());
        let ends = is_stray && matches!(self.reading.stray_marker, StrayMarker::EndsListing | StrayMarker::Fails);
        let after = if ends { Some(u32::MAX) } else { after };
        let first = seen.parameter("continuation-token").map(|token| token.parse().unwrap()).or(after).unwrap_or(0);
        let later = &self.staged[self.staged.partition_point(|part| *part < first)..];
        let (rows, rest) = later.split_at(later.len().min(seen.parameter("max-keys").unwrap().parse().unwrap()));
        let row = |number: &u32| format!("<Contents><Key>{prefix}{number:05}</Key><Size>1</Size></Contents>");
        let token = rest.first().map(|next| format!("<NextContinuationToken>{next}</NextContinuationToken>"));
        let (rows, more, token) = (String::from_iter(rows.iter().map(row)), token.is_some(), token.unwrap_or_default());
        format!("<ListBucketResult><KeyCount/><IsTruncated>{more}</IsTruncated>{token}{rows}</ListBucketResult>")
    }
}

/// A gateway before an upstream whose one upload the test sets.
pub struct Rig {
    pub client: Client,
    pub mock: Mock,
    stored: Arc<Mutex<Stored>>,
}

impl Rig {
    pub async fn start(setup: Setup) -> Self {
        let stored = Arc::<Mutex<Stored>>::default();
        let shared = stored.clone();
        let mock = Mock::start(move |seen| match (seen.method.as_str(), seen.parameter("prefix")) {
            _ if seen.method == "HEAD" || seen.parameter("lifecycle").is_some() => reply(404, &[], ""),
            ("POST", _) if seen.parameter("upload_id").is_some() => reply(201, &[], ""),
            ("POST", _) => reply(200, &[], "<CompleteMultipartUploadResult/>"),
            (_, Some(prefix)) => reply(200, &[], shared.lock().unwrap().list_staged(seen, &prefix)),
            _ => shared.lock().unwrap().list(seen).map_or_else(|| reply(400, &[], ""), |body| reply(200, &[], body)),
        })
        .await;
        Self { client: setup.before(mock.address), mock, stored }
    }

    pub fn store(&self, parts: impl IntoIterator<Item = u32>, reading: &Reading) {
        *self.stored.lock().unwrap() =
            Stored { parts: Vec::from_iter(parts), reading: reading.clone(), ..Stored::default() };
        self.mock.take();
    }

    pub fn stage(&self, parts: impl IntoIterator<Item = u32>) {
        self.stored.lock().unwrap().staged = Vec::from_iter(parts);
    }
}

/// A gateway before an upstream that answers every call alike.
pub async fn always(setup: Setup, status: u16, body: &str) -> (Client, Mock) {
    let body = body.to_owned();
    let mock = Mock::start(move |_| reply(status, &[], body.clone())).await;
    (setup.before(mock.address), mock)
}

/// A gateway before an upstream whose upload has this one page.
pub async fn only_page(setup: Setup, body: &str) -> Client {
    let body = body.to_owned();
    setup.before(Mock::one_page(move |_| reply(200, &[], body.clone())).await.address)
}

pub fn target(client: &Client) -> &'static str {
    pick(client, "/bucket-one/video?uploadId=u1", "/bucket-one/video?upload_id=u1")
}

/// `query` is empty, or starts with `&`.
pub async fn list(client: &Client, query: &str) -> Answer {
    client.get(&format!("{}{query}", target(client))).await
}

pub fn numbers(answer: &Answer) -> Vec<u32> {
    assert_eq!(answer.status, 200, "{answer:?}");
    if !answer.body.starts_with(b"{") {
        return answer.all("Part/PartNumber").iter().map(|number| number.parse().unwrap()).collect();
    }
    let number = |row: &serde_json::Value| row["part_number"].as_u64().unwrap() as u32;
    answer.json()["object_parts"].as_array().unwrap().iter().map(number).collect()
}

/// The part numbers, `IsTruncated` and `NextPartNumberMarker`.
pub fn xml_page(answer: &Answer) -> (Vec<u32>, bool, u32) {
    (numbers(answer), answer.one("IsTruncated").parse().unwrap(), answer.one("NextPartNumberMarker").parse().unwrap())
}

/// The part numbers and `count`.
pub fn json_page(answer: &Answer) -> (Vec<u32>, usize) {
    (numbers(answer), answer.json()["count"].as_u64().unwrap() as usize)
}
