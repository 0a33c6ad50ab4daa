//! Paging gives each row once, on S3 servers whose listings depart from S3's.

use bytes::Bytes;
use http::Response;

use crate::{
    listing_model::{Entry, entries},
    rig::*,
    support::{Client, Mock, Seen, Setup, escape, reply},
};

async fn before(answer: impl Fn(&Seen) -> Response<Bytes> + Send + Sync + 'static) -> (Client, Mock) {
    mocked(&Setup::new("s3", "s3"), answer).await
}

fn text(seen: &Seen, name: &str) -> String {
    seen.parameter(name).unwrap_or_default()
}

fn element(name: &str, value: impl std::fmt::Display) -> String {
    format!("<{name}>{value}</{name}>")
}

/// The values at `paths` on every page. `markers` pairs each parameter with the elements that may give it.
async fn walk(client: &Client, target: &str, paths: &[&str], markers: &[(&str, &[&str])]) -> Vec<String> {
    let (mut rows, mut position) = (Vec::new(), String::new());
    for _ in 0..30 {
        let page = client.get(&format!("{target}{position}")).await.ok();
        rows.extend(paths.iter().flat_map(|path| page.all(path)));
        if page.one("IsTruncated") == "false" {
            return rows;
        }
        let value = |paths: &[&str]| paths.iter().find_map(|path| page.all(path).pop()).unwrap_or_default();
        position = markers.iter().map(|(name, paths)| format!("&{name}={}", escape(&value(paths)))).collect();
    }
    panic!("{target} does not end: {rows:?}");
}

fn sorted(mut rows: Vec<String>) -> Vec<String> {
    rows.sort();
    rows
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Objects {
    /// `a/1` comes before `a-1`, and markers are not encoded.
    ByFolder,
    ByFolderWithoutV2,
    /// It pages by each name with an ending, which its tokens have too. So `b` comes after `b-1`.
    ByStoredName,
    WithoutCase,
    RefusesV2,
    /// V2's tokens are no keys, and V1 lists nothing.
    OnlyV2IsRight,
    IgnoresStartAfter,
    IgnoresMarkers,
    IgnoresLimit,
    IgnoresBothAndNeverSays,
    RepeatsEveryPrefix,
    /// All common prefixes come before any key. A marker that is not one of them leaves them all in.
    FoldersFirst,
}

const KEYS: [&str; 11] = ["B", "a-1", "a-2", "a/1", "a/2", "b", "b-1", "c d+.txt", "c d+/1", "m", "z/1"];

impl Objects {
    fn rank(self, name: &str) -> String {
        match self {
            Self::ByFolder | Self::ByFolderWithoutV2 => name.replace('/', "\0"),
            Self::ByStoredName => format!("{name}.stored"),
            Self::WithoutCase => format!("{}\0{name}", name.to_lowercase()),
            _ => name.into(),
        }
    }

    fn answer(self, seen: &Seen) -> Response<Bytes> {
        use Objects::*;
        let has_v2 = matches!(self, ByFolder | ByStoredName | OnlyV2IsRight | IgnoresStartAfter);
        let is_v2 = has_v2 && seen.parameter("list-type").is_some();
        if self == RefusesV2 && seen.parameter("list-type").is_some() {
            return reply(400, &[], "<Error><Code>InvalidArgument</Code></Error>");
        }
        let marker = match seen.parameter("continuation-token").filter(|_| is_v2) {
            Some(token) if matches!(self, ByFolder | ByStoredName) => token,
            Some(token) => String::from_utf8(hex::decode(token).unwrap()).unwrap(),
            None if matches!(self, IgnoresStartAfter | IgnoresMarkers | IgnoresBothAndNeverSays) => String::new(),
            None => text(seen, if is_v2 { "start-after" } else { "marker" }),
        };
        let mut all = entries(&KEYS.map(String::from), "", &text(seen, "delimiter"));
        all.sort_by_key(|entry| self.rank(&entry.name));
        let place = if self == ByStoredName { marker.clone() } else { self.rank(&marker) };
        let mut rows: Vec<_> = all.iter().filter(|entry| marker.is_empty() || self.rank(&entry.name) > place).collect();
        if self == FoldersFirst {
            rows = folders_first(&all, &marker);
        }
        let limit = match self {
            OnlyV2IsRight if !is_v2 => return reply(200, &[], "<ListBucketResult/>"),
            IgnoresLimit | IgnoresBothAndNeverSays => usize::MAX,
            _ => text(seen, "max-keys").parse().unwrap(),
        };
        let next = (rows.len() > limit).then(|| rows[limit - 1].name.clone());
        rows.truncate(limit);
        if self == RepeatsEveryPrefix {
            rows = all.iter().filter(|entry| entry.is_prefix || rows.contains(entry)).collect();
        }
        let mut xml = element("EncodingType", "url") + &element(if is_v2 { "KeyCount" } else { "MaxKeys" }, rows.len());
        xml.extend((self != IgnoresBothAndNeverSays).then(|| element("IsTruncated", next.is_some())));
        xml.extend(next.map(|next| match is_v2 {
            true if self == ByStoredName => element("NextContinuationToken", self.rank(&next)),
            true => element("NextContinuationToken", if self == ByFolder { next } else { hex::encode(next) }),
            false => element("NextMarker", next),
        }));
        xml.extend(rows.iter().map(|entry| match entry.is_prefix {
            true => element("CommonPrefixes", element("Prefix", escape(&entry.name))),
            false => element("Contents", element("Key", escape(&entry.name)) + &element("Size", 1)),
        }));
        reply(200, &[], element("ListBucketResult", xml))
    }
}

fn folders_first<'a>(all: &'a [Entry], marker: &str) -> Vec<&'a Entry> {
    let is_past = |entry: &Entry| {
        *entry.name <= *marker && all.iter().any(|named| named.name == marker && named.is_prefix == entry.is_prefix)
    };
    let mut rows = Vec::from_iter(all.iter().filter(|entry| !is_past(entry)));
    rows.sort_by_key(|entry| !entry.is_prefix);
    rows
}

const NAMES: [&str; 2] = ["Contents/Key", "CommonPrefixes/Prefix"];

#[tokio::test]
async fn objects_come_once_each_whatever_the_order_and_whatever_is_ignored() {
    use Objects::*;
    for server in [
        ByFolder,
        ByFolderWithoutV2,
        ByStoredName,
        WithoutCase,
        RefusesV2,
        OnlyV2IsRight,
        IgnoresStartAfter,
        IgnoresMarkers,
        IgnoresLimit,
        IgnoresBothAndNeverSays,
        RepeatsEveryPrefix,
        FoldersFirst,
    ] {
        let (client, _mock) = before(move |seen| server.answer(seen)).await;
        for (delimiter, limit) in ["", "/"].into_iter().flat_map(|it| [1, 2, 3, 100].map(|limit| (it, limit))) {
            let expected =
                Vec::from_iter(entries(&KEYS.map(String::from), "", delimiter).into_iter().map(|it| it.name));
            let target = format!("/bucket?delimiter={delimiter}&max-keys={limit}");
            let v1 = walk(&client, &target, &NAMES, &[("marker", &["NextMarker", "Contents/Key"])]).await;
            assert_eq!(sorted(v1), expected, "{server:?} {target}");
            let token = [("continuation-token", &["NextContinuationToken"][..])];
            let v2 = walk(&client, &format!("{target}&list-type=2"), &NAMES, &token).await;
            assert_eq!(sorted(v2), expected, "{server:?} {target} V2");
        }
        assert_eq!(client.get("/bucket?marker=d").await.all("Contents/Key"), ["m", "z/1"], "{server:?}");
    }
}

#[tokio::test]
async fn a_key_that_is_listed_after_a_whole_page_of_folders_is_not_dropped() {
    let keys = Vec::from_iter((0..1001).map(|index| format!("f{index:04}/x")).chain(["a".into()]));
    let all = entries(&keys, "", "/");
    let (client, _mock) = before(move |seen| {
        let (rows, limit) = (folders_first(&all, &text(seen, "marker")), text(seen, "max-keys").parse().unwrap());
        let xml = String::from_iter(rows.iter().take(limit).map(|entry| match entry.is_prefix {
            true => element("CommonPrefixes", element("Prefix", &entry.name)),
            false => element("Contents", element("Key", &entry.name) + &element("Size", 1)),
        }));
        reply(200, &[], element("ListBucketResult", element("IsTruncated", rows.len() > limit) + &xml))
    })
    .await;
    let first = client.get("/bucket?delimiter=/").await.ok();
    let second = client.get(&format!("/bucket?delimiter=/&marker={}", first.one("NextMarker"))).await.ok();
    assert_eq!([first.all("Contents/Key"), second.all("Contents/Key")].concat(), ["a"]);
}

#[tokio::test]
async fn an_upstream_that_follows_markers_is_tried_for_a_page_of_folders_only_once() {
    let (client, mock) = before(|seen| Objects::ByFolder.answer(seen)).await;
    for calls in [2, 1, 1] {
        let page = client.get("/bucket?list-type=2&delimiter=/&max-keys=1&start-after=B").await;
        assert_eq!((page.all("CommonPrefixes/Prefix"), mock.take().len()), (vec!["a/".into()], calls));
    }
}

#[tokio::test]
async fn a_client_of_v2_carries_the_upstreams_token_and_costs_one_call_a_page() {
    let (client, mock) = before(|seen| Objects::OnlyV2IsRight.answer(seen)).await;
    let token = client.get("/bucket?list-type=2&max-keys=2").await.one("NextContinuationToken");
    client.get(&format!("/bucket?list-type=2&max-keys=2&continuation-token={token}")).await.ok();
    let sent: Vec<_> = mock.take().iter().map(|seen| text(seen, "continuation-token")).collect();
    assert_eq!(sent, [String::new(), hex::encode("a-1")]);
}

#[tokio::test]
async fn an_upstream_without_v2_is_asked_for_it_only_once() {
    for server in [Objects::RefusesV2, Objects::IgnoresLimit] {
        let (client, mock) = before(move |seen| server.answer(seen)).await;
        for _ in 0..3 {
            assert_eq!(client.get("/bucket?marker=m").await.all("Contents/Key"), ["z/1"]);
        }
        let versions: Vec<_> = mock.take().iter().map(|seen| text(seen, "list-type")).collect();
        assert_eq!(versions, ["2", "", "", ""]);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Uploads {
    LikeS3,
    /// By key and id as one name, so that `a-b` comes before `a`.
    ByJoinedName,
    /// It states only the next id, and takes a key marker for a filter.
    ById,
    /// It states the first row not shown, starts at that row, and leaves out a false `IsTruncated`.
    LooksAhead,
    StatesNoMarkers,
    IgnoresMarkers,
    IgnoresMarkersAndLimit,
}

const UPLOADS: [(&str, &str); 6] = [("a", "5"), ("a", "6"), ("a-b", "1"), ("b", "4"), ("c", "2"), ("d", "3")];

impl Uploads {
    fn answer(self, seen: &Seen) -> Response<Bytes> {
        use Uploads::*;
        let (key, id) = (text(seen, "key-marker"), text(seen, "upload-id-marker"));
        let rank = |&(key, id): &(&str, &str)| match self {
            ById => id.into(),
            ByJoinedName => format!("{key}.{id}"),
            _ => format!("{key}\0{id}"),
        };
        let marker = rank(&(&key, if id.is_empty() && self != LooksAhead { "~" } else { &id }));
        let mut rows = Vec::from(UPLOADS);
        rows.sort_by_key(rank);
        rows.retain(|row| match self {
            IgnoresMarkers | IgnoresMarkersAndLimit => true,
            ById => row.1 > &*id && (key.is_empty() || row.0 == key),
            LooksAhead => rank(row) >= marker,
            _ => key.is_empty() || rank(row) > marker,
        });
        let limit = match self {
            IgnoresMarkersAndLimit => usize::MAX,
            // Short pages, so that the gateway has to follow the markers.
            ById | LooksAhead | StatesNoMarkers => text(seen, "max-uploads").parse::<usize>().unwrap().min(2),
            _ => text(seen, "max-uploads").parse().unwrap(),
        };
        let next = (rows.len() > limit).then(|| rows[limit - usize::from(self != LooksAhead)]);
        let mut xml =
            String::from_iter((next.is_some() || self != LooksAhead).then(|| element("IsTruncated", next.is_some())));
        if let Some((key, id)) = next.filter(|_| self != StatesNoMarkers) {
            xml +=
                &(element("NextKeyMarker", if self == ById { "" } else { key }) + &element("NextUploadIdMarker", id));
        }
        let row = |(key, id): &(&str, &str)| element("Upload", element("Key", key) + &element("UploadId", id));
        xml.extend(rows.iter().take(limit).map(row));
        reply(200, &[], element("ListMultipartUploadsResult", xml))
    }
}

#[tokio::test]
async fn uploads_come_once_each_whatever_the_upstreams_markers() {
    use Uploads::*;
    let markers = [("key-marker", &["NextKeyMarker"][..]), ("upload-id-marker", &["NextUploadIdMarker"])];
    for server in [LikeS3, ByJoinedName, ById, LooksAhead, StatesNoMarkers, IgnoresMarkers, IgnoresMarkersAndLimit] {
        let (client, _mock) = before(move |seen| server.answer(seen)).await;
        for limit in [1, 2, 5, 100] {
            let ids =
                walk(&client, &format!("/bucket?uploads&max-uploads={limit}"), &["Upload/UploadId"], &markers).await;
            assert_eq!(sorted(ids), ["1", "2", "3", "4", "5", "6"], "{server:?}, pages of {limit}");
        }
        assert_eq!(client.get("/bucket?uploads&key-marker=b").await.all("Upload/Key"), ["c", "d"], "{server:?}");
    }
}

#[tokio::test]
async fn a_page_of_uploads_costs_one_call_once_the_upstream_has_shown_s3s_markers() {
    let (client, mock) = before(|seen| Uploads::LikeS3.answer(seen)).await;
    client.get("/bucket?uploads").await.ok();
    mock.take();
    client.get("/bucket?uploads&key-marker=b&max-uploads=1").await.ok();
    assert_eq!(mock.take_lines(), ["GET /bucket?key-marker=b&max-uploads=2&uploads"]);
}

#[tokio::test]
async fn a_bucket_that_is_said_to_have_no_such_upload_has_none() {
    let (client, _mock) = before(|_| reply(404, &[], "<Error><Code>NoSuchUpload</Code></Error>")).await;
    assert_eq!(client.get("/bucket?uploads").await.ok().one("IsTruncated"), "false");
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Versions {
    /// It pages through a key's versions, and then through its delete markers.
    PagesMarkersLast,
    /// It pages by date, and writes each key's delete markers after its versions.
    WritesMarkersLastInKey,
    WritesMarkersLastInPage,
    StatesNullId,
    InclusiveAndNeverSays,
    IgnoresMarkers,
    IgnoresMarkersAndLimit,
}

/// Each key's newest first. An id that starts with `d` is a delete marker's, and ends in the second of its date.
const VERSIONS: [(&str, &str); 8] =
    [("a", "d9"), ("a", "v8"), ("a", "d7"), ("a", "v6"), ("b", "v5"), ("c", "v4"), ("c", "d3"), ("c", "v2")];

impl Versions {
    fn answer(self, seen: &Seen) -> Response<Bytes> {
        use Versions::*;
        let is_marker = |row: &(&str, &str)| row.1.starts_with('d');
        let (key, id, mut rows) = (text(seen, "key-marker"), text(seen, "version-id-marker"), Vec::from(VERSIONS));
        if self == PagesMarkersLast {
            rows.sort_by_key(|row| (row.0, is_marker(row)));
        }
        if !matches!(self, IgnoresMarkers | IgnoresMarkersAndLimit) {
            let named = rows.iter().position(|row| *row == (&*key, &*id));
            let past = named.map(|index| index + usize::from(self != InclusiveAndNeverSays));
            rows.drain(..past.unwrap_or_else(|| rows.partition_point(|row| *row.0 <= *key)));
        }
        let limit = if self == IgnoresMarkersAndLimit { usize::MAX } else { text(seen, "max-keys").parse().unwrap() };
        let next = (rows.len() > limit).then(|| rows[limit - 1]);
        rows.truncate(limit);
        match self {
            WritesMarkersLastInKey => rows.sort_by_key(|row| (row.0, is_marker(row))),
            WritesMarkersLastInPage => rows.sort_by_key(is_marker),
            _ => {}
        }
        let mut xml = String::new();
        if self != InclusiveAndNeverSays {
            xml += &element("IsTruncated", next.is_some());
            xml.extend(next.map(|(key, id)| {
                element("NextKeyMarker", key)
                    + &element("NextVersionIdMarker", if self == StatesNullId { "null" } else { id })
            }));
        }
        xml.extend(rows.iter().map(|row @ (key, id)| {
            let is_latest = VERSIONS.iter().find(|other| other.0 == *key) == Some(row);
            let date = element("LastModified", format!("2030-01-01T00:00:0{}Z", &id[1..]));
            let fields = [
                element("Key", key),
                element("VersionId", id),
                element("IsLatest", is_latest),
                date,
                element("Size", 1),
            ];
            element(if is_marker(row) { "DeleteMarker" } else { "Version" }, fields.concat())
        }));
        reply(200, &[], element("ListVersionsResult", xml))
    }
}

#[tokio::test]
async fn versions_come_once_each_and_newest_first_wherever_delete_markers_are_listed() {
    use Versions::*;
    let markers = [("key-marker", &["NextKeyMarker"][..]), ("version-id-marker", &["NextVersionIdMarker"])];
    let expected = Vec::from(VERSIONS.map(|(_, id)| id.to_owned()));
    for server in [
        PagesMarkersLast,
        WritesMarkersLastInKey,
        WritesMarkersLastInPage,
        StatesNullId,
        InclusiveAndNeverSays,
        IgnoresMarkers,
        IgnoresMarkersAndLimit,
    ] {
        let (client, _mock) = before(move |seen| server.answer(seen)).await;
        for limit in [1, 2, 3, 5, 100] {
            let paths = ["Version/VersionId", "DeleteMarker/VersionId"];
            let ids = walk(&client, &format!("/bucket?versions&max-keys={limit}"), &paths, &markers).await;
            assert_eq!(sorted(ids), sorted(expected.clone()), "{server:?}, pages of {limit}");
        }
        let whole = client.get("/bucket?versions").await.ok();
        let in_order: Vec<_> = whole.text().split("<VersionId>").skip(1).map(|rest| &rest[..2]).collect();
        assert_eq!(in_order, expected, "{server:?}");
    }
}
