//! Marks ETags that look like an MD5 and are none, for clients that would compare them with one.

use std::{
    collections::BTreeSet,
    sync::{Arc, PoisonError, RwLock},
};

use futures_util::{TryFutureExt, TryStreamExt, stream};

use super::common::Terms;
use crate::model::{Action, Bucket, ETag, PartEvent, Reply, Store};

/// Clients store ETags, so this never changes.
const MARK: &str = "-opaque";
const MOST_BUCKETS: usize = 4096;

/// The buckets in which such an ETag has been met. A listing does not say which of its ETags are opaque.
#[derive(Default)]
struct Known(RwLock<BTreeSet<Bucket>>);

impl Known {
    fn has(&self, bucket: &Bucket) -> bool {
        self.0.read().unwrap_or_else(PoisonError::into_inner).contains(bucket)
    }

    fn add(&self, bucket: &Bucket) {
        if !self.has(bucket) {
            let mut buckets = self.0.write().unwrap_or_else(PoisonError::into_inner);
            if buckets.len() == MOST_BUCKETS {
                buckets.pop_first();
            }
            buckets.insert(bucket.clone());
        }
    }
}

pub fn layer(beneath: Store, terms: &Arc<Terms>) -> Store {
    if !terms.client.hex_etag_is_md5 {
        return beneath;
    }
    let known = Arc::new(Known::default());
    Store::from_fn(move |mut operation| {
        take_back(&mut operation.action);
        let (known, bucket) = (known.clone(), operation.bucket.clone());
        Box::pin(beneath.ask(operation).map_ok(move |reply| mark_reply(reply, &known, &bucket)))
    })
}

fn mark(etag: &mut Option<ETag>) {
    if let Some(hex @ ETag::Hex(_)) = etag {
        *hex = ETag::Other([hex.as_str(), MARK].concat().into());
    }
}

fn mark_reply(mut reply: Reply, known: &Known, bucket: &Bucket) -> Reply {
    match &mut reply {
        Reply::Written(written) if written.opaque_etag => {
            known.add(bucket);
            mark(&mut written.etag);
        }
        Reply::Object(head, _) if head.opaque_etag || head.not_modified && known.has(bucket) => {
            known.add(bucket);
            mark(&mut head.etag);
        }
        Reply::Objects(page) if known.has(bucket) => {
            page.objects.entries_mut().iter_mut().for_each(|object| mark(&mut object.etag))
        }
        Reply::Versions(page) if known.has(bucket) => {
            page.versions.iter_mut().for_each(|version| mark(&mut version.object.etag))
        }
        Reply::Parts(listing) if known.has(bucket) => {
            let events = std::mem::replace(&mut listing.events, Box::pin(stream::empty()));
            listing.events = Box::pin(events.map_ok(|mut event| {
                if let PartEvent::Parts(parts) = &mut event {
                    parts.iter_mut().for_each(|part| mark(&mut part.etag));
                }
                event
            }));
        }
        _ => {}
    }
    reply
}

fn take_back(action: &mut Action) {
    let unmark = |text: &mut Option<String>| text.iter_mut().for_each(|text| *text = text.replace(MARK, ""));
    for conditions in action.conditions_mut().into_iter().flatten() {
        unmark(&mut conditions.if_match);
        unmark(&mut conditions.if_none_match);
    }
    match action {
        Action::GetObject(read) | Action::HeadObject(read) => unmark(&mut read.if_range),
        Action::CompleteMultipartUpload(complete) => {
            for etag in complete.parts.iter_mut().filter_map(|part| part.etag.as_mut()) {
                if let Some(bare) = etag.as_str().strip_suffix(MARK).and_then(ETag::parse) {
                    *etag = bare;
                }
            }
        }
        _ => {}
    }
}
