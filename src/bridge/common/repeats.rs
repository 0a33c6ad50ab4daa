//! Recognises a Complete that is sent again after its reply was lost.

use std::{
    collections::VecDeque,
    hash::{DefaultHasher, Hash, Hasher},
    sync::{Mutex, PoisonError},
};

use super::call::Call;
use crate::model::{Bucket, Complete, ETag, Result, UploadRef, Written};

const MOST_REMEMBERED: usize = 1024;

/// The ETags of what recent Completes made, where the request does not give them, and recent aborts.
///
/// Once the upload is gone, nothing else can show that the object is the one such a request means.
/// Forgetting is safe: the repeat is then told that the upload does not exist.
#[derive(Default)]
pub struct Recent(Mutex<VecDeque<(Attempt, Vec<ETag>)>>);

#[derive(PartialEq)]
pub struct Attempt {
    bucket: Bucket,
    upload: UploadRef,
    /// `None` for an abort.
    parts_hash: Option<u64>,
}

impl Attempt {
    pub fn new(call: &Call, request: &Complete) -> Self {
        let mut hasher = DefaultHasher::new();
        for part in &request.parts {
            (part.number, part.size, part.etag.as_ref().map(ETag::as_str)).hash(&mut hasher);
        }
        Self { bucket: call.bucket.clone(), upload: request.upload.clone(), parts_hash: Some(hasher.finish()) }
    }

    pub fn abort(call: &Call, upload: &UploadRef) -> Self {
        Self { bucket: call.bucket.clone(), upload: upload.clone(), parts_hash: None }
    }
}

impl Recent {
    pub fn remember(&self, attempt: Attempt, etags: impl IntoIterator<Item = ETag>) {
        let mut recent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        recent.truncate(MOST_REMEMBERED - 1);
        recent.push_front((attempt, Vec::from_iter(etags)));
    }

    fn recall(&self, attempt: &Attempt) -> Option<Vec<ETag>> {
        let recent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        recent.iter().find(|(known, _)| known == attempt).map(|(_, etags)| etags.clone())
    }

    /// For an upload that is gone: the object, if it has one of these ETags or of those remembered.
    pub async fn recognise(&self, call: &Call, request: &Complete, mut etags: Vec<ETag>) -> Result<Option<Written>> {
        etags.extend(self.recall(&Attempt::new(call, request)).unwrap_or_default());
        // After an abort, an object with the same bytes comes from another upload.
        if etags.is_empty() || self.recall(&Attempt::abort(call, &request.upload)).is_some() {
            return Ok(None);
        }
        match call.head(&request.upload.key, request.customer_key.as_ref()).await {
            Ok(object) => {
                let is_it = object.etag.as_ref().is_some_and(|etag| etags.iter().any(|known| known.matches(etag)));
                Ok(is_it.then(|| Written::of(&object)))
            }
            // Without an answer, "no such upload" could make the client drop a finished object.
            Err(error) if error.kind.is_transient() => Err(error),
            Err(_) => Ok(None),
        }
    }
}
