//! Headers and tags that an upstream cannot store stay where stored objects have them.

use std::collections::BTreeMap;

use http::HeaderMap;
use serde::{Deserialize, Serialize};

use crate::{
    pinned::{self, FIRST, SECOND},
    process::Process,
    support::{Mock, Setup, md5_hex, reply},
};

#[derive(Deserialize, Serialize)]
struct Carried {
    upstream: String,
    header: String,
    value: String,
    stored: BTreeMap<String, String>,
}

async fn write(upstream: &str, header: &str, value: &str) -> Carried {
    let (process, store) = Process::on_memory(&Setup::new("s3", pinned::dialect(upstream))).await;
    process.client("s3").call("PUT", "/bucket/key").header(header, value).body("x").send().await.ok();
    let object = store.get("/bucket/key").await.ok();
    let names = object.headers.keys().map(|name| name.as_str()).filter(|name| name.contains("-meta-partway-"));
    let stored = names.map(|name| (name.into(), object.header(name).unwrap().into())).collect();
    Carried { upstream: upstream.into(), header: header.into(), value: value.into(), stored }
}

#[tokio::test]
async fn carried_headers_are_read_from_and_written_to_the_same_metadata() {
    let cases = FIRST.cases("metadata.json", async || {
        vec![
            write("qingstor", "content-language", "de-CH, en").await,
            write("baishan-s2", "expires", "Wed, 21 Oct 2099 07:28:00 GMT").await,
        ]
    });
    for Carried { upstream, header, value, stored } in cases.await {
        let (process, store) = Process::on_memory(&Setup::new("s3", pinned::dialect(&upstream))).await;
        let put = stored.iter().fold(store.call("PUT", "/bucket/key"), |put, (name, value)| put.header(name, value));
        put.body("x").send().await.ok();
        for method in ["GET", "HEAD"] {
            let object = process.client("s3").call(method, "/bucket/key").send().await.ok();
            assert_eq!(object.header(&header), Some(&*value), "{upstream} {method}");
            assert!(object.headers.keys().all(|name| !name.as_str().contains("-meta-partway-")), "{object:?}");
        }
        // During an upgrade, released replicas read what today's write.
        let today = write(&upstream, &header, &value).await.stored;
        assert!(stored.iter().all(|(name, value)| today.get(name) == Some(value)), "{today:?}");
    }
}

#[derive(Deserialize, Serialize)]
struct Encoded {
    upstream: String,
    header: String,
    value: String,
    /// The metadata as it went to the upstream.
    stored: BTreeMap<String, String>,
    /// What the client then read: the object's metadata and tags.
    read: BTreeMap<String, String>,
}

/// Scripted, because the in-memory store would decode these itself.
async fn holding(upstream: &str, stored: BTreeMap<String, String>) -> (Process, Mock) {
    let mock = Mock::start(move |seen| {
        let etag = format!("\"{}\"", md5_hex("x"));
        let headers = stored.iter().map(|(name, value)| (&**name, &**value)).chain([("etag", &*etag)]);
        reply(200, &Vec::from_iter(headers), if seen.method == "PUT" { "" } else { "x" })
    });
    let mock = mock.await;
    (Process::before(&Setup::new("s3", pinned::dialect(upstream)), mock.address).await, mock)
}

fn metadata(headers: &HeaderMap) -> BTreeMap<String, String> {
    let metadata = headers.iter().filter(|(name, _)| name.as_str().contains("-meta-"));
    metadata.map(|(name, value)| (name.to_string(), str::from_utf8(value.as_bytes()).unwrap().into())).collect()
}

async fn encode(upstream: &str, header: &str, value: &str) -> BTreeMap<String, String> {
    let (process, mock) = holding(upstream, BTreeMap::new()).await;
    process.client("s3").call("PUT", "/bucket/key").header(header, value).body("x").send().await.ok();
    metadata(&mock.take().pop().unwrap().headers)
}

async fn decode(upstream: &str, stored: &BTreeMap<String, String>) -> BTreeMap<String, String> {
    let (process, _mock) = holding(upstream, stored.clone()).await;
    let mut read = metadata(&process.client("s3").get("/bucket/key").await.ok().headers);
    let tags = process.client("s3").get("/bucket/key?tagging").await.ok();
    let keys = tags.all("TagSet/Tag/Key").into_iter().map(|key| format!("tag {key}"));
    read.extend(keys.zip(tags.all("TagSet/Tag/Value")));
    read
}

#[tokio::test]
async fn tags_and_text_beyond_ascii_are_read_from_and_written_to_the_same_metadata() {
    let cases = SECOND.cases("metadata.json", async || {
        let tags = "team=data%20science&caf%C3%A9=a%2Bb%3Dc%2Fd&empty=";
        let tagged = ["qingstor", "jd-oss", "nos", "baishan-s2"].map(|upstream| (upstream, "x-amz-tagging", tags));
        let mut cases = Vec::new();
        for (upstream, header, value) in tagged.into_iter().chain([("qingstor", "x-amz-meta-city", "Zürich 北京")]) {
            let stored = encode(upstream, header, value).await;
            let read = decode(upstream, &stored).await;
            cases.push(Encoded { upstream: upstream.into(), header: header.into(), value: value.into(), stored, read });
        }
        cases
    });
    for Encoded { upstream, header, value, stored, read } in cases.await {
        assert_eq!(decode(&upstream, &stored).await, read, "{upstream}");
        let today = encode(&upstream, &header, &value).await;
        assert!(stored.iter().all(|(name, value)| today.get(name) == Some(value)), "{today:?}");
    }
}
