//! Logs, as text or JSON, on standard error.

use tracing::{Level, level_filters::LevelFilter};
use tracing_subscriber::{filter::Targets, fmt, prelude::*};

pub const ACCESS_TARGET: &str = "partway::access";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LogFormat {
    Text,
    Json,
}

pub fn install(format: LogFormat, level: Level) {
    // Libraries stay silent: their debug output can hold header values.
    let targets =
        Targets::new().with_target("partway", LevelFilter::from_level(level)).with_target(ACCESS_TARGET, Level::INFO);
    let layer = fmt::layer().with_writer(std::io::stderr).with_target(false).log_internal_errors(false);
    let layer = match format {
        LogFormat::Text => layer.boxed(),
        LogFormat::Json => layer.json().flatten_event(true).with_current_span(false).with_span_list(false).boxed(),
    };
    // Fails only if a subscriber is already there, and then that one serves.
    let _ = tracing_subscriber::registry().with(layer.with_filter(targets)).try_init();
}
