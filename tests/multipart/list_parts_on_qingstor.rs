//! ListParts from an S3 client to a QingStor upstream.

use crate::{
    kit::{assert_bad_gateway, assert_error, assert_no_such_upload, calls, listing::*, setup},
    support::{Mock, escape, reply},
};

async fn rig() -> Rig {
    Rig::start(setup("s3", "qingstor")).await
}

/// The query, then the parts, `IsTruncated` and `NextPartNumberMarker` that it must give.
type Case<'a> = (&'a str, &'a [u32], bool, u32);

async fn check_under_every_reading(stored: &[u32], cases: &[Case<'_>]) {
    for reading in readings() {
        let rig = rig().await;
        for &(query, parts, truncated, next) in cases {
            rig.store(stored.iter().copied(), &reading);
            let page = xml_page(&list(&rig.client, query).await);
            assert_eq!(page, (parts.to_vec(), truncated, next), "{query} {reading:?}");
        }
    }
}

#[tokio::test]
async fn a_page_has_every_element_of_s3s_listing() {
    let rig = rig().await;
    rig.store([2, 4, 6, 8], &Reading::default());
    let answer = list(&rig.client, "&max-parts=2&part-number-marker=3").await.ok();
    assert!(answer.text().contains(r#"<ListPartsResult xmlns="http://s3.amazonaws.com/doc/2006-03-01/">"#));
    assert_eq!(answer.header("content-type"), Some("application/xml"));
    let names = ["Bucket", "Key", "UploadId", "PartNumberMarker", "MaxParts", "StorageClass"];
    assert_eq!(names.map(|name| answer.one(name)), ["bucket-one", "video", "u1", "3", "2", "STANDARD"]);
    assert_eq!(answer.all("Part/ETag"), [4, 6].map(|number| format!("\"{}\"", tag(number))));
    assert_eq!(answer.all("Part/Size"), [4, 6].map(|number| size(number).to_string()));
    assert_eq!(answer.all("Part/LastModified"), [CREATED; 2]);
    for name in ["Owner/ID", "Owner/DisplayName", "Initiator/ID", "Initiator/DisplayName"] {
        assert_ne!(answer.one(name), "", "{name}");
    }
    assert!(answer.all("EncodingType").is_empty());
}

#[tokio::test]
async fn truncated_is_true_exactly_when_a_later_part_exists() {
    let cases: [Case; 6] = [
        ("&max-parts=3", &[2, 3, 70], true, 70),
        ("&max-parts=4", &[2, 3, 70, 10000], false, 10000),
        ("&max-parts=5", &[2, 3, 70, 10000], false, 10000),
        ("&max-parts=1&part-number-marker=3", &[70], true, 70),
        ("&max-parts=1&part-number-marker=4", &[70], true, 70),
        ("&max-parts=1&part-number-marker=70", &[10000], false, 10000),
    ];
    check_under_every_reading(&[2, 3, 70, 10000], &cases).await;
}

#[tokio::test]
async fn a_marker_past_the_end_gives_an_empty_page_that_keeps_the_marker() {
    let cases: [Case; 4] = [
        ("&part-number-marker=9", &[], false, 9),
        ("&part-number-marker=10", &[], false, 10),
        ("&part-number-marker=10001", &[], false, 10001),
        ("&part-number-marker=2147483647&max-parts=0", &[], false, 2147483647),
    ];
    check_under_every_reading(&[1, 9], &cases).await;
}

#[tokio::test]
async fn empty_parameters_and_a_zero_marker_mean_the_defaults() {
    let queries = ["", "&part-number-marker=0", "&part-number-marker=", "&max-parts=", "&max-parts=2147483647"];
    check_under_every_reading(&[0, 1, 5], &queries.map(|query| (query, &[0, 1, 5][..], false, 5))).await;
}

#[tokio::test]
async fn a_page_size_of_zero_gives_an_empty_page() {
    let cases: [Case; 3] = [
        ("&max-parts=0", &[], true, 0),
        ("&max-parts=0&part-number-marker=1", &[], true, 1),
        ("&max-parts=0&part-number-marker=2", &[], false, 2),
    ];
    check_under_every_reading(&[1, 2], &cases).await;
}

#[tokio::test]
async fn an_upload_without_parts_is_an_empty_page() {
    check_under_every_reading(&[], &[("", &[], false, 0), ("&part-number-marker=4", &[], false, 4)]).await;
    for body in [r#"{"count":0,"object_parts":null}"#, r#"{"count":0}"#, r#"{"object_parts":[]}"#] {
        let (client, _mock) = always(setup("s3", "qingstor"), 200, body).await;
        assert_eq!(xml_page(&list(&client, "").await), (vec![], false, 0), "{body}");
    }
}

#[tokio::test]
async fn a_truncated_page_never_ends_on_part_zero() {
    check_under_every_reading(&[0, 4, 5], &[("&max-parts=1", &[0, 4], true, 4), ("&max-parts=2", &[0, 4], true, 4)])
        .await;
    check_under_every_reading(&[0, 4], &[("&max-parts=1", &[0, 4], false, 4)]).await;
    check_under_every_reading(&[0], &[("&max-parts=1", &[0], false, 0)]).await;
}

#[tokio::test]
async fn a_page_is_cut_to_a_thousand_parts() {
    let (page, later): (Vec<_>, Vec<_>) = ((1..=1000).collect(), (2..=1001).collect());
    check_under_every_reading(&page, &[("", &page, false, 1000)]).await;
    let cases: [Case; 2] = [("&max-parts=5000", &page, true, 1000), ("&part-number-marker=1", &later, false, 1001)];
    check_under_every_reading(&Vec::from_iter(1..=1001), &cases).await;
}

#[tokio::test]
async fn once_a_total_is_proven_up_to_a_thousand_parts_cost_one_call() {
    for reading in readings().iter().filter(|reading| reading.page_lengths.is_empty() && !reading.page_count) {
        let rig = rig().await;
        rig.store(1..=3, reading);
        assert_eq!(xml_page(&list(&rig.client, "").await), (vec![1, 2, 3], false, 3));
        assert_eq!(calls(&rig.mock).len(), 2, "{reading:?}");
        for (stored, query) in [(0, ""), (1, ""), (3, ""), (1000, ""), (999, "&max-parts=10"), (10, "&max-parts=10")] {
            rig.store(1..=stored, reading);
            list(&rig.client, query).await.ok();
            assert_eq!(calls(&rig.mock).len(), 1, "{stored} parts, {query} {reading:?}");
        }
    }
}

#[tokio::test]
async fn no_cap_on_a_page_hides_a_part() {
    for (inclusive, page_count) in [(false, false), (false, true), (true, false), (true, true)] {
        let rig = rig().await;
        for cap in 1..=12 {
            let (parts, reading) = (
                [0, 1, 2, 3, 5, 8, 9, 10, 40, 41],
                Reading { inclusive, page_count, page_lengths: vec![cap], ..Reading::default() },
            );
            rig.store(parts, &reading);
            assert_eq!(xml_page(&list(&rig.client, "").await), (parts.to_vec(), false, 41), "{reading:?}");
        }
    }
}

#[tokio::test]
async fn a_page_that_comes_again_after_its_last_part_is_not_taken_for_the_whole() {
    let (client, _mock) = always(setup("s3", "qingstor"), 200, &json_listing(&[1, 2], 2)).await;
    assert_bad_gateway(&client, &list(&client, "").await);
}

#[tokio::test]
async fn a_full_page_costs_at_most_one_call_of_looking_ahead() {
    for reading in readings().iter().filter(|reading| reading.page_lengths.is_empty()) {
        let rig = rig().await;
        for marker in [0, 4000, 9000] {
            rig.store(1..=10000, reading);
            assert_eq!(numbers(&list(&rig.client, &format!("&part-number-marker={marker}")).await).len(), 1000);
            let calls = calls(&rig.mock);
            assert!(calls.len() <= 2, "{calls:?} {reading:?}");
        }
    }
}

#[tokio::test]
async fn a_bad_parameter_is_refused_without_a_call() {
    let rig = rig().await;
    let mut queries = vec!["&encoding-type=base64".to_owned()];
    for value in ["-1", "ten", "1.5", "1e3", "0x10", "2147483648", "99999999999999999999"] {
        queries.extend([format!("&max-parts={value}"), format!("&part-number-marker={value}")]);
    }
    for query in queries {
        assert_error(&rig.client, &list(&rig.client, &query).await, 400, "InvalidArgument");
    }
    assert_eq!(rig.mock.take_lines(), [""; 0]);
}

#[tokio::test]
async fn a_missing_upload_is_404_whatever_the_page_and_the_upstreams_status() {
    for status in [400, 404] {
        let (client, _mock) = always(setup("s3", "qingstor"), status, r#"{"code":"upload_not_exists"}"#).await;
        for query in ["", "&max-parts=0", "&part-number-marker=20000"] {
            assert_no_such_upload(&client, &list(&client, query).await);
        }
    }
}

#[tokio::test]
async fn the_key_is_url_encoded_only_on_request() {
    let (rig, key) = (rig().await, "a+b &<春>%.txt");
    let target = format!("/bucket-one/{}?uploadId=u1", escape(key));
    assert_eq!(rig.client.get(&target).await.ok().one("Key"), key);
    let encoded = rig.client.get(&format!("{target}&encoding-type=url")).await.ok();
    assert_eq!(encoded.one("EncodingType"), "url");
    assert_eq!(encoded.one("Key").replace('+', "%20"), "a%2Bb%20%26%3C%E6%98%A5%3E%25.txt");
}

#[tokio::test]
async fn unusual_json_is_read_leniently() {
    let body = r#" { "extra": {"count": 9, "object_parts": [{"part_number": 8}]}, "object_parts" : [
        {"etag": "\"a<b&c-2\"", "note": ["]}", null],
         "created": "2031-05-06T15:08:09+08:00", "size": 0, "part_number": 1},
        {"part_number": 2} ], "count": 2 } "#;
    let answer = list(&only_page(setup("s3", "qingstor"), body).await, "").await;
    assert_eq!(xml_page(&answer), (vec![1, 2], false, 2));
    assert_eq!(
        ["Part/ETag", "Part/LastModified", "Part/Size"].map(|name| answer.one(name)),
        ["\"a<b&c-2\"", CREATED, "0"]
    );
}

#[tokio::test]
async fn shift_shows_qingstors_part_zero_as_part_one() {
    let rig = Rig::start(setup("s3", "qingstor").upstream("part_numbers = 'shift'")).await;
    for reading in readings() {
        rig.store([0, 1, 6], &reading);
        assert_eq!(xml_page(&list(&rig.client, "&max-parts=1").await), (vec![1], true, 1), "{reading:?}");
        assert_eq!(xml_page(&list(&rig.client, "&part-number-marker=1").await), (vec![2, 7], false, 7), "{reading:?}");
    }
}

#[tokio::test]
async fn an_upstream_that_repeats_itself_or_lists_out_of_order_is_an_error() {
    let pages: [(&[u32], usize); 7] =
        [(&[1, 2], 5), (&[7], 5), (&[0], 5), (&[], 5), (&[2, 1], 2), (&[1, 1], 2), (&[1, 10001], 2)];
    for (parts, count) in pages {
        let (client, mock) = always(setup("s3", "qingstor"), 200, &json_listing(parts, count)).await;
        assert_bad_gateway(&client, &list(&client, "").await);
        assert!(calls(&mock).len() <= 4, "{parts:?}");
    }
}

#[tokio::test]
async fn an_upstream_that_ignores_the_marker_does_not_end_the_listing_early() {
    for count in [1000, 1500] {
        let (client, _mock) =
            always(setup("s3", "qingstor"), 200, &json_listing(&Vec::from_iter(1..=1000), count)).await;
        assert_bad_gateway(&client, &list(&client, "&part-number-marker=1000").await);
    }
}

#[tokio::test]
async fn a_failure_of_a_later_call_is_not_a_short_page() {
    let mock = Mock::start(|seen| match seen.parameter("part_number_marker") {
        None => reply(200, &[], json_listing(&[1, 2], 4)),
        Some(_) => reply(404, &[], r#"{"code":"upload_not_exists"}"#),
    })
    .await;
    let client = setup("s3", "qingstor").before(mock.address);
    assert_no_such_upload(&client, &list(&client, "").await);
}
