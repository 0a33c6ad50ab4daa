//! Polls a future only when it has been woken itself, and not whenever its task runs.

use std::{
    pin::Pin,
    sync::{
        Arc,
        atomic::{
            AtomicBool,
            Ordering::{AcqRel, Acquire, Release},
        },
    },
    task::{Context, Poll, Wake, Waker},
};

/// For a future that waits long beside a busy one. It must stay in one task.
pub struct Watch<F> {
    future: F,
    alarm: Option<Arc<Alarm>>,
}

struct Alarm {
    has_rung: AtomicBool,
    task: Waker,
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.has_rung.store(true, Release);
        self.task.wake_by_ref();
    }
}

impl<F> Watch<F> {
    pub fn new(future: F) -> Self {
        Self { future, alarm: None }
    }
}

impl<F: Future + Unpin> Future for Watch<F> {
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<F::Output> {
        let Self { future, alarm } = self.get_mut();
        let alarm = alarm.get_or_insert_with(|| Arc::new(Alarm { has_rung: true.into(), task: cx.waker().clone() }));
        if !(alarm.has_rung.load(Acquire) && alarm.has_rung.swap(false, AcqRel)) {
            return Poll::Pending;
        }
        Pin::new(future).poll(&mut Context::from_waker(&alarm.clone().into()))
    }
}

#[cfg(test)]
mod tests {
    use std::{cell::Cell, future::poll_fn};

    use futures_util::FutureExt;
    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn it_is_polled_at_first_and_then_only_when_woken() {
        let ((tell, mut told), polls) = (oneshot::channel(), Cell::new(0));
        let mut watch = Watch::new(poll_fn(|cx| {
            polls.update(|polls| polls + 1);
            told.poll_unpin(cx)
        }));
        for _ in 0..3 {
            assert!(poll_fn(|cx| Poll::Ready(watch.poll_unpin(cx))).await.is_pending());
        }
        tokio::spawn(async { tell.send(7) });
        assert_eq!((watch.await, polls.get()), (Ok(7), 2));
    }
}
