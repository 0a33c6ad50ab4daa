//! Works out when a lifecycle rule will abort an upload, for an upstream that does not say.

use std::time::Duration;

use tokio::time::timeout;

use super::list_uploads;
use crate::{
    bridge::common::{Call, bucket_cache::BucketCache},
    model::{Action, LifecycleAction, LifecycleRule, Reply, Result, ScheduledAbort, Timestamp, UploadRef},
};

/// The listing waits for each of the two look-ups at most this long.
const LOOKUP_TIME: Duration = Duration::from_secs(2);
const DAY: i64 = 24 * 3600;

/// A failed look-up is kept too, as no rules.
pub type RuleCache = BucketCache<Vec<LifecycleRule>, 300>;

/// Never fails: the listing matters more than this header.
pub async fn work_out(call: &Call, cache: &RuleCache, upload: &UploadRef) -> Option<ScheduledAbort> {
    // Only the owner may read the rules.
    if call.context.is_unsigned() {
        return None;
    }
    let rules = cache.get(call, fetch_rules).await.ok()?;
    let in_force = rules.iter().filter(|rule| rule.is_enabled && upload.key.starts_with(&rule.prefix));
    let (days, rule) = in_force
        .filter_map(|rule| Some((rule.days(LifecycleAction::AbortUploads)?, rule)))
        .min_by_key(|found| found.0)?;
    let found = Box::pin(timeout(LOOKUP_TIME, list_uploads::find(call, &upload.key, &upload.id))).await;
    // As in S3, the rule takes effect at the next midnight UTC.
    let due = found.ok()??.created?.unix() + i64::from(days) * DAY;
    Some(ScheduledAbort { date: Timestamp::from_unix((due.div_euclid(DAY) + 1) * DAY)?, rule_id: rule.id.clone() })
}

async fn fetch_rules(call: Call) -> Result<Vec<LifecycleRule>> {
    let reply = timeout(LOOKUP_TIME, call.ask(Action::GetBucketLifecycle)).await;
    Ok(reply.ok().and_then(|reply| reply.and_then(Reply::lifecycle).ok()).unwrap_or_default())
}
