//! Moves the first bucket to a third store as the manual says, while the clients go on.

use partway::internals::seams::*;

use crate::{
    plan::{BUCKETS, KEYS, Migration, Mishap, Phase},
    replicas::Replicas,
    world::{OPERATOR, wait},
};

const PASSES: usize = 4;

/// Goes as far as it can from where the migration stands, and says whether that is the end.
pub async fn advance(replicas: &Replicas, plan: &Migration) -> bool {
    let world = &replicas.world;
    let way = plan.way();
    loop {
        let done = *world.phases_passed.lock().unwrap();
        let Some(&next) = way.get(done + 1) else { return true };
        let mut dice = world.dice(OPERATOR);
        wait(dice.u64(..150)).await;
        let may_go_on = match (way[done], next) {
            (Phase::Copy, Phase::Prepare) => {
                pass(replicas, MigrationMode::Copy).await;
                true
            }
            (Phase::Copy, _) => finish(replicas, MigrationMode::Copy, 0, BUCKETS[0]).await,
            (Phase::Prepare, Phase::Before) => finish(replicas, MigrationMode::Back, 2, plan.bucket()).await,
            _ => true,
        };
        if !may_go_on {
            return false;
        }
        *world.phases_passed.lock().unwrap() += 1;
        world.count(next.name());
        for replica in 0..world.plan.replicas {
            replicas.connect(replica).await.process.running_or_dead().await;
            replicas.suffer(Mishap::Reload { replica }).await;
            wait(dice.u64(..120)).await;
        }
    }
}

/// As `partway migrate` does: until a pass finds nothing to carry, and no upload on the store that it walks.
async fn finish(replicas: &Replicas, mode: MigrationMode, walked: usize, bucket: &str) -> bool {
    for _ in 0..PASSES {
        let drain = || async { matches!(ask(replicas, MigrationMode::Drain, "none").await, Ok(Migrated::Gone)) };
        let was_drained = drain().await;
        let has_uploads = replicas.world.storage[walked].lock().unwrap().has_uploads(bucket);
        let is_drained = was_drained && drain().await;
        if pass(replicas, mode).await && !has_uploads && is_drained {
            return true;
        }
    }
    false
}

/// Says whether it found nothing left. A key that the two stores list alike is not asked about.
async fn pass(replicas: &Replicas, mode: MigrationMode) -> bool {
    let (world, mut is_clean) = (&replicas.world, true);
    let new_bucket = world.plan.migration.unwrap().bucket();
    for (_, name) in KEYS.into_iter().filter(|(bucket, _)| *bucket == 0) {
        let row = |store: usize, bucket| {
            world.storage[store]
                .lock()
                .unwrap()
                .current(bucket, name)
                .map(|object| (object.etag.clone(), object.bytes.len()))
        };
        let is_skipped = match (row(0, BUCKETS[0]), row(2, new_bucket)) {
            (_, on_new) if mode == MigrationMode::Back => on_new.is_none(),
            (Some(on_old), on_new) => matches!(on_old.0, Some(ETag::Hex(_))) && Some(on_old) == on_new,
            (None, _) => true,
        };
        if is_skipped {
            continue;
        }
        let outcome = ask(replicas, mode, name).await;
        if let Ok(Migrated::Copied { .. }) = outcome {
            world.count(if mode == MigrationMode::Copy { "keys carried over" } else { "keys carried back" });
        }
        is_clean &= matches!(outcome, Ok(Migrated::AlreadyThere | Migrated::Gone));
    }
    is_clean
}

async fn ask(replicas: &Replicas, mode: MigrationMode, key: &str) -> Result<Migrated> {
    let world = &replicas.world;
    let replica = replicas.connect(world.dice(OPERATOR).usize(..world.plan.replicas)).await;
    let mut is_dead = replica.process.is_dead.subscribe();
    let action = Action::MigrateObject(Migrate { key: Key::new(key).unwrap(), mode, bandwidth: None });
    world.note(|| format!("{OPERATOR}: the operator asks process {}: {mode:?} {key}", replica.process.id));
    let outcome = tokio::select! {
        biased;
        _ = is_dead.wait_for(|is_dead| *is_dead) => Err(ErrorKind::UpstreamCut.because("killed")),
        reply = replica.ask(OPERATOR, Bucket::new(BUCKETS[0]).unwrap(), action) => reply.and_then(Reply::migrated),
    };
    world.note(|| format!("{OPERATOR}: {outcome:?}"));
    outcome
}
