//! Lifecycle rules, CORS rules and policies that a release translated still read back as they were written.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::{
    pinned::{self, SECOND},
    process::Process,
    support::{Client, Mock, Setup, reply},
};

#[derive(Deserialize, Serialize)]
struct Translated {
    client: String,
    target: String,
    written: String,
    /// The document that went to the upstream.
    stored: String,
    read: String,
}

const LIFECYCLE: &str = "<LifecycleConfiguration>\
    <Rule><ID>logs</ID><Filter><Prefix>logs/</Prefix></Filter><Status>Enabled</Status>\
    <Expiration><Days>90</Days></Expiration>\
    <Transition><Days>30</Days><StorageClass>STANDARD_IA</StorageClass></Transition>\
    <NoncurrentVersionExpiration><NoncurrentDays>5</NoncurrentDays></NoncurrentVersionExpiration></Rule>\
    <Rule><ID>bare</ID><Prefix>old/</Prefix><Status>Disabled</Status><Expiration><Days>1</Days></Expiration></Rule>\
    <Rule><ID>x~partway1.1</ID><Filter></Filter><Status>Enabled</Status><AbortIncompleteMultipartUpload>\
    <DaysAfterInitiation>7</DaysAfterInitiation></AbortIncompleteMultipartUpload></Rule>\
    <Rule><ID>whole</ID><Filter><Prefix>tmp/</Prefix></Filter><Status>Enabled</Status>\
    <Expiration><Days>2</Days></Expiration></Rule></LifecycleConfiguration>";

fn cors() -> String {
    let rest = "<AllowedMethod>PUT</AllowedMethod><AllowedHeader>x-amz-date</AllowedHeader>\
        <ExposeHeader>x-amz-request-id</ExposeHeader>";
    let [a, b, c] = ["a", "b", "c"].map(|name| format!("<AllowedOrigin>https://{name}.test</AllowedOrigin>"));
    format!(
        "<CORSConfiguration><CORSRule>{a}{b}{rest}</CORSRule><CORSRule>{c}{rest}</CORSRule>\
         <CORSRule><ID>café</ID>{a}{c}{rest}<MaxAgeSeconds>9</MaxAgeSeconds></CORSRule></CORSConfiguration>"
    )
}

fn documents() -> [(&'static str, &'static str, String); 6] {
    let arn = |path| format!("arn:aws:s3:::bucket{path}");
    let policy = json!({"Version": "2012-10-17", "Statement": [
        {"Effect": "Allow", "Principal": "*", "Action": ["s3:GetObject", "s3:PutObject"], "Resource": arn("/open/*")},
        {"Sid": "list", "Effect": "Allow", "Principal": "*", "Action": "s3:ListBucket", "Resource": arn("")},
        {"Effect": "Deny", "Principal": "*", "Action": "s3:GetObject", "Resource": arn("/*.key")},
    ]});
    let origin =
        |name, methods| json!({"allowed_origin": name, "allowed_methods": methods, "allowed_headers": ["x-qs-*"]});
    let origins = [origin("https://a.test", ["*"]), origin("https://b.test", ["*"]), origin("*", ["GET"])];
    let expiry = json!({"id": "logs", "status": "enabled", "filter": {"prefix": "logs/"}, "expiration": {"days": 3}});
    let reads = ["get_object", "head_object"];
    let statement = json!({"id": "read", "user": "*", "effect": "allow", "action": reads, "resource": ["bucket/a/*"]});
    [
        ("s3", "/bucket?lifecycle", LIFECYCLE.into()),
        ("s3", "/bucket?cors", cors()),
        ("s3", "/bucket?policy", policy.to_string()),
        ("qingstor", "/bucket?lifecycle", json!({"rule": [expiry]}).to_string()),
        ("qingstor", "/bucket?cors", json!({"cors_rules": origins}).to_string()),
        ("qingstor", "/bucket?policy", json!({"statement": [statement]}).to_string()),
    ]
}

/// Scripted, because the in-memory store would join the pieces itself.
async fn holding(client: &str, stored: &str) -> (Client, Mock, Process) {
    let (client, stored) = (pinned::dialect(client), stored.to_owned());
    let mock = Mock::start(move |seen| reply(if seen.method == "PUT" { 204 } else { 200 }, &[], stored.clone())).await;
    let setup = Setup::new(client, if client == "s3" { "qingstor" } else { "s3" }).client("manage = true");
    let process = Process::before(&setup, mock.address).await;
    (process.client(client), mock, process)
}

async fn read(client: &str, target: &str, stored: &str) -> String {
    let (client, _mock, _process) = holding(client, stored).await;
    client.get(target).await.ok().text().into()
}

/// What a document says, however it is spaced and escaped.
fn meaning(document: &str) -> Value {
    fn element(node: roxmltree::Node) -> Value {
        let children: Vec<_> = node.children().filter(|child| child.is_element()).map(element).collect();
        json!([node.tag_name().name(), node.text().filter(|_| children.is_empty()), children])
    }
    serde_json::from_str(document)
        .unwrap_or_else(|_| element(roxmltree::Document::parse(document).unwrap().root_element()))
}

#[tokio::test]
async fn translated_rules_and_policies_read_back_the_same() {
    let cases = SECOND.cases("rules.json", async || {
        let mut cases = Vec::new();
        for (dialect, target, written) in documents() {
            let (client, mock, _process) = holding(dialect, "").await;
            client.put(target, written.clone()).await.ok();
            let stored = String::from_utf8(mock.take().pop().unwrap().body.into()).unwrap();
            let read = read(dialect, target, &stored).await;
            cases.push(Translated { client: dialect.into(), target: target.into(), written, stored, read });
        }
        cases
    });
    for Translated { client, target, stored, read: released, .. } in cases.await {
        assert_eq!(meaning(&read(&client, &target, &stored).await), meaning(&released), "{client} {target}");
    }
}
