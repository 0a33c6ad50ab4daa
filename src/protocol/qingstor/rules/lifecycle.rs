//! Lifecycle rules. Each has one action here, so a rule with several is split, and its ids say how to rejoin it.

use serde_json::{Value, json};

use crate::{
    model::{Error, LifecycleAction, LifecycleRule, PrefixForm, Result, Spelling},
    protocol::wire::{
        fields::{self, invalid},
        text::excerpt,
    },
};

const MOST_RULES: usize = 100;
const LONGEST_ID: usize = 255;

/// A stored format: the rule's own id, this, the version, `.`, the piece's number, and the endings of its spelling.
const PIECE: &str = "~partway";
const FORMS: [(PrefixForm, &str); 4] = [
    (PrefixForm::Bare, ".prefix"),
    (PrefixForm::EmptyFilter, ".all"),
    (PrefixForm::InAnd, ".and"),
    (PrefixForm::InFilter, ""),
];
const KEEPS_MARKERS: &str = ".markers";
const MINIMUM_VARIES: &str = ".varies";

/// Each step's field, and the one in it that holds the days.
const STEPS: [(LifecycleAction, &str, &str); 5] = [
    (LifecycleAction::Expire, "expiration", "days"),
    (LifecycleAction::Transition, "transition", "days"),
    (LifecycleAction::ExpireNoncurrent, "noncurrent_version_expiration", "days"),
    (LifecycleAction::TransitionNoncurrent, "noncurrent_version_transition", "days"),
    (LifecycleAction::AbortUploads, "abort_incomplete_multipart_upload", "days_after_initiation"),
];

pub fn read(document: &Value) -> Result<Vec<LifecycleRule>> {
    fields::only(document, "the lifecycle", &["rule"])?;
    let (pieces, mut rules) = (fields::list(&document["rule"]), Vec::<LifecycleRule>::new());
    if pieces.len() > 10 * MOST_RULES {
        return Err(invalid("it has too many rules"));
    }
    for (index, piece) in pieces.iter().enumerate() {
        let mut piece = read_rule(piece, index + 1)?;
        let Some((id, spelling)) = whole_of(&piece.id) else {
            rules.push(piece);
            continue;
        };
        match rules.iter_mut().find(|rule| rule.id == id) {
            None => {
                (piece.id, piece.spelling) = (id.into(), spelling);
                rules.push(piece);
            }
            Some(rule) if fits(rule, &piece) => {
                rule.steps.extend(piece.steps);
                rule.steps.sort_unstable();
            }
            // Someone has edited this piece alone, so it is a rule of its own.
            Some(_) => rules.push(piece),
        }
    }
    Ok(rules)
}

/// Version 1 wherever it can say it, so that an older gateway rejoins those rules too.
fn piece_id(id: &str, number: u32, spelling: Spelling) -> String {
    let Spelling { prefix, keeps_markers, minimum_varies } = spelling;
    let version = if prefix == PrefixForm::InAnd || keeps_markers || minimum_varies { 2 } else { 1 };
    let form = FORMS.iter().find(|(form, _)| *form == prefix).map_or("", |(_, ending)| ending);
    let (markers, varies) =
        (if keeps_markers { KEEPS_MARKERS } else { "" }, if minimum_varies { MINIMUM_VARIES } else { "" });
    format!("{id}{PIECE}{version}.{number}{form}{markers}{varies}")
}

fn whole_of(stored_id: &str) -> Option<(&str, Spelling)> {
    let (id, ending) = stored_id.rsplit_once(PIECE)?;
    let (number, endings) = (ending.get(2..3)?.parse().ok()?, ending.get(3..)?);
    let spelling = Spelling {
        prefix: FORMS.iter().find(|(_, form)| endings.starts_with(form))?.0,
        keeps_markers: endings.contains(KEEPS_MARKERS),
        minimum_varies: endings.contains(MINIMUM_VARIES),
    };
    (piece_id(id, number, spelling) == stored_id).then_some((id, spelling))
}

fn fits(rule: &LifecycleRule, piece: &LifecycleRule) -> bool {
    (rule.is_enabled, &rule.prefix) == (piece.is_enabled, &piece.prefix)
        && piece.steps.iter().all(|(step, _)| rule.days(*step).is_none())
}

fn read_rule(rule: &Value, number: usize) -> Result<LifecycleRule> {
    // The service adds `state` and `created`.
    let known = [&["id", "status", "filter", "state", "created"][..], &STEPS.map(|row| row.1)].concat();
    fields::only(rule, "a rule", &known)?;
    fields::only(&rule["filter"], "a rule's filter", &["prefix"])?;
    let mut steps = Vec::new();
    for (step, name, days) in STEPS.into_iter().filter(|(_, name, _)| !fields::is_blank(&rule[name])) {
        let action = &rule[name];
        fields::only(action, name, &[days, "storage_class"][..1 + usize::from(step.is_transition())])?;
        if step.is_transition() && action["storage_class"] != LifecycleAction::CLASS {
            return Err(Error::untranslatable(format_args!(
                "a transition to another class than {}",
                LifecycleAction::CLASS
            )));
        }
        let count = fields::number(action, days)?.filter(|count| *count > 0);
        steps.push((step, count.ok_or_else(|| invalid(format_args!("{days} must be at least 1")))?));
    }
    if steps.is_empty() {
        return Err(invalid("a rule needs an action"));
    }
    Ok(LifecycleRule {
        id: fields::text(rule, "id")?.map_or_else(|| format!("unnamed-rule-{number}"), String::from),
        is_enabled: fields::either(rule, "status", ["enabled", "disabled"])?,
        prefix: fields::text(&rule["filter"], "prefix")?.unwrap_or_default().into(),
        spelling: Spelling::default(),
        steps,
    })
}

pub fn write(rules: &[LifecycleRule]) -> Result<Value> {
    let mut pieces = Vec::new();
    for rule in rules {
        let is_whole = rule.steps.len() == 1 && rule.spelling == Spelling::default() && whole_of(&rule.id).is_none();
        let steps = STEPS.iter().filter_map(|row| Some((row, rule.days(row.0)?)));
        for (number, ((step, name, days_name), days)) in (1..).zip(steps) {
            let id = if is_whole { rule.id.clone() } else { piece_id(&rule.id, number, rule.spelling) };
            if id.chars().count() > LONGEST_ID {
                return Err(Error::untranslatable(format_args!("an id as long as {}", excerpt(&rule.id))));
            }
            let status = if rule.is_enabled { "enabled" } else { "disabled" };
            let mut piece =
                json!({"id": id, "status": status, "filter": {"prefix": rule.prefix}, *name: {*days_name: days}});
            if step.is_transition() {
                piece[name]["storage_class"] = json!(LifecycleAction::CLASS);
            }
            pieces.push(piece);
        }
    }
    if pieces.len() > MOST_RULES {
        return Err(Error::untranslatable(format_args!("more than {MOST_RULES} actions in all")));
    }
    Ok(json!({"rule": pieces}))
}
