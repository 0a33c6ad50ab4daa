//! Random policies and lifecycles are judged, before and after translation, by each protocol's own rules.

use fastrand::Rng;
use serde_json::{Value, json};
use wildmatch::WildMatch;

use crate::{
    rig::*,
    support::{Client, Mock, Setup, reply},
};

const KEYS: [&str; 7] = ["a", "a/x", "a/x.key", "ab", "b/x", "b/y.key", "a?x"];
const PATHS: [&str; 9] = ["", "", "/*", "/*", "/a/*", "/a*", "/*.key", "/b/x", "/a?x"];

/// Each request, as QingStor and as S3 name it.
const REQUESTS: [(&str, &str); 11] = [
    ("list_objects", "s3:ListBucket"),
    ("head_bucket", "s3:ListBucket"),
    ("get_object", "s3:GetObject"),
    ("head_object", "s3:GetObject"),
    ("create_object", "s3:PutObject"),
    ("initiate_multipart_upload", "s3:PutObject"),
    ("upload_object_part", "s3:PutObject"),
    ("complete_multipart_upload", "s3:PutObject"),
    ("delete_object", "s3:DeleteObject"),
    ("list_object_parts", "s3:ListMultipartUploadParts"),
    ("abort_multipart_upload", "s3:AbortMultipartUpload"),
];

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

/// The request is a stranger's, and meets no condition.
fn s3_allows(policy: &Value, action: &str, key: &str) -> bool {
    let resource =
        if action == "s3:ListBucket" { "arn:aws:s3:::bucket".into() } else { format!("arn:aws:s3:::bucket/{key}") };
    let matching = items(&policy["Statement"]).filter(|statement| {
        statement["Principal"] == "*"
            && statement["Condition"].is_null()
            && items(&statement["Action"]).any(|named| named == action)
            && items(&statement["Resource"]).any(|pattern| WildMatch::new(pattern.as_str().unwrap()).matches(&resource))
    });
    let effects: Vec<_> = matching.map(|statement| &statement["Effect"]).collect();
    !effects.is_empty() && effects.iter().all(|effect| *effect == "Allow")
}

/// A listing's key is its prefix, which a pattern can match too.
fn qingstor_allows(policy: &Value, action: &str, key: &str) -> bool {
    let matches = |pattern: &Value| match pattern.as_str().unwrap() {
        "bucket" => ["list_objects", "head_bucket"].contains(&action),
        pattern => {
            action != "head_bucket"
                && WildMatch::new(&pattern.replace('?', "!")).matches(&format!("bucket/{key}").replace('?', "!"))
        }
    };
    let first = items(&policy["statement"]).find(|statement| {
        statement["user"][0] == "*"
            && statement["condition"].is_null()
            && items(&statement["action"]).any(|named| named == action)
            && items(&statement["resource"]).any(matches)
    });
    first.is_some_and(|statement| statement["effect"] == "allow")
}

fn random_statement(random: &mut Rng, is_s3: bool, id: usize) -> Value {
    let actions = [(); 2].map(|()| REQUESTS[random.usize(..9)].1);
    let paths = [(); 3].map(|()| PATHS[random.usize(..8) + usize::from(random.u8(..20) == 0)]);
    let (allows, is_anyone, is_conditional) = (random.u8(..3) > 0, random.u8(..20) > 0, random.u8(..20) == 0);
    if is_s3 {
        return json!({
            "Effect": if allows { "Allow" } else { "Deny" },
            "Principal": if is_anyone { json!("*") } else { json!({"AWS": "arn:aws:iam::1:root"}) },
            "Action": actions,
            "Resource": paths.map(|path| format!("arn:aws:s3:::bucket{path}")),
            "Condition": is_conditional.then(|| json!({"Bool": {"aws:SecureTransport": "true"}})),
        });
    }
    let named = REQUESTS.iter().filter(|(_, action)| actions.contains(action) && random.u8(..30) > 0);
    json!({
        "id": id.to_string(),
        "action": Vec::from_iter(named.map(|(name, _)| name)),
        "effect": if allows { "allow" } else { "deny" },
        "user": [if is_anyone { "*" } else { "usr-other" }],
        "resource": paths.map(|path| format!("bucket{path}")),
        "condition": is_conditional.then(|| json!({"is_null": {"Referer": false}})),
    })
}

async fn recorded(setup: &Setup) -> (Client, Mock) {
    mocked(setup, |_| reply(200, &[("x-qs-request-id", "1")], "")).await
}

/// What the upstream got, unless the document was refused.
async fn translate((client, mock): &(Client, Mock), target: &str, document: String) -> Option<String> {
    let (answer, mut seen) = (client.put(target, document).await, mock.take());
    seen.retain(|seen| seen.method == "PUT");
    assert_eq!(seen.len(), usize::from(answer.status < 300), "{answer:?}");
    seen.first().map(|seen| String::from_utf8(seen.body.to_vec()).unwrap())
}

#[tokio::test]
async fn a_translated_policy_allows_exactly_what_the_original_does() {
    for (setup, is_s3) in managed().iter().zip([true, false]) {
        let (gateway, mut random, mut kept) = (recorded(setup).await, Rng::with_seed(14), 0);
        for _ in 0..400 {
            let statements = Vec::from_iter((0..random.usize(1..4)).map(|id| random_statement(&mut random, is_s3, id)));
            let original = json!({if is_s3 { "Statement" } else { "statement" }: statements});
            let Some(translated) = translate(&gateway, "/bucket?policy", original.to_string()).await else { continue };
            let translated = serde_json::from_str(&translated).unwrap();
            let (s3, qingstor) = if is_s3 { (&original, &translated) } else { (&translated, &original) };
            for ((request, action), key) in REQUESTS.iter().flat_map(|request| KEYS.map(|key| (request, key))) {
                assert_eq!(
                    s3_allows(s3, action, key),
                    qingstor_allows(qingstor, request, key),
                    "{request} {key}\n{s3}\n{qingstor}"
                );
            }
            kept += 1;
        }
        assert!((100..350).contains(&kept), "{kept} were translated");
    }
}

/// After how many days an untagged object of one byte expires.
fn s3_expiry(lifecycle: &str, key: &str) -> Option<u64> {
    let document = roxmltree::Document::parse(lifecycle).unwrap();
    let rules = document.root_element().children().filter_map(|rule| {
        let find = |name| rule.descendants().find(|node| node.has_tag_name(name));
        let prefix = find("Prefix").and_then(|prefix| prefix.text()).unwrap_or_default();
        let applies = find("Status")?.text() == Some("Enabled") && key.starts_with(prefix);
        let is_narrowed = find("Tag").is_some() || find("ObjectSizeGreaterThan").is_some();
        find("Expiration").filter(|_| applies && !is_narrowed)?.first_child()?.text()?.parse().ok()
    });
    rules.min()
}

fn qingstor_expiry(lifecycle: &str, key: &str) -> Option<u64> {
    let lifecycle: Value = serde_json::from_str(lifecycle).unwrap();
    let applies = |rule: &&Value| {
        rule["status"] == "enabled"
            && rule["filter"]["suffix"].is_null()
            && key.starts_with(rule["filter"]["prefix"].as_str().unwrap())
    };
    items(&lifecycle["rule"]).filter(applies).filter_map(|rule| rule["expiration"]["days"].as_u64()).min()
}

/// One rule, in XML and in JSON. Ids that look like pieces of one rule tempt the gateway to join them.
fn random_rule(random: &mut Rng, number: usize) -> (String, Value) {
    let prefix = ["", "a", "a/", " a", "b/"][random.usize(..5)];
    let id = if random.bool() { format!("r~partway1.{number}") } else { format!("r{number}") };
    let (days, is_enabled, is_narrowed, expires) =
        (random.u32(1..400), random.u8(..4) > 0, random.u8(..8) == 0, random.u8(..4) > 0);
    let narrowing = ["<Tag><Key>k</Key><Value>v</Value></Tag>", "<ObjectSizeGreaterThan>9</ObjectSizeGreaterThan>"]
        [random.usize(..2)];
    let filter = match (is_narrowed, random.bool()) {
        (true, true) => format!("<Filter><And><Prefix>{prefix}</Prefix>{narrowing}</And></Filter>"),
        (true, false) => format!("<Filter>{narrowing}</Filter>"),
        (false, true) => format!("<Filter><Prefix>{prefix}</Prefix></Filter>"),
        (false, false) => format!("<Prefix>{prefix}</Prefix>"),
    };
    let expiration = if expires { format!("<Expiration><Days>{days}</Days></Expiration>") } else { String::new() };
    let status = if is_enabled { "Enabled" } else { "Disabled" };
    let xml = format!(
        "<Rule><ID>{id}</ID><Status>{status}</Status>{filter}{expiration}\
         <NoncurrentVersionExpiration><NoncurrentDays>2</NoncurrentDays></NoncurrentVersionExpiration></Rule>"
    );
    let action = if expires { "expiration" } else { "noncurrent_version_expiration" };
    let filter = json!({"prefix": prefix, "suffix": is_narrowed.then_some(".log")});
    (xml, json!({"id": id, "status": status.to_lowercase(), "filter": filter, action: {"days": days}}))
}

#[tokio::test]
async fn a_translated_lifecycle_expires_exactly_what_the_original_does() {
    for (setup, is_s3) in managed().iter().zip([true, false]) {
        let (gateway, mut random, mut kept) = (recorded(setup).await, Rng::with_seed(14), 0);
        for _ in 0..300 {
            let (xml, json): (String, Vec<_>) =
                (1..random.usize(2..5)).map(|number| random_rule(&mut random, number)).unzip();
            let original = if is_s3 {
                format!("<LifecycleConfiguration>{xml}</LifecycleConfiguration>")
            } else {
                json!({"rule": json}).to_string()
            };
            let Some(translated) = translate(&gateway, "/bucket?lifecycle", original.clone()).await else { continue };
            let (s3, qingstor) = if is_s3 { (&original, &translated) } else { (&translated, &original) };
            for key in KEYS {
                assert_eq!(s3_expiry(s3, key), qingstor_expiry(qingstor, key), "{key}\n{s3}\n{qingstor}");
            }
            kept += 1;
        }
        assert!((150..290).contains(&kept), "{kept} were translated");
    }
}
