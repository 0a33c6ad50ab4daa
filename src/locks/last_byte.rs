//! Stops a body just short of its end, where the upstream cannot yet commit it.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use tokio::sync::oneshot;

use super::{
    etcd::Fence,
    hold::{self, Hold},
};
use crate::model::{Answer, Body, Error, Payload, Result};

pub struct LastByte {
    reached: oneshot::Receiver<()>,
    permit: oneshot::Sender<Fence>,
    passage: Passage,
}

/// Whether the end of the body went out. The body and the writer race to say so, and the first decides.
#[derive(Clone, Default)]
pub struct Passage(Arc<OnceLock<bool>>);

impl LastByte {
    /// Holds back the payload's last byte.
    pub fn hold_back(payload: &mut Payload) -> Result<Self> {
        let mut body = payload.take()?;
        let ((arrive, reached), (permit, permitted)) = (oneshot::channel(), oneshot::channel::<Fence>());
        let last_byte = Self { reached, permit, passage: Passage::default() };
        let (length, passage, streams) = (body.length(), last_byte.passage.clone(), body.is_streamed());
        let chunks = async_stream::try_stream! {
            let mut end = Bytes::new();
            while let Some(mut chunk) = body.chunk().await? {
                if body.length() == Some(0) && !chunk.is_empty() {
                    // What was read whole goes out in one write.
                    end = chunk.split_off(if streams { chunk.len() - 1 } else { 0 });
                }
                if !chunk.is_empty() {
                    yield chunk;
                }
            }
            let _ = arrive.send(());
            // Asked here, in the task that writes to the socket, since the process may just have been paused.
            let is_locked = permitted.await.is_ok_and(|fence| fence.stands());
            if !*passage.0.get_or_init(|| is_locked) {
                Err(hold::unavailable())?;
            }
            if !end.is_empty() {
                yield end;
            }
        };
        *payload = payload.with_body(Body::stream(length, chunks));
        Ok(last_byte)
    }

    /// Drives the call that reads the body up to the last byte, and then runs `next` beside it.
    pub async fn when_reached<T>(&mut self, call: &mut Answer, next: impl Future<Output = Result<T>>) -> Result<T> {
        let next = async {
            if (&mut self.reached).await.is_err() {
                // The body has failed, and the call ends with the cause.
                std::future::pending::<()>().await;
            }
            next.await
        };
        tokio::select! {
            biased;
            early = call => early.and(Err(Error::bad_reply("it reports success before it has the whole body"))),
            outcome = next => outcome,
        }
    }

    pub fn let_go(self, fence: Fence) -> Passage {
        let _ = self.permit.send(fence);
        self.passage
    }
}

impl Hold {
    /// The rest of a call that stands at its last byte. Nothing happens until it is awaited, inside [`Hold::run`].
    pub fn finish(&self, last_byte: LastByte, call: Answer) -> Answer {
        let fence = self.scope.fence.clone();
        Box::pin(async move {
            last_byte.let_go(fence);
            call.await
        })
    }
}

impl Passage {
    /// Says whether the end has gone out. If it has not, it never will.
    pub fn close(self) -> bool {
        *self.0.get_or_init(|| false)
    }
}
