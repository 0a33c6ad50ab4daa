//! CORS rules. Each has one origin here, so a rule with several is split, and alike neighbours are rejoined.

use serde_json::{Value, json};

use crate::{
    model::{CorsRule, Error, Result, cors::respell_all},
    protocol::{
        qingstor::NAMES,
        wire::{
            fields::{self, invalid},
            text::{excerpt, printable},
        },
    },
};

/// A stored format: an exposed header that no reply has. It starts a rule, and ends with its id in hex.
const START: &str = "x-partway1-rule-";
/// A stored format: the id of a rule whose methods were written as `*`.
const ANY_METHOD: &str = "partway1.any-method";
const MOST_PIECES: usize = 1000;

fn is_alike(one: &CorsRule, other: &CorsRule) -> bool {
    (&one.methods, &one.headers, &one.expose, one.max_age)
        == (&other.methods, &other.headers, &other.expose, other.max_age)
}

pub fn read(document: &Value) -> Result<Vec<CorsRule>> {
    // Replies always vary by origin, whatever `resp_vary` says.
    fields::only(document, "the CORS rules", &["cors_rules", "resp_vary"])?;
    let mut rules = Vec::<CorsRule>::new();
    for piece in fields::list(&document["cors_rules"]) {
        let mut piece = read_piece(piece)?;
        let start = piece.expose.pop_if(|name| name.starts_with(START));
        match (start, rules.last_mut()) {
            (Some(start), _) => {
                let id = hex::decode(&start[START.len()..]).ok().and_then(|id| String::from_utf8(id).ok());
                piece.id = id.filter(|id| !id.is_empty()).map(|id| printable(&id)).or(piece.id);
                rules.push(piece);
            }
            (None, Some(last)) if is_alike(last, &piece) && piece.id.as_deref() == any_method(last) => {
                last.origins.extend(piece.origins)
            }
            _ => rules.push(piece),
        }
    }
    Ok(rules)
}

fn any_method(rule: &CorsRule) -> Option<&str> {
    let has = |method: &&str| rule.methods.iter().any(|own| own == method);
    rule.id.as_deref().filter(|id| *id == ANY_METHOD && CorsRule::METHODS.iter().all(has))
}

fn read_piece(piece: &Value) -> Result<CorsRule> {
    let known = ["allowed_origin", "allowed_methods", "allowed_headers", "expose_headers", "max_age_seconds"];
    fields::only(piece, "a rule", &known)?;
    let origin = fields::text(piece, "allowed_origin")?.ok_or_else(|| invalid("a rule needs allowed_origin"))?;
    let mut rule = CorsRule {
        id: None,
        origins: vec![origin.into()],
        methods: fields::texts(piece, "allowed_methods")?.iter().map(|method| method.to_ascii_uppercase()).collect(),
        headers: respell_all(&fields::texts(piece, "allowed_headers")?, NAMES.prefix),
        expose: respell_all(&fields::texts(piece, "expose_headers")?, NAMES.prefix),
        max_age: fields::number(piece, "max_age_seconds")?,
    };
    if rule.methods.iter().any(|method| method == "*") {
        (rule.id, rule.methods) = (Some(ANY_METHOD.into()), CorsRule::METHODS.map(String::from).into());
    }
    match rule.methods.iter().find(|method| !CorsRule::METHODS.contains(&method.as_str())) {
        Some(method) => Err(invalid(format_args!("allowed_methods has {}", excerpt(method)))),
        None if rule.methods.is_empty() => Err(invalid("a rule needs allowed_methods")),
        None => Ok(rule),
    }
}

pub fn write(rules: &[CorsRule]) -> Result<Value> {
    if rules.iter().map(|rule| rule.origins.len()).sum::<usize>() > MOST_PIECES {
        return Err(Error::untranslatable(format_args!("more than {MOST_PIECES} origins in all")));
    }
    if rules.iter().flat_map(|rule| &rule.expose).any(|name| name.starts_with(START)) {
        return Err(Error::untranslatable(format_args!("an exposed header that starts with {START}")));
    }
    let mut pieces = Vec::new();
    for (index, rule) in rules.iter().enumerate() {
        let before = rules[..index].last();
        let would_join = before.is_some_and(|before| is_alike(before, rule) && any_method(before) == any_method(rule));
        let id = rule.id.as_deref().filter(|_| any_method(rule).is_none());
        let mut start = (id.is_some() || would_join).then(|| [START, &hex::encode(id.unwrap_or_default())].concat());
        for origin in &rule.origins {
            let mut exposed = respell_all(&rule.expose, NAMES.prefix);
            exposed.extend(start.take());
            let mut piece = json!({
                "allowed_origin": origin,
                "allowed_methods": if any_method(rule).is_some() { json!(["*"]) } else { json!(rule.methods) },
                "allowed_headers": respell_all(&rule.headers, NAMES.prefix),
                "expose_headers": exposed,
            });
            if let Some(seconds) = rule.max_age {
                piece["max_age_seconds"] = json!(seconds);
            }
            pieces.push(piece);
        }
    }
    Ok(json!({"cors_rules": pieces}))
}
