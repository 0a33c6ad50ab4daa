//! Runs an upstream connection, in the reader's own task while a reply's body is being read.
//!
//! hyper's connection is a future apart from its requests. In a task of its own it would pass each chunk through the
//! run queue, and read it before the last one's buffer is free. Then 32 listings at once take 26 MiB in place of 15,
//! and 9% more CPU, and a stalled download holds twice as much. Heads are left to the background task, which measures
//! faster for them.

use std::{
    future::poll_fn,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::{Context, Poll, Wake, Waker},
};

use futures_util::{FutureExt, future::BoxFuture};
use tokio::task::AbortHandle;

/// A connection that keeps waking itself must let other tasks run.
const MOST_POLLS: usize = 4;

/// Dropping it closes the connection.
pub struct Driver {
    shared: Arc<Shared>,
    background: AbortHandle,
}

struct Shared {
    /// Until it has ended. Locked for the whole of a turn.
    connection: Mutex<Option<BoxFuture<'static, ()>>>,
    signal: Arc<Signal>,
    /// Wakes `signal`. The connection knows no other waker.
    waker: Waker,
}

/// Passes the connection's wake-ups to the task that is in charge of it.
#[derive(Default)]
struct Signal(Mutex<State>);

#[derive(Default)]
struct State {
    /// The connection has been woken, and not polled since.
    due: bool,
    runner: Runner,
    background: Option<Waker>,
}

#[derive(Default)]
enum Runner {
    #[default]
    Background,
    /// A caller that is waiting.
    Waiting(Waker),
    /// A caller that is in its turn, or has its chunk and will come back for the next.
    Busy,
}

impl Driver {
    pub fn spawn(connection: impl Future + Send + 'static) -> Self {
        let signal = Arc::new(Signal(Mutex::new(State { due: true, ..State::default() })));
        let (connection, waker) = (Mutex::new(Some(connection.map(drop).boxed())), signal.clone().into());
        let shared = Arc::new(Shared { connection, signal, waker });
        let background = tokio::spawn(shared.clone().run_in_background()).abort_handle();
        Self { shared, background }
    }

    /// Runs the connection until `outcome`, which must depend on nothing else, is ready. The caller stays in charge
    /// of the connection until it calls `release`.
    pub fn poll<T>(&self, cx: &Context<'_>, mut outcome: impl FnMut(&mut Context<'_>) -> Poll<T>) -> Poll<T> {
        let mut connection = lock(&self.shared.connection);
        lock(&self.shared.signal.0).runner = Runner::Busy;
        for polls in 0.. {
            // Only the connection can make it ready, so it needs no waker of its own.
            if let Poll::Ready(outcome) = outcome(&mut Context::from_waker(Waker::noop())) {
                return Poll::Ready(outcome);
            }
            if polls == MOST_POLLS || !self.shared.poll_if_due(&mut connection) {
                break;
            }
        }
        self.shared.signal.hand_over(Runner::Waiting(cx.waker().clone()));
        Poll::Pending
    }

    /// Lets the connection get ready for its next request, and leaves it to the background task.
    pub fn release(&self) {
        self.shared.poll_if_due(&mut lock(&self.shared.connection));
        self.shared.signal.hand_over(Runner::Background);
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.background.abort();
    }
}

impl Shared {
    async fn run_in_background(self: Arc<Self>) {
        poll_fn(|cx| {
            let mut connection = lock(&self.connection);
            let mut state = lock(&self.signal.0);
            state.background = Some(cx.waker().clone());
            if matches!(state.runner, Runner::Background) {
                drop(state);
                self.poll_if_due(&mut connection);
            }
            if connection.is_some() { Poll::Pending } else { Poll::Ready(()) }
        })
        .await
    }

    fn poll_if_due(&self, connection: &mut Option<BoxFuture<'static, ()>>) -> bool {
        let due = std::mem::take(&mut lock(&self.signal.0).due);
        if due {
            connection.take_if(|running| running.as_mut().poll(&mut Context::from_waker(&self.waker)).is_ready());
        }
        due
    }
}

impl Signal {
    fn hand_over(&self, runner: Runner) {
        let mut state = lock(&self.0);
        state.runner = runner;
        if state.due {
            state.wake();
        }
    }
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        let mut state = lock(&self.0);
        if !std::mem::replace(&mut state.due, true) {
            state.wake();
        }
    }
}

impl State {
    fn wake(&self) {
        match &self.runner {
            Runner::Background => self.background.iter().for_each(Waker::wake_by_ref),
            Runner::Waiting(caller) => caller.wake_by_ref(),
            Runner::Busy => {}
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use std::{pin::pin, time::Duration};

    use tokio::{
        sync::{mpsc, oneshot},
        task::{self, Id},
        time::timeout,
    };

    use super::*;

    const PATIENCE: Duration = Duration::from_secs(30);

    async fn run<T>(driver: &Driver, outcome: impl Future<Output = T>) -> T {
        let mut outcome = pin!(outcome);
        let outcome = poll_fn(|cx| driver.poll(cx, |cx| outcome.as_mut().poll(cx))).await;
        driver.release();
        outcome
    }

    /// A connection that answers each question with the task that it is running in.
    fn connection() -> (Driver, mpsc::UnboundedSender<oneshot::Sender<Option<Id>>>) {
        let (questions, mut asked) = mpsc::unbounded_channel::<oneshot::Sender<_>>();
        let driver = Driver::spawn(async move {
            while let Some(answer) = asked.recv().await {
                task::yield_now().await;
                let _ = answer.send(task::try_id());
            }
        });
        (driver, questions)
    }

    async fn ask(questions: &mpsc::UnboundedSender<oneshot::Sender<Option<Id>>>) -> Option<Id> {
        let (answer, answered) = oneshot::channel();
        questions.send(answer).unwrap();
        answered.await.unwrap()
    }

    #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
    async fn the_caller_runs_it_while_waiting_and_the_background_task_in_between() {
        let caller = tokio::spawn(async {
            let (driver, questions) = connection();
            for _ in 0..2000 {
                assert_eq!(run(&driver, ask(&questions)).await, task::try_id());
                assert_eq!(ask(&questions).await, Some(driver.background.id()));
            }
        });
        timeout(PATIENCE, caller).await.unwrap().unwrap();
    }

    #[tokio::test]
    async fn a_connection_that_keeps_waking_itself_lets_other_tasks_run() {
        let driver = Driver::spawn(poll_fn(|cx| {
            cx.waker().wake_by_ref();
            Poll::<()>::Pending
        }));
        assert_eq!(run(&driver, tokio::spawn(async { 7 })).await.unwrap(), 7);
    }

    #[tokio::test]
    async fn dropping_it_ends_the_connection() {
        let (driver, questions) = connection();
        run(&driver, ask(&questions)).await;
        drop(driver);
        timeout(PATIENCE, questions.closed()).await.unwrap();
    }
}
