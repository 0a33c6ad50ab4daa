//! ListParts from a QingStor client to an S3 upstream.

use serde_json::json;

use crate::{
    kit::{assert_bad_gateway, assert_error, assert_no_such_upload, calls, listing::*, setup},
    support::{Mock, reply},
};

async fn rig(part_numbers: &str, stored: impl IntoIterator<Item = u32>) -> Rig {
    let rig = Rig::start(setup("qingstor", "s3").upstream(part_numbers)).await;
    rig.store(stored, &Reading::default());
    rig
}

#[tokio::test]
async fn by_default_s3s_part_one_is_part_zero_with_a_bare_etag() {
    let answer = list(&rig("", [1, 10000]).await.client, "").await.ok();
    let row =
        |shown, stored| json!({"part_number": shown, "size": size(stored), "created": CREATED, "etag": tag(stored)});
    assert_eq!(answer.json(), json!({"count": 2, "object_parts": [row(0, 1), row(9999, 10000)]}));
    assert!(answer.header("content-type").unwrap().starts_with("application/json"));
}

#[tokio::test]
async fn the_marker_is_exclusive_and_count_is_the_total_on_every_page() {
    let (shift, keep) = (rig("", [1, 2, 9]).await, rig("part_numbers = 'keep'", [1, 2, 9]).await);
    let cases: [(&str, &[u32], &[u32]); 9] = [
        ("", &[0, 1, 8], &[1, 2, 9]),
        ("&limit=&part_number_marker=", &[0, 1, 8], &[1, 2, 9]),
        ("&limit=1", &[0], &[1]),
        ("&limit=0", &[], &[]),
        ("&part_number_marker=0", &[1, 8], &[1, 2, 9]),
        ("&part_number_marker=1&limit=1", &[8], &[2]),
        ("&part_number_marker=8", &[], &[9]),
        ("&part_number_marker=10000", &[], &[]),
        ("&part_number_marker=2147483647", &[], &[]),
    ];
    for (query, shifted, kept) in cases {
        assert_eq!(json_page(&list(&shift.client, query).await), (shifted.to_vec(), 3), "{query}");
        assert_eq!(json_page(&list(&keep.client, query).await), (kept.to_vec(), 3), "{query}");
    }
}

#[tokio::test]
async fn a_bad_parameter_is_refused_without_a_call() {
    let rig = rig("", [1]).await;
    for query in ["&limit=1001", "&limit=-1", "&limit=few", "&part_number_marker=-1", "&part_number_marker=x"] {
        assert_error(&rig.client, &list(&rig.client, query).await, 400, "invalid_argument");
    }
    assert_eq!(rig.mock.take_lines(), [""; 0]);
}

#[tokio::test]
async fn a_limit_of_zero_still_tells_a_missing_upload() {
    // Ceph 16 sends the second.
    for code in ["NoSuchUpload", "NoSuchKey"] {
        let (client, _mock) =
            always(setup("qingstor", "s3"), 404, &format!("<Error><Code>{code}</Code></Error>")).await;
        assert_no_such_upload(&client, &list(&client, "&limit=0").await);
    }
}

#[tokio::test]
async fn paging_follows_is_truncated_and_not_the_presence_of_a_marker() {
    let mock = Mock::start(|seen| {
        let unmarked = format!("<ListPartsResult>{}<IsTruncated>true</IsTruncated></ListPartsResult>", xml_row(3));
        let is_first = seen.parameter("part-number-marker").is_none();
        reply(200, &[], if is_first { unmarked } else { xml_listing(&[5], false) })
    })
    .await;
    assert_eq!(json_page(&list(&setup("qingstor", "s3").before(mock.address), "").await), (vec![2, 4], 2));
    let markers: Vec<_> = mock.take().iter().map(|seen| seen.parameter("part-number-marker")).collect();
    assert_eq!(markers, [None, Some("3".into())]);
}

#[tokio::test]
async fn any_well_formed_spelling_gives_the_same_listing() {
    let (row, tag, size) = (xml_row(4), tag(4), size(4));
    let plain = format!("<ListPartsResult>{row}</ListPartsResult>");
    let documents = [
        format!("\u{feff}<?xml version=\"1.0\"?>\n<!-- <Part> -->\n{plain}\n"),
        plain.replace("</", "</s3:").replace("><", "><s3:").replace("s3:/s3:", "/s3:").replacen(
            "<ListPartsResult>",
            "<s3:ListPartsResult xmlns:s3=\"urn:s3\">",
            1,
        ),
        format!(
            "<ListPartsResult>\n <UploadId> u1 </UploadId> <Extra a=\">\">{}</Extra> <Owner/>\n <Part>\n  \
             <Size> {size} </Size> <ChecksumCRC32>AAAAAA==</ChecksumCRC32> <ETag><![CDATA[\"{tag}\"]]></ETag>\n  \
             <LastModified> {CREATED} </LastModified> <PartNumber> 4 </PartNumber>\n </Part>\n \
             <IsTruncated> false </IsTruncated>\n</ListPartsResult>",
            xml_row(9)
        ),
        plain.replace("&quot;", ""),
        plain.replace("&quot;", "\""),
        plain.replace("&quot;", "&#34;"),
        plain.replace("&quot;", "&#x22;"),
        plain.replace(CREATED, "2031-05-06T07:08:09Z"),
        plain.replace(CREATED, "2031-05-06T15:08:09 +0800"),
        plain.replace(CREATED, "Tue, 06 May 2031 07:08:09 GMT"),
        plain.replace(CREATED, "Tue, 06 May 2031 07:08:09 UTC"),
        plain.replace(CREATED, "Tue, 06 May 2031 15:08:09 Asia/Shanghai"),
        plain,
    ];
    let expected =
        json!({"count": 1, "object_parts": [{"part_number": 3, "size": size, "created": CREATED, "etag": tag}]});
    for document in documents {
        let client = only_page(setup("qingstor", "s3"), &document).await;
        assert_eq!(list(&client, "").await.json(), expected, "{document}");
    }
}

#[tokio::test]
async fn optional_elements_may_be_missing_and_an_etag_need_not_be_hex() {
    let document = "<ListPartsResult><Part><PartNumber>1</PartNumber></Part>\
                    <Part><PartNumber>2</PartNumber><ETag>\"v2\\x&amp;y\"</ETag></Part></ListPartsResult>";
    let answer = list(&only_page(setup("qingstor", "s3"), document).await, "").await;
    assert_eq!(json_page(&answer), (vec![0, 1], 2));
    assert_eq!(answer.json()["object_parts"][1]["etag"], "v2\\x&y");
    let (client, _mock) = always(setup("qingstor", "s3"), 200, "<ListPartsResult/>").await;
    assert_eq!(json_page(&list(&client, "").await), (vec![], 0));
}

#[tokio::test]
async fn an_upstream_that_repeats_itself_or_lists_out_of_order_is_an_error() {
    let pages: [(&[u32], bool); 6] =
        [(&[1, 2], true), (&[7], true), (&[7, 7], true), (&[], true), (&[2, 1], false), (&[3, 4, 3], false)];
    for (parts, truncated) in pages {
        let (client, mock) = always(setup("qingstor", "s3"), 200, &xml_listing(parts, truncated)).await;
        assert_bad_gateway(&client, &list(&client, "").await);
        assert!(calls(&mock).len() <= 3, "{parts:?}");
    }
}

#[tokio::test]
async fn an_xml_client_gets_the_upstreams_owner_and_storage_class() {
    let document = "<ListPartsResult><StorageClass>STANDARD_IA</StorageClass><IsTruncated>false</IsTruncated>\
                    <Initiator><ID>id-1</ID><DisplayName>uploader</DisplayName></Initiator>\
                    <Owner><ID>id-2</ID><DisplayName>a &amp; b</DisplayName></Owner></ListPartsResult>";
    let (client, _mock) = always(setup("s3", "s3"), 200, document).await;
    let answer = list(&client, "").await.ok();
    let names = ["StorageClass", "Initiator/ID", "Initiator/DisplayName", "Owner/ID", "Owner/DisplayName"];
    assert_eq!(names.map(|name| answer.one(name)), ["STANDARD_IA", "id-1", "uploader", "id-2", "a & b"]);
}
