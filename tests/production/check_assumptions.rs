//! `partway check --bucket` notices each assumption that an upstream breaks, and recommends settings.

use crate::{
    check_rig::{After, Before, Checked, bent, refusal, without},
    harness::{Launch, assert_mentions, stocked_store},
    support::{Answer, Client, DIALECTS, Seen, Setup, UPSTREAM_KEYS, memory_store},
};

const AS_ASKED: Before = |_| None;
const AS_ANSWERED: After = |_, _| {};

async fn checked(setup: &Setup, before: Before, after: After) -> Checked {
    let store = stocked_store(setup.upstream_dialect).await;
    let checked = Checked::run(setup, bent(&store, before, after).await).await;
    assert!(!store.get("/bucket").await.ok().text().contains("partway-check"));
    assert!(!store.get("/bucket?uploads").await.ok().text().contains("partway-check"));
    checked
}

fn s3() -> Setup {
    Setup::new("s3", "s3")
}

#[tokio::test]
async fn a_sound_store_of_any_dialect_has_no_failure_and_no_warning() {
    for dialect in DIALECTS {
        let checked = Checked::run(&Setup::new("s3", dialect), stocked_store(dialect).await.address).await;
        checked.assert_fails(&[]);
        assert_eq!(checked.with("warning"), [""; 0], "{:#}", checked.report);
    }
}

#[tokio::test]
async fn a_header_that_the_upstream_ignores_fails_its_own_check() {
    let cases: [(&str, Before); 7] = [
        ("metadata", |seen| without(seen, &["cache-control"])),
        ("metadata", |seen| without(seen, &["x-amz-meta-two-words"])),
        ("ranges", |seen| without(seen, &["range"])),
        ("tags", |seen| without(seen, &["x-amz-tagging"])),
        ("copy-metadata", |seen| without(seen, &["x-amz-metadata-directive"])),
        ("part-copy-range", |seen| without(seen, &["x-amz-copy-source-range"])),
        ("write-conditions", |seen| without(seen, &["if-none-match"])),
    ];
    for (check, before) in cases {
        checked(&s3(), before, AS_ANSWERED).await.assert_fails(&[check]);
    }
}

#[tokio::test]
async fn an_ignored_condition_on_a_copys_source_warns_since_the_gateway_judges_it_too() {
    let cases: [Before; 2] = [
        |seen| without(seen, &["x-amz-copy-source-if-match"]),
        |seen| without(seen, &["x-amz-copy-source-if-none-match"]),
    ];
    for before in cases {
        let checked = checked(&s3(), before, AS_ANSWERED).await;
        checked.assert_fails(&[]);
        assert_eq!(checked.with("warning"), ["copy-conditions"]);
    }
}

#[tokio::test]
async fn refusing_a_condition_that_holds_fails() {
    let cases: [(&str, Before); 2] = [
        ("copy-conditions", |seen| seen.header("x-amz-copy-source-if-match").map(|_| refusal(412, "", ""))),
        ("write-conditions", |seen| seen.header("if-match").map(|_| refusal(412, "", ""))),
    ];
    for (check, before) in cases {
        checked(&s3(), before, AS_ANSWERED).await.assert_fails(&[check]);
    }
}

#[tokio::test]
async fn copies_that_lose_metadata_or_bytes_fail() {
    let forgetful: Before = |seen| {
        if seen.header("x-amz-copy-source").is_some() && seen.parameter("uploadId").is_none() {
            seen.headers.insert("x-amz-metadata-directive", "REPLACE".parse().unwrap());
        }
        None
    };
    checked(&s3(), forgetful, AS_ANSWERED).await.assert_fails(&["copy"]);
    let short: Before = |seen| {
        if seen.header("x-amz-copy-source").is_some() && seen.parameter("uploadId").is_some() {
            seen.headers.entry("x-amz-copy-source-range").or_insert("bytes=0-1".parse().unwrap());
        }
        None
    };
    checked(&s3(), short, AS_ANSWERED).await.assert_fails(&["part-copy"]);
}

#[tokio::test]
async fn a_marker_that_is_no_key_fails_and_another_order_warns() {
    let misread: Before = |seen| {
        seen.target = seen.target.replace("&marker=partway", "&marker=quartway");
        None
    };
    checked(&Setup::new("s3", "qingstor"), misread, AS_ANSWERED).await.assert_fails(&["listing"]);

    // The store sorts `!` first, and the check knows that object as `a`.
    let to_store: Before = |seen| {
        seen.target = seen.target.replace("list-a", "list-%21");
        None
    };
    let from_store: After = |_, answer| answer.body = answer.text().replace("list-!", "list-a").into();
    let checked = checked(&Setup::new("s3", "qingstor"), to_store, from_store).await;
    checked.assert_fails(&[]);
    assert_eq!(checked.with("warning"), ["listing"]);
}

#[tokio::test]
async fn an_object_with_another_etag_than_complete_was_given_or_gave_fails() {
    let retagged: After = |seen, answer| {
        if seen.method == "HEAD" && seen.target.ends_with("-etag") {
            answer.headers.insert("etag", "\"other\"".parse().unwrap());
        }
    };
    for dialect in ["qingstor", "s3"] {
        checked(&Setup::new("s3", dialect), AS_ASKED, retagged).await.assert_fails(&["complete-etag"]);
    }
}

async fn store_with_smallest_part(size: u64) -> Client {
    let store = memory_store("s3", size);
    store.put("/bucket", "").await.ok();
    store
}

#[tokio::test]
async fn the_smallest_part_decides_on_staging_and_fails_above_the_assumed_size() {
    let (usual, qingstor) = (store_with_smallest_part(5 << 20).await, Setup::new("qingstor", "s3"));
    for (setup, stages) in
        [(s3(), false), (qingstor.clone(), true), (qingstor.upstream("small_parts = 'stage'"), false)]
    {
        let checked = Checked::run(&setup, usual.address).await;
        checked.assert_fails(&[]);
        assert_eq!(checked.recommended().contains(&"--small-parts stage"), stages);
    }
    Checked::run(&s3(), store_with_smallest_part(6 << 20).await.address).await.assert_fails(&["smallest-part"]);
}

#[tokio::test]
async fn checksums_are_recommended_only_where_they_are_taken_and_checked() {
    let no_trailers: Before = |seen| seen.header("x-amz-trailer").map(|_| refusal(411, "MissingContentLength", ""));
    let unchecked: Before = |seen| without(seen, &["x-amz-checksum-crc32", "x-amz-sdk-checksum-algorithm"]);
    let locked: Before = |seen| {
        let has_digest = seen.header("content-md5").or(seen.header("x-amz-sdk-checksum-algorithm")).is_some();
        (seen.method == "PUT" && !seen.body.is_empty() && !has_digest).then(|| refusal(400, "InvalidRequest", ""))
    };
    for (before, mode, failed, advice) in [
        (AS_ASKED, "auto", &[][..], Some("forward")),
        (AS_ASKED, "forward", &[], None),
        (no_trailers, "auto", &[], None),
        (no_trailers, "forward", &["checksums"], Some("verify")),
        (unchecked, "auto", &[], None),
        (unchecked, "forward", &[], Some("verify")),
        (locked, "auto", &["checksums"], Some("forward")),
        (locked, "forward", &[], None),
    ] {
        let checked = checked(&s3().upstream(&format!("checksums = '{mode}'")), before, AS_ANSWERED).await;
        checked.assert_fails(failed);
        assert_eq!(checked.recommended(), Vec::from_iter(advice.map(|mode| format!("--upstream-checksums {mode}"))));
    }
}

#[tokio::test]
async fn the_report_says_whether_checksums_come_back() {
    let returning: After = |seen, answer| {
        if seen.header("x-amz-checksum-mode").is_some() {
            answer.headers.insert("x-amz-checksum-crc32", "poTHxg==".parse().unwrap());
        }
    };
    for (after, words) in [(returning, "checks them and returns them"), (AS_ANSWERED, "does not return them")] {
        assert_mentions(&checked(&s3(), AS_ASKED, after).await.report.to_string(), &[words]);
    }
}

#[tokio::test]
async fn a_missing_right_or_call_is_a_warning_and_the_text_ends_with_the_settings() {
    let limited: Before = |seen| match (seen.parameter("tagging"), seen.header("x-amz-copy-source-range")) {
        (Some(_), _) => Some(refusal(403, "AccessDenied", "")),
        (_, range) => range.map(|_| refusal(501, "NotImplemented", "")),
    };
    let address = bent(&stocked_store("s3").await, limited, AS_ANSWERED).await;
    let (code, output) = Launch::configured("check --bucket bucket", &s3().toml(address)).finish().await;
    assert_eq!(code, 0, "{output}");
    assert_mentions(&output, &["WARN  tags: not tried", "WARN  part-copy-range: the upstream refuses it"]);
    assert_eq!(output.lines().last(), Some("Recommended for upstream default: --upstream-checksums forward"));
}

#[tokio::test]
async fn the_json_report_leaves_out_secrets_that_an_upstream_quotes() {
    fn quoting(seen: &mut Seen) -> Option<Answer> {
        let [token, signed] = ["x-amz-security-token", "authorization"].map(|name| seen.header(name).unwrap());
        let quoted = format!("{token} {} {signed}", UPSTREAM_KEYS.1);
        seen.header("range").map(|_| refusal(400, "InvalidArgument", &quoted))
    }
    let before: Before = |seen| quoting(seen).or_else(|| without(seen, &["x-amz-security-token"]));
    // The same server is the proxy too, and so is given absolute URLs.
    let before_proxy: Before = |seen| {
        assert!(seen.headers.remove("proxy-authorization").is_some());
        seen.target = seen.target.parse::<http::Uri>().unwrap().path_and_query().unwrap().to_string();
        quoting(seen).or_else(|| without(seen, &["x-amz-security-token"]))
    };
    for (before, is_proxy) in [(before, false), (before_proxy, true)] {
        let address = bent(&stocked_store("s3").await, before, AS_ANSWERED).await;
        let proxy = if is_proxy { format!("proxy = 'http://user:proxy-password@{address}'") } else { String::new() };
        let launch = Launch::configured("check --bucket bucket --format json", &s3().upstream(&proxy).toml(address));
        let checked = Checked::of(launch.env("PARTWAY_UPSTREAM_SESSION_TOKEN", "session-token")).await;
        checked.assert_fails(&["ranges"]);
        let text = checked.report.to_string();
        assert_mentions(&text, &["400 InvalidArgument"]);
        for secret in
            [UPSTREAM_KEYS.0, UPSTREAM_KEYS.1, "session-token", "Signature", "proxy-password", "client-secret"]
        {
            assert!(!text.contains(secret), "{text}");
        }
    }
}
