//! What faces clients and operators: the listener, its connections and the admin port.

pub mod admin;
mod admission;
mod buffers;
mod connection;
mod header_case;
pub mod listener;
mod reply_body;
mod settings;
mod socket;
mod watch;
mod workers;

pub use settings::{Current, Settings, Timeouts};
pub use workers::{Workers, runtime};
