//! What faces clients and operators: the listener, its connections and the admin port.

pub mod admin;
mod admission;
mod buffers;
mod connection;
mod header_case;
pub mod listener;
mod live;
mod reply_body;
mod socket;
mod watch;
mod workers;

pub use live::Live;
pub use workers::{Workers, runtime};
