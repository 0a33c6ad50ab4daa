use super::{ETag, Error, Result, Timestamp};

/// HTTP's four conditions. As in RFC 9110, an ETag condition silences its date counterpart.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Conditions {
    pub if_match: Option<String>,
    pub if_none_match: Option<String>,
    pub modified_since: Option<Timestamp>,
    pub unmodified_since: Option<Timestamp>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Proceed,
    NotModified,
    Failed,
}

impl Conditions {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Whether each ETag condition is one strong ETag, which is all that every vendor documents.
    pub fn is_simple(&self) -> bool {
        [&self.if_match, &self.if_none_match]
            .into_iter()
            .flatten()
            .all(|etags| !etags.contains(',') && !etags.starts_with("W/") && ETag::parse(etags).is_some())
    }

    /// For a write to an object that exists, where any condition that does not hold is a failure.
    pub fn require(&self, etag: Option<&ETag>, modified: Option<Timestamp>) -> Result<()> {
        if self.judge(etag, modified) == Verdict::Proceed { Ok(()) } else { Err(Error::precondition_failed()) }
    }

    pub fn judge(&self, etag: Option<&ETag>, modified: Option<Timestamp>) -> Verdict {
        let is = |named: &str| match (ETag::parse(named), etag) {
            (Some(named), Some(etag)) => named.matches(etag),
            // A QingStor multipart object may have no ETag, and is listed with an empty one.
            (named, etag) => named.is_none() && etag.is_none(),
        };
        let any = |etags: &str, weak: bool| {
            let mut etags = etags.split(',').map(str::trim);
            etags.any(|named| {
                named == "*" || named.strip_prefix("W/").map_or_else(|| is(named), |named| weak && is(named))
            })
        };
        let newer_than = |date: Option<Timestamp>| Some(modified?.unix() > date?.unix());
        if self.if_match.as_ref().is_some_and(|etags| !any(etags, false))
            || newer_than(self.unmodified_since) == Some(true)
        {
            Verdict::Failed
        } else if self.if_none_match.as_ref().is_some_and(|etags| any(etags, true))
            || newer_than(self.modified_since) == Some(false)
        {
            Verdict::NotModified
        } else {
            Verdict::Proceed
        }
    }
}
