//! Metrics and logs.

mod exporter;
pub mod logging;
mod meters;

pub use exporter::Exporter;
pub use meters::{RequestMeters, UpstreamMeters, label};

pub const CONNECTIONS_OPEN: &str = "partway_connections_open";
pub const RELOADS: &str = "partway_config_reloads_total";
pub const LAST_RELOAD_SUCCESSFUL: &str = "partway_config_last_reload_successful";
