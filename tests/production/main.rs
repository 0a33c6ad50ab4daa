//! What an operator relies on: configuration, reloads, TLS, faults, limits, shutdown, metrics and logs.

#[path = "../support/mod.rs"]
mod support;

#[path = "../built_writes/relay.rs"]
#[allow(dead_code, reason = "this test binary uses a part")]
mod relay;

mod ambiguous;
mod check;
mod check_assumptions;
mod check_clean_up;
mod check_quirks;
mod check_rig;
mod configuration;
mod credentials;
mod documents;
mod faults;
mod harness;
mod help;
mod limits;
mod logs;
#[cfg(target_os = "linux")]
mod memory;
mod metrics;
mod migrate_command;
mod migrate_metrics;
mod migrate_phases;
mod migrate_settings;
mod mistakes;
mod proxy;
mod reload;
mod retries;
mod scopes;
mod shutdown;
mod slow_operations;
mod timeouts;
mod tls;
mod traces;
mod unconfirmed;
mod without_list_parts;
