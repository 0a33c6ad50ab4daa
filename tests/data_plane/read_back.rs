//! A setting that is accepted reads back as it was written.

use fastrand::Rng;
use serde_json::{Value, json};

use crate::{rig::*, support::Client};

const MINIMUM: &str = "x-amz-transition-default-minimum-object-size";

fn any<T: Clone>(random: &mut Rng, options: &[T]) -> T {
    options[random.usize(..options.len())].clone()
}

fn several<T: Clone>(random: &mut Rng, options: &[T]) -> Vec<T> {
    (0..random.usize(1..4)).map(|_| any(random, options)).collect()
}

fn one_or_list(random: &mut Rng, items: Vec<impl Into<Value>>) -> Value {
    let mut list = Value::from(items);
    if list[1].is_null() && random.bool() { list[0].take() } else { list }
}

fn without_nulls(mut object: Value) -> Value {
    object.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    object
}

fn s3_policy(random: &mut Rng) -> Value {
    let statement = |number: usize| {
        let actions = ["s3:GetObject", "S3:getobject", "s3:PutObject", "s3:ListBucket", "s3:GetObjectVersion"];
        let (actions, paths) = (several(random, &actions), several(random, &["", "/*", "/a/*", "/目录/*"]));
        let partition = any(random, &["aws", "aws-cn"]);
        let resources = paths.iter().map(|path| format!("arn:{partition}:s3:::bucket{path}")).collect();
        without_nulls(json!({
            "Sid": any(random, &[None, Some(String::new()), Some(format!("s{number}"))]),
            "Effect": any(random, &["Allow", "Deny"]),
            "Principal": any(random, &[json!("*"), json!({"AWS": "*"}), json!({"AWS": ["*"]})]),
            "Action": one_or_list(random, actions),
            "Resource": one_or_list(random, resources),
            "Condition": any(random, &[Value::Null, json!({})]),
        }))
    };
    let statements = (0..3).map(statement).collect::<Vec<_>>();
    let statements = statements[..random.usize(1..4)].to_vec();
    without_nulls(json!({
        "Version": any(random, &[None, Some("2008-10-17"), Some("2012-10-17")]),
        "Id": any(random, &[None, Some("downloads".into()), Some("长".repeat(700))]),
        "Statement": one_or_list(random, statements),
    }))
}

fn qingstor_policy(random: &mut Rng) -> Value {
    let count = random.usize(1..4);
    let statement = |number: usize| {
        let actions = [&["head_object", "get_object"][..], &["delete_object"], &["abort_multipart"]];
        let (actions, resources) =
            (several(random, &actions).concat(), several(random, &["bucket", "bucket/a/*", "bucket/b"]));
        without_nulls(json!({
            "id": random.bool().then(|| format!("s{number}")),
            "user": one_or_list(random, vec!["*"]),
            "effect": any(random, &["allow", "deny"]),
            "action": one_or_list(random, actions),
            "resource": one_or_list(random, resources),
        }))
    };
    json!({"statement": Vec::from_iter((0..count).map(statement))})
}

#[tokio::test]
async fn a_policy_reads_back_as_it_was_written() {
    for setup in managed() {
        let ((client, _), mut random, mut accepted) = (stored(&setup).await, Rng::with_seed(26), 0);
        for _ in 0..300 {
            let policy = client.pick(s3_policy as fn(&mut Rng) -> Value, qingstor_policy)(&mut random);
            if client.put("/bucket?policy", policy.to_string()).await.status < 300 {
                assert_eq!(client.get("/bucket?policy").await.ok().json(), policy);
                accepted += 1;
            }
        }
        assert!(accepted > 50, "{accepted} were accepted");
    }
}

#[tokio::test]
async fn a_policy_that_was_changed_on_the_upstream_reads_as_it_is_now() {
    let (client, store) = stored(&managed()[0]).await;
    let open =
        json!({"Effect": "Allow", "Principal": "*", "Action": "s3:GetObject", "Resource": "arn:aws:s3:::bucket/a/*"});
    client.put("/bucket?policy", json!({"Id": "mine", "Statement": open}).to_string()).await.ok();
    let mut kept = store.get("/bucket?policy").await.json();
    assert!(kept["statement"][0]["resource"][0].as_str().unwrap().starts_with("bucket/.partway-policy/1/0/eyJJZCI6"));
    kept["statement"][1]["resource"] = json!(["bucket/*"]);
    store.put("/bucket?policy", kept.to_string()).await.ok();
    let now =
        json!({"Effect": "Allow", "Principal": "*", "Action": ["s3:GetObject"], "Resource": ["arn:aws:s3:::bucket/*"]});
    assert_eq!(client.get("/bucket?policy").await.json(), json!({"Version": "2012-10-17", "Statement": [now]}));
}

fn lifecycle_rule(random: &mut Rng, number: usize) -> String {
    let id = any(random, &["r", "r~partway1.", "r~partway2.", "规则 "]);
    let filter = [
        "<Prefix>a/</Prefix>",
        "<Prefix></Prefix>",
        "<Filter></Filter>",
        "<Filter><Prefix></Prefix></Filter>",
        "<Filter><Prefix> a</Prefix></Filter>",
        "<Filter><And><Prefix>a/</Prefix></And></Filter>",
    ];
    let markers = any(random, &["", "<ExpiredObjectDeleteMarker>false</ExpiredObjectDeleteMarker>"]);
    let steps = [
        &*format!("<Expiration><Days>90</Days>{markers}</Expiration>"),
        "<Transition><Days>30</Days><StorageClass>STANDARD_IA</StorageClass></Transition>",
        "<NoncurrentVersionExpiration><NoncurrentDays>3</NoncurrentDays></NoncurrentVersionExpiration>",
    ]
    .map(String::from);
    let (first, status) = (random.usize(..3), any(random, &["Enabled", "Disabled"]));
    let steps = steps[first..=random.usize(first..3)].concat();
    format!("<Rule><ID>{id}{number}</ID>{}<Status>{status}</Status>{steps}</Rule>", any(random, &filter))
}

fn cors_rule(random: &mut Rng) -> String {
    let id = any(random, &["", "", "<ID>é</ID>", "<ID>partway1.any-method</ID>"]);
    let methods = any(random, &[&["GET"][..], &["PUT", "GET"], &["GET"; 5], &["GET", "PUT", "POST", "DELETE", "HEAD"]]);
    let elements = [
        ("AllowedOrigin", several(random, &["*", "https://a.test"])),
        ("AllowedMethod", methods.to_vec()),
        ("AllowedHeader", any(random, &[vec![], vec!["X-Amz-Date", "x-qs-date"]])),
        ("ExposeHeader", any(random, &[vec![], vec![], vec!["ETag"], vec!["ETag"], vec!["x-partway1-rule-41"]])),
        ("MaxAgeSeconds", any(random, &[vec![], vec!["0"]])),
    ];
    let texts =
        elements.iter().flat_map(|(name, texts)| texts.iter().map(move |text| format!("<{name}>{text}</{name}>")));
    format!("<CORSRule>{id}{}</CORSRule>", String::from_iter(texts))
}

async fn assert_has(client: &Client, target: &str, root: &str, rules: &str) -> Option<String> {
    let read = client.get(target).await.ok();
    assert!(read.text().ends_with(&format!("/\">{rules}</{root}>")), "{rules}\n{read:?}");
    read.header(MINIMUM).map(String::from)
}

#[tokio::test]
async fn lifecycle_rules_read_back_as_they_were_written_with_their_minimum_size() {
    const ROOT: &str = "LifecycleConfiguration";
    let ((client, store), mut random) = (stored(&managed()[0]).await, Rng::with_seed(26));
    let put = |rules: &str, minimum| {
        client.upload("/bucket?lifecycle", format!("<{ROOT}>{rules}</{ROOT}>")).header(MINIMUM, minimum).send()
    };
    for _ in 0..150 {
        let rules = String::from_iter((1..random.usize(2..5)).map(|number| lifecycle_rule(&mut random, number)));
        let minimum = any(&mut random, &["", "all_storage_classes_128K", "varies_by_storage_class"]);
        let expected = Some(if minimum.is_empty() { "all_storage_classes_128K" } else { minimum });
        assert_eq!(put(&rules, minimum).await.ok().header(MINIMUM), expected);
        assert_eq!(assert_has(&client, "/bucket?lifecycle", ROOT, &rules).await.as_deref(), expected);
    }
    let rule = "<Rule><ID>a</ID><Prefix/><Status>Enabled</Status><Expiration><Days>1</Days></Expiration></Rule>";
    put(rule, "varies_by_storage_class").await.ok();
    assert_eq!(store.get("/bucket?lifecycle").await.json()["rule"][0]["id"], "a~partway2.1.prefix.varies");
    put(rule, "small").await.assert_refused(400, "InvalidRequest");
    put(&rule.repeat(2), "").await.assert_refused(400, "InvalidArgument");
}

#[tokio::test]
async fn cors_rules_read_back_as_they_were_written() {
    const ROOT: &str = "CORSConfiguration";
    let ((client, _), mut random) = (stored(&managed()[0]).await, Rng::with_seed(26));
    for _ in 0..200 {
        let rules = String::from_iter((0..random.usize(1..4)).map(|_| cors_rule(&mut random)));
        let answer = client.put("/bucket?cors", format!("<{ROOT}>{rules}</{ROOT}>")).await;
        assert_eq!(answer.status, if rules.contains("x-partway1-") { 501 } else { 200 }, "{rules}");
        if answer.status == 200 {
            assert_has(&client, "/bucket?cors", ROOT, &rules).await;
        }
    }
}

#[tokio::test]
async fn a_stored_id_with_a_control_character_leaves_the_xml_whole() {
    let cors = json!({"allowed_origin": "*", "allowed_methods": ["GET"], "expose_headers": ["x-partway1-rule-6100"]});
    let rule = json!({"id": "a\0~partway1.1", "status": "enabled", "filter": {}, "expiration": {"days": 1}});
    for (target, document, path) in [
        ("/bucket?cors", json!({"cors_rules": [cors]}), "CORSRule/ID"),
        ("/bucket?lifecycle", json!({"rule": [rule]}), "Rule/ID"),
    ] {
        let (client, _) = mocked(&forward(), move |_| crate::support::reply(200, &[], document.to_string())).await;
        assert_eq!(client.get(target).await.ok().one(path), "a\u{FFFD}");
    }
}
