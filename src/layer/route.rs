//! Chooses the upstream by the bucket.

use std::{
    sync::Arc,
    task::{Context, Poll},
};

use futures_util::future::ready;
use tower::Service;

use crate::model::{
    Action, Answer, BucketPage, BucketPatterns, Elsewhere, Error, ErrorKind, Operation, Reply, Result, Store,
};
use crate::protocol::wire::text::excerpt;

/// The first route whose patterns match a bucket serves it.
#[derive(Clone)]
pub struct Route(pub Arc<[(BucketPatterns, Store)]>);

impl Route {
    fn index(&self, bucket: &str) -> Option<usize> {
        self.0.iter().position(|(buckets, _)| buckets.matches(bucket))
    }

    fn store(&self, operation: &mut Operation) -> Result<&Store> {
        let unrouted = |bucket: &str| {
            ErrorKind::NoSuchBucket.because(format!("No upstream is configured for the bucket {bucket}."))
        };
        let index = self.index(&operation.bucket).ok_or_else(|| unrouted(&operation.bucket))?;
        if let Some(name) = operation.action.named_buckets().iter().find(|name| self.index(name) != Some(index)) {
            let name = excerpt(name);
            return Err(ErrorKind::InvalidArgument.because(format!("The bucket {name} is not on the same upstream.")));
        }
        if let Some(source) = operation.action.source_mut() {
            let origin = self.index(&source.bucket).ok_or_else(|| unrouted(&source.bucket))?;
            source.elsewhere =
                (origin != index).then(|| Elsewhere { store: self.0[origin].1.clone(), upstream: origin });
        }
        Ok(&self.0[index].1)
    }

    /// The buckets that this caller can reach, from every upstream.
    async fn list_buckets(self, operation: Operation) -> Result<Reply> {
        let mut all = BucketPage::default();
        let allowed =
            |bucket: &str| operation.context.caller.get().is_some_and(|caller| caller.buckets.matches(bucket));
        for (index, (_, store)) in self.0.iter().enumerate() {
            let page = store.ask(operation.clone()).await?.buckets()?;
            all.buckets.extend(
                page.buckets
                    .into_iter()
                    .filter(|bucket| self.index(&bucket.name) == Some(index) && allowed(&bucket.name)),
            );
            all.owner = all.owner.or(page.owner);
        }
        all.buckets.sort_by(|one, other| one.name.cmp(&other.name));
        all.buckets.dedup_by(|one, other| one.name == other.name);
        Ok(Reply::Buckets(all))
    }
}

impl Service<Operation> for Route {
    type Response = Reply;
    type Error = Error;
    type Future = Answer;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, mut operation: Operation) -> Answer {
        if matches!(operation.action, Action::ListBuckets(_)) {
            return Box::pin(self.clone().list_buckets(operation));
        }
        match self.store(&mut operation) {
            Ok(store) => store.ask(operation),
            Err(refusal) => Box::pin(ready(Err(refusal))),
        }
    }
}
