//! What is passed on to an upstream of the client's own dialect, and who may send it.

use crate::{
    rig::*,
    support::{Seen, Setup, reply},
};

fn same(dialect: &'static str, client: &str) -> Setup {
    Setup::new(dialect, dialect).client(client)
}

fn echo(seen: &Seen) -> http::Response<bytes::Bytes> {
    if seen.method == "GET" {
        return reply(200, &[], "<Document/>");
    }
    reply(200, &[("etag", TAG), ("x-amz-restore", "r"), ("x-qs-next-append-position", "5")], seen.body.clone())
}

#[tokio::test]
async fn a_sub_resource_goes_with_its_document_and_comes_back_with_the_upstreams_code() {
    let (client, mock) = mocked(&same("s3", "manage = true"), echo).await;
    for target in
        ["/bucket?object-lock", "/bucket?website", "/bucket?id=a%20b&metrics", "/bucket/key?retention&versionId=7"]
    {
        assert_eq!(client.put(target, "<Any>é</Any>").await.ok().text(), "<Any>é</Any>");
        let look = target.starts_with(OBJECT).then(|| format!("GET {target}"));
        assert_eq!(mock.take_lines(), Vec::from_iter(look.into_iter().chain([format!("PUT {target}")])));
    }
    let missing = |_: &Seen| reply(404, &[], "<Error><Code>NoSuchWebsiteConfiguration</Code></Error>");
    let (client, _) = mocked(&same("s3", ""), missing).await;
    client.get("/bucket?website").await.assert_refused(404, "NoSuchWebsiteConfiguration");
}

#[tokio::test]
async fn what_is_not_in_the_table_is_refused() {
    let (client, mock) = mocked(&same("s3", "manage = true"), echo).await;
    for (method, target) in [
        ("PUT", "/bucket?invented"),
        ("DELETE", "/bucket?acl"),
        ("PUT", "/bucket?cors&policy"),
        ("DELETE", "/bucket/key?retention"),
    ] {
        client.call(method, target).send().await.assert_refused(501, "NotImplemented");
    }
    assert_eq!(mock.take_lines(), [""; 0]);
    client.call("PUT", "/bucket/key?acl").header("x-amz-copy-source", "/other/key").send().await.ok();
    let sent = mock.take().pop().unwrap();
    assert_eq!((&*sent.line(), sent.header("x-amz-copy-source")), ("PUT /bucket/key?acl", None));
}

#[tokio::test]
async fn a_server_that_ignores_the_setting_never_gets_the_delete() {
    for setup in [same("s3", "manage = true"), reverse().client("manage = true")] {
        let (client, mock) = mocked(&setup, |_| reply(200, &[], "<ListBucketResult/>")).await;
        assert_eq!(client.delete("/bucket?cors").await.status, 501);
        assert_eq!(mock.take_lines(), ["GET /bucket?cors"]);
    }
    for setup in [same("qingstor", "manage = true"), forward().client("manage = true")] {
        let (client, mock) = mocked(&setup, |_| reply(200, &[], r#"{"name": "bucket", "keys": []}"#)).await;
        assert_eq!(client.delete("/bucket?cors").await.status, 501);
        assert_eq!(mock.take_lines(), ["GET /bucket?cors"]);
    }
}

#[tokio::test]
async fn settings_access_and_retention_need_manage() {
    let headers = [
        ("x-amz-acl", "public-read"),
        ("x-amz-grant-read", "id=other"),
        ("x-amz-object-lock-mode", "COMPLIANCE"),
        ("x-amz-object-lock-legal-hold", "ON"),
        ("x-amz-bypass-governance-retention", "true"),
    ];
    let (client, mock) = mocked(&same("s3", "").top("anonymous = 'sign'"), echo).await;
    let (manager, passed) = mocked(&same("s3", "manage = true").top("anonymous = 'sign'"), echo).await;
    for refused in [client.clone(), manager.unsigned()] {
        let mut calls = Vec::from(headers.map(|(name, value)| refused.upload(OBJECT, "x").header(name, value)));
        calls.extend(
            ["/bucket?policy", "/bucket?acl", "/bucket/key?legal-hold"].map(|target| refused.upload(target, "x")),
        );
        calls.extend([
            refused.call("DELETE", "/bucket?cors"),
            refused.upload("/new", "").header("x-amz-acl", "public-read"),
        ]);
        for call in calls {
            let answer = call.send().await;
            assert!(answer.status == 403 && answer.message().contains("--manage"), "{answer:?}");
        }
    }
    assert!(mock.take().is_empty() && passed.take().is_empty());
    for (name, value) in headers {
        manager.upload(OBJECT, "").header(name, value).send().await.ok();
        assert_eq!(passed.take()[0].header(name), Some(value));
    }
    let encrypted = client.upload(OBJECT, "").header("x-amz-server-side-encryption", "aws:kms").send().await.ok();
    assert_eq!(mock.take()[0].header("x-amz-server-side-encryption"), Some("aws:kms"));
    assert_eq!(encrypted.header("x-amz-restore"), Some("r"));
}

#[tokio::test]
async fn a_setting_takes_no_key_beyond_its_buckets() {
    let limited = "manage = true\nbuckets = ['bucket', 'logs-*']";
    for (dialect, target, document) in [
        ("s3", "/bucket?logging", "<B><LoggingEnabled><TargetBucket>NAME</TargetBucket></LoggingEnabled></B>"),
        (
            "s3",
            "/bucket?replication",
            "<R><Rule><Destination><Bucket>arn:aws:s3:::NAME</Bucket></Destination></Rule></R>",
        ),
        ("qingstor", "/bucket?logging", r#"{"Target_Bucket": "NAME"}"#),
        ("qingstor", "/bucket?replication", r#"{"rules": [{"destination": {"bucket": "NAME"}}]}"#),
    ] {
        let (client, mock) = mocked(&same(dialect, limited), echo).await;
        assert_eq!(client.put(target, document.replace("NAME", "secret")).await.status, 403);
        assert_eq!(client.put(target, document.replace("NAME", "logs-1/../secret")).await.status, 400);
        assert_eq!(client.put("/bucket?notification", "{}").await.status, 403);
        assert!(mock.take().is_empty());
        client.put(target, document.replace("NAME", "logs-2")).await.ok();
    }
    for (rights, status) in [(limited, 403), ("manage = true", 200)] {
        let (client, _) = mocked(&same("qingstor", rights), echo).await;
        assert_eq!(client.put("/bucket?mirror", "{}").await.status, status);
        let fetch = client.upload(OBJECT, "").header("x-qs-fetch-source", "http://127.0.0.1:1/file");
        assert_eq!(fetch.send().await.status, status);
    }
}

#[tokio::test]
async fn an_append_streams_and_tells_the_next_position() {
    let (client, mock) = mocked(&same("qingstor", ""), echo).await;
    let answer = client
        .call("POST", "/bucket/key?append&position=0")
        .header("cache-control", "no-store")
        .body("hello")
        .send()
        .await
        .ok();
    assert_eq!(answer.header("x-qs-next-append-position"), Some("5"));
    let seen = &mock.take()[0];
    assert_eq!(seen.header("cache-control"), Some("no-store"));
    assert_eq!((&*seen.line(), &*seen.body), ("POST /bucket/key?append&position=0", &b"hello"[..]));
}

#[tokio::test]
async fn an_image_is_processed_but_never_saved() {
    let (client, mock) = mocked(&same("qingstor", "read_only = true"), echo).await;
    for steps in ["save:b_other,k_x", "resize:w_9%7Csave:b_other,k_x", "watermark_image:u_aHR0cA"] {
        assert_eq!(client.get(&format!("/bucket/key?image&action={steps}")).await.status, 501);
    }
    assert!(mock.take().is_empty());
    client.get("/bucket/key?image&action=resize:w_9%7Crotate:a_90").await.ok();
}

#[tokio::test]
async fn a_source_that_the_gateway_reads_is_held_to_its_own_expected_owner() {
    let (client, mock) = mocked(&same("s3", ""), accept).await;
    let copy = client.copy("/source/a%2Bb", "/bucket/key?partNumber=1&uploadId=u");
    let owners = [("x-amz-expected-bucket-owner", "111"), ("x-amz-source-expected-bucket-owner", "222")];
    copy.headers(&owners).send().await;
    let seen = mock.take();
    let owners = Vec::from_iter(seen.iter().take(2).map(|seen| (&*seen.method, seen.header(owners[0].0).unwrap())));
    assert_eq!(owners, [("GET", "222"), ("PUT", "111")]);
}

#[tokio::test]
async fn a_processed_image_takes_the_overrides_of_its_headers() {
    let (client, mock) = mocked(&same("qingstor", ""), |_| reply(200, &[("content-type", "image/png")], "png")).await;
    let image = client.get("/bucket/key?action=info&image&response-content-disposition=attachment").await.ok();
    assert_eq!((image.header("content-disposition"), image.text()), (Some("attachment"), "png"));
    assert_eq!(mock.take_lines(), ["GET /bucket/key?action=info&image"]);
}
