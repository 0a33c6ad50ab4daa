//! A document is known by its root or by what it holds. Anything else is no answer.

use crate::{
    rig::*,
    support::{Answer, Client, Mock, Setup, reply},
};

/// A request, the children of the upstream's reply, and a value that must reach the client.
struct Case(&'static str, &'static str, &'static str, [&'static str; 2]);

#[rustfmt::skip]
const CASES: [Case; 12] = [
    Case("GET", "/", "<Buckets><Bucket><Name>b</Name></Bucket></Buckets>", ["Buckets/Bucket/Name", "b"]),
    Case("GET", "/bucket", "<Contents><Key>k</Key><Size>1</Size></Contents>", ["Contents/Key", "k"]),
    Case("GET", "/bucket?delimiter=/", "<Name>bucket</Name>", ["IsTruncated", "false"]),
    Case("GET", "/bucket?versions", "<DeleteMarker><Key>k</Key></DeleteMarker>", ["DeleteMarker/Key", "k"]),
    Case("GET", "/bucket?uploads", "<Upload><Key>k</Key><UploadId>u</UploadId></Upload>", ["Upload/UploadId", "u"]),
    Case("GET", "/bucket?versioning", "<Status>Enabled</Status>", ["Status", "Enabled"]),
    Case("GET", "/bucket/k?tagging", "<TagSet><Tag><Key>a</Key></Tag></TagSet>", ["TagSet/Tag/Key", "a"]),
    Case("GET", "/bucket/k?uploadId=u", "<Part><PartNumber>7</PartNumber></Part>", ["Part/PartNumber", "7"]),
    Case("GET", "/bucket/k?uploadId=v", "<MaxParts>5</MaxParts>", ["IsTruncated", "false"]),
    Case("POST", "/bucket/k?uploads", "<UploadId>u</UploadId>", ["UploadId", "u"]),
    Case("POST", "/bucket/k?uploadId=u", "<ETag>0a-1</ETag>", ["ETag", "\"0a-1\""]),
    Case("POST", "/bucket?delete", "<Deleted><Key>k</Key></Deleted>", ["Deleted/Key", "k"]),
];

async fn answering(document: String) -> (Client, Mock) {
    mocked(&Setup::new("s3", "s3").top("limits.retries = 0"), move |_| reply(200, &[], document.clone())).await
}

async fn send(Case(method, target, ..): &Case, root: &str, children: &str) -> Answer {
    let (client, _mock) = answering(format!("<{root}><IsTruncated>false</IsTruncated>{children}</{root}>")).await;
    match (*method, *target) {
        (_, "/bucket?delete") => client.delete_many(&["k"], false).await,
        ("POST", "/bucket/k?uploadId=u") => {
            let part = "<Part><PartNumber>1</PartNumber><ETag>0a</ETag></Part>";
            client.post(target, format!("<CompleteMultipartUpload>{part}</CompleteMultipartUpload>")).await
        }
        _ => client.call(method, target).send().await,
    }
}

#[tokio::test]
async fn a_document_that_holds_what_was_asked_for_may_have_any_root() {
    for case @ Case(_, target, children, [path, value]) in &CASES {
        assert_eq!(send(case, "Reply", children).await.ok().one(path), *value, "{target}");
    }
}

#[tokio::test]
async fn a_web_page_an_error_or_a_document_about_something_else_is_no_answer() {
    for case @ Case(_, target, children, _) in &CASES {
        assert_eq!(send(case, "HTML", children).await.status, 502, "{target}");
        assert_eq!(send(case, "Reply", "<Status>maintenance</Status>").await.status, 502, "{target}");
        for (root, error) in
            [("Error", "<Code>SlowDown</Code>"), ("ErrorResponse", "<Error><Code>SlowDown</Code></Error>")]
        {
            send(case, root, &format!("{error}{children}")).await.assert_refused(503, "SlowDown");
        }
    }
}

#[tokio::test]
async fn an_empty_listing_is_known_by_its_root_with_any_usual_ending() {
    for (target, root) in [
        ("/bucket", "ListBucketResponse"),
        ("/bucket?uploads", "ListMultipartUploads"),
        ("/bucket?versions", "ListBucketVersionsResult"),
        ("/bucket/k?uploadId=u", "ListPartsResponse"),
    ] {
        assert_eq!(answering(format!("<{root}/>")).await.0.get(target).await.ok().one("IsTruncated"), "false");
    }
}

#[tokio::test]
async fn a_listing_of_objects_is_never_taken_for_one_of_no_uploads_or_no_parts() {
    for root in ["ListBucketResult", "Reply"] {
        let listing =
            format!("<{root}><Name>bucket</Name><MaxKeys>9</MaxKeys><IsTruncated>false</IsTruncated></{root}>");
        let (client, _mock) = answering(listing).await;
        client.get("/bucket?uploads").await.assert_refused(501, "NotImplemented");
        client.get("/bucket/k?uploadId=u").await.assert_refused(502, "BadGateway");
    }
}

#[tokio::test]
async fn a_new_upload_needs_its_id_whatever_the_root() {
    let (client, _mock) = answering("<InitiateMultipartUpload><Key>k</Key></InitiateMultipartUpload>".into()).await;
    client.post("/bucket/k?uploads", "").await.assert_refused(502, "BadGateway");
}

#[tokio::test]
async fn a_location_may_be_wrapped() {
    let location = "<LocationConstraint>north</LocationConstraint>";
    let (client, _mock) = answering(format!("<CreateBucketConfiguration>{location}</CreateBucketConfiguration>")).await;
    assert!(client.get("/bucket?location").await.ok().text().ends_with(">north</LocationConstraint>"));
}

#[tokio::test]
async fn a_call_that_needs_no_document_takes_only_one_that_is_named_after_it() {
    let (client, _mock) = answering("<CreateBucketResponse/>".into()).await;
    client.put("/bucket", "").await.ok();
    client.delete(OBJECT).await.assert_refused(502, "BadGateway");
}

#[tokio::test]
async fn a_copy_with_an_empty_result_is_sent_once_and_looked_at() {
    let (client, mock) = mocked(&Setup::new("s3", "s3"), |seen| match seen.method.as_str() {
        "PUT" => reply(200, &[], "<CopyObjectResult></CopyObjectResult>"),
        _ => accept(seen),
    })
    .await;
    assert_eq!(client.copy("/bucket/source", OBJECT).send().await.ok().one("ETag"), TAG);
    let lines = mock.take_lines();
    assert_eq!(lines.iter().filter(|line| line.starts_with("PUT")).count(), 1);
    assert!(lines.iter().skip_while(|line| !line.starts_with("PUT")).any(|line| line == "HEAD /bucket/key"));
}

#[tokio::test]
async fn an_upstream_without_list_parts_is_said_to_have_none() {
    for (status, body) in [(405, ""), (501, "<Error><Code>NotImplemented</Code></Error>")] {
        for (dialect, target) in [("s3", "/bucket/k?uploadId=u"), ("qingstor", "/bucket/k?upload_id=u")] {
            let (client, _mock) = mocked(&Setup::new(dialect, "s3"), move |_| reply(status, &[], body)).await;
            assert!(client.get(target).await.message().contains("has no ListParts"));
        }
    }
}
