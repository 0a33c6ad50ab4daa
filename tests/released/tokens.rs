//! A client that was in the middle of a listing carries on.

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    pinned::{self, FIRST},
    process::Process,
    support::{DIALECTS, Mock, Setup, escape, reply},
};

#[derive(Deserialize, Serialize)]
struct Listing {
    upstream: String,
    query: String,
    token: String,
    /// The keys and then the prefixes of the page that the token leads to.
    next_page: Vec<String>,
}

async fn stocked(upstream: &str) -> Process {
    let (process, store) = Process::on_memory(&Setup::new("s3", pinned::dialect(upstream))).await;
    // The second key puts both of URL-safe base64's own letters in its token.
    for key in ["a", "b/1 \"é\" ???>>>", "b/2", "c", "d/1"] {
        store.put(&format!("/bucket/{}", escape(key)), "x").await.ok();
    }
    process
}

async fn resume(process: &Process, query: &str, token: &str) -> Vec<String> {
    let page = process.client("s3").get(&format!("/bucket?{query}&continuation-token={}", escape(token))).await.ok();
    [page.all("Contents/Key"), page.all("CommonPrefixes/Prefix")].concat()
}

#[tokio::test]
async fn a_continuation_token_leads_to_the_same_page() {
    let listings = FIRST.cases("continuation-tokens.json", async || {
        let mut listings = Vec::new();
        for upstream in DIALECTS {
            let process = stocked(upstream).await;
            for query in ["list-type=2&max-keys=2", "list-type=2&max-keys=2&delimiter=%2F"] {
                let token = process.client("s3").get(&format!("/bucket?{query}")).await.one("NextContinuationToken");
                let next_page = resume(&process, query, &token).await;
                listings.push(Listing { upstream: upstream.into(), query: query.into(), token, next_page });
            }
        }
        listings
    });
    for Listing { upstream, query, token, next_page } in listings.await {
        assert_eq!(resume(&stocked(&upstream).await, &query, &token).await, next_page, "{upstream} {query}");
    }
}

/// Scripted, because the in-memory store's cursors are its keys.
#[tokio::test]
async fn a_continuation_token_hands_the_upstream_its_own_cursor() {
    let upstream = Mock::start(|seen| {
        let page = match seen.parameter("marker").as_deref() {
            Some("opaque-cursor") => json!({"keys": [{"key": "second", "size": 1}], "has_more": false}),
            _ => json!({"keys": [{"key": "first", "size": 1}], "has_more": true, "next_marker": "opaque-cursor"}),
        };
        reply(200, &[], page.to_string())
    });
    let process = Process::before(&Setup::new("s3", "qingstor"), upstream.await.address).await;
    let first = async || process.client("s3").get("/bucket?list-type=2&max-keys=1").await.one("NextContinuationToken");
    let token = FIRST.text("cursor-token.txt", async || first().await + "\n").await;
    assert_eq!(resume(&process, "list-type=2&max-keys=1", token.trim()).await, ["second"]);
}

/// Scripted, because the marker holds an upload id and the in-memory store's are random.
#[tokio::test]
async fn a_nos_upload_marker_resumes_among_the_uploads_of_one_key() {
    let upstream = Mock::start(|seen| {
        let [key, id] = ["key_marker", "upload_id_marker"].map(|name| seen.parameter(name).unwrap_or_default());
        let all = [("a", "id-1"), ("b", "id-2"), ("b", "id-3"), ("c", "id-4")].into_iter();
        let later = all.filter(|upload| if id.is_empty() { upload.0 > &*key } else { *upload > (&*key, &*id) });
        let rows = later.map(|(key, id)| json!({"key": key, "upload_id": id, "created": "2020-03-03T10:00:00Z"}));
        reply(200, &[], json!({"uploads": rows.collect::<Vec<_>>(), "has_more": false}).to_string())
    });
    let process = Process::before(&Setup::new("nos", "qingstor"), upstream.await.address).await;
    let client = process.client("nos");
    let first = async || client.get("/bucket?uploads&max-uploads=2").await.one("NextKeyMarker") + "\n";
    let marker = FIRST.text("upload-marker.txt", first).await;
    let page = client.get(&format!("/bucket?uploads&key-marker={}", escape(marker.trim()))).await.ok();
    assert_eq!(page.all("Upload/UploadId"), ["id-3", "id-4"]);
}
