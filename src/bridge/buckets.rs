//! Calls on buckets.

use std::sync::Arc;

use super::common::{Call, Terms, serve};
use crate::model::{
    Action, Bucket, BucketPage, BucketStats, Error, ErrorKind, ListObjects, Reply, Result, Right, StatsDetail, Store,
};

const MOST_BUCKET_PAGES: usize = 500;

pub fn layer(beneath: Store, terms: &Arc<Terms>) -> Store {
    serve(beneath, terms, |call, action| match action {
        Action::ListBuckets(_) => Box::pin(list(call)),
        Action::CreateBucket => Box::pin(create(call)),
        Action::GetBucketLocation => Box::pin(location(call)),
        Action::GetBucketStats(detail) => Box::pin(stats(call, detail)),
        action => call.pass_on(action),
    })
}

/// Every bucket, so that routes and key limits can be applied before the client's paging.
async fn list(call: Call) -> Result<Reply> {
    let mut all = BucketPage::default();
    for _ in 0..MOST_BUCKET_PAGES {
        let page = call.ask(Action::ListBuckets(all.cursor.take())).await?.buckets()?;
        let first = |page: &BucketPage| page.buckets.first().map(|bucket| bucket.name.clone());
        if page.cursor.is_some() && first(&page).is_some() && first(&page) == first(&all) {
            return Err(Error::bad_reply("its bucket listing does not advance"));
        }
        all.buckets.extend(page.buckets);
        (all.owner, all.cursor) = (page.owner, page.cursor);
        if all.cursor.is_none() {
            for bucket in &mut all.buckets {
                bucket.location.get_or_insert_with(|| call.terms().region.clone());
            }
            return Ok(Reply::Buckets(all));
        }
    }
    Err(Error::bad_reply(format_args!("its bucket listing has over {MOST_BUCKET_PAGES} pages")))
}

async fn create(call: Call) -> Result<Reply> {
    let is_ours = async || call.ask(Action::HeadBucket).await.is_ok();
    let owned = || ErrorKind::BucketOwnedByYou.because("The bucket already exists, and is yours.");
    if call.client().reports_recreated_bucket && !call.upstream().buckets.reports_recreated && is_ours().await {
        return Err(owned());
    }
    if Right::Manage.require(&call.context, "").is_err() && would_reset_acl(&call).await? {
        return if call.client().reports_recreated_bucket { Err(owned()) } else { Ok(Reply::Done) };
    }
    let error = match call.ask(Action::CreateBucket).await {
        Ok(reply) => return Ok(reply),
        Err(error) => error,
    };
    let ask_owner = error.kind == ErrorKind::BucketExists && !call.upstream().buckets.tells_owner;
    Err(if ask_owner && is_ours().await { owned() } else { error })
}

/// In `us-east-1`, AWS answers 200 to the creation of one's own bucket, and resets its ACL.
async fn would_reset_acl(call: &Call) -> Result<bool> {
    let can = call.upstream().buckets;
    if can.reports_recreated || !can.settings || !call.upstream().objects.acls || call.terms().region != "us-east-1" {
        return Ok(false);
    }
    match call.ask(Action::GetBucketAcl).await.and_then(Reply::acl) {
        Ok(acl) => Ok(!acl.grants.is_empty()),
        Err(error) if matches!(error.kind, ErrorKind::NoSuchBucket | ErrorKind::NotImplemented) => Ok(false),
        // The account may be allowed to use the bucket, and not to read its ACL.
        Err(_) => match call.ask(Action::HeadBucket).await {
            Err(error) if error.kind.is_transient() => Err(error),
            outcome => Ok(outcome.is_ok()),
        },
    }
}

async fn location(call: Call) -> Result<Reply> {
    if call.upstream().buckets.location {
        return call.ask(Action::GetBucketLocation).await;
    }
    call.ask(Action::HeadBucket).await?;
    Ok(Reply::Location(call.terms().region.clone()))
}

async fn stats(call: Call, detail: StatsDetail) -> Result<Reply> {
    if call.upstream().buckets.stats {
        return call.ask(Action::GetBucketStats(detail)).await;
    }
    let totals = totals(&call, detail).await?;
    // Keys limited to one bucket may not list buckets; the date is then unknown.
    let buckets = list(call.in_bucket(&Bucket::none())).await.and_then(Reply::buckets).unwrap_or_default();
    let created = buckets.buckets.iter().find(|bucket| bucket.name == *call.bucket).and_then(|bucket| bucket.created);
    Ok(Reply::Stats(BucketStats { totals, location: Some(call.terms().region.clone()), created }))
}

async fn totals(call: &Call, detail: StatsDetail) -> Result<(u64, u64)> {
    let allowed = call.terms().stats_timeout;
    tokio::time::timeout(allowed, count_objects(call, detail)).await.map_err(|_| {
        ErrorKind::UpstreamTimeout.because(format!(
            "This upstream's statistics are counted from a listing, which took over {allowed:?} (timeouts.stats)."
        ))
    })?
}

async fn count_objects(call: &Call, detail: StatsDetail) -> Result<(u64, u64)> {
    let (mut count, mut size, mut list) = (0, 0u64, ListObjects { limit: 1000, ..ListObjects::default() });
    loop {
        let page = call.ask(Action::ListObjects(list.clone().into())).await?.objects()?;
        count += page.objects.len() as u64;
        size = page.objects.entries().iter().fold(size, |size, object| size.saturating_add(object.size));
        let Some(next) = page.next.filter(|_| detail == StatsDetail::Totals) else { return Ok((count, size)) };
        (list.after, list.cursor) = (next.after, next.cursor);
    }
}
