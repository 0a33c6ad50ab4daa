//! Keeps a translated policy from opening more than it says, or warns where that cannot be done.

use crate::{
    bridge::common::{Call, RESERVED_PREFIX},
    model::{Action, Error, ErrorKind, PolicyAction, Reply, Result, Statement},
};

fn staged_keys() -> String {
    [RESERVED_PREFIX, "*"].concat()
}

/// Takes staged parts out of what a policy allows. A denial would bind the gateway's own account too.
pub fn spare_staged_parts(call: &Call, policy: &mut [Statement]) -> Result<()> {
    if call.terms().reserved_prefix().is_none() || !call.terms().has_small_parts() {
        return Ok(());
    }
    for statement in policy.iter_mut().filter(|statement| statement.allows) {
        if statement.actions.contains(&PolicyAction::List) {
            return Err(would_open("Allowing anyone to list the bucket"));
        }
        match statement.keys.iter().find(|pattern| could_match_staged_key(pattern)) {
            None => {}
            Some(_)
                if statement.keys.iter().any(|key| key == "*")
                    && call.upstream().buckets.s3_policies
                    && statement.except.is_none() =>
            {
                (statement.keys, statement.except) = (vec!["*".into()], Some(staged_keys()));
            }
            Some(pattern) => return Err(would_open(&format!("The key pattern {pattern:.100}"))),
        }
    }
    Ok(())
}

fn would_open(cause: &str) -> Error {
    ErrorKind::NotImplemented.because(format!(
        "{cause} would also open the parts that the gateway stages under {}, so the policy is refused. \
         Allow the objects under other prefixes, or run without --small-parts stage.",
        RESERVED_PREFIX
    ))
}

/// In doubt, it could. After their root, staged keys have only numbers, digests and the word `receipt`.
fn could_match_staged_key(pattern: &str) -> bool {
    let could_start = |text: &str| text.starts_with(RESERVED_PREFIX) || RESERVED_PREFIX.starts_with(text);
    let could_occur = |text: &str| match text.starts_with('.') {
        true => could_start(text),
        false => text.chars().all(|c| c.is_ascii_hexdigit() || "partwys-/i".contains(c)),
    };
    match pattern.split_once('*') {
        Some((start, rest)) => could_start(start) && rest.split('*').all(could_occur),
        None => pattern.starts_with(RESERVED_PREFIX),
    }
}

/// To a client there are no staged parts, and so no exception for them.
pub fn hide_staged_parts(mut reply: Reply) -> Reply {
    if let Reply::Policy(policy) = &mut reply {
        policy.iter_mut().for_each(|statement| _ = statement.except.take_if(|pattern| *pattern == staged_keys()));
    }
    reply
}

/// Whether the upstream may apply the policy to old versions too, where S3 has actions of their own for that.
pub fn may_open_versions(call: &Call, policy: &[Statement]) -> bool {
    let is_on_versions =
        |action: &PolicyAction| matches!(action, PolicyAction::Get | PolicyAction::Delete | PolicyAction::List);
    !call.upstream().buckets.s3_policies
        && policy.iter().any(|statement| statement.allows && statement.actions.iter().any(is_on_versions))
}

/// After such a policy was put.
pub async fn warn_if_versioned(call: &Call) {
    if let Ok(Reply::Versioning(Some(_), _)) = call.ask(Action::GetBucketVersioning).await {
        warn(call);
    }
}

/// After versioning was set.
pub async fn warn_if_public(call: &Call) {
    let can = call.upstream().buckets;
    if can.settings
        && !can.s3_policies
        && let Ok(Reply::Policy(policy)) = call.ask(Action::GetBucketPolicy).await
        && may_open_versions(call, &policy)
    {
        warn(call);
    }
}

fn warn(call: &Call) {
    tracing::warn!(
        bucket = &*call.bucket,
        "a public policy meets versioning, and this upstream has no separate right for versions: \
         anyone who may read, list or delete objects can probably do so to their old versions too"
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_patterns_that_fit_a_staged_key_are_suspect() {
        for pattern in ["*", ".*", "*1", "*/*", "*receipt-*", "*.partway-parts/1/*", ".partway-parts/1/a"] {
            assert!(could_match_staged_key(pattern), "{pattern}");
        }
        for pattern in ["open/*", "*.pdf", "*.mp4", "*/thumbs/*", ".well-known/*", ".partway", "a"] {
            assert!(!could_match_staged_key(pattern), "{pattern}");
        }
    }
}
