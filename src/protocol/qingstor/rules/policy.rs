//! A bucket policy.

use serde_json::{Value, json};

use crate::{
    model::{Error, PolicyAction, Result, Statement},
    protocol::wire::{
        fields::{self, invalid},
        original_policy,
        text::excerpt,
    },
};

/// A stored format: with a number, the id of a statement that had none.
const UNNAMED: &str = "partway1-unnamed-";
const LONGEST_ID: usize = 100;

/// The first name is written. The second is that of the vendor's API specification.
const ACTIONS: [(PolicyAction, &[&str]); 11] = [
    (PolicyAction::List, &["list_objects"]),
    (PolicyAction::HeadBucket, &["head_bucket"]),
    (PolicyAction::Get, &["get_object"]),
    (PolicyAction::Head, &["head_object"]),
    (PolicyAction::Put, &["create_object"]),
    (PolicyAction::Delete, &["delete_object"]),
    (PolicyAction::BeginUpload, &["initiate_multipart_upload", "initiate_multipart"]),
    (PolicyAction::PutPart, &["upload_object_part", "upload_multipart"]),
    (PolicyAction::CompleteUpload, &["complete_multipart_upload", "complete_multipart"]),
    (PolicyAction::ListParts, &["list_object_parts", "list_multipart"]),
    (PolicyAction::AbortUpload, &["abort_multipart_upload", "abort_multipart"]),
];

pub fn read(document: &Value, bucket: &str) -> Result<Vec<Statement>> {
    fields::only(document, "the policy", &["statement"])?;
    let statements = fields::list(&document["statement"]).iter().map(|statement| read_statement(statement, bucket));
    let statements = statements.collect::<Result<Vec<_>>>()?;
    if is_too_large(document, &statements) {
        return Err(invalid(format_args!("a policy has at most {} bytes", Statement::LARGEST_POLICY)));
    }
    Ok(statements)
}

fn is_too_large(document: &Value, policy: &[Statement]) -> bool {
    document.to_string().len().saturating_sub(original_policy::length_in(policy)) > Statement::LARGEST_POLICY
}

fn read_statement(statement: &Value, bucket: &str) -> Result<Statement> {
    fields::only(statement, "a statement", &["id", "user", "effect", "action", "resource", "condition"])?;
    let (mut actions, mut keys, mut unkept) = (Vec::new(), Vec::new(), Vec::new());
    for action in fields::texts(statement, "action")? {
        match ACTIONS.iter().find(|(_, names)| names.contains(&action.as_str())) {
            Some((action, _)) => actions.push(*action),
            None => unkept.push(format!("the action {}", excerpt(&action))),
        }
    }
    let resources = fields::texts(statement, "resource")?;
    for resource in resources.iter().filter(|resource| *resource != bucket) {
        let key = resource.strip_prefix(bucket).and_then(|path| path.strip_prefix('/'));
        if key.is_none_or(|key| key.is_empty() || Statement::is_ambiguous(key)) {
            unkept.push(format!("the resource {}", excerpt(resource)));
        }
        keys.push(key.unwrap_or("*").to_owned());
    }
    let is_whole_bucket = resources.len() > keys.len() || keys.is_empty();
    if actions.iter().any(|action| action.is_on_bucket()) && !is_whole_bucket {
        unkept.push("an action on the bucket that is limited to a prefix".into());
    }
    if actions.iter().all(|action| action.is_on_bucket()) {
        keys.clear();
    } else if keys.is_empty() {
        unkept.push("an action on objects without a resource that names any".into());
    }
    if !fields::is_blank(&statement["condition"]) {
        unkept.push("a condition".into());
    }
    let mut users = fields::texts(statement, "user")?;
    if users.iter().any(|user| user == "*") {
        users.clear();
    } else {
        unkept.push("a user other than *".into());
        // A list of nobody must not be taken for anyone.
        actions.retain(|_| !users.is_empty());
    }
    if actions.is_empty() && unkept.is_empty() {
        return Err(invalid("a statement needs an action"));
    }
    let id = fields::text(statement, "id")?.filter(|id| !id.starts_with(UNNAMED)).map(String::from);
    let allows = fields::either(statement, "effect", ["allow", "deny"])?;
    Ok(Statement { id, allows, users, actions, keys, except: None, unkept: unkept.pop() })
}

pub fn write(policy: &[Statement], bucket: &str) -> Result<Value> {
    let write_statement = |(number, statement): (usize, &Statement)| {
        statement.require_kept()?;
        if statement.except.is_some() {
            return Err(Error::untranslatable("NotResource in a statement"));
        }
        let id = statement.id.clone().unwrap_or_else(|| format!("{UNNAMED}{number}"));
        if id.chars().count() > LONGEST_ID {
            return Err(Error::untranslatable(format_args!("a statement's id of over {LONGEST_ID} characters")));
        }
        let spelled =
            ACTIONS.iter().filter(|(action, _)| statement.actions.contains(action)).map(|(_, names)| names[0]);
        let whole = statement.actions.iter().any(|action| action.is_on_bucket()).then(|| bucket.to_owned());
        let keys = statement.keys.iter().map(|key| format!("{bucket}/{key}"));
        Ok(json!({
            "id": id,
            "user": ["*"],
            "effect": if statement.allows { "allow" } else { "deny" },
            "action": Vec::from_iter(spelled),
            "resource": Vec::from_iter(whole.into_iter().chain(keys)),
        }))
    };
    let document = json!({"statement": (1..).zip(policy).map(write_statement).collect::<Result<Vec<_>>>()?});
    if is_too_large(&document, policy) {
        return Err(Error::untranslatable(format_args!("a policy of over {} bytes", Statement::LARGEST_POLICY)));
    }
    Ok(document)
}
