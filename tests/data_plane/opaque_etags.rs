//! An ETag that is no MD5 is never taken for one.

use bytes::Bytes;
use http::Response;

use crate::{
    rig::*,
    support::{Seen, Setup, reply},
};

const KMS: [(&str, &str); 2] =
    [("x-amz-server-side-encryption", "aws:kms"), ("x-amz-server-side-encryption-aws-kms-key-id", "key-7")];
const MARKED: &str = "\"0123456789abcdef0123456789abcdef-opaque\"";

fn encrypting(seen: &Seen) -> Response<Bytes> {
    let listing =
        |root, row: String| reply(200, &[], format!("<{root}><IsTruncated>false</IsTruncated>{row}</{root}>"));
    let mut response = match (seen.method.as_str(), seen.parameter("uploadId"), seen.parameter("max-keys")) {
        ("GET", Some(_), _) => {
            return listing("ListPartsResult", format!("<Part><PartNumber>1</PartNumber><ETag>{TAG}</ETag></Part>"));
        }
        (_, _, Some(_)) => {
            return listing(
                "ListBucketResult",
                format!("<Contents><Key>key</Key><Size>1</Size><ETag>{TAG}</ETag></Contents>"),
            );
        }
        ("POST", Some(_), _) => reply(200, &[], "<CompleteMultipartUploadResult/>"),
        _ => accept(seen),
    };
    response
        .headers_mut()
        .extend(KMS.map(|(name, value)| (name.parse::<http::HeaderName>().unwrap(), value.parse().unwrap())));
    response
}

#[tokio::test]
async fn s3_clients_get_the_headers_that_say_so() {
    let (client, _) = mocked(&Setup::new("s3", "s3"), encrypting).await;
    for answer in [
        client.put(OBJECT, "x").await,
        client.get(OBJECT).await,
        client.head(OBJECT).await,
        client.put(&client.part_target(OBJECT, "u", 1), "x").await,
    ] {
        assert_eq!(answer.header("etag"), Some(TAG));
        assert_eq!(KMS.map(|(name, _)| (name, answer.header(name).unwrap())), KMS);
    }
}

#[tokio::test]
async fn other_clients_get_a_marked_tag_and_may_give_it_back() {
    let (client, mock) = mocked(&reverse(), encrypting).await;
    for answer in [
        client.put(OBJECT, "x").await,
        client.head(OBJECT).await,
        client.put(&client.part_target(OBJECT, "u", 0), "x").await,
    ] {
        assert_eq!((answer.header("etag"), answer.header(KMS[0].0)), (Some(MARKED), None));
    }
    assert_eq!(client.get("/bucket").await.json()["keys"][0]["etag"], MARKED);
    let upload = client.upload_target(OBJECT, "u");
    assert_eq!(client.get(&upload).await.json()["object_parts"][0]["etag"], MARKED.trim_matches('"'));

    mock.take();
    client.call("GET", OBJECT).header("if-match", MARKED).send().await.ok();
    assert_eq!(mock.take()[0].header("if-match"), Some(TAG));
    client.post(&upload, format!(r#"{{"object_parts": [{{"part_number": 0, "etag": {MARKED}}}]}}"#)).await.ok();
    let sent = String::from_utf8(mock.take()[0].body.to_vec()).unwrap();
    assert!(sent.contains("0123456789abcdef0123456789abcdef&quot;</ETag>"), "{sent}");
}
