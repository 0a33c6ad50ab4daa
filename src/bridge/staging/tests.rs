//! Staging against a plain model, with any sizes, gaps and replaced parts, and a crash at any call.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use fastrand::Rng;

use crate::{
    bridge::{self, PartMarker, PartNumbers, SmallParts, Terms},
    locks::{Locker, Locks},
    memory_store,
    model::*,
    protocol,
};

const SMALLEST: u64 = 10;

struct World {
    upstream: Store,
    upload: UploadRef,
    sent: BTreeMap<PartNumber, Vec<u8>>,
    /// The numbers that have had a small part.
    staged: BTreeSet<PartNumber>,
    random: Rng,
}

fn ask(store: &Store, action: Action) -> Answer {
    let context = Arc::new(Context::new(Default::default(), Default::default(), Default::default()));
    store.ask(Operation { context, bucket: Bucket::new("bucket").unwrap(), action })
}

impl World {
    async fn new(seed: u64) -> Self {
        let (upstream, key) = (memory_store::store(SMALLEST), Key::new("key").unwrap());
        ask(&upstream, Action::CreateBucket).await.unwrap();
        let id = ask(&upstream, Action::CreateMultipartUpload(Target::plain(key.clone()).into())).await.unwrap();
        Self {
            upstream,
            upload: UploadRef { key, id: id.upload_id().unwrap() },
            sent: BTreeMap::new(),
            staged: BTreeSet::new(),
            random: Rng::with_seed(seed),
        }
    }

    /// A new replica, which dies before or after the upstream has served one of its calls.
    fn replica(&mut self, calls_left: usize) -> (Store, Arc<AtomicUsize>) {
        let (upstream, calls, is_served) = (self.upstream.clone(), Arc::new(AtomicUsize::new(0)), self.random.bool());
        let counted = calls.clone();
        let mortal = Store::from_fn(move |operation| {
            let (upstream, call) = (upstream.clone(), counted.fetch_add(1, Relaxed));
            Box::pin(async move {
                tokio::task::yield_now().await;
                if call < calls_left {
                    return upstream.ask(operation).await;
                }
                if call == calls_left && is_served {
                    upstream.ask(operation).await?;
                }
                Err(ErrorKind::UpstreamCut.because("killed"))
            })
        });
        let (mut client, mut upstream) = (*protocol::server(Dialect::QingStor).promises(), memory_store::ABILITIES);
        (client.limits.smallest_part, upstream.limits.smallest_part, upstream.limits.first_part) = (1, SMALLEST, 1);
        let terms = Terms {
            client,
            upstream,
            part_numbers: PartNumbers::Shift,
            part_marker: PartMarker::Exclusive,
            small_parts: SmallParts::Stage,
            region: String::new(),
            stats_timeout: Duration::ZERO,
            unknown_length_body: 0,
            unknown_lengths: Budget::default(),
            locker: Arc::new(Locker::new(&Locks::Upstream, "", false, &Default::default())),
            namings: Arc::default(),
        };
        (bridge::around(mortal, terms), calls)
    }

    fn healthy(&mut self) -> Store {
        self.replica(usize::MAX).0
    }

    async fn listed(
        &mut self,
        after: Option<PartNumber>,
        limit: u32,
    ) -> Result<(Vec<(PartNumber, u64, ETag)>, PartsEnd)> {
        let list = Action::ListParts(ListParts { upload: self.upload.clone(), after, limit, rows_only: false });
        let (parts, end) = collect_parts(ask(&self.healthy(), list).await?.parts()?.events).await?;
        Ok((parts.into_iter().map(|part| (part.number, part.size.unwrap(), part.etag.unwrap())).collect(), end))
    }

    fn expected(&self) -> Vec<(PartNumber, u64, ETag)> {
        self.sent.iter().map(|(number, bytes)| (*number, bytes.len() as u64, ETag::of_content(bytes))).collect()
    }

    async fn check_listing(&mut self) {
        let (after, limit) = (self.random.bool().then(|| self.random.u32(..30)), self.random.u32(..40));
        let mut later = self.expected();
        later.retain(|part| Some(part.0) > after);
        let (page, end) = self.listed(after, limit).await.unwrap();
        assert_eq!(page, later[..later.len().min(limit as usize)]);
        assert_eq!((end.count, end.truncated), (Some(self.sent.len() as u64), Some(later.len() > page.len())));
    }

    /// A part whose sending was interrupted is there or not, but never anything else.
    async fn send_part(&mut self, large_in_ten: u8) {
        let (number, sizes) = (self.random.u32(..30), if self.random.u8(..10) < large_in_ten { 10..25 } else { 0..10 });
        let bytes: Vec<_> = (0..self.random.usize(sizes)).map(|_| self.random.u8(..)).collect();
        let part = PartTarget { upload: self.upload.clone(), number, customer_key: None };
        let (lifetime, etag) = (self.random.usize(..12), ETag::of_content(&bytes));
        let action = Action::UploadPart(part.into(), Payload::new(Body::whole(bytes.clone())).into());
        let is_confirmed = ask(&self.replica(lifetime).0, action).await.is_ok();
        if is_confirmed
            || self.listed(None, 100).await.unwrap().0.iter().any(|part| (part.0, &part.2) == (number, &etag))
        {
            self.staged.extend((bytes.len() < SMALLEST as usize).then_some(number));
            self.sent.insert(number, bytes);
        }
    }

    fn complete(&self, with_tags: bool) -> Action {
        let name = |(number, _, etag)| NamedPart::new(number, Some(etag).filter(|_| with_tags));
        Action::CompleteMultipartUpload(
            Complete::plain(self.upload.clone(), self.expected().into_iter().map(name).collect()).into(),
        )
    }

    fn can_be_joined(&self) -> bool {
        let sizes: Vec<_> = self.sent.iter().map(|(number, bytes)| (number, bytes.len() as u64)).collect();
        let runs: Vec<u64> = sizes
            .split(|(number, _)| !self.staged.contains(number))
            .map(|run| run.iter().map(|(_, size)| size).sum::<u64>() + SMALLEST * u64::from(run.is_empty()))
            .collect();
        runs[..runs.len() - 1].iter().all(|total| *total >= SMALLEST)
    }

    async fn keys(store: &Store) -> Vec<String> {
        let page = ask(store, Action::ListObjects(ListObjects { limit: 1000, ..ListObjects::default() }.into())).await;
        page.unwrap().objects().unwrap().objects.keys().map(String::from).collect()
    }

    async fn check_object(&self) {
        let read = ask(&self.upstream, Action::GetObject(Read::whole(self.upload.key.clone(), None).into())).await;
        let content = read.unwrap().object().unwrap().1.collect(u64::MAX).await.unwrap();
        assert_eq!(content, self.sent.values().cloned().collect::<Vec<_>>().concat());
        assert_eq!(Self::keys(&self.upstream).await, ["key"]);
    }
}

#[tokio::test]
async fn any_upload_is_listed_as_sent_and_ends_as_its_bytes() {
    let mut endings = BTreeMap::<_, usize>::new();
    for seed in 0..200 {
        let mut world = World::new(seed).await;
        let (large_in_ten, with_tags) = ([0, 0, 1, 5, 10][world.random.usize(..5)], world.random.bool());
        while world.sent.is_empty() || world.random.u8(..15) > 0 {
            world.send_part(large_in_ten).await;
            world.check_listing().await;
        }
        assert_eq!(World::keys(&world.healthy()).await, [""; 0], "seed {seed}");
        let ending = loop {
            let (lifetime, complete) = (world.random.usize(..80), world.complete(with_tags));
            let (replica, calls) = world.replica(lifetime);
            let outcome = ask(&replica, complete).await.map(drop).map_err(|error| error.kind);
            if calls.load(Relaxed) <= lifetime {
                break outcome;
            }
            match world.listed(None, 100).await {
                Ok(_) => world.check_listing().await,
                // Only a replica that died after its very last call leaves nothing to know the request by.
                Err(_) if World::keys(&world.upstream).await == ["key"] => break Ok(()),
                Err(_) => *endings.entry("repeated while clearing up").or_default() += 1,
            }
        };
        if world.can_be_joined() {
            assert_eq!(ending, Ok(()), "seed {seed}");
            world.check_object().await;
        } else {
            assert_eq!(ending, Err(ErrorKind::EntityTooSmall), "seed {seed}");
            world.check_listing().await;
            ask(&world.healthy(), Action::AbortMultipartUpload(world.upload.clone())).await.unwrap();
            assert_eq!(World::keys(&world.upstream).await, [""; 0], "seed {seed}");
        }
        assert_eq!(world.listed(None, 1).await.unwrap_err().kind, ErrorKind::NoSuchUpload);
        *endings.entry(if ending.is_ok() { "completed" } else { "refused" }).or_default() += 1;
    }
    assert!(endings.len() == 3 && endings.values().all(|count| *count >= 5), "{endings:?}");
}

#[tokio::test]
async fn two_replicas_that_complete_one_upload_together_both_succeed() {
    for head_start in 0..30 {
        let mut world = World::new(head_start).await;
        while world.sent.len() < 25 {
            world.send_part(0).await;
        }
        let (first, second) = (ask(&world.healthy(), world.complete(false)), world.healthy());
        let first = tokio::spawn(first);
        for _ in 0..head_start {
            tokio::task::yield_now().await;
        }
        // Once the first has sent its Complete, it may have cleared up before the second has read anything.
        let is_too_late = World::keys(&world.upstream).await.iter().any(|key| key == "key");
        let second = ask(&second, world.complete(false)).await.map(drop);
        assert!(first.await.unwrap().is_ok() && (second.is_ok() || is_too_late), "{head_start}: {second:?}");
        world.check_object().await;
    }
}
