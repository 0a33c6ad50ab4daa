//! The lifecycle rules that both protocols can state.

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LifecycleRule {
    pub id: String,
    pub is_enabled: bool,
    pub prefix: String,
    pub spelling: Spelling,
    /// Each step at most once, with its number of days.
    pub steps: Vec<(LifecycleAction, u32)>,
}

/// A transition is to `STANDARD_IA`, the one other class that both have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LifecycleAction {
    Expire,
    Transition,
    ExpireNoncurrent,
    TransitionNoncurrent,
    AbortUploads,
}

/// What S3's clients can say in several ways. They mean the same, but tools compare what they read back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Spelling {
    pub prefix: PrefixForm,
    /// Its expiration says that delete markers do not expire.
    pub keeps_markers: bool,
    /// The document came with a smallest size for transitions that varies by class.
    pub minimum_varies: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PrefixForm {
    #[default]
    InFilter,
    Bare,
    EmptyFilter,
    InAnd,
}

impl LifecycleAction {
    pub const CLASS: &str = "STANDARD_IA";

    pub fn is_transition(self) -> bool {
        matches!(self, Self::Transition | Self::TransitionNoncurrent)
    }
}

impl LifecycleRule {
    pub fn days(&self, wanted: LifecycleAction) -> Option<u32> {
        self.steps.iter().find(|(step, _)| *step == wanted).map(|(_, days)| *days)
    }
}
