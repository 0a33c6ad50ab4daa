//! Turns an HTTP body into the gateway's own, failing it when nothing arrives for too long.

use std::{
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use bytes::Bytes;
use futures_util::Stream;
use pin_project_lite::pin_project;
use tokio::time::{Sleep, sleep};
use tower::BoxError;

use crate::model::{Body, Error, Result};

/// Who sends the body, and so who is to blame when it fails.
pub trait Sender: Send + 'static {
    fn stalled(&self, waited: Duration) -> Error;
    fn broke(&self, cause: BoxError) -> Error;
    fn sent(&self, _bytes: usize) {}
}

/// Only waiting on the sender counts as idle; a reader's back-pressure does not.
pub fn apply<B>(body: B, allowed: Duration, sender: impl Sender) -> Body
where
    B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    if body.is_end_stream() {
        return Body::default();
    }
    Body::stream(body.size_hint().exact(), TimedBody { body, timer: None, allowed, sender })
}

pin_project! {
    struct TimedBody<B, S> {
        #[pin]
        body: B,
        #[pin]
        timer: Option<Sleep>,
        allowed: Duration,
        sender: S,
    }
}

impl<B: http_body::Body<Data = Bytes, Error: Into<BoxError>>, S: Sender> Stream for TimedBody<B, S> {
    type Item = Result<Bytes>;

    fn poll_next(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let mut this = self.project();
        while let Poll::Ready(frame) = this.body.as_mut().poll_frame(cx) {
            this.timer.set(None);
            match frame.map(|frame| frame.map(http_body::Frame::into_data)) {
                Some(Ok(Ok(data))) => {
                    this.sender.sent(data.len());
                    return Poll::Ready(Some(Ok(data)));
                }
                Some(Ok(Err(_trailers))) => {}
                Some(Err(cause)) => return Poll::Ready(Some(Err(this.sender.broke(cause.into())))),
                None => return Poll::Ready(None),
            }
        }
        if this.timer.is_none() {
            this.timer.set(Some(sleep(*this.allowed)));
        }
        if let Some(timer) = this.timer.as_pin_mut() {
            ready!(timer.poll(cx));
        }
        Poll::Ready(Some(Err(this.sender.stalled(*this.allowed))))
    }
}
