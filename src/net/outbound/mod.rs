//! Outgoing calls: to upstreams and their proxies, for temporary credentials, and to a trace collector.

mod collector;
mod connect;
pub mod credentials;
mod dns;
mod driver;
pub mod fetch;
mod http1_io;
mod pool;
mod proxy;
mod race;
mod read_ahead;
mod socket;

pub use collector::Collector;
pub use pool::Pool;
pub use proxy::Proxy;
