//! What anyone may do in a bucket. The first statement that matches a request decides it.

use wildmatch::WildMatch;

use super::{Error, Grantee, Owner, Result};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Statement {
    pub id: Option<String>,
    pub allows: bool,
    /// Empty for anyone. A statement that names users is also `unkept`.
    pub users: Vec<String>,
    pub actions: Vec<PolicyAction>,
    /// For the actions on objects, with `*` for any text. The others are on the whole bucket.
    pub keys: Vec<String>,
    /// A pattern that is left out of `keys`, which is then `*` alone.
    pub except: Option<String>,
    /// A part that the statement has besides, which may narrow it and cannot be translated.
    pub unkept: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum PolicyAction {
    List,
    HeadBucket,
    Get,
    Head,
    Put,
    Delete,
    BeginUpload,
    PutPart,
    CompleteUpload,
    ListParts,
    AbortUpload,
}

impl PolicyAction {
    pub fn is_on_bucket(self) -> bool {
        matches!(self, Self::List | Self::HeadBucket)
    }
}

impl Statement {
    /// The most that a policy may have, in bytes. AWS stops at 20 KB.
    pub const LARGEST_POLICY: usize = 64 << 10;

    pub fn require_kept(&self) -> Result<()> {
        self.unkept.as_ref().map_or(Ok(()), |part| Err(Error::untranslatable(part)))
    }

    /// Whether a pattern has signs that one protocol reads as text and another does not.
    pub fn is_ambiguous(pattern: &str) -> bool {
        pattern.contains(['?', '[', '\\']) || pattern.contains("${")
    }

    /// Whether one request could match both. In doubt, it could.
    fn overlaps(&self, other: &Self) -> bool {
        let share_key = || self.keys.iter().any(|one| other.keys.iter().any(|two| could_both_match(one, two)));
        let mut shared = self.actions.iter().filter(|action| other.actions.contains(action));
        shared.clone().any(|action| action.is_on_bucket()) || shared.next().is_some() && share_key()
    }

    fn is_about_reading(&self, key: &str) -> bool {
        let matches = |pattern: &String| WildMatch::new(pattern).matches(key);
        self.actions.contains(&PolicyAction::Get) && self.keys.iter().any(matches) && !self.except.iter().any(matches)
    }

    /// The same, or it is unclear which keys it names.
    fn may_be_about_reading(&self, key: &str) -> bool {
        let is_unclear = self.keys.is_empty() || self.keys.iter().any(|pattern| Self::is_ambiguous(pattern));
        self.is_about_reading(key) || self.actions.contains(&PolicyAction::Get) && is_unclear
    }

    /// Without what does not change the requests that it matches.
    fn meaning(&self) -> Self {
        let mut bare = Self { id: None, ..self.clone() };
        if bare.keys.iter().any(|key| key == "*") {
            bare.keys = vec!["*".into()];
        }
        bare.actions.sort_unstable();
        bare.actions.dedup();
        bare.keys.sort_unstable();
        bare.keys.dedup();
        bare
    }
}

fn could_both_match(one: &str, two: &str) -> bool {
    let [(start, end), (other_start, other_end)] =
        [one, two].map(|pattern| (pattern.split('*').next().unwrap_or(""), pattern.rsplit('*').next().unwrap_or("")));
    (start.starts_with(other_start) || other_start.starts_with(start))
        && (end.ends_with(other_end) || other_end.ends_with(end))
}

/// Whether the order of the statements matters, as it never does in S3.
pub fn allows_before_denying(policy: &[Statement]) -> bool {
    let mut allowing = policy.iter().enumerate().filter(|(_, statement)| statement.allows);
    allowing.any(|(index, allowing)| policy[index..].iter().any(|later| !later.allows && later.overlaps(allowing)))
}

/// Whether two policies have the same statements, however they are spelt.
pub fn mean_the_same(one: &[Statement], other: &[Statement]) -> bool {
    let meaning = |policy: &[Statement]| {
        let mut statements = Vec::from_iter(policy.iter().map(Statement::meaning));
        statements.sort_by_key(|statement| statement.allows);
        statements
    };
    meaning(one) == meaning(other) && !allows_before_denying(one) && !allows_before_denying(other)
}

/// Whether every stranger may read an object, if the policy decides it. A narrowed statement can only deny.
pub fn lets_anyone_read(policy: &[Statement], key: &str) -> Option<bool> {
    let decides = |statement: &&Statement| match statement.allows {
        true => statement.unkept.is_none() && statement.is_about_reading(key),
        false => statement.users.is_empty() && statement.may_be_about_reading(key),
    };
    policy.iter().find(decides).map(|statement| statement.allows)
}

/// All who might be able to read an object, by the policy and then the `granted` of the ACL. Here a
/// narrowed statement can only allow.
pub fn possible_readers(policy: &[Statement], key: &str, granted: Vec<Grantee>) -> Vec<Grantee> {
    let shuts_out_all =
        |statement: &Statement| !statement.allows && statement.unkept.is_none() && statement.is_about_reading(key);
    let (reached, rest) = policy.split_at(policy.iter().position(shuts_out_all).unwrap_or(policy.len()));
    // QingStor does not say whether a denial to everyone binds a user whom the ACL names.
    let mut readers =
        Vec::from_iter(granted.into_iter().filter(|reader| rest.is_empty() || *reader != Grantee::Anyone));
    for statement in reached.iter().filter(|statement| statement.allows && statement.may_be_about_reading(key)) {
        let users = statement.users.iter().map(|id| Grantee::User(Owner { id: id.clone(), name: String::new() }));
        for reader in users.chain(statement.users.is_empty().then_some(Grantee::Anyone)) {
            if !readers.contains(&reader) {
                readers.push(reader);
            }
        }
    }
    readers
}
