//! The threads that serve clients, each with a runtime of its own.
//!
//! A connection stays on one thread, and so do the upstream connections that its requests use. A runtime that shares
//! tasks between threads spends more on waking them and on their caches than a small request costs.

use std::{io, sync::Arc, thread};

use tokio::{
    net::TcpStream,
    runtime::{Builder, Handle, Runtime},
    task::JoinSet,
};

/// For reading files.
const MOST_BLOCKING_THREADS: usize = 16;

pub fn runtime() -> io::Result<Runtime> {
    Builder::new_current_thread().enable_all().max_blocking_threads(MOST_BLOCKING_THREADS).build()
}

pub struct Workers(Vec<Worker>);

struct Worker {
    runtime: Handle,
    /// Each open connection holds a clone, so the count of references tells how busy it is.
    seats: Arc<()>,
}

impl Workers {
    /// Serves on the caller's own runtime.
    pub fn current() -> Self {
        Self(vec![Worker { runtime: Handle::current(), seats: Arc::default() }])
    }

    /// One for each CPU that the affinity mask and the cgroup's quota allow. They run until the process ends.
    pub fn for_each_cpu() -> io::Result<Self> {
        match thread::available_parallelism().map_or(1, usize::from) {
            1 => Ok(Self::current()),
            cpus => Self::start(cpus),
        }
    }

    fn start(count: usize) -> io::Result<Self> {
        let start = |_| {
            let runtime = runtime()?;
            let worker = Worker { runtime: runtime.handle().clone(), seats: Arc::default() };
            thread::Builder::new()
                .name("worker".into())
                .spawn(move || runtime.block_on(std::future::pending::<()>()))?;
            Ok(worker)
        };
        (0..count).map(start).collect::<io::Result<_>>().map(Self)
    }

    /// Gives a connection to the worker that has the fewest.
    pub fn spawn<F: Future<Output = ()> + Send>(
        &self,
        tasks: &mut JoinSet<()>,
        stream: std::net::TcpStream,
        serve: impl FnOnce(TcpStream) -> F + Send + 'static,
    ) {
        let Some(worker) = self.0.iter().min_by_key(|worker| Arc::strong_count(&worker.seats)) else { return };
        let seat = worker.seats.clone();
        let serving = async move {
            let _seat = seat;
            // Only here, so that it is this worker that hears of the socket's events.
            match TcpStream::from_std(stream) {
                Ok(stream) => serve(stream).await,
                Err(error) => tracing::warn!(%error, "cannot serve a connection"),
            }
        };
        tasks.spawn_on(serving, &worker.runtime);
    }
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use tokio::{io::AsyncReadExt, sync::oneshot};

    use super::*;

    #[tokio::test]
    async fn a_connection_goes_to_the_thread_that_has_the_fewest() {
        let (workers, listener) = (Workers::start(2).unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
        let connect = async |tasks: &mut JoinSet<()>| {
            let client = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
            let ((stream, _), (tell, told)) = (listener.accept().unwrap(), oneshot::channel());
            stream.set_nonblocking(true).unwrap();
            workers.spawn(tasks, stream, async |mut stream| {
                tell.send(thread::current().id()).unwrap();
                assert_eq!(stream.read(&mut [0]).await.unwrap(), 0);
            });
            (client, told.await.unwrap())
        };
        let mut tasks = JoinSet::new();
        let ((_kept, first), (closed, second)) = (connect(&mut tasks).await, connect(&mut tasks).await);
        assert_ne!(first, second);
        drop(closed);
        tasks.join_next().await.unwrap().unwrap();
        assert_eq!(connect(&mut tasks).await.1, second);
    }
}
