//! The way from one process to the storage, where calls are delayed, refused, lost or landed late.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use bytes::Bytes;
use fastrand::Rng;
use partway::internals::seams::*;
use tokio::sync::watch;

use crate::{
    plan::LOCK_SECONDS,
    world::{World, delay, wait},
};

/// One life of a replica. Its tasks cannot be stopped, so it is cut off instead: nothing leaves it or reaches it.
pub struct Process {
    pub id: usize,
    pub world: Arc<World>,
    pub paused_until_ms: AtomicU64,
    pub is_dead: watch::Sender<bool>,
}

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Served,
    FailsBefore,
    LosesReply,
    LandsLate,
}

impl Process {
    pub async fn running_or_dead(&self) {
        while let ms @ 1.. = self.paused_until_ms.load(Relaxed).saturating_sub(self.world.now_ms()) {
            wait(ms).await;
        }
    }

    /// Ends once the process runs, so never for a dead one.
    pub async fn running(&self) {
        self.running_or_dead().await;
        if *self.is_dead.borrow() {
            std::future::pending().await
        }
    }

    pub async fn call(self: Arc<Self>, index: usize, operation: Operation) -> Result<Reply> {
        self.running().await;
        let step = operation.context.uri.path()[1..].parse().unwrap_or(usize::MAX);
        let (mut dice, world) = (self.world.dice(step), &self.world);
        let (fate, fault) = match (dice.u32(..100) < world.fault_percent(step), dice.u32(..3)) {
            (false, _) => (Fate::Served, "calls that were served"),
            (true, 0) => (Fate::FailsBefore, "calls that failed before"),
            (true, 1) => (Fate::LosesReply, "calls that lost their reply"),
            (true, _) => (Fate::LandsLate, "calls that landed late"),
        };
        world.count("upstream calls");
        world.count(fault);
        let outcome = match fate {
            Fate::FailsBefore => {
                world.note(|| format!("    {step}: {} fails before", describe(index, &operation)));
                let kinds = [ErrorKind::UpstreamUnreachable, ErrorKind::SlowDown, ErrorKind::Internal];
                Err(kinds[dice.usize(..kinds.len())].because("failed before"))
            }
            _ => self.send(index, step, operation, fate, &mut dice).await,
        };
        wait(delay(&mut dice)).await;
        self.running().await;
        Ok(match outcome? {
            Reply::Object(head, content) if !http_body::Body::is_end_stream(&content) => {
                Reply::Object(head, self.trickle(step, content))
            }
            reply => reply,
        })
    }

    async fn send(&self, index: usize, step: usize, operation: Operation, fate: Fate, dice: &mut Rng) -> Result<Reply> {
        let sent = self.read_payload(operation.action.payload()).await?;
        let world = self.world.clone();
        if fate != Fate::Served && !operation.action.name().is_read() {
            *world.unheard_writes.lock().unwrap().entry(step).or_default() += 1;
        }
        // The gateway allows a write half of the lock's time to land.
        let late_ms = if dice.bool() { dice.u64(..200) } else { dice.u64(..LOCK_SECONDS * 450) };
        let (travel_ms, work_ms) = (dice.u64(1..4), if fate == Fate::LandsLate { late_ms } else { delay(dice) });
        // From here the storage goes on, whatever becomes of the caller.
        let serving = tokio::spawn(async move {
            wait(travel_ms).await;
            world.storage[index].lock().unwrap().receive(&operation.action);
            wait(work_ms).await;
            let call = if world.trace.is_some() { describe(index, &operation) } else { String::new() };
            let mut storage = world.storage[index].lock().unwrap();
            storage.now_ms = world.now_ms();
            let outcome = storage.serve(&operation.bucket, operation.action, sent.clone());
            world.note(|| {
                let answer = outcome.as_ref().err().map_or("ok".into(), |error| format!("{:?}", error.kind));
                let unheard = if fate == Fate::Served { "" } else { ", unheard" };
                format!("    {step}: {call} {} -> {answer}{unheard}", String::from_utf8_lossy(&sent))
            });
            outcome
        });
        match fate {
            Fate::LandsLate => Err(ErrorKind::Unavailable.because("a proxy gave up")),
            Fate::LosesReply => serving.await.unwrap().and(Err(ErrorKind::UpstreamCut.because("the reply was lost"))),
            _ => serving.await.unwrap(),
        }
    }

    /// As over HTTP, the body is whole once its stated length has arrived.
    async fn read_payload(&self, payload: Option<&Payload>) -> Result<Bytes> {
        let Some(payload) = payload else { return Ok(Bytes::new()) };
        let length = payload.length.ok_or_else(|| ErrorKind::MissingLength.because("no length"))?;
        let (mut content, mut sent) = (payload.lend(), Vec::new());
        while (sent.len() as u64) < length {
            let chunk = next_chunk(&mut content).await?;
            self.running().await;
            sent.extend(chunk.ok_or_else(|| ErrorKind::IncompleteBody.because("too short"))?);
        }
        Ok(sent.into())
    }

    fn trickle(self: Arc<Self>, step: usize, mut content: Body) -> Body {
        let (mut dice, length) = (self.world.dice(step), http_body::Body::size_hint(&content).exact());
        let chunks = async_stream::try_stream! {
            let whole = next_chunk(&mut content).await?.unwrap_or_default();
            for piece in whole.chunks(4) {
                wait(delay(&mut dice)).await;
                self.running().await;
                if dice.u32(..400) < self.world.fault_percent(step) {
                    self.world.count("bodies that were cut");
                    Err(ErrorKind::UpstreamCut.because("the body was cut"))?;
                }
                yield whole.slice_ref(piece);
            }
        };
        body(length, chunks)
    }
}

fn describe(index: usize, Operation { bucket, action, .. }: &Operation) -> String {
    let short = |key: &str| match key.strip_prefix(".partway-parts/1/").and_then(|rest| rest.split_once('/')) {
        Some((upload, name)) => format!("staged-{upload:.4}/{name:.17}"),
        None => key.into(),
    };
    let mut words = vec![format!("store {index} {} {}", action.name().as_str(), &**bucket)];
    words.extend(action.keys().map(|key| short(key)));
    match action {
        Action::UploadPart(part, _) | Action::UploadPartCopy(part, _) => words.push(format!("#{}", part.number)),
        Action::ListParts(list) => words.push(format!("after {:?}", list.after)),
        Action::ListObjects(list) => words.push(format!("{} after {:?}", short(&list.prefix), short(&list.after))),
        _ => {}
    }
    words.join(" ")
}
