//! A renamed bucket is known to clients by their own name alone.

use crate::support::{Client, DIALECTS, Mock, Seen, Setup, UPSTREAM_KEYS, memory_store, reply};

const RENAME: &str = "rename = { my-photos = 'real-name' }";

fn renamed(dialect: &'static str, upstream: &'static str) -> Setup {
    Setup::new(dialect, upstream).client("manage = true").upstream(RENAME)
}

fn second_upstream(address: std::net::SocketAddr) -> String {
    let (id, secret) = UPSTREAM_KEYS;
    format!(
        "buckets = ['my-photos']\n{RENAME}\n[[upstreams]]\nurl = 'http://{address}'\ndialect = 's3'\n\
         access_key_id = '{id}'\nsecret_access_key = '{secret}'"
    )
}

async fn copy(client: &Client, source: &str, target: &str) -> crate::support::Answer {
    let header = match client.dialect {
        "qingstor" => "x-qs-copy-source",
        "nos" => "x-nos-copy-source",
        _ => "x-amz-copy-source",
    };
    client.call("PUT", target).header(header, source).send().await
}

#[tokio::test]
async fn every_dialect_sees_only_its_own_name() {
    for (dialect, upstream) in DIALECTS.into_iter().flat_map(|dialect| [(dialect, "s3"), (dialect, "qingstor")]) {
        let (client, store) = renamed(dialect, upstream).on_memory();
        client.put("/my-photos", "").await.ok();
        client.put("/other", "").await.ok();
        client.put("/my-photos/a", "content").await.ok();
        copy(&client, "/my-photos/a", "/other/b").await.ok();
        copy(&client, "/other/b", "/my-photos/c").await.ok();
        assert_eq!(store.get("/real-name/c").await.ok().text(), "content");
        // A bucket that really has the client's name cannot be reached, so it is not listed twice.
        store.put("/my-photos", "").await.ok();
        let upload = client.post("/my-photos/big?uploads", "").await.ok();
        for answer in [upload, client.get("/").await.ok(), client.get("/my-photos").await.ok()] {
            assert!(answer.text().contains("my-photos") && !answer.text().contains("real-name"), "{answer:?}");
        }
        let listed = if dialect == "qingstor" { "\"my-photos\"" } else { ">my-photos<" };
        let names = client.get("/").await.text().matches(listed).count();
        assert_eq!(names, 1);
    }
}

#[tokio::test]
async fn the_real_name_reaches_nothing_through_any_upstream_at_that_address() {
    let mock = Mock::start(|_| reply(200, &[], "")).await;
    for upstreams in [RENAME.into(), second_upstream(mock.address)] {
        let client = renamed("s3", "s3").upstream(&upstreams).before(mock.address);
        let logging = "<BucketLoggingStatus><TargetBucket>real-name</TargetBucket></BucketLoggingStatus>";
        for answer in [
            client.get("/real-name/a").await,
            client.get("/REAL-NAME/a").await,
            client.delete("/real-name").await,
            copy(&client, "/real-name/a", "/other/a").await,
            client.put("/other?logging", logging).await,
        ] {
            answer.assert_refused(404, "NoSuchBucket");
        }
        client.get("/other/../real-name/a").await.assert_refused(403, "AccessDenied");
        assert_eq!(mock.take_lines(), [""; 0]);
    }
}

#[tokio::test]
async fn rights_go_by_the_clients_name() {
    for (allowed, status) in [("my-*", 200), ("real-*", 403)] {
        let (client, store) = renamed("s3", "s3").client(&format!("buckets = ['{allowed}']")).on_memory();
        store.put("/real-name", "").await.ok();
        assert_eq!(client.put("/my-photos/a", "1").await.status, status);
        assert_eq!(client.put("/real-name/a", "1").await.status / 100, 4);
        assert_eq!(client.get("/").await.all("Buckets/Bucket/Name").len(), usize::from(status == 200));
    }
}

#[tokio::test]
async fn a_bucket_of_the_same_real_name_on_another_upstream_is_another_bucket() {
    let other = memory_store("s3", 1);
    let (client, store) = renamed("qingstor", "s3").upstream(&second_upstream(other.address)).on_memory();
    store.put("/real-name", "").await.ok();
    other.put("/real-name", "").await.ok();
    other.put("/real-name/a", "content").await.ok();
    client.call("PUT", "/my-photos/a").header("x-qs-move-source", "/real-name/a").send().await.ok();
    assert_eq!((store.get("/real-name/a").await.text(), other.get("/real-name/a").await.status), ("content", 404));
    copy(&client, "/my-photos/a", "/real-name/b").await.ok();
    assert_eq!(other.get("/real-name/b").await.text(), "content");
}

#[tokio::test]
async fn a_translated_policy_has_the_real_name_upstream_and_the_clients_when_read() {
    let (client, store) = renamed("s3", "qingstor").on_memory();
    client.put("/my-photos", "").await.ok();
    let policy = r#"{"Version":"2012-10-17","Statement":[{"Effect":"Allow","Principal":"*","Action":"s3:GetObject",
        "Resource":"arn:aws:s3:::my-photos/public/*"}]}"#;
    client.put("/my-photos?policy", policy).await.ok();
    assert!(store.get("/real-name?policy").await.text().contains("real-name/public/*"));
    let read = client.get("/my-photos?policy").await.ok();
    assert!(read.text().contains(":::my-photos/public/*") && !read.text().contains("real-name"), "{read:?}");
}

#[tokio::test]
async fn a_setting_that_is_passed_on_changes_in_its_bucket_names_and_nothing_else() {
    let mock = Mock::start(|seen: &Seen| reply(200, &[], seen.body.clone())).await;
    for (dialect, setting, document) in [
        ("s3", "policy", r#"{"Sid": "my-photos", "Resource": ["arn:aws:s3:::@", "arn:aws:s3:::@/my-photos/*"]}"#),
        ("s3", "policy", r#"{"NotResource":"arn:aws:s3:::my-photos-2", "If":{"aws:SourceArn":"arn:aws-cn:s3:::@"}}"#),
        ("s3", "logging", "<A><TargetBucket>@</TargetBucket><TargetPrefix>my-photos</TargetPrefix></A>"),
        ("s3", "replication", "<A xmlns:s='x'><Bucket>arn:aws:s3:::@</Bucket><s:Bucket>other</s:Bucket></A>"),
        ("qingstor", "policy", r#"{"statement":[{"id":"my-photos","resource":["@/a\"b*","@"]}]}"#),
        ("qingstor", "logging", r#"{"target_bucket":"@","target_prefix":"my-photos"}"#),
    ] {
        let client = renamed(dialect, dialect).before(mock.address);
        let answer = client.put(&format!("/my-photos?{setting}"), document.replace('@', "my-photos")).await.ok();
        let [seen] = &mock.take()[..] else { panic!("not one call") };
        assert_eq!(seen.target, format!("/real-name?{setting}"));
        assert_eq!(seen.body, document.replace('@', "real-name"));
        assert_eq!(answer.text(), document.replace('@', "my-photos"));
    }
}

#[tokio::test]
async fn a_name_that_cannot_be_replaced_is_refused() {
    let mock = Mock::start(|_| reply(200, &[], "")).await;
    let client = renamed("s3", "s3").before(mock.address);
    for (setting, document) in [
        ("logging", "<A><TargetBucket>my&#45;photos</TargetBucket></A>"),
        ("logging", "<A><TargetBucket><![CDATA[real-name]]></TargetBucket></A>"),
        ("logging", "<A><!-- <Bucket>my-photos</Bucket> --><TargetBucket>my&#45;photos</TargetBucket></A>"),
        ("policy", r#"{"Effect":"Deny","Resource":"arn:aws:s3:::my-*/private"}"#),
    ] {
        client.put(&format!("/my-photos?{setting}"), document).await.assert_refused(400, "InvalidArgument");
    }
    assert_eq!(mock.take_lines(), [""; 0]);
}

#[tokio::test]
async fn an_error_has_the_clients_name_and_the_expected_owner_still_goes_upstream() {
    let error = "<Error><Code>NoSuchBucket</Code><Message>No 'real-name', nor real-names.</Message></Error>";
    let mock = Mock::start(move |_| reply(404, &[], error)).await;
    let call = renamed("s3", "s3").before(mock.address).call("GET", "/my-photos/a");
    let answer = call.header("x-amz-expected-bucket-owner", "123").send().await;
    assert_eq!(answer.message(), "No 'my-photos', nor real-names.");
    assert_eq!(mock.take()[0].header("x-amz-expected-bucket-owner"), Some("123"));
}
