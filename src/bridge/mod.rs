//! Supplies what the client's dialect promises and the upstream's lacks. It reads both sides as
//! data, so no code is written for a pair of dialects.

mod abort_date;
mod access;
mod admit;
mod assembly;
mod bucket_cache;
mod buckets;
mod carried;
mod checksums;
mod complete;
mod copy;
mod deletes;
mod late_attributes;
mod list_objects;
mod list_parts;
mod list_uploads;
mod list_versions;
mod moves;
mod numbering;
mod objects;
mod opaque_tags;
mod policies;
mod settings;
mod sources;
mod staging;
mod tags;
mod unknown_length;
mod versions;

use std::{
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

use futures_util::future::ready;
use tower::Layer;

use crate::model::{
    Abilities, Action, Answer, Bucket, Context, CustomerKey, Key, ObjectHead, Operation, Promises, Read, Reply, Result,
    Store,
};

pub use numbering::{PartMarker, PartNumbers};
pub use staging::SmallParts;
pub use unknown_length::BufferBudget;

#[derive(Clone)]
pub struct BridgeLayer {
    pub client: Promises,
    pub upstream: Abilities,
    pub part_numbers: PartNumbers,
    pub part_marker: PartMarker,
    pub small_parts: SmallParts,
    pub region: String,
    pub stats_timeout: Duration,
    pub buffers: BufferBudget,
}

impl Layer<Store> for BridgeLayer {
    type Service = Store;

    fn layer(&self, store: Store) -> Store {
        let bridge = Arc::new(Bridge {
            store,
            numbering: numbering::Numbering::new(self.part_numbers, &self.client.limits, &self.upstream.limits),
            settings: self.clone(),
            abort_rules: Default::default(),
            readers: Default::default(),
            recent_completes: Default::default(),
            running_joins: Default::default(),
            counts_are_totals: Default::default(),
        });
        let store = Store::from_fn(move |Operation { context, bucket, mut action }| {
            let call = Call { bridge: bridge.clone(), context, bucket };
            match admit::admit(&call, &mut action) {
                Ok(()) if needs_look_up(&mut action) => Box::pin(look_up_and_serve(call, action)),
                Ok(()) => serve(call, action),
                Err(refusal) => Box::pin(ready(Err(refusal))),
            }
        });
        if self.client.hex_etag_is_md5 { opaque_tags::around(store) } else { store }
    }
}

struct Bridge {
    store: Store,
    settings: BridgeLayer,
    numbering: numbering::Numbering,
    abort_rules: abort_date::RuleCache,
    readers: access::ReaderCache,
    recent_completes: complete::Recent,
    running_joins: staging::Running,
    /// The upstream has shown that a part listing's count is the upload's total.
    counts_are_totals: AtomicBool,
}

/// One client request on its way over the bridge.
#[derive(Clone)]
struct Call {
    bridge: Arc<Bridge>,
    context: Arc<Context>,
    bucket: Bucket,
}

impl Call {
    fn client(&self) -> &Promises {
        &self.bridge.settings.client
    }

    fn upstream(&self) -> &Abilities {
        &self.bridge.settings.upstream
    }

    fn in_bucket(&self, bucket: &Bucket) -> Self {
        Self { bucket: bucket.clone(), ..self.clone() }
    }

    fn ask(&self, action: Action) -> Answer {
        self.bridge.store.ask(Operation { context: self.context.clone(), bucket: self.bucket.clone(), action })
    }

    async fn head(&self, key: &Key, customer_key: Option<&CustomerKey>) -> Result<ObjectHead> {
        let read = Read::whole(key.clone(), customer_key.cloned());
        Ok(self.ask(Action::HeadObject(read.into())).await?.object()?.0)
    }
}

fn needs_look_up(action: &mut Action) -> bool {
    action.source().is_some_and(|source| source.alternative.is_some())
        || action.versions().next().is_some()
        || action.target_mut().is_some_and(|target| target.is_public)
}

/// Settles what the request names, where only the upstream can tell.
async fn look_up_and_serve(call: Call, mut action: Action) -> Result<Reply> {
    if let Some(target) = action.target_mut().filter(|target| target.is_public) {
        access::require_public(&call, &target.key).await?;
    }
    sources::choose(&call, &mut action).await?;
    let asked_null = versions::settle(&call, &mut action).await?;
    serve(call, action).await.map(|reply| versions::restore_null(reply, &asked_null))
}

fn serve(call: Call, action: Action) -> Answer {
    match call.bridge.settings.small_parts {
        SmallParts::Refuse => dispatch(call, action),
        SmallParts::Stage => staging::dispatch(call, action),
    }
}

/// Each arm is boxed alone, so that a listing does not carry the state of a copy.
fn dispatch(call: Call, action: Action) -> Answer {
    match action {
        Action::ListParts(list) => Box::pin(list_parts::list(call, list)),
        Action::ListObjects(list) => Box::pin(list_objects::list(call, *list)),
        Action::ListMultipartUploads(list) => Box::pin(list_uploads::list(call, *list)),
        Action::CompleteMultipartUpload(request) => Box::pin(complete::complete(call, *request)),
        Action::AbortMultipartUpload(upload) => Box::pin(complete::abort(call, upload)),
        Action::GetObject(read) => Box::pin(objects::read(call, *read, Action::GetObject)),
        Action::HeadObject(read) => Box::pin(objects::read(call, *read, Action::HeadObject)),
        Action::PutObject(_) | Action::UploadPart(..) => Box::pin(objects::write(call, action)),
        Action::GetObjectAttributes(read) => Box::pin(objects::read(call, *read, Action::HeadObject)),
        Action::ListObjectVersions(list) => Box::pin(list_versions::list(call, *list)),
        Action::GetObjectTagging(object) => Box::pin(tags::get(call, object)),
        Action::PutObjectTagging(object, tags) => Box::pin(tags::set(call, object, Some(tags))),
        Action::DeleteObjectTagging(object) => Box::pin(tags::set(call, object, None)),
        Action::PutBucketVersioning(status) => Box::pin(versions::set_status(call, status)),
        Action::DeleteObject(delete) => Box::pin(deletes::delete(call, *delete)),
        Action::DeleteObjects(list) => Box::pin(deletes::delete_many(call, list)),
        Action::CopyObject(copy) => Box::pin(copy::copy(call, *copy)),
        Action::MoveObject(copy) => Box::pin(moves::move_object(call, *copy)),
        Action::UploadPartCopy(part, source) => Box::pin(copy::copy_part(call, part, *source)),
        Action::ListBuckets(_) => Box::pin(buckets::list(call)),
        Action::CreateBucket => Box::pin(buckets::create(call)),
        Action::GetBucketLocation => Box::pin(buckets::location(call)),
        Action::GetBucketVersioning => Box::pin(versions::status(call)),
        Action::GetBucketStats(detail) => Box::pin(buckets::stats(call, detail)),
        Action::GetBucketLifecycle | Action::GetBucketCors | Action::GetBucketPolicy => {
            Box::pin(settings::get(call, action))
        }
        Action::PutBucketLifecycle(_)
        | Action::PutBucketCors(_)
        | Action::PutBucketPolicy(_)
        | Action::DeleteBucketLifecycle
        | Action::DeleteBucketCors
        | Action::DeleteBucketPolicy
        | Action::ChangeSubresource(_)
        | Action::DeleteBucket => Box::pin(settings::change(call, action)),
        Action::GetBucketAcl | Action::GetObjectAcl(_) => Box::pin(access::get(call, action)),
        Action::PutBucketAcl => Box::pin(access::make_bucket_private(call)),
        Action::PutObjectAcl(object, access) => Box::pin(access::set_on_object(call, object, access)),
        Action::HeadBucket
        | Action::CreateMultipartUpload(_)
        | Action::ReadSubresource(_)
        | Action::RestoreObject(_)
        | Action::AppendObject(_)
        | Action::FetchObject(_) => call.ask(action),
    }
}
