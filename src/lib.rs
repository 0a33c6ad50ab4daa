//! An object-storage protocol gateway between S3-style XML and QingStor's JSON.
//!
//! The `partway` binary is the usual way to run it. This library offers the same stack as a tower
//! [`Layer`](tower::Layer) around an HTTP client of your own:
//!
//! ```
//! use http_body_util::{Empty, Full};
//! use tower::{Layer, ServiceExt, service_fn};
//!
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let config = partway::Config::from_toml(
//!     r#"
//!     anonymous = "forward"
//!     [[upstreams]]
//!     url = "http://127.0.0.1:9001"
//!     "#,
//! )?;
//! // Stands in for a real client, such as hyper-util's.
//! let client = service_fn(|request: http::Request<partway::Body>| async move {
//!     assert_eq!(request.uri(), "http://127.0.0.1:9001/photos/cat.jpg");
//!     http::Response::builder().status(204).body(Full::<bytes::Bytes>::default())
//! });
//! let gateway = partway::GatewayLayer::new(config).layer(client);
//!
//! let request = http::Request::delete("/photos/cat.jpg").body(Empty::new())?;
//! let response = gateway.oneshot(request).await?;
//! assert_eq!(response.status(), 204);
//! assert!(response.headers().contains_key("x-amz-request-id"));
//! # Ok(())
//! # }
//! ```

#![forbid(unsafe_code)]
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod bridge;
mod cli;
mod config;
mod gateway;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod layer;
mod locks;
mod memory_store;
mod migration;
mod model;
mod net;
mod protocol;
mod server;
mod stack;
mod telemetry;

/// The binary's entry point. Not part of the library's interface.
#[doc(hidden)]
pub use cli::main as __main;
pub use config::{Config, ConfigError};
pub use gateway::{Gateway, GatewayLayer};
pub use layer::observe::ResponseBody;
pub use model::Body;
