//! A bucket policy. In S3 any denial wins, wherever it stands.

use serde_json::{Value, json};

use crate::{
    model::{Error, ErrorKind, PolicyAction, Result, Statement, policy::allows_before_denying},
    protocol::wire::{
        fields::{self, invalid},
        original_policy,
        repeats::parse_distinct,
        text::{self, excerpt},
    },
};

const ACTIONS: [(&str, &[PolicyAction]); 6] = [
    ("s3:ListBucket", &[PolicyAction::List, PolicyAction::HeadBucket]),
    ("s3:GetObject", &[PolicyAction::Get, PolicyAction::Head]),
    (
        "s3:PutObject",
        &[PolicyAction::Put, PolicyAction::BeginUpload, PolicyAction::PutPart, PolicyAction::CompleteUpload],
    ),
    ("s3:DeleteObject", &[PolicyAction::Delete]),
    ("s3:ListMultipartUploadParts", &[PolicyAction::ListParts]),
    ("s3:AbortMultipartUpload", &[PolicyAction::AbortUpload]),
];

/// Each action with the one that S3 asks for in its place when a request is about versions.
const FOR_VERSIONS: [(&str, &str); 3] = [
    ("s3:ListBucket", "s3:ListBucketVersions"),
    ("s3:GetObject", "s3:GetObjectVersion"),
    ("s3:DeleteObject", "s3:DeleteObjectVersion"),
];
/// Elsewhere a bucket's location is told by its HEAD.
const FOR_LOCATION: (&str, &str) = ("s3:ListBucket", "s3:GetBucketLocation");

pub fn read(document: &[u8], bucket: &str) -> Result<Vec<Statement>> {
    read_statements(&parse(document)?, bucket)
}

/// A client's policy, with its original.
pub fn read_request(document: &[u8], bucket: &str) -> Result<Vec<Statement>> {
    let attach = |original: Value| {
        let policy = read_statements(&original, bucket)?;
        original_policy::attach(policy, &original, Statement::LARGEST_POLICY, |stored| show(stored, bucket))
    };
    parse(document).and_then(attach).map_err(|error| match error.kind {
        ErrorKind::InvalidRequest => error.in_s3(400, "MalformedPolicy"),
        _ => error,
    })
}

fn parse(document: &[u8]) -> Result<Value> {
    if document.len() > Statement::LARGEST_POLICY {
        return Err(invalid(format_args!("a policy has at most {} bytes", Statement::LARGEST_POLICY)));
    }
    parse_distinct(text::decode(document).map_err(invalid)?.as_bytes()).map_err(invalid)
}

fn read_statements(policy: &Value, bucket: &str) -> Result<Vec<Statement>> {
    fields::only(policy, "the policy", &["Version", "Id", "Statement"])?;
    let statements = fields::list(&policy["Statement"]).iter().map(|statement| read_statement(statement, bucket));
    let mut statements = statements.collect::<Result<Vec<_>>>()?;
    statements.sort_by_key(|statement| statement.allows);
    if statements.is_empty() { Err(invalid("a policy needs a Statement")) } else { Ok(statements) }
}

fn read_actions(spelled: &[String]) -> Result<Vec<PolicyAction>> {
    let (has, mut actions) = (|name: &str| spelled.iter().any(|action| action.eq_ignore_ascii_case(name)), Vec::new());
    for action in spelled {
        let is = |name: &str| name.eq_ignore_ascii_case(action);
        match FOR_VERSIONS.into_iter().chain([FOR_LOCATION]).find(|(_, companion)| is(companion)) {
            Some((plain, _)) if has(plain) => {}
            Some((plain, companion)) => {
                return Err(Error::untranslatable(format_args!("{companion} without {plain} in its statement")));
            }
            None => {
                let row = ACTIONS.iter().find(|(name, _)| is(name));
                actions.extend(
                    row.ok_or_else(|| Error::untranslatable(format_args!("the action {}", excerpt(action))))?.1,
                );
            }
        }
    }
    Ok(actions)
}

/// The pattern of the keys that a resource names, or `None` for the bucket itself.
fn read_resource<'a>(resource: &'a str, bucket: &str) -> Result<Option<&'a str>> {
    let path = resource.strip_prefix("arn:").and_then(|arn| arn.split_once(":s3:::")?.1.strip_prefix(bucket));
    match path.map(|path| (path, path.strip_prefix('/'))) {
        Some(("", _)) => Ok(None),
        Some((_, Some(key))) if !key.is_empty() && !Statement::is_ambiguous(key) => Ok(Some(key)),
        _ => Err(Error::untranslatable(format_args!("the resource {}", excerpt(resource)))),
    }
}

fn read_statement(statement: &Value, bucket: &str) -> Result<Statement> {
    fields::only(statement, "a statement", &["Sid", "Effect", "Principal", "Action", "Resource", "NotResource"])?;
    if ![json!("*"), json!({"AWS": "*"}), json!({"AWS": ["*"]})].contains(&statement["Principal"]) {
        return Err(Error::untranslatable("a Principal other than *"));
    }
    let allows = fields::either(statement, "Effect", ["Allow", "Deny"])?;
    let actions = read_actions(&fields::texts(statement, "Action")?)?;
    let (mut names_bucket, mut keys, mut except) = (false, Vec::new(), None);
    for resource in fields::texts(statement, "Resource")? {
        match read_resource(&resource, bucket)? {
            Some(key) => keys.push(key.to_owned()),
            None => names_bucket = true,
        }
    }
    match &fields::texts(statement, "NotResource")?[..] {
        [] => {}
        [only]
            if allows
                && !names_bucket
                && keys.is_empty()
                && let Some(key) = read_resource(only, bucket)? =>
        {
            (names_bucket, keys, except) = (true, vec!["*".into()], Some(key.to_owned()));
        }
        _ => return Err(Error::untranslatable("NotResource in a statement")),
    }
    let lacks_resource = |action: &PolicyAction| if action.is_on_bucket() { !names_bucket } else { keys.is_empty() };
    if actions.is_empty() || actions.iter().any(lacks_resource) {
        return Err(invalid("each Action needs a Resource that it applies to"));
    }
    if actions.iter().all(|action| action.is_on_bucket()) {
        keys.clear();
    }
    let id = fields::text(statement, "Sid")?.filter(|id| !id.is_empty()).map(String::from);
    Ok(Statement { id, allows, actions, keys, except, ..Statement::default() })
}

/// For an upstream, where a denial must not be passed by naming a version.
pub fn write(policy: &[Statement], bucket: &str) -> Result<Vec<u8>> {
    Ok(document(policy, bucket, &FOR_VERSIONS)?.to_string().into_bytes())
}

/// For a client.
pub fn write_reply(policy: Vec<Statement>, bucket: &str) -> Result<Vec<u8>> {
    original_policy::restore(policy, |original| read(original, bucket), |stored| show(stored, bucket))
}

fn show(policy: &[Statement], bucket: &str) -> Result<Value> {
    document(policy, bucket, &[])
}

fn document(policy: &[Statement], bucket: &str, also_denied: &[(&str, &str)]) -> Result<Value> {
    let statements = policy.iter().map(|statement| write_statement(statement, bucket, also_denied));
    let statements = statements.collect::<Result<Vec<_>>>()?;
    if allows_before_denying(policy) {
        return Err(Error::untranslatable("an allow that stands before a deny of the same requests"));
    }
    Ok(json!({"Version": "2012-10-17", "Statement": statements}))
}

fn write_statement(statement: &Statement, bucket: &str, also_denied: &[(&str, &str)]) -> Result<Value> {
    statement.require_kept()?;
    let (has, mut spelled) = (|action: &PolicyAction| statement.actions.contains(action), Vec::new());
    for (name, actions) in ACTIONS.into_iter().filter(|(_, actions)| actions.iter().any(has)) {
        if !actions.iter().all(has) {
            return Err(Error::untranslatable(format_args!(
                "a statement with only some of what {name} stands for ({})",
                match actions[0] {
                    PolicyAction::List => "listing objects, and HEAD of the bucket",
                    PolicyAction::Get => "GET and HEAD of an object",
                    _ => "creating an object, and initiating, uploading and completing a multipart upload",
                }
            )));
        }
        spelled.push(name);
        spelled.extend(also_denied.iter().filter(|(plain, _)| *plain == name && !statement.allows).map(|row| row.1));
    }
    let whole = statement.actions.iter().any(|action| action.is_on_bucket()).then(|| format!("arn:aws:s3:::{bucket}"));
    let keys = statement.keys.iter().map(|key| format!("arn:aws:s3:::{bucket}/{key}"));
    let mut written = json!({
        "Effect": if statement.allows { "Allow" } else { "Deny" },
        "Principal": "*",
        "Action": spelled,
    });
    match &statement.except {
        Some(key) => written["NotResource"] = json!([format!("arn:aws:s3:::{bucket}/{key}")]),
        None => written["Resource"] = whole.into_iter().chain(keys).collect(),
    }
    if let Some(id) = &statement.id {
        written["Sid"] = json!(id);
    }
    Ok(written)
}
