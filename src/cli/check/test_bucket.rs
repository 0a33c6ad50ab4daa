//! The bucket that `--bucket` names, as every probe is given it.

use super::{report::Finding, scratch::Scratch};
use crate::{
    bridge::{self, PartNumbers},
    cli::{bucket_client::BucketClient, recorder::Recorder},
    config::{Config, UpstreamConfig},
    locks,
    model::{Abilities, Complete, ETag, Error, Key, NamedPart, Promises, Read, Target, UploadRef},
    protocol,
    stack::{self, Shared},
};

pub const CONTENT: &[u8] = b"0123456789";

pub struct TestBucket<'a> {
    /// Calls the upstream as it is.
    pub direct: BucketClient,
    /// Calls it as the gateway's clients do, relying on what is `assumed`.
    pub bridged: BucketClient,
    /// Calls it through the gateway's locks, if there are any.
    pub locked: BucketClient,
    /// The locks or the upstream are meant to keep conditions on writes.
    pub has_write_conditions: bool,
    pub assumed: Abilities,
    pub promised: Promises,
    pub upstream: &'a UpstreamConfig,
    pub recorder: &'a Recorder,
    pub scratch: Scratch,
}

impl<'a> TestBucket<'a> {
    pub fn new(config: &Config, upstream: &'a UpstreamConfig, client: BucketClient, recorder: &'a Recorder) -> Self {
        let (scratch, assumed) = (Scratch::new(), *protocol::client(upstream.dialect).abilities());
        let (store, mut abilities) = (scratch.watch(client.store), assumed);
        let on = |store| BucketClient { store, bucket: client.bucket.clone() };
        abilities.objects.checksums &= upstream.forwards_checksums;
        let shared = Shared::new(config);
        let terms = stack::terms(config, &shared, abilities, PartNumbers::Keep, &upstream.endpoint.region);
        let (direct, bridged) = (on(store.clone()), on(bridge::around(store.clone(), terms.clone())));
        let locked = on(locks::around(store, &mut abilities, stack::locker(config, upstream, &shared).into(), None));
        let (has_write_conditions, promised) = (abilities.objects.write_conditions, terms.client);
        Self { direct, bridged, locked, has_write_conditions, assumed, promised, upstream, recorder, scratch }
    }

    pub async fn start_upload(&self, name: &str) -> Result<UploadRef, Error> {
        self.direct.start_upload(&self.scratch.key(name)?).await
    }

    /// A new object that was uploaded in one part, and the ETag that it is read with.
    pub async fn multipart_object(&self, name: &str) -> Result<(Key, Option<ETag>), Error> {
        let upload = self.start_upload(name).await?;
        let (key, etag) = (upload.key.clone(), self.direct.upload_part(&upload, 1, CONTENT.into()).await?.etag);
        self.bridged.complete(Complete::plain(upload, vec![NamedPart::new(1, etag)])).await?;
        let etag = self.direct.get(Read::whole(key.clone(), None)).await?.0.etag;
        Ok((key, etag))
    }

    /// A new object that holds [`CONTENT`].
    pub async fn object(&self, name: &str) -> Result<Key, Finding> {
        let key = self.scratch.key(name)?;
        self.direct.put(Target::plain(key.clone()), CONTENT).await?;
        Ok(key)
    }
}
