//! The command line: arguments in, text and an exit code out.

mod bucket_client;
mod check;
mod completions;
mod demo;
mod migrate;
mod recorder;
mod reload;
mod serve;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use tower::BoxError;

use crate::{
    config::{ConfigError, Overrides},
    net::inbound::runtime,
};

/// Prints a line. Unlike `println!`, it does not panic when the reader has gone.
macro_rules! say {
    ($($argument:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(std::io::stdout(), $($argument)*);
    }};
}
use say;

/// An object-storage protocol gateway between S3-style XML and QingStor's JSON.
#[derive(Parser)]
#[command(name = "partway", version)]
enum Command {
    /// Show a translated ListParts call, then keep serving in-memory stores on loopback
    Demo(demo::Arguments),
    /// Run the gateway
    Serve(Overrides),
    /// Validate the configuration and try each upstream
    Check {
        #[command(flatten)]
        overrides: Overrides,
        /// Also try what the gateway assumes of the storage in this bucket, with objects that are then removed
        #[arg(long, env = "PARTWAY_BUCKET", value_name = "NAME")]
        bucket: Option<String>,
        /// With json, print only a report that holds no secrets
        #[arg(long, env = "PARTWAY_FORMAT", value_enum, default_value = "text")]
        format: check::Format,
    },
    /// Have a running gateway carry a bucket's objects from its old upstream to its new one
    Migrate {
        #[command(flatten)]
        arguments: migrate::Arguments,
        #[command(flatten)]
        overrides: Overrides,
    },
    /// Print a script with which a shell completes commands, flags and their values
    Completions { shell: clap_complete::Shell },
}

fn run(command: Command) -> Result<(), BoxError> {
    let runtime = runtime()?;
    let outcome = runtime.block_on(async {
        match command {
            Command::Demo(arguments) => demo::run(arguments).await,
            Command::Serve(overrides) => serve::run(overrides).await,
            Command::Check { overrides, bucket, format } => {
                check::run(&overrides, bucket.as_deref().filter(|name| !name.is_empty()), format).await
            }
            Command::Migrate { arguments, overrides } => migrate::run(&overrides, &arguments).await,
            Command::Completions { shell } => {
                completions::print(shell, Command::command());
                Ok(())
            }
        }
    });
    // A DNS look-up that hangs must not hold up the exit.
    runtime.shutdown_background();
    outcome
}

/// Exits with 2 for a mistake in the arguments or configuration, and 1 for any other failure.
pub fn main() -> ExitCode {
    match run(Command::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("partway: {error}");
            ExitCode::from(if error.is::<ConfigError>() { 2 } else { 1 })
        }
    }
}
