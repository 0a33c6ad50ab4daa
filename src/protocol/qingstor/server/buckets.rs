//! Buckets, and the list of them.

use http::{Method, StatusCode};
use serde_json::{Value, json};

use super::{answer, date, spellings};
use crate::{
    model::{Action, BucketPage, BucketStats, OperationName as Name, Result, StatsDetail, outside},
    protocol::{
        Input,
        qingstor::QingStor,
        request::{Head, Route, Served, done, served},
    },
};

pub fn route(name: Name) -> Option<Route<QingStor>> {
    Some(match name {
        Name::ListBuckets => Route::new(Method::GET, list).taking(&["limit", "offset"]),
        Name::CreateBucket => Route::new(Method::PUT, |_, _, _| done(Action::CreateBucket, StatusCode::CREATED)),
        Name::HeadBucket => Route::new(Method::HEAD, |_, _, _| done(Action::HeadBucket, StatusCode::OK)),
        Name::DeleteBucket => Route::new(Method::DELETE, |_, _, _| done(Action::DeleteBucket, StatusCode::NO_CONTENT)),
        Name::GetBucketStats => Route::new(Method::GET, stats).on(&["stats"]),
        Name::GetBucketLocation | outside!(buckets, Name) => return None,
    })
}

fn list(_: &QingStor, _: &mut Head, _: Input) -> Result<Served> {
    served(Action::ListBuckets(None), |head, reply| answer(buckets(head, &reply.buckets()?)?))
}

fn buckets(head: &Head, page: &BucketPage) -> Result<Value> {
    let offset = head.query.number("offset")?.unwrap_or(0) as usize;
    // go-service-qingstor sends 0 for the default.
    let limit = head.query.number("limit")?.filter(|limit| *limit > 0).map_or(usize::MAX, |limit| limit as usize);
    let rows = page.buckets.iter().skip(offset).take(limit).map(|bucket| {
        let location = bucket.location.as_deref().unwrap_or_default();
        json!({"name": bucket.name, "location": location, "url": "", "created": date(bucket.created).as_str()})
    });
    Ok(json!({"count": page.buckets.len(), "buckets": rows.collect::<Value>()}))
}

fn stats(_: &QingStor, head: &mut Head, _: Input) -> Result<Served> {
    // rclone asks on every run, and only to learn whether the bucket is active or empty.
    let detail = if spellings::is_rclone(head) { StatsDetail::Status } else { StatsDetail::Totals };
    served(Action::GetBucketStats(detail), |head, reply| {
        let BucketStats { totals: (count, size), location, created } = reply.stats()?;
        let (name, location) = (head.bucket_name(), location.unwrap_or_default());
        answer(json!({
            "name": name,
            "location": location,
            "url": "",
            "created": date(created).as_str(),
            "status": "active",
            "count": count,
            "size": size,
        }))
    })
}
