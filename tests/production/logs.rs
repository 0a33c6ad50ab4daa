//! Logs as text and as JSON, and what they must leave out.

use serde_json::Value;

use crate::{
    harness::{Launch, Process, assert_mentions},
    support::{CLIENT_KEYS, Mock, Setup, UPSTREAM_KEYS, reply},
};

async fn serve(flags: &str) -> (Process, Mock) {
    let upstream = Mock::start(|seen| match seen.target.as_str() {
        "/bucket/broken" => reply(500, &[("x-qs-request-id", "their-id-2")], ""),
        // As real servers do, this one repeats what it was sent.
        "/bucket/refused" => {
            let message = seen.header("authorization").unwrap();
            reply(401, &[], serde_json::json!({"code": "signature_not_matched", "message": message}).to_string())
        }
        "/bucket/two-lines" => reply(500, &[], r#"{"code": "internal_error", "message": "one\nforged\u001b[2J"}"#),
        _ => reply(200, &[("x-qs-request-id", "their-id-1"), ("etag", "\"1\"")], "content"),
    })
    .await;
    let toml = Setup::new("s3", "qingstor").top("limits.retries = 0").toml(upstream.address);
    (Launch::configured(&format!("serve {flags}"), &toml).listening().await, upstream)
}

async fn final_output(mut process: Process) -> String {
    process.signal("TERM");
    assert_eq!(process.exit_code().await, 0);
    process.output()
}

#[tokio::test]
async fn the_text_access_log_ties_our_request_id_to_the_upstreams() {
    let (process, _upstream) = serve("--access-log").await;
    let answer = process.client("s3").get("/bucket/key").await.ok();
    let line = process.line_with(answer.header("x-amz-request-id").unwrap()).await;
    assert_mentions(&line, &["their-id-1", "GetObject", "/bucket/key", "status=200"]);
}

#[tokio::test]
async fn every_line_of_the_json_log_is_an_object() {
    let (process, _upstream) = serve("--access-log --log-format json --log-level debug").await;
    let answer = process.client("s3").get("/bucket/key").await.ok();
    process.client("s3").get("/bucket/two-lines").await;
    process.signal("HUP");
    process.line_with("reloaded").await;
    let lines: Vec<Value> =
        final_output(process).await.lines().map(|line| serde_json::from_str(line).expect(line)).collect();
    assert!(lines.iter().all(|line| line["timestamp"].is_string() && line["level"].is_string()), "{lines:?}");
    let ours: Vec<_> =
        lines.iter().filter(|line| line["request_id"] == answer.header("x-amz-request-id").unwrap()).collect();
    let [line] = ours[..] else { panic!("not one line for the request: {lines:?}") };
    assert_eq!(line["upstream_request_id"], "their-id-1");
    assert_eq!(line["operation"], "GetObject");
    assert_eq!(line["status"], 200);
    assert_eq!(line["sent_bytes"], 7);
}

#[tokio::test]
async fn without_the_access_log_only_an_upstreams_failure_is_logged() {
    let (process, _upstream) = serve("").await;
    process.client("s3").get("/bucket/quiet").await.ok();
    process.client("s3").unsigned().get("/bucket/quiet").await;
    let failure = process.client("s3").get("/bucket/broken").await;
    assert_mentions(&process.line_with(&failure.one("RequestId")).await, &["WARN", "their-id-2"]);
    assert!(!final_output(process).await.contains("quiet"));
}

#[tokio::test]
async fn no_level_logs_a_signature_a_secret_or_a_forged_line() {
    for format in ["text", "json"] {
        let (process, upstream) = serve(&format!("--access-log --log-level trace --log-format {format}")).await;
        let (client, signature, customer_key) = (process.client("s3"), "5e".repeat(32), "a2V5".repeat(10) + "a2U=");
        let mut hidden = vec![CLIENT_KEYS.1.into(), UPSTREAM_KEYS.1.into(), signature.clone(), customer_key.clone()];
        let today = jiff::Timestamp::now().strftime("%Y%m%dT%H%M%SZ").to_string();
        let v4 = format!(
            "/bucket/key?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=client-id%2F{}%2Fus-east-1%2Fs3%2Faws4_request\
             &X-Amz-Date={today}&X-Amz-Expires=60&X-Amz-SignedHeaders=host&X-Amz-Signature={signature}",
            &today[..8]
        );
        let v2 = format!("/bucket/key?AWSAccessKeyId=client-id&Expires=4000000000&Signature={signature}");
        let calls = [
            client.call("GET", "/bucket/key"),
            client.call("GET", "/bucket/refused"),
            client.call("GET", "/bucket/two-lines"),
            client.call("GET", "/bucket/key%0Aforged"),
            client.call("GET", "/bucket/key").header("x-amz-server-side-encryption-customer-key", &customer_key),
            client.with_keys(CLIENT_KEYS.0, "wrong").call("GET", "/bucket/key"),
            client.unsigned().call("GET", &v4),
            client.unsigned().call("GET", &v2),
            client
                .unsigned()
                .call("GET", "/bucket/key")
                .header("authorization", format!("AWS4-HMAC-SHA256 {signature}")),
            client.unsigned().call("GET", "/bucket/key").header("authorization", format!("Bearer {signature}")),
        ];
        for request in calls.map(|call| call.signed()) {
            let authorization = request.headers().get("authorization").map(|value| value.to_str().unwrap());
            hidden.extend(authorization.and_then(|text| Some(text.split_once("Signature=")?.1.into())));
            let answer = client.transmit(request).await.unwrap();
            process.line_with(answer.header("x-amz-request-id").unwrap()).await;
        }
        let sent_upstream = upstream.take();
        hidden.extend(
            sent_upstream.iter().map(|seen| seen.header("authorization").unwrap().split_once(':').unwrap().1.into()),
        );
        let output = final_output(process).await;
        for text in hidden {
            assert!(!output.contains(&text), "{text} is in: {output}");
        }
        assert!(!output.contains("\nforged") && !output.contains('\u{1b}'), "{output}");
    }
}

#[tokio::test]
async fn a_public_policy_and_versioning_in_one_qingstor_bucket_are_warned_of_in_either_order() {
    let store = crate::support::memory_store("qingstor", 1);
    let process = Process::serve(&Setup::new("s3", "qingstor").client("manage = true").toml(store.address)).await;
    let client = process.client("s3");
    for (bucket, steps) in [
        ("public", &["policy"][..]),
        ("kept", &["versioning"]),
        ("first", &["policy", "versioning"]),
        ("second", &["versioning", "policy"]),
    ] {
        client.put(&format!("/{bucket}"), "").await.ok();
        for step in steps {
            let document = match *step {
                "policy" => format!(
                    r#"{{"Statement": {{"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject",
                        "Resource": "arn:aws:s3:::{bucket}/*"}}}}"#
                ),
                _ => "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>".into(),
            };
            client.put(&format!("/{bucket}?{step}"), document).await.ok();
        }
    }
    process.line_with("\"second\"").await;
    let output = process.output();
    let warnings: Vec<_> = output.lines().filter(|line| line.contains("meets versioning")).collect();
    assert!(warnings.len() == 2 && warnings[0].contains("\"first\""), "{output}");
}
