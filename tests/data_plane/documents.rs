//! Request bodies as different software writes them.

use crate::{
    form_kit::{FOREVER, Form},
    support::*,
};

#[tokio::test]
async fn a_declared_legacy_encoding_is_refused_even_where_its_bytes_are_valid_utf8() {
    let (gateway, store) = Setup::new("s3", "qingstor").on_memory();
    gateway.put("/bucket", "").await.ok();
    for key in ["%C3%A9", "plain"] {
        gateway.put(&format!("/bucket/{key}"), "kept").await.ok();
    }
    let delete =
        |key| format!("<?xml version='1.0' encoding='ISO-8859-1'?><Delete><Object><Key>{key}</Key></Object></Delete>");

    // In Latin-1 these two bytes name the key "Ã©".
    let refusal = gateway.post("/bucket?delete", delete("é")).await;
    refusal.assert_refused(400, "MalformedXML");
    assert!(refusal.message().contains("encoding"), "{refusal:?}");
    assert_eq!(store.get("/bucket/%C3%A9").await.body, "kept");

    assert_eq!(gateway.post("/bucket?delete", delete("plain")).await.ok().all("Deleted/Key"), ["plain"]);
}

#[tokio::test]
async fn a_whole_number_may_have_a_point_or_quotes_but_no_fraction() {
    let (gateway, store) = Setup::new("qingstor", "s3").on_memory();
    gateway.put("/bucket", "").await.ok();
    let id = gateway.post("/bucket/key?uploads", "").await.ok().json()["upload_id"].clone();
    let upload = format!("/bucket/key?upload_id={}", id.as_str().unwrap());
    gateway.put(&format!("{upload}&part_number=1"), "hello").await.ok();

    for number in ["1.5", "-1", "1e300"] {
        let body = format!(r#"{{"object_parts": [{{"part_number": {number}}}]}}"#);
        gateway.post(&upload, body).await.assert_refused(400, "invalid_json");
    }
    gateway.post(&upload, r#"{"object_parts": [{"part_number": 1.0, "size": "5"}]}"#).await.ok();
    assert_eq!(store.get("/bucket/key").await.body, "hello");
}

#[tokio::test]
async fn a_field_that_is_given_twice_is_refused_in_every_document() {
    let object = "<Object><Key>a</Key></Object>";
    let expire = "<Status>Enabled</Status><Filter/><Expiration><Days>9</Days><Days>1</Days></Expiration>";
    let cors = "<AllowedOrigin>*</AllowedOrigin><AllowedMethod>GET</AllowedMethod><ID>a</ID><id>b</id>";
    let grant = "<Grantee><ID>a</ID></Grantee><Permission>READ</Permission><Permission>WRITE</Permission>";
    let xml = [
        ("POST /bucket?delete", "Delete", "<Object><Key>a</Key><VersionId/><VersionId>1</VersionId></Object>".into()),
        ("POST /bucket?delete", "Delete", format!("<Quiet>true</Quiet>{object}<Quiet>false</Quiet>")),
        (
            "POST /bucket/key?uploadId=u",
            "CompleteMultipartUpload",
            "<Part><PartNumber>1</PartNumber><ETag>a</ETag><ETag>b</ETag></Part>".into(),
        ),
        (
            "PUT /bucket?versioning",
            "VersioningConfiguration",
            "<Status>Suspended</Status><Status>Enabled</Status>".into(),
        ),
        ("PUT /bucket/key?tagging", "Tagging", "<TagSet><Tag><Key>a</Key><Key>b</Key></Tag></TagSet>".into()),
        ("PUT /bucket?lifecycle", "LifecycleConfiguration", format!("<Rule>{expire}</Rule>")),
        ("PUT /bucket?cors", "CORSConfiguration", format!("<CORSRule>{cors}</CORSRule>")),
        (
            "PUT /bucket?acl",
            "AccessControlPolicy",
            format!("<AccessControlList><Grant>{grant}</Grant></AccessControlList>"),
        ),
        ("PUT /bucket", "CreateBucketConfiguration", "<LocationConstraint/><LocationConstraint/>".into()),
    ];
    let xml = xml.map(|(line, root, content)| ("s3", line, format!("<{root}>{content}</{root}>"), "MalformedXML"));
    let deny = r#""Effect": "Deny", "Principal": "*", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::bucket/a/*""#;
    let policies = ["Resource", r"\u0052esource"].map(|again| {
        let policy = format!(r#"{{"Statement": [{{{deny}, "{again}": "arn:aws:s3:::bucket/b/*"}}]}}"#);
        ("s3", "PUT /bucket?policy", policy, "MalformedPolicy")
    });
    let json = [
        ("PUT /bucket?policy", r#"{"statement": [{"resource": "bucket/a/*", "resource": "bucket/b/*"}]}"#),
        ("PUT /bucket?lifecycle", r#"{"rule": [{"filter": {"prefix": "a/", "prefix": ""}}]}"#),
        ("PUT /bucket?cors", r#"{"cors_rules": [{"allowed_origin": "a", "allowed_origin": "*"}]}"#),
        ("PUT /bucket?acl", r#"{"acl": [{"permission": "READ"}], "acl": []}"#),
        ("PUT /bucket?versioning", r#"{"status": "ENABLED", "Status": "SUSPENDED"}"#),
        ("POST /bucket?delete", r#"{"objects": [{"key": "a", "key": "b"}]}"#),
        ("POST /bucket/key?upload_id=u", r#"{"object_parts": [{"part_number": 1}], "object_parts": []}"#),
    ];
    let json = json.map(|(line, document)| ("qingstor", line, document.to_owned(), "invalid_json"));
    let upstream = Mock::start(|_| reply(200, &[], "")).await;
    for (dialect, line, document, code) in xml.into_iter().chain(policies).chain(json) {
        let setup = Setup::new(dialect, if dialect == "s3" { "qingstor" } else { "s3" }).client("manage = true");
        let (method, target) = line.split_once(' ').unwrap();
        let refusal = setup.before(upstream.address).call(method, target).body(document).send().await;
        refusal.assert_refused(400, code);
        assert!(["second", "repeated", "duplicate"].iter().any(|word| refusal.message().contains(word)), "{refusal:?}");
    }
    let client = Setup::new("s3", "qingstor").before(upstream.address);
    let conditions = r#""conditions": [{"key": "other"}], "conditions": [{"key": "key"}, {"bucket": "bucket"}]"#;
    let form = Form::new(&[("key", "key")]).v2(format!(r#"{{"expiration": "{FOREVER}", {conditions}}}"#));
    form.post(&client, "x").await.assert_refused(400, "InvalidPolicyDocument");
    assert_eq!(upstream.take_lines(), [""; 0]);
}
