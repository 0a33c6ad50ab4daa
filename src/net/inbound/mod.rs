//! What faces clients and operators: the listener, its connections and the admin port.

mod activity;
pub mod admin;
mod admission;
mod connection;
mod header_case;
mod http1_io;
pub mod listener;
mod reply_body;
mod settings;
mod socket;
mod workers;

pub use settings::{Current, Settings, Timeouts};
pub use workers::{Workers, runtime};
