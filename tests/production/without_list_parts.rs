//! Uploads work on an upstream that has no ListParts, unless only a listing could complete them.

use serde_json::json;

use crate::{
    check_rig::{Before, bent, refusal},
    harness::assert_mentions,
    support::{Answer, Client, Setup, md5_hex, memory_store},
};

const LARGE: usize = 5 << 20;

/// Sends parts of these sizes from QingStor's numbering, and completes. Gives the answer and the store.
async fn upload(setting: &str, sizes: &[usize], names_etags: bool) -> (Answer, Client) {
    let no_listing: Before = |seen| {
        (seen.method == "GET" && seen.parameter("uploadId").is_some()).then(|| refusal(405, "MethodNotAllowed", ""))
    };
    let store = memory_store("s3", LARGE as u64);
    store.put("/bucket", "").await.ok();
    let setup = Setup::new("qingstor", "s3").upstream(&format!("small_parts = '{setting}'"));
    let client = setup.before(bent(&store, no_listing, |_, _| {}).await);
    let id = client.post("/bucket/key?uploads", "").await.ok().json()["upload_id"].as_str().unwrap().to_owned();
    let (target, mut parts) = (format!("/bucket/key?upload_id={id}"), Vec::new());
    for (number, content) in pieces(sizes).enumerate() {
        parts.push(match names_etags {
            true => json!({"part_number": number, "etag": md5_hex(&content)}),
            false => json!({"part_number": number}),
        });
        client.put(&format!("{target}&part_number={number}"), content).await.ok();
    }
    (client.post(&target, json!({"object_parts": parts}).to_string()).await, store)
}

fn pieces(sizes: &[usize]) -> impl Iterator<Item = Vec<u8>> {
    sizes.iter().zip(0..).map(|(size, byte)| vec![byte; *size])
}

#[tokio::test]
async fn parts_that_are_named_with_their_etags_or_staged_are_joined() {
    for (setting, sizes, names_etags) in [
        ("refuse", &[LARGE, 3][..], true),
        ("stage", &[LARGE], true),
        ("stage", &[LARGE, 3, 4], true),
        ("stage", &[2, 3, 4], false),
    ] {
        let (answer, store) = upload(setting, sizes, names_etags).await;
        answer.ok();
        assert!(store.get("/bucket/key").await.body == Vec::from_iter(pieces(sizes).flatten()), "{setting} {sizes:?}");
        assert_eq!(store.get("/bucket").await.all("Contents/Key"), ["key"]);
    }
}

#[tokio::test]
async fn a_part_that_only_a_listing_could_name_is_refused_with_the_cause() {
    for setting in ["refuse", "stage"] {
        let (answer, store) = upload(setting, &[LARGE, 3], false).await;
        assert_mentions(&answer.message(), &["has no ListParts"]);
        assert_eq!(store.get("/bucket/key").await.status, 404);
    }
}
