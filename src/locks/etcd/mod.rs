//! Locks that replicas share: keys in etcd, each write's under a lease of its own.

mod client;
mod lease;

#[cfg(feature = "internals")]
pub use client::Failure;
pub use client::{Client, Cluster};
pub use lease::{Fence, Lease, outlast_locks};
