//! One walk over the source.

use std::pin::pin;

use futures_util::{StreamExt, TryStreamExt};
use tower::BoxError;

use super::{
    pace::Pace,
    plan::Plan,
    report::Report,
    tally::Tally,
    walk::{self, Listed},
};
use crate::model::{Key, Migrated, MigrationMode};

/// After so many failures in a row, the fault may be the gateway's and not the keys'.
const SUSPICIOUS_FAILURES: u64 = 50;

pub async fn run(plan: &Plan, report: &Report<'_>) -> Result<Tally, BoxError> {
    report.begin_pass();
    let minds_uploads = plan.mode != MigrationMode::Verify;
    // Whatever is under way could end behind the walk: a write of an earlier phase, an upload that is being begun, one
    // that is open, or a Complete that has just closed one. If they cannot be waited for, the pass still does its best.
    let drain = || async { !minds_uploads || plan.drain().await.unwrap_or(false) };
    let was_drained = drain().await;
    let before = if minds_uploads { walk::uploads(&plan.source, |_| ()).await? } else { 0 };
    let has_earlier_writes = !(was_drained && drain().await);
    tokio::select! {
        outcome = carry_all(plan, report) => outcome?,
        never = report.show_progress() => match never {},
    }
    let after = if minds_uploads { walk::uploads(&plan.source, |upload| report.upload(upload)).await? } else { 0 };
    Ok(Tally { has_earlier_writes, ..report.end_pass(before.max(after)) })
}

async fn carry_all(plan: &Plan, report: &Report<'_>) -> Result<(), BoxError> {
    let pace = &Pace::new(plan.bandwidth);
    let admitted = walk::objects(plan).and_then(|listed| async move {
        if !listed.is_there {
            pace.admit(listed.size).await;
        }
        Ok(carry(plan, listed))
    });
    let (mut outcomes, mut failures) = (pin!(admitted.try_buffer_unordered(plan.jobs)), 0);
    while let Some((listed, outcome)) = outcomes.next().await.transpose()? {
        let moved = if let Ok(Migrated::Copied { bytes }) = outcome { bytes } else { 0 };
        // A failure may have come after the last byte.
        if !listed.is_there && outcome.is_ok() {
            pace.refund(listed.size.saturating_sub(moved));
        }
        failures = if outcome.is_err() { failures + 1 } else { failures * u64::from(listed.is_there) };
        report.object(&listed, outcome);
        if failures == SUSPICIOUS_FAILURES {
            plan.try_gateways().await?;
            failures = 0;
        }
    }
    Ok(())
}

async fn carry(plan: &Plan, listed: Listed) -> Result<(Listed, crate::model::Result<Migrated>), String> {
    let outcome = match Key::new(&listed.key) {
        _ if listed.is_there => Ok(Migrated::AlreadyThere),
        Ok(key) => plan.carry(key).await,
        Err(error) => Err(error),
    };
    Ok((listed, outcome))
}
