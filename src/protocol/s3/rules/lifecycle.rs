//! `LifecycleConfiguration`.

use std::collections::BTreeSet;

use crate::{
    model::{Error, ErrorKind, LifecycleAction, LifecycleRule, PrefixForm, Result, Spelling},
    protocol::{
        s3::xml::{Element, Writer, malformed},
        wire::text::{excerpt, printable},
    },
};

pub const ROOT: &str = "LifecycleConfiguration";
const MARKERS: &str = "ExpiredObjectDeleteMarker";
pub const LISTS: &[&str] = &["Rule", "Tag", "Transition", "NoncurrentVersionTransition"];

/// Each step's element, and the one in it that holds the days.
const STEPS: [(LifecycleAction, &str, &str); 5] = [
    (LifecycleAction::Expire, "Expiration", "Days"),
    (LifecycleAction::Transition, "Transition", "Days"),
    (LifecycleAction::ExpireNoncurrent, "NoncurrentVersionExpiration", "NoncurrentDays"),
    (LifecycleAction::TransitionNoncurrent, "NoncurrentVersionTransition", "NoncurrentDays"),
    (LifecycleAction::AbortUploads, "AbortIncompleteMultipartUpload", "DaysAfterInitiation"),
];

/// An upstream's rules. Some servers add an `And` or a default by themselves, which no client should see in an id.
pub fn read(root: &Element) -> Result<Vec<LifecycleRule>> {
    let mut rules = read_rules(root)?;
    for LifecycleRule { spelling, .. } in &mut rules {
        let prefix = if spelling.prefix == PrefixForm::InAnd { PrefixForm::InFilter } else { spelling.prefix };
        *spelling = Spelling { prefix, ..Spelling::default() };
    }
    Ok(rules)
}

pub fn read_request(root: &Element) -> Result<Vec<LifecycleRule>> {
    let (rules, mut ids) = (read_rules(root)?, BTreeSet::new());
    // Two rules of one id would be read back as one.
    if let Some(rule) = rules.iter().find(|rule| !ids.insert(rule.id.clone())) {
        return Err(ErrorKind::InvalidArgument.because(format!("Two rules have the ID {}.", excerpt(&rule.id))));
    }
    Ok(rules)
}

fn read_rules(root: &Element) -> Result<Vec<LifecycleRule>> {
    root.only(&["Rule"])?;
    root.all("Rule").enumerate().map(|(index, rule)| read_rule(rule, index + 1)).collect()
}

fn read_rule(rule: &Element, number: usize) -> Result<LifecycleRule> {
    rule.only_once(&[&["ID", "Status", "Prefix", "Filter"][..], &STEPS.map(|row| row.1)].concat())?;
    let (prefix, form) = read_prefix(rule)?;
    let is_enabled = match rule.trimmed("Status").map(str::to_ascii_lowercase).as_deref() {
        Some("enabled") => true,
        Some("disabled") => false,
        _ => return Err(malformed("a rule's Status must be Enabled or Disabled")),
    };
    let mut steps = Vec::new();
    for (step, name, days) in STEPS {
        steps.extend(
            rule.child(name).map(|element| read_days(step, element, days)).transpose()?.map(|days| (step, days)),
        );
    }
    if steps.is_empty() {
        return Err(malformed("a rule needs an action"));
    }
    let id = rule.trimmed("ID").map_or_else(|| format!("unnamed-rule-{number}"), String::from);
    let keeps_markers = rule.child("Expiration").is_some_and(|expiration| expiration.child(MARKERS).is_some());
    let spelling = Spelling { prefix: form, keeps_markers, minimum_varies: false };
    Ok(LifecycleRule { id, is_enabled, prefix: prefix.into(), spelling, steps })
}

fn read_prefix(rule: &Element) -> Result<(&str, PrefixForm)> {
    let (holder, form) = match (rule.child("Filter"), rule.child("Prefix")) {
        (None, Some(_)) => (rule, PrefixForm::Bare),
        (Some(filter), None) => {
            filter.only_once(&[if filter.child("And").is_some() { "And" } else { "Prefix" }])?;
            let holder = filter.child("And").unwrap_or(filter);
            holder.only_once(&["Prefix"])?;
            (holder, if holder.is("And") { PrefixForm::InAnd } else { PrefixForm::InFilter })
        }
        _ => return Err(malformed("a rule needs either Filter or Prefix")),
    };
    match holder.child("Prefix") {
        Some(prefix) => prefix.only(&[]).map(|()| (&*prefix.text, form)),
        None => Ok(("", PrefixForm::EmptyFilter)),
    }
}

fn read_days(step: LifecycleAction, element: &Element, days: &str) -> Result<u32> {
    match step {
        _ if step.is_transition() => element.only_once(&[days, "StorageClass"])?,
        LifecycleAction::Expire if element.flag(MARKERS)? == Some(false) => element.only_once(&[days, MARKERS])?,
        _ => element.only_once(&[days])?,
    }
    let class = element.trimmed("StorageClass").unwrap_or_default();
    if step.is_transition() && class != LifecycleAction::CLASS {
        return Err(Error::untranslatable(format_args!("a transition to the class {}", excerpt(class))));
    }
    match element.required_number(days)? {
        0 => Err(Error::untranslatable(format_args!("0 days in {}", element.name))),
        days => Ok(days),
    }
}

pub fn write(xml: &mut Writer, rules: &[LifecycleRule]) {
    for rule in rules {
        xml.nest("Rule", |xml| {
            xml.text("ID", &printable(&rule.id));
            match rule.spelling.prefix {
                PrefixForm::Bare => xml.text("Prefix", &rule.prefix),
                PrefixForm::EmptyFilter if rule.prefix.is_empty() => xml.text("Filter", ""),
                PrefixForm::InAnd => {
                    xml.nest("Filter", |xml| _ = xml.nest("And", |xml| _ = xml.text("Prefix", &rule.prefix)))
                }
                _ => xml.nest("Filter", |xml| _ = xml.text("Prefix", &rule.prefix)),
            };
            xml.text("Status", if rule.is_enabled { "Enabled" } else { "Disabled" });
            for (step, name, days_name) in STEPS {
                if let Some(days) = rule.days(step) {
                    let class = step.is_transition().then_some(LifecycleAction::CLASS);
                    let markers = (step == LifecycleAction::Expire && rule.spelling.keeps_markers).then_some("false");
                    xml.nest(name, |xml| {
                        xml.number(days_name, days).optional("StorageClass", class).optional(MARKERS, markers);
                    });
                }
            }
        });
    }
}
