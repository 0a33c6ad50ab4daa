//! The real binary, raw sockets, lasting connections, and calls in either protocol.

mod calls;
mod certificate;
mod peer;
mod process;
mod session;

use std::time::Duration;

pub use calls::{Upload, keys_in, parts_in};
pub use certificate::Certificate;
pub use peer::{Peer, Script, head_of, refusing_port};
pub use process::{Launch, Process};
pub use session::Session;
use tokio::time::{sleep, timeout};

use crate::support::{Client, memory_store};

pub const DIRECTIONS: [(&str, &str); 2] = [("s3", "qingstor"), ("qingstor", "s3")];

/// Only so that a hang fails its test.
const PATIENCE: Duration = Duration::from_secs(30);

pub async fn in_time<T>(what: &str, work: impl Future<Output = T>) -> T {
    timeout(PATIENCE, work).await.unwrap_or_else(|_| panic!("waited in vain for {what}"))
}

pub async fn until(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    in_time(what, async {
        while !holds().await {
            pause(10).await;
        }
    })
    .await
}

pub async fn pause(millis: u64) {
    sleep(Duration::from_millis(millis)).await
}

/// A store whose `/bucket/key` holds `content`.
pub async fn stocked_store(dialect: &'static str) -> Client {
    let store = memory_store(dialect, 1);
    store.put("/bucket", "").await.ok();
    store.put("/bucket/key", "content").await.ok();
    store
}

#[track_caller]
pub fn assert_mentions(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "no {word:?} in: {text}");
    }
}
