//! `partway check --bucket` names an upstream's quirks, fails for none that the gateway covers, and goes on after a
//! failure.

use crate::{
    check_rig::{After, Before, Checked, bent, refusal},
    harness::{assert_mentions, stocked_store},
    support::{Seen, Setup},
};

async fn checked(before: Before, after: After) -> Checked {
    let store = stocked_store("s3").await;
    let checked = Checked::run(&Setup::new("s3", "s3"), bent(&store, before, after).await).await;
    assert_eq!(store.get("/bucket").await.all("Contents/Key"), ["key"]);
    assert_eq!(store.get("/bucket?uploads").await.all("Upload/Key"), [""; 0]);
    checked
}

fn ignore(seen: &mut Seen, names: &[&str]) {
    if let Some((path, query)) = seen.target.split_once('?') {
        let kept = query.split('&').filter(|pair| !names.contains(&pair.split('=').next().unwrap()));
        seen.target = format!("{path}?{}", kept.collect::<Vec<_>>().join("&")).trim_end_matches('?').into();
    }
}

fn lists_parts(seen: &Seen) -> bool {
    seen.method == "GET" && seen.parameter("uploadId").is_some()
}

#[tokio::test]
async fn a_listing_parameter_that_the_upstream_ignores_is_a_note() {
    macro_rules! ignoring {
        ($($name:literal),+) => {
            |seen| {
                ignore(seen, &[$($name),+]);
                None
            }
        };
    }
    let cases: [(Before, &str, &str); 5] = [
        (ignoring!("list-type", "start-after", "continuation-token", "fetch-owner"), "listing", "no ListObjectsV2"),
        (ignoring!("start-after"), "listing", "ignores an object listing's marker"),
        (ignoring!("max-keys"), "listing", "ignores an object listing's limit"),
        (ignoring!("key-marker", "upload-id-marker"), "upload-listing", "ignores an upload listing's markers"),
        (ignoring!("key-marker", "upload-id-marker", "max-uploads"), "upload-listing", "listing's limit"),
    ];
    for (before, check, words) in cases {
        let checked = checked(before, |_, _| {}).await;
        checked.assert_fails(&[]);
        assert_mentions(&checked.says(check, "note"), &[words]);
    }
}

#[tokio::test]
async fn other_roots_are_a_note() {
    let checked = checked(|_| None, |_, answer| answer.body = answer.text().replace("Result", "Response").into()).await;
    checked.assert_fails(&[]);
    assert_mentions(&checked.says("reply-forms", "note"), &["ListPartsResponse", "CompleteMultipartUploadResponse"]);
}

#[tokio::test]
async fn a_missing_list_parts_is_a_warning() {
    let checked = checked(|seen| lists_parts(seen).then(|| refusal(405, "MethodNotAllowed", "")), |_, _| {}).await;
    checked.assert_fails(&[]);
    assert_eq!(checked.with("warning"), ["part-listing"]);
    assert_mentions(&checked.says("part-listing", "warning"), &["no ListParts"]);
}

#[tokio::test]
async fn uploads_that_paging_loses_fail() {
    let lossy: Before = |seen| {
        seen.target = seen.target.replace("key-marker=partway", "key-marker=quartway");
        None
    };
    checked(lossy, |_, _| {}).await.assert_fails(&["upload-listing"]);
}

#[tokio::test]
async fn a_server_that_ignores_calls_on_tags_is_kept_from_them() {
    let deaf: Before = |seen| {
        ignore(seen, &["tagging"]);
        None
    };
    let checked = checked(deaf, |_, _| {}).await;
    checked.assert_fails(&[]);
    assert_mentions(&checked.says("tags", "warning"), &["does not know ?tagging"]);
}

#[tokio::test]
async fn a_server_that_gives_tags_but_takes_new_ones_for_content_fails() {
    let deaf: Before = |seen| {
        if seen.method == "PUT" {
            ignore(seen, &["tagging"]);
        }
        None
    };
    let checked = checked(deaf, |_, _| {}).await;
    checked.assert_fails(&["tags"]);
    assert_mentions(&checked.says("tags", "failure"), &["overwrites the object"]);
}

#[tokio::test]
async fn the_other_probes_run_although_no_upload_can_be_started() {
    let broken: Before = |seen| {
        (seen.method == "POST" && seen.parameter("uploads").is_some()).then(|| refusal(400, "InvalidRequest", ""))
    };
    let checked = checked(broken, |_, _| {}).await;
    assert!(checked.with("failure").contains(&"part-listing"));
    assert_mentions(&checked.with("ok").join(" "), &["listing", "metadata", "ranges", "copy", "clean-up"]);
}
