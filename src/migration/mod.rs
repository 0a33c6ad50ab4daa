//! Serves a bucket that is on its way from an old upstream to a new one as one bucket.
//!
//! The new store wins if it has the key, and otherwise the old one answers. Nothing else is recorded, so every change
//! that looks at both, or touches both, holds the key's lock. `docs/migration.md` has the whole protocol.

mod buckets;
mod carry;
mod copies;
mod deletes;
mod fitness;
mod job;
mod listings;
pub mod marks;
mod merge;
mod meters;
mod passed;
mod reads;
mod stamp;
mod token;
mod upload_ids;
mod uploads;
mod writes;

use std::sync::Arc;

use futures_util::FutureExt;
use job::{Job, Pair};
pub use job::{Plan, Stores};

use crate::model::{Action, Operation, Reply, Result, Store, family};

pub fn store(plan: Plan) -> Store {
    let (pair, fitness) = (Arc::new(Pair::new(plan)), Arc::<fitness::Fitness>::default());
    Store::from_fn(move |Operation { context, bucket, action }| {
        let job = Job::new(pair.clone(), context, bucket);
        // Once the migration has ended, deletes no longer reach the old side, so what was read there may be stale.
        let era = (job.reads_both() && action.name().is_read()).then(|| job.naming().locker.era.clone());
        Box::pin(
            serve(job, fitness.clone(), action).map(|reply| era.map_or(Ok(()), |era| era.require_current()).and(reply)),
        )
    })
}

async fn serve(job: Job, fitness: Arc<fitness::Fitness>, mut action: Action) -> Result<Reply> {
    stamp::refuse_forgery(&mut action)?;
    if job.reads_both() && !matches!(action, Action::ListBuckets(_) | Action::CreateBucket) {
        fitness.require_servable(&job).await?;
        if let Some(source) = action.source().filter(|source| source.elsewhere.is_none()) {
            fitness.require_servable(&job.in_bucket(&source.bucket)).await?;
        }
    }
    // Each is boxed alone, so that a read does not carry the state of a copy.
    match action {
        Action::GetObject(_)
        | Action::HeadObject(_)
        | Action::GetObjectAttributes(_)
        | Action::GetObjectTagging(_)
        | Action::GetObjectAcl(_) => reads::read(&job, action).await,
        Action::PutObject(put) => Box::pin(writes::put(job, put)).await,
        Action::PutObjectTagging(ref object, _)
        | Action::DeleteObjectTagging(ref object)
        | Action::PutObjectAcl(ref object, _) => {
            let key = object.key.clone();
            Box::pin(writes::amend(job, key, action)).await
        }
        Action::DeleteObject(delete) => Box::pin(deletes::one(job, *delete)).await,
        Action::DeleteObjects(list) => Box::pin(deletes::many(job, list)).await,
        Action::CopyObject(copy) => Box::pin(copies::copy(job, *copy)).await,
        Action::MoveObject(copy) => Box::pin(copies::move_object(job, *copy)).await,
        Action::ListObjects(list) => Ok(Reply::Objects(Box::pin(listings::objects(&job, *list)).await?.into())),
        Action::ListObjectVersions(list) => Box::pin(listings::versions(&job, *list)).await,
        Action::ListMultipartUploads(list) => Box::pin(uploads::list(&job, *list)).await,
        Action::CreateMultipartUpload(target) => Box::pin(uploads::create(job, target)).await,
        Action::UploadPartCopy(mut part, source) => {
            let side = upload_ids::take_side(&job, &mut part.upload)?;
            Box::pin(copies::into_part(job, side, part, *source)).await
        }
        Action::CompleteMultipartUpload(mut complete) => {
            let side = upload_ids::take_side(&job, &mut complete.upload)?;
            Box::pin(writes::complete(job, side, complete)).await
        }
        Action::UploadPart(..) | Action::ListParts(_) | Action::AbortMultipartUpload(_) => {
            let upload = action.upload_mut().ok_or_else(Reply::mismatch)?;
            job.ask(upload_ids::take_side(&job, upload)?, action).await
        }
        Action::MigrateObject(migrate) => Box::pin(carry::migrate(job, &fitness, migrate)).await.map(Reply::Migrated),
        family!(passed, Action) => Box::pin(passed::serve(job, action)).await,
        family!(buckets, Action)
        | Action::GetBucketVersioning
        | Action::PutBucketVersioning(_)
        | Action::GetBucketLifecycle
        | Action::PutBucketLifecycle(_)
        | Action::DeleteBucketLifecycle
        | Action::GetBucketCors
        | Action::PutBucketCors(_)
        | Action::DeleteBucketCors
        | Action::GetBucketPolicy
        | Action::PutBucketPolicy(_)
        | Action::DeleteBucketPolicy
        | Action::GetBucketAcl
        | Action::PutBucketAcl => Box::pin(buckets::serve(job, action)).await,
    }
}
