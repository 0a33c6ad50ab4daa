//! Whole, ranged and conditional reads.

use crate::{
    rig::*,
    support::{md5_hex, reply},
};

const EARLIER: &str = "Mon, 04 Mar 2024 00:00:00 GMT";
const LATER: &str = "Wed, 06 Mar 2024 00:00:00 GMT";

#[tokio::test]
async fn objects_of_any_size_come_back_with_their_tag_and_length() {
    for setup in directions() {
        let (client, store) = stored(&setup).await;
        for size in [0, 1, 65_536, 1_000_003] {
            let (body, tag) = (noise(size), format!("\"{}\"", md5_hex(noise(size))));
            let put = client.upload(OBJECT, body.clone()).send().await;
            assert_eq!((put.status, put.header("etag")), (client.pick(200, 201), Some(&*tag)));
            assert!(store.content(OBJECT).await == body && client.content(OBJECT).await == body, "{size}");
            let head = client.head(OBJECT).await.ok();
            assert_eq!([head.header("etag"), head.header("content-length")], [Some(&*tag), Some(&*size.to_string())]);
            assert_eq!(
                head.header("last-modified").unwrap(),
                store.head(OBJECT).await.header("last-modified").unwrap()
            );
        }
    }
}

#[tokio::test]
async fn a_missing_object_is_told_from_a_missing_bucket() {
    for setup in directions() {
        let (client, _) = stored(&setup).await;
        client.get(OBJECT).await.assert_refused(404, client.pick("NoSuchKey", "object_not_exists"));
        assert_eq!(client.head(OBJECT).await.status, 404);
        for answer in [client.get("/missing/key").await, client.put("/missing/key", "x").await] {
            answer.assert_refused(404, client.pick("NoSuchBucket", "bucket_not_exists"));
        }
    }
}

#[tokio::test]
async fn a_range_selects_its_bytes() {
    for setup in directions() {
        let (client, store) = stored(&setup).await;
        store.put(OBJECT, "0123456789").await.ok();
        let cases =
            [("0-0", 0, 0), ("2-5", 2, 5), ("7-", 7, 9), ("-3", 7, 9), ("8-99", 8, 9), ("-99", 0, 9), ("0-", 0, 9)];
        for (range, first, last) in cases {
            for method in ["GET", "HEAD"] {
                let answer = client.call(method, OBJECT).header("range", format!("bytes={range}")).send().await;
                assert_eq!(answer.status, 206, "{range}");
                assert_eq!(answer.header("content-range").unwrap(), format!("bytes {first}-{last}/10"));
                assert_eq!(answer.header("content-length").unwrap(), (last - first + 1).to_string());
                assert_eq!(answer.text(), if method == "GET" { &"0123456789"[first..=last] } else { "" });
            }
        }
        for range in ["bytes=10-", "bytes=10-20", "bytes=-0"] {
            let answer = client.call("GET", OBJECT).header("range", range).send().await;
            answer.assert_refused(416, client.pick("InvalidRange", "invalid_range"));
        }
    }
}

#[tokio::test]
async fn s3_ignores_a_range_that_it_cannot_serve() {
    let (client, _) = occupied(&forward()).await;
    for range in ["bytes=5-2", "bytes=0-1,4-5", "lines=1-2", "bytes=x"] {
        let answer = client.call("GET", OBJECT).header("range", range).send().await;
        assert_eq!((answer.status, answer.text()), (200, OLD), "{range}");
    }
}

#[tokio::test]
async fn other_bytes_than_those_asked_for_are_never_passed_on() {
    for setup in directions() {
        for stated in [&[("content-range", "bytes 0-3/10")][..], &[("content-range", "bytes 2-7/10")], &[]] {
            let (client, _) = mocked(&setup, move |_| reply(206, stated, "0123")).await;
            assert_eq!(client.call("GET", OBJECT).header("range", "bytes=2-5").send().await.status, 502, "{stated:?}");
        }
    }
}

#[tokio::test]
async fn conditions_hold_even_on_an_upstream_that_ignores_them() {
    let (listed, weak) = (format!("\"other\", {TAG}"), format!("W/{TAG}"));
    let cases: [(&[(&str, &str)], u16); 19] = [
        (&[("if-match", TAG)], 200),
        (&[("if-match", TAG.trim_matches('"'))], 200),
        (&[("if-match", &listed)], 200),
        (&[("if-match", "*")], 200),
        (&[("if-match", "\"other\"")], 412),
        (&[("if-match", &weak)], 412),
        (&[("if-none-match", TAG)], 304),
        (&[("if-none-match", &weak)], 304),
        (&[("if-none-match", &listed)], 304),
        (&[("if-none-match", "*")], 304),
        (&[("if-none-match", "\"other\"")], 200),
        (&[("if-modified-since", EARLIER)], 200),
        (&[("if-modified-since", MODIFIED)], 304),
        (&[("if-modified-since", "last week")], 200),
        (&[("if-unmodified-since", MODIFIED)], 200),
        (&[("if-unmodified-since", EARLIER)], 412),
        (&[("if-match", TAG), ("if-unmodified-since", EARLIER)], 200),
        (&[("if-none-match", TAG), ("if-modified-since", EARLIER)], 304),
        (&[("if-none-match", "\"other\""), ("if-modified-since", LATER)], 200),
    ];
    for setup in directions() {
        let (client, _) = mocked(&setup, accept).await;
        for (conditions, status) in cases {
            for method in ["GET", "HEAD"] {
                let answer = client.call(method, OBJECT).headers(conditions).send().await;
                assert_eq!(answer.status, status, "{method} {conditions:?}");
                assert_eq!(answer.header("etag"), (status != 412).then_some(TAG));
                assert_eq!(answer.text() == "0123456789", (method, status) == ("GET", 200));
            }
        }
    }
}

#[tokio::test]
async fn the_upstreams_own_verdict_on_a_condition_reaches_the_client() {
    for setup in directions() {
        let (client, _) = occupied(&setup).await;
        let tag = format!("\"{}\"", md5_hex(OLD));
        let unchanged = client.call("GET", OBJECT).header("if-none-match", &tag).send().await;
        assert_eq!((unchanged.status, unchanged.header("etag")), (304, Some(&*tag)));
        let changed = client.call("GET", OBJECT).header("if-match", TAG).send().await;
        changed.assert_refused(412, client.pick("PreconditionFailed", "precondition_failed"));
    }
}

/// A download resumed after the object shrank must learn that it changed, not that it is complete.
#[tokio::test]
async fn a_condition_is_judged_before_the_range() {
    for setup in directions() {
        let (client, _) = occupied(&setup).await;
        for (name, value, status) in
            [("if-match", "\"a\", \"b\"", 412), ("if-match", TAG, 412), ("if-none-match", "*", 304)]
        {
            let answer = client.call("GET", OBJECT).header("range", "bytes=500-").header(name, value).send().await;
            assert_eq!(answer.status, status, "{name}: {value}");
        }
    }
}

#[tokio::test]
async fn a_stale_if_range_gives_the_whole_object() {
    for setup in directions() {
        let (client, _) = occupied(&setup).await;
        let head = client.head(OBJECT).await;
        let (tag, date) = (head.header("etag").unwrap(), head.header("last-modified").unwrap());
        let cases =
            [(tag, "4-6", "old"), (date, "4-6", "old"), (TAG, "4-6", OLD), (EARLIER, "4-6", OLD), (TAG, "99-", OLD)];
        for (validator, range, body) in cases {
            let call = client.call("GET", OBJECT).header("range", format!("bytes={range}"));
            let answer = call.header("if-range", validator).send().await;
            assert_eq!((answer.status, answer.text()), (if body == OLD { 200 } else { 206 }, body), "{validator}");
        }
    }
}

#[tokio::test]
async fn response_overrides_replace_the_stored_headers() {
    let overrides = [
        ("content-type", "text/csv; charset=utf-8"),
        ("content-disposition", "attachment; filename=\"报告 a+b.csv\""),
        ("content-encoding", "identity"),
        ("content-language", "zh-CN"),
        ("cache-control", "no-store, max-age=0"),
        ("expires", LATER),
    ];
    let query = overrides.map(|(name, value)| format!("response-{name}={}", crate::support::escape(value))).join("&");
    for setup in directions() {
        let (client, store) = stored(&setup).await;
        store.upload(OBJECT, OLD).header("content-type", "image/png").send().await.ok();
        let answer = client.get(&format!("{OBJECT}?{query}")).await.ok();
        for (name, value) in overrides {
            assert_eq!((answer.header(name), answer.headers.get_all(name).iter().count()), (Some(value), 1));
        }
        assert_eq!(answer.text(), OLD);
        assert_eq!(client.get(&format!("{OBJECT}?response-content-type=a%0D%0Ab")).await.status, 400);
    }
}
