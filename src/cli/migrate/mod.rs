//! `partway migrate`: walks one store, and asks the gateway to see to each key.
//!
//! The gateway holds the locks and moves the bytes. The two stores are the only record of what is done.

mod pace;
mod pass;
mod plan;
mod report;
mod tally;
mod walk;

use std::{path::PathBuf, time::Duration};

use clap::ValueHint;
use tower::BoxError;

use super::check::Format;
use crate::{
    config::{self, Config, Files, Overrides},
    model::MigrationMode,
    net::signals,
};
use plan::Plan;
use report::Report;
use tally::Tally;

/// A bucket whose old store keeps gaining keys would otherwise be walked for ever.
const MOST_PASSES: u32 = 10;
/// For a lock or an upload that is in the way to end.
const PAUSE: Duration = Duration::from_secs(2);
const SMALLEST_BANDWIDTH: u64 = 1000;

#[derive(clap::Args)]
pub struct Arguments {
    /// The bucket, by the name that clients use
    #[arg(value_hint = ValueHint::Other)]
    pub bucket: String,
    /// Change nothing, and fail if a key of the old store is missing from the new one or its copy differs
    #[arg(long, conflicts_with = "back")]
    pub verify: bool,
    /// In the phase prepare, move everything in the new store back to the old one
    #[arg(long)]
    pub back: bool,
    /// How many objects are carried at once
    #[arg(long, value_name = "N", default_value = "16", value_parser = clap::value_parser!(u16).range(1..=1000))]
    pub jobs: u16,
    /// The most bytes to move in a second, such as 50MiB [default: no limit]
    #[arg(long, value_name = "SIZE", value_parser = bandwidth)]
    pub bandwidth: Option<u64>,
    /// Where the gateway is; repeat it to share the work among replicas [default: where the file has it listen]
    #[arg(long, value_name = "URL", value_hint = ValueHint::Url)]
    pub gateway: Vec<String>,
    /// PEM certificates to trust for the gateway, in place of the system's
    #[arg(long, value_name = "FILE")]
    pub gateway_ca: Option<PathBuf>,
    /// With json, print one JSON object to a line
    #[arg(long, env = "PARTWAY_FORMAT", value_enum, default_value = "text")]
    pub format: Format,
}

fn bandwidth(text: &str) -> Result<u64, String> {
    match config::size(text.trim_end_matches("/s"))? {
        bytes if bytes < SMALLEST_BANDWIDTH => Err("must be at least 1kB; write it like 50MiB".into()),
        bytes => Ok(bytes),
    }
}

pub async fn run(overrides: &Overrides, arguments: &Arguments) -> Result<(), BoxError> {
    let mut stop = signals::Stop::new()?;
    let config = Config::load(overrides, &mut Files::default())?;
    config.start_renewals(None);
    tokio::select! {
        outcome = migrate(&config, arguments) => outcome,
        () = stop.requested() => Err("stopped; run the same command to go on from here".into()),
    }
}

pub async fn migrate(config: &Config, arguments: &Arguments) -> Result<(), BoxError> {
    let plan = Plan::new(config, arguments)?;
    let report = Report::new(arguments.format, &plan);
    plan.try_gateways().await?;
    let (mut copied, mut was_stuck) = (Tally::default(), false);
    loop {
        let pass = pass::run(&plan, &report).await?;
        copied.add_copies_of(&pass);
        let is_stuck = !pass.is_clean() && pass.copied == 0;
        let gives_up = plan.mode == MigrationMode::Verify || is_stuck && was_stuck || pass.number == MOST_PASSES;
        if pass.is_clean() || gives_up {
            return report.finish(&copied, &pass).map_err(Into::into);
        }
        if is_stuck {
            tokio::time::sleep(PAUSE).await;
        }
        was_stuck = is_stuck;
    }
}
