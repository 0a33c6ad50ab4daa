//! A translated policy opens no more than it says, and what is open is never called private.

use serde_json::{Value, json};

use crate::{
    rig::*,
    support::{Client, Mock, Setup, reply},
};

const READ: [&str; 2] = ["get_object", "head_object"];

fn statement(effect: &str, actions: &[&str], resource: &str) -> Value {
    json!({"id": format!("{effect} {resource}"), "user": ["*"], "effect": effect, "action": actions, "resource": [resource]})
}

/// An upstream that keeps the policy which it is sent.
async fn keeper(setup: Setup) -> (Client, Mock) {
    let kept = std::sync::Mutex::new(bytes::Bytes::new());
    mocked(&setup.client("manage = true"), move |seen| {
        if seen.method == "PUT" {
            *kept.lock().unwrap() = seen.body.clone();
            return reply(200, &[], "");
        }
        reply(200, &[], kept.lock().unwrap().clone())
    })
    .await
}

/// The statements that reach S3, once the client has read back its own.
async fn on_s3((client, mock): &(Client, Mock), statements: Value) -> Value {
    let policy = json!({"statement": statements});
    client.put("/bucket?policy", policy.to_string()).await.ok();
    assert_eq!(client.get("/bucket?policy").await.ok().json(), policy);
    serde_json::from_slice::<Value>(&mock.take()[0].body).unwrap()["Statement"].take()
}

#[tokio::test]
async fn a_denial_covers_versions_and_an_allow_does_not() {
    let gateway = keeper(reverse()).await;
    for (actions, resource, on_the_upstream) in [
        (&READ[..], "bucket/a/*", ["s3:GetObject", "s3:GetObjectVersion"]),
        (&["delete_object"], "bucket/a/*", ["s3:DeleteObject", "s3:DeleteObjectVersion"]),
        (&["list_objects", "head_bucket"], "bucket", ["s3:ListBucket", "s3:ListBucketVersions"]),
    ] {
        let sent = on_s3(&gateway, json!(["deny", "allow"].map(|effect| statement(effect, actions, resource)))).await;
        assert_eq!([&sent[0]["Action"], &sent[1]["Action"]], [&json!(on_the_upstream), &json!(on_the_upstream[..1])]);
    }
}

#[tokio::test]
async fn a_denial_that_names_no_version_action_is_still_read() {
    let stored = r#"{"Statement": [{"Sid": "deny bucket/a/*", "Effect": "Deny", "Principal": "*",
        "Action": ["s3:GetObject"], "Resource": ["arn:aws:s3:::bucket/a/*"]}], "Version": "2012-10-17"}"#;
    let (client, _) = mocked(&reverse(), move |_| reply(200, &[], stored)).await;
    assert_eq!(client.get("/bucket?policy").await.json()["statement"], json!([statement("deny", &READ, "bucket/a/*")]));
}

#[tokio::test]
async fn an_action_for_versions_or_the_location_is_accepted_only_beside_its_plain_one() {
    let (client, _) = stored(&managed()[0]).await;
    for pair in [
        ["s3:GetObjectVersion", "s3:GetObject"],
        ["s3:DeleteObjectVersion", "s3:DeleteObject"],
        ["s3:ListBucketVersions", "s3:ListBucket"],
        ["s3:GetBucketLocation", "s3:ListBucket"],
    ] {
        let resources = ["arn:aws:s3:::bucket", "arn:aws:s3:::bucket/*"];
        let policy = |actions: &[&str]| {
            json!({"Statement": {"Effect": "Allow", "Principal": "*", "Action": actions, "Resource": resources}})
                .to_string()
        };
        client.put("/bucket?policy", policy(&pair[..1])).await.assert_refused(501, "NotImplemented");
        client.put("/bucket?policy", policy(&pair)).await.ok();
        assert_eq!(client.get("/bucket?policy").await.text(), policy(&pair));
    }
}

#[tokio::test]
async fn staged_parts_are_left_out_of_a_policy_or_it_is_refused() {
    let gateway = keeper(reverse().upstream("small_parts = 'stage'")).await;
    let sent = on_s3(&gateway, json!(["bucket/*", "bucket/*.pdf"].map(|keys| statement("allow", &READ, keys)))).await;
    assert_eq!([&sent[0]["Resource"], &sent[1]["NotResource"]], [&Value::Null; 2]);
    assert_eq!(sent[0]["NotResource"], json!(["arn:aws:s3:::bucket/.partway-parts/*"]));
    let (client, mock) = gateway;
    for (actions, resource) in
        [(&READ, "bucket/.*"), (&READ, "bucket/*1"), (&["list_objects", "head_bucket"], "bucket")]
    {
        let policy = json!({"statement": [statement("allow", actions, resource)]});
        let refusal = client.put("/bucket?policy", policy.to_string()).await;
        assert!(refusal.status == 501 && refusal.message().contains(".partway-parts/"), "{refusal:?}");
    }
    // QingStor's policies have no way to leave a prefix out.
    let client =
        Setup::new("nos", "qingstor").client("manage = true").upstream("small_parts = 'stage'").before(mock.address);
    let all =
        json!({"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::bucket/*"});
    assert!(
        client.put("/bucket?policy", json!({"Statement": all}).to_string()).await.message().contains(".partway-parts/")
    );
    assert_eq!(mock.take_lines(), [""; 0]);
}

#[tokio::test]
async fn an_object_that_others_might_read_is_not_called_private() {
    let changed = |effect, field: &str, value: Value| {
        let mut statement = statement(effect, &READ, "bucket/*");
        statement[field] = value;
        statement
    };
    let by_referer = |effect| changed(effect, "condition", json!({"string_like": {"Referer": ["*.example.test"]}}));
    for (is_acl_public, statements, is_shared) in [
        (true, json!([by_referer("deny")]), true),
        (true, json!([changed("deny", "user", json!(["usr-other"]))]), true),
        (true, json!([changed("deny", "resource", json!(["bucket/k?y"]))]), true),
        (false, json!([by_referer("allow"), statement("deny", &READ, "bucket/*")]), true),
        (false, json!([changed("allow", "user", json!(["usr-other"]))]), true),
        (false, json!([changed("allow", "action", json!(["get_object", "get_bucket_stats"]))]), true),
        (false, json!([changed("allow", "user", json!(["usr-owner"]))]), false),
        (false, json!([by_referer("deny")]), false),
        (true, json!([statement("deny", &READ, "bucket/k*"), by_referer("allow")]), false),
    ] {
        let public = json!({"grantee": {"type": "group", "name": "QS_ALL_USERS"}, "permission": "READ"});
        let acl = json!({"owner": {"id": "usr-owner"}, "acl": Vec::from_iter(is_acl_public.then_some(public))});
        let policy = json!({"statement": statements});
        let (client, _) = mocked(&forward(), move |seen| match &*seen.target {
            "/bucket?acl" => reply(200, &[], acl.to_string()),
            "/bucket?policy" => reply(200, &[], policy.to_string()),
            _ => accept(seen),
        })
        .await;
        let grants = client.get("/bucket/key?acl").await.ok().all("AccessControlList/Grant/Permission");
        let made_private = client.upload("/bucket/key?acl", "").header("x-amz-acl", "private").send().await;
        assert_eq!((grants.len(), made_private.status), if is_shared { (2, 501) } else { (1, 200) }, "{statements}");
    }
}
