//! Finding unfinished uploads: by page, prefix and delimiter.

use serde_json::json;

use crate::{
    kit::{AWKWARD_KEYS, DIRECTIONS, assert_bad_gateway, listing::always, pick, setup, upload::*},
    support::{Client, Mock, escape, reply},
};

struct Page {
    /// Keys with their upload ids.
    uploads: Vec<(String, String)>,
    prefixes: Vec<String>,
    /// The parameters that ask for the next page.
    next: Option<String>,
}

async fn page(client: &Client, query: &str) -> Page {
    let answer = client.get(&format!("{BUCKET}?uploads{query}")).await.ok();
    if client.dialect == "s3" {
        let marker = |name| escape(&answer.one(name));
        return Page {
            uploads: answer.all("Upload/Key").into_iter().zip(answer.all("Upload/UploadId")).collect(),
            prefixes: answer.all("CommonPrefixes/Prefix"),
            next: (answer.one("IsTruncated") == "true").then(|| {
                let id = answer.all("NextUploadIdMarker").concat();
                format!("&key-marker={}&upload-id-marker={}", marker("NextKeyMarker"), escape(&id))
            }),
        };
    }
    let (json, text) = (answer.json(), |value: &serde_json::Value| value.as_str().unwrap().to_owned());
    let [key, id] = ["next_key_marker", "next_upload_id_marker"].map(|name| escape(&text(&json[name])));
    Page {
        uploads: json["uploads"]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| (text(&row["key"]), text(&row["upload_id"])))
            .collect(),
        prefixes: json["common_prefixes"].as_array().unwrap().iter().map(text).collect(),
        next: (!key.is_empty()).then(|| format!("&key_marker={key}&upload_id_marker={id}")),
    }
}

/// Every upload and common prefix. Each page but the last must be full, and only a first one empty.
async fn walk(client: &Client, query: &str, limit: usize) -> (Vec<(String, String)>, Vec<String>) {
    let (mut uploads, mut prefixes, mut markers) = (Vec::new(), Vec::new(), String::new());
    for _ in 0..50 {
        let page = page(client, &format!("{query}&{}={limit}{markers}", pick(client, "max-uploads", "limit"))).await;
        let length = page.uploads.len() + page.prefixes.len();
        assert!(length <= limit && (length == limit || page.next.is_none()) && (length > 0 || markers.is_empty()));
        uploads.extend(page.uploads);
        prefixes.extend(page.prefixes);
        let Some(next) = page.next else { return (uploads, prefixes) };
        markers = next;
    }
    panic!("the listing does not end");
}

fn keys(uploads: &[(String, String)]) -> Vec<&str> {
    uploads.iter().map(|(key, _)| &**key).collect()
}

#[tokio::test]
async fn paging_finds_each_upload_once_even_among_those_of_one_key() {
    for (client, upstream) in DIRECTIONS {
        let (client, _) = with_bucket(setup(client, upstream)).await;
        assert_eq!(walk(&client, "", 5).await, (vec![], vec![]));
        let mut expected = Vec::new();
        for key in AWKWARD_KEYS.into_iter().chain(["plain"; 3]) {
            expected.push((key.to_owned(), Upload::create(&client, key).await.id));
        }
        expected.sort();
        for limit in [1, 2, 3, 13, 14, 1000] {
            let (mut uploads, _) = walk(&client, "", limit).await;
            assert_eq!(keys(&uploads), keys(&expected), "pages of {limit}");
            uploads.sort();
            assert_eq!(uploads, expected, "pages of {limit}");
        }
    }
}

#[tokio::test]
async fn prefix_delimiter_and_marker_select_and_group() {
    let stored = ["a", "b/1", "b/2", "b/2", "b/c/1", "b/c/2", "b0", "c d/1", "e--f", "e--g"];
    let cases: [(&str, &[&str], &[&str]); 6] = [
        ("&prefix=b/", &["b/1", "b/2", "b/2", "b/c/1", "b/c/2"], &[]),
        ("&delimiter=/", &["a", "b0", "e--f", "e--g"], &["b/", "c d/"]),
        ("&prefix=b/&delimiter=/", &["b/1", "b/2", "b/2"], &["b/c/"]),
        ("&prefix=c%20&delimiter=/", &[], &["c d/"]),
        ("&prefix=e&delimiter=--", &[], &["e--"]),
        ("&prefix=z", &[], &[]),
    ];
    for (client, upstream) in DIRECTIONS {
        let (client, _) = with_bucket(setup(client, upstream)).await;
        for key in stored {
            Upload::create(&client, key).await;
        }
        for (query, expected_keys, expected_prefixes) in cases {
            for limit in [1, 2, 3, 100] {
                let (uploads, prefixes) = walk(&client, query, limit).await;
                assert_eq!(keys(&uploads), expected_keys, "{query}, pages of {limit}");
                assert_eq!(prefixes, expected_prefixes, "{query}, pages of {limit}");
            }
        }
        let after_key = page(&client, pick(&client, "&key-marker=b/2", "&key_marker=b/2")).await;
        assert_eq!(keys(&after_key.uploads), stored[4..]);
    }
}

#[tokio::test]
async fn finished_and_aborted_uploads_are_not_listed() {
    for (client, upstream) in DIRECTIONS {
        let (client, _) = with_bucket(setup(client, upstream)).await;
        let (done, open) = (Upload::create(&client, "video").await, Upload::create(&client, "video").await);
        done.put(1, "x").await.ok();
        done.complete(&[(1, "x")]).await.ok();
        Upload::create(&client, "video").await.abort().await.ok();
        assert_eq!(page(&client, "").await.uploads, [("video".into(), open.id)]);
    }
}

/// A page of one upload in the upstream's format. QingStor's has no `has_more`.
fn one_upload(upstream: &str, key: &str, more: bool) -> String {
    let (next_key, next_id) = if more { (key, "id") } else { ("", "") };
    if upstream == "qingstor" {
        let uploads = [json!({"key": key, "upload_id": "id", "created": "2031-05-06T07:08:09.000Z"})];
        return json!({"uploads": uploads, "next_key_marker": next_key, "next_upload_id_marker": next_id}).to_string();
    }
    format!(
        "<ListMultipartUploadsResult><IsTruncated>{more}</IsTruncated><NextKeyMarker>{key}</NextKeyMarker>\
         <NextUploadIdMarker>id</NextUploadIdMarker><Upload><Key>{key}</Key><UploadId>id</UploadId></Upload>\
         </ListMultipartUploadsResult>"
    )
}

/// An upstream whose page is chosen by the key marker.
async fn by_marker(pages: impl Fn(&str) -> String + Send + Sync + 'static) -> Mock {
    Mock::start(move |seen| {
        reply(200, &[], pages(&seen.parameter("key_marker").or(seen.parameter("key-marker")).unwrap_or_default()))
    })
    .await
}

#[tokio::test]
async fn a_page_is_filled_from_the_upstreams_shorter_ones() {
    for (client, upstream) in DIRECTIONS {
        let mock = by_marker(|marker| one_upload(upstream, &format!("{marker}k"), marker.len() < 4)).await;
        let (uploads, _) = walk(&setup(client, upstream).before(mock.address), "", 3).await;
        assert_eq!(keys(&uploads), ["k", "kk", "kkk", "kkkk", "kkkkk"]);
    }
}

#[tokio::test]
async fn an_upstream_that_does_not_advance_is_an_error() {
    for (client, upstream) in DIRECTIONS {
        let (client, mock) = always(setup(client, upstream), 200, &one_upload(upstream, "k", true)).await;
        assert_bad_gateway(&client, &client.get("/bucket-one?uploads").await);
        assert_eq!(mock.take().len(), 4, "two calls to learn what its markers are, and two pages");
    }
}

#[tokio::test]
async fn an_upstream_that_goes_round_is_an_error() {
    for (client, upstream) in DIRECTIONS {
        let mock = by_marker(|marker| one_upload(upstream, if marker == "a" { "b" } else { "a" }, true)).await;
        let client = setup(client, upstream).before(mock.address);
        let target = format!("{BUCKET}?uploads&{}=6", pick(&client, "max-uploads", "limit"));
        assert_bad_gateway(&client, &client.get(&target).await);
    }
}

#[tokio::test]
async fn an_upstream_page_that_ends_on_common_prefixes_does_not_repeat_them() {
    let mock = by_marker(|marker| {
        let prefixes = |names: &[&str]| -> String {
            let later = names.iter().filter(|name| **name > marker);
            later.map(|name| format!("<CommonPrefixes><Prefix>{name}</Prefix></CommonPrefixes>")).collect()
        };
        let content = match marker {
            "" => format!(
                "<IsTruncated>true</IsTruncated><NextKeyMarker>c/</NextKeyMarker>\
                 <NextUploadIdMarker>id</NextUploadIdMarker>\
                 <Upload><Key>a</Key><UploadId>id</UploadId></Upload>{}",
                prefixes(&["b/", "c/"])
            ),
            _ => format!("<IsTruncated>false</IsTruncated>{}", prefixes(&["b/", "c/", "d/"])),
        };
        format!("<ListMultipartUploadsResult>{content}</ListMultipartUploadsResult>")
    })
    .await;
    let page = page(&setup("qingstor", "s3").before(mock.address), "&delimiter=/").await;
    assert_eq!(keys(&page.uploads), ["a"]);
    assert_eq!(page.prefixes, ["b/", "c/", "d/"]);
}
