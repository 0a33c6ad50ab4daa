//! Works out when a lifecycle rule will abort an upload, for an upstream that does not say.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use tokio::{sync::OnceCell, time::timeout};

use super::{Call, list_uploads};
use crate::model::{AbortRule, Action, Bucket, Reply, ScheduledAbort, Timestamp, UploadRef, unix_now};

const RULES_KEPT_SECONDS: i64 = 300;
const MOST_BUCKETS: usize = 4096;
/// The listing waits for each of the two look-ups at most this long.
const LOOKUP_TIME: Duration = Duration::from_secs(2);
const DAY: i64 = 24 * 3600;

/// Each bucket's rules. A failed look-up is kept too, as no rules.
#[derive(Default)]
pub struct RuleCache(Mutex<BTreeMap<Bucket, Arc<Entry>>>);

struct Entry {
    made: i64,
    rules: OnceCell<Vec<AbortRule>>,
}

impl RuleCache {
    fn entry(&self, bucket: &Bucket) -> Arc<Entry> {
        let (now, mut entries) = (unix_now(), self.0.lock().unwrap_or_else(PoisonError::into_inner));
        if let Some(entry) = entries.get(bucket).filter(|entry| (0..RULES_KEPT_SECONDS).contains(&(now - entry.made))) {
            return entry.clone();
        }
        if entries.len() >= MOST_BUCKETS {
            entries.pop_first();
        }
        let entry = Arc::new(Entry { made: now, rules: OnceCell::new() });
        entries.insert(bucket.clone(), entry.clone());
        entry
    }
}

/// Never fails: the listing matters more than this header.
pub async fn work_out(call: &Call, upload: &UploadRef) -> Option<ScheduledAbort> {
    // Only the owner may read the rules, and an unsigned refusal must not be cached for others.
    if call.context.is_unsigned() {
        return None;
    }
    let entry = call.bridge.abort_rules.entry(&call.bucket);
    let rules = match entry.rules.get() {
        Some(rules) => rules,
        None => Box::pin(entry.rules.get_or_init(|| fetch_rules(call))).await,
    };
    let rule = rules.iter().filter(|rule| upload.key.starts_with(&rule.prefix)).min_by_key(|rule| rule.days)?;
    let found = Box::pin(timeout(LOOKUP_TIME, list_uploads::find(call, &upload.key, &upload.id))).await;
    // As in S3, the rule takes effect at the next midnight UTC.
    let due = found.ok()??.created?.unix() + i64::from(rule.days) * DAY;
    Some(ScheduledAbort { date: Timestamp::from_unix((due.div_euclid(DAY) + 1) * DAY)?, rule_id: rule.id.clone() })
}

async fn fetch_rules(call: &Call) -> Vec<AbortRule> {
    let reply = timeout(LOOKUP_TIME, call.ask(Action::GetBucketLifecycle)).await;
    reply.ok().and_then(|reply| reply.and_then(Reply::abort_rules).ok()).unwrap_or_default()
}
