//! Tells a client that does not read from an upstream that does not send.

use std::{
    pin::Pin,
    sync::{Arc, atomic::Ordering::Relaxed},
    task::{Context, Poll},
    time::Duration,
};

use bytes::Bytes;
use http::Version;
use http_body::{Body as _, Frame, SizeHint};
use http_body_util::BodyExt;
use tokio::sync::mpsc;

use super::activity::{Activity, Working};
use crate::{
    layer::observe::ResponseBody,
    model::{Body, ErrorKind},
};

/// Small, so that a slow reader shows progress often.
const RELAYED_PIECE: usize = 64 << 10;

/// While this waits for its next chunk, the connection does not count as idle.
pub struct ReplyBody {
    body: ResponseBody,
    activity: Arc<Activity>,
    waiting: Option<Working>,
    /// HTTP/1.0 has no chunks, so a clean close would pass for the end of a body of unknown length.
    ends_by_close: bool,
    /// HTTP/2 has flow control of its own.
    is_http1: bool,
}

impl ReplyBody {
    pub fn new(body: ResponseBody, activity: Arc<Activity>, version: Version) -> Self {
        let ends_by_close = version < Version::HTTP_11 && body.size_hint().exact().is_none();
        Self { body, activity, waiting: None, ends_by_close, is_http1: version < Version::HTTP_2 }
    }
}

impl Drop for ReplyBody {
    fn drop(&mut self) {
        if self.ends_by_close && !self.body.is_end_stream() {
            self.activity.cut_short.store(true, Relaxed);
        }
    }
}

impl http_body::Body for ReplyBody {
    type Data = Bytes;
    type Error = tower::BoxError;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let Self { body, activity, waiting, is_http1, .. } = self.get_mut();
        let mut next = || {
            let frame = Pin::new(&mut *body).poll_frame(cx);
            if frame.is_ready() {
                *waiting = None;
            } else if waiting.is_none() {
                *waiting = Some(Working::new(activity.clone()));
            }
            frame
        };
        if *is_http1 { activity.write_limit.poll_frame(next) } else { next() }
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

/// Gives up on one HTTP/2 stream that is not read, however busy its connection is. Nothing polls
/// such a body, so a task of its own keeps the time.
pub fn per_stream(body: ReplyBody, idle: Duration) -> Body {
    if body.is_end_stream() {
        return Body::default();
    }
    let length = body.size_hint().exact();
    let (sender, mut pieces) = mpsc::channel(1);
    tokio::spawn(async move {
        tokio::select! {
            _ = relay(body, &sender, idle) => {}
            () = sender.closed() => {}
        }
    });
    let chunks = async_stream::try_stream! {
        let broken = || ErrorKind::RequestTimeout.because("The reply could not be finished.");
        while let Some(piece) = pieces.recv().await.ok_or_else(broken)? {
            yield piece;
        }
    };
    Body::stream(length, chunks)
}

/// Sends `None` after a whole body; a channel that closes without it is a failure.
async fn relay(mut body: ReplyBody, sender: &mpsc::Sender<Option<Bytes>>, idle: Duration) -> Option<()> {
    let _keeps_its_own_time = Working::new(body.activity.clone());
    while let Some(frame) = body.frame().await {
        let mut data = frame.ok()?.into_data().ok()?;
        while !data.is_empty() {
            sender.send_timeout(Some(data.split_to(data.len().min(RELAYED_PIECE))), idle).await.ok()?;
        }
    }
    sender.send_timeout(None, idle).await.ok()
}
