//! An object's bytes on their way: paced, counted and hashed.

use std::{
    sync::{
        Arc, OnceLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use bytes::Bytes;
use md5::{Digest as _, Md5};
use tokio::time::{Instant, sleep_until};

use crate::model::{Body, ETag, Error, Payload, Result, Written};

/// Up to this size, bytes are read before they are sent, so their MD5 can always go with them.
const SMALL: u64 = 64 << 10;

pub type Digest = [u8; 16];

/// Keeps all of one key's streams together under a rate.
pub struct Pace {
    bytes_per_second: Option<u64>,
    start: Instant,
    moved: AtomicU64,
}

impl Pace {
    pub fn new(bytes_per_second: Option<u64>) -> Self {
        Self { bytes_per_second, start: Instant::now(), moved: AtomicU64::new(0) }
    }

    async fn allow(&self, bytes: u64) {
        if let Some(rate) = self.bytes_per_second {
            let moved = self.moved.fetch_add(bytes, Relaxed) + bytes;
            sleep_until(self.start + Duration::from_micros(moved.saturating_mul(1_000_000) / rate.max(1))).await;
        }
    }
}

/// The MD5 of a body, once all of it has been read.
#[derive(Clone, Default)]
pub struct Flow(Arc<OnceLock<Digest>>);

pub fn etag_of(digest: &Digest) -> Option<ETag> {
    ETag::parse(&hex::encode(digest))
}

impl Flow {
    pub fn digest(&self) -> Option<Digest> {
        self.0.get().copied()
    }

    /// A body that fails before its end unless it has `size` bytes, and any MD5 that is `expected`.
    pub fn watch(&self, mut body: Body, size: u64, expected: Option<Digest>, pace: &Arc<Pace>) -> Body {
        let (flow, pace) = (self.clone(), pace.clone());
        let chunks = async_stream::try_stream! {
            let (mut md5, mut read, mut last) = (Md5::new(), 0, Bytes::new());
            while let Some(chunk) = body.chunk().await? {
                md5.update(&chunk);
                read += chunk.len() as u64;
                pace.allow(chunk.len() as u64).await;
                if read < size {
                    yield chunk;
                } else if read > size {
                    break;
                } else if !chunk.is_empty() {
                    last = chunk;
                }
            }
            if read != size {
                Err(Error::bad_reply("the object's bytes are not as many as it said"))?;
            }
            let digest = *flow.0.get_or_init(|| md5.finalize().into());
            if expected.is_some_and(|expected| expected != digest) {
                Err(Error::bad_reply("the object's bytes do not have the MD5 that they should"))?;
            }
            yield last;
        };
        Body::stream(Some(size), chunks)
    }

    pub async fn payload(&self, body: Body, size: u64, expected: Option<Digest>, pace: &Arc<Pace>) -> Result<Payload> {
        let body = self.watch(body, size, expected, pace);
        let mut payload = Payload::new(if size <= SMALL { Body::whole(body.collect(size).await?) } else { body });
        payload.md5 = expected.or(self.digest());
        Ok(payload)
    }

    /// Fails if the store's ETag shows that it has other bytes than were sent.
    pub fn confirm(&self, written: &Written) -> Result<()> {
        match (&written.etag, self.digest().as_ref().and_then(etag_of)) {
            (Some(stored @ ETag::Hex(_)), Some(sent)) if !written.opaque_etag && !stored.matches(&sent) => {
                Err(Error::bad_reply("the copy's ETag is not the MD5 of the bytes that were sent"))
            }
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn streams_share_one_rate() {
        let pace = Arc::new(Pace::new(Some(1000)));
        let read = || Flow::default().watch(Body::whole(vec![0; 1500]), 1500, None, &pace).collect(1500);
        tokio::try_join!(read(), read()).unwrap();
        assert_eq!(pace.start.elapsed().as_secs(), 3);
    }

    #[tokio::test]
    async fn a_body_of_another_size_fails_before_its_end() {
        for size in [2, 4] {
            let mut body = Flow::default().watch(Body::whole("abc"), size, None, &Arc::new(Pace::new(None)));
            let mut read = 0;
            while let Ok(chunk) = body.chunk().await {
                read += chunk.expect("it ended well").len() as u64;
            }
            assert!(read < size);
        }
    }
}
