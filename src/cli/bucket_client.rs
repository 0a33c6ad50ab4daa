use std::sync::Arc;

use bytes::Bytes;
use md5::{Digest, Md5};

use crate::model::{
    Action, Answer, Body, Bucket, Complete, Context, Key, ListParts, MIB, ObjectHead, Operation, Part, PartNumber,
    PartTarget, PartsEnd, Payload, Put, Read, Result, Store, Target, UploadRef, Written, collect_parts,
};

/// A store as the gateway's own commands use it: one bucket, with the upstream's keys.
#[derive(Clone)]
pub struct BucketClient {
    pub store: Store,
    pub bucket: Bucket,
}

/// A bucket with Object Lock refuses a body that has no digest.
fn digested(content: Vec<u8>) -> Payload {
    let md5 = Md5::digest(&content).into();
    let mut payload = Payload::new(Body::whole(content));
    payload.md5 = Some(md5);
    payload
}

impl BucketClient {
    pub fn ask(&self, action: Action) -> Answer {
        let context = Arc::new(Context::new(Default::default(), Default::default(), Default::default()));
        self.store.ask(Operation { context, bucket: self.bucket.clone(), action })
    }

    pub async fn start_upload(&self, key: &str) -> Result<UploadRef> {
        let key = Key::new(key)?;
        let id = self.ask(Action::CreateMultipartUpload(Target::plain(key.clone()).into())).await?.upload_id()?;
        Ok(UploadRef { key, id })
    }

    pub async fn upload_part(&self, upload: &UploadRef, number: PartNumber, content: Vec<u8>) -> Result<Written> {
        let part = PartTarget { upload: upload.clone(), number, customer_key: None };
        self.ask(Action::UploadPart(part.into(), digested(content).into())).await?.written()
    }

    pub async fn complete(&self, complete: Complete) -> Result<Written> {
        self.ask(Action::CompleteMultipartUpload(complete.into())).await?.written()
    }

    pub async fn put(&self, target: Target, content: &[u8]) -> Result<Written> {
        self.ask(Action::PutObject(Put { target, payload: digested(content.into()) }.into())).await?.written()
    }

    /// For small objects only.
    pub async fn get(&self, read: Read) -> Result<(ObjectHead, Bytes)> {
        let (head, body) = self.ask(Action::GetObject(read.into())).await?.object()?;
        Ok((head, body.collect(MIB).await?))
    }

    pub async fn list_parts(
        &self,
        upload: &UploadRef,
        after: Option<PartNumber>,
        limit: u32,
    ) -> Result<(Vec<Part>, PartsEnd)> {
        collect_parts(
            self.ask(Action::ListParts(ListParts { upload: upload.clone(), after, limit, rows_only: false }))
                .await?
                .parts()?
                .events,
        )
        .await
    }
}
