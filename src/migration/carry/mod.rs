//! Carries one key from one side to the other.
//!
//! The bytes flow without the lock, up to the last one or to Complete. Under the lock, the source must be as it was
//! and the key must still need the copy. Only then does the copy take effect.

mod flow;
mod layout;
mod names;
mod need;
mod open_uploads;
mod original;
mod read_back;
mod transfer;
mod verify;

use std::{sync::Arc, time::Duration};

use super::{
    fitness::Fitness,
    job::{Job, Side},
    stamp, writes,
};
use crate::model::{ErrorKind, Key, Migrate, Migrated, MigrationMode, MigrationPhase, Result};
use flow::Pace;
use original::{Halt, Original, Step};
use transfer::Transfer;

/// For an object that changes while it is copied.
const ATTEMPTS: usize = 3;

pub async fn migrate(job: Job, fitness: &Fitness, Migrate { key, mode, bandwidth }: Migrate) -> Result<Migrated> {
    let (job, pace) = (job.own(), Arc::new(Pace::new(bandwidth)));
    match mode {
        MigrationMode::Copy => {
            require_phase(&job, MigrationPhase::Copy)?;
            fitness.require_copyable(&job).await?;
        }
        MigrationMode::Back => require_phase(&job, MigrationPhase::Prepare)?,
        MigrationMode::Verify | MigrationMode::Drain => {}
    }
    for _ in 0..ATTEMPTS {
        let attempt = match mode {
            MigrationMode::Copy => copy(&job, &key, &pace).await,
            MigrationMode::Back => back(&job, &key, &pace).await,
            MigrationMode::Verify => verify::verify(&job, &key, &pace).await,
            MigrationMode::Drain => return drain(&job).await,
        };
        match attempt {
            Ok(outcome) | Err(Halt::Ended(outcome)) => return Ok(outcome),
            Err(Halt::Changed) => {}
            Err(Halt::Failed(error)) if error.kind == ErrorKind::SlowDown && !error.may_still_land() => {
                return Ok(Migrated::PutOff { reason: error.to_string() });
            }
            Err(Halt::Failed(error)) => return Err(error),
        }
    }
    Ok(Migrated::PutOff { reason: "It keeps changing.".into() })
}

async fn drain(job: &Job) -> Result<Migrated> {
    if job.naming().locker.drain().await? {
        return Ok(Migrated::Gone);
    }
    Ok(Migrated::PutOff { reason: "A write that began earlier is still under way.".into() })
}

fn require_phase(job: &Job, needed: MigrationPhase) -> Result<()> {
    if job.plan().phase == needed {
        return Ok(());
    }
    let (phase, needed) = (job.plan().phase.name(), needed.name());
    Err(ErrorKind::InvalidRequest
        .because(format!("This gateway has migration_phase = \"{phase}\", and this step needs \"{needed}\".")))
}

async fn copy(job: &Job, key: &Key, pace: &Arc<Pace>) -> Step<Migrated> {
    let (on_old, on_new) = tokio::try_join!(job.look(Side::Old, key), job.look(Side::New, key))?;
    let Some(head) = on_old else { return Ok(if on_new.is_some() { Migrated::AlreadyThere } else { Migrated::Gone }) };
    need::require(job, key, &head, on_new.as_ref()).await?;
    carry(Original::new(job, Side::Old, key, head).await?, pace).await
}

async fn back(job: &Job, key: &Key, pace: &Arc<Pace>) -> Step<Migrated> {
    let Some(head) = job.look(Side::New, key).await? else { return Ok(Migrated::Gone) };
    let is_spare = stamp::is_spare(job, key, &head).await?;
    let original = Original::new(job, Side::New, key, head).await?;
    if !is_spare {
        names::require_none_beneath(&original).await?;
        return carry(original, pace).await;
    }
    job.holding(job.claims(key), false, |_| async move { Ok(drop_spare(&original).await) }).await?
}

async fn drop_spare(original: &Original) -> Step<Migrated> {
    let Original { job, key, head, .. } = original;
    original.require_unchanged().await?;
    if !stamp::is_spare(job, key, head).await? {
        return Err(Halt::Changed);
    }
    open_uploads::clear(job, Side::New, key, None).await?;
    writes::evict(job, key).await?;
    Ok(Migrated::Copied { bytes: 0 })
}

async fn carry(original: Original, pace: &Arc<Pace>) -> Step<Migrated> {
    if original.head.etag.is_none() {
        // Only its date tells it from the next write, and dates are in whole seconds.
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    let (job, bytes) = (original.job.clone(), original.size);
    Transfer::new(original, pace.clone()).run().await?;
    job.meters().copied_objects.increment(1);
    job.meters().copied_bytes.increment(bytes);
    Ok(Migrated::Copied { bytes })
}
