//! Accepts client connections, up to the limit, until told to stop.

use std::{io, net::SocketAddr, time::Duration};

use metrics::gauge;
use tokio::{
    net::{TcpListener, TcpSocket, TcpStream},
    sync::watch,
    task::JoinSet,
    time::{sleep, timeout},
};

use super::{Current, Workers, admission, connection::Connection, header_case, settings::HttpService};
use crate::{layer::limit::ExcessConnection, telemetry::CONNECTIONS_OPEN};

/// This many connections past the limit are told to slow down; further ones are just closed.
const MOST_EXCESS: usize = 256;
const BACKLOG: u32 = 4096;

pub fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let listen = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    listen().map_err(|error| io::Error::new(error.kind(), format!("cannot listen on {address}: {error}")))
}

/// Waits out errors such as a full file table, which pass.
pub async fn accept(listener: &TcpListener) -> TcpStream {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => return stream,
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(250)).await;
            }
        }
    }
}

/// Serves until the shutdown delay has passed after `stop`, and then until the requests in flight have ended.
pub async fn serve(
    listener: TcpListener,
    current: Current<impl HttpService>,
    workers: Workers,
    stop: impl Future<Output = ()>,
) {
    header_case::prepare().await;
    let (tell_stopping, stopping) = watch::channel(false);
    let (mut admitted, mut excess) = (JoinSet::new(), JoinSet::new());
    let stop = async {
        stop.await;
        // A load balancer may send new connections until it has seen that the gateway is unready.
        let delay = current.load().timeouts.shutdown_delay;
        sleep(delay).await;
    };
    let (open, mut stop) = (gauge!(CONNECTIONS_OPEN), std::pin::pin!(stop));
    loop {
        open.set(admitted.len() as f64);
        let stream = tokio::select! {
            biased;
            () = &mut stop => break,
            Some(_) = admitted.join_next() => continue,
            Some(_) = excess.join_next() => continue,
            stream = accept(&listener) => stream,
        };
        let Ok(stream) = stream.into_std() else { continue };
        let settings = current.load_full();
        let start = |tasks: &mut JoinSet<()>, excess, reservation| {
            let connection = Connection { current: current.clone(), stopping: stopping.clone(), excess };
            workers.spawn(tasks, stream, |stream| connection.serve(stream, reservation));
        };
        let (reason, shed) = if admitted.len() >= settings.connections {
            settings.meters.shed_connections.increment(1);
            (ExcessConnection::Connections, None)
        } else if let Some(reservation) = admission::connection(&settings, false) {
            start(&mut admitted, None, reservation);
            continue;
        } else {
            // If it is answered, its request is what counts.
            (ExcessConnection::Memory, Some(&settings.meters.shed_memory))
        };
        // Those being told end within seconds, and until then the kernel's backlog holds the rest.
        let mut reservation = admission::connection(&settings, true);
        while reservation.is_none() && excess.join_next().await.is_some() {
            reservation = admission::connection(&settings, true);
        }
        match reservation.filter(|_| excess.len() < MOST_EXCESS) {
            Some(reservation) => start(&mut excess, Some(reason), reservation),
            None => shed.into_iter().for_each(|shed| shed.increment(1)),
        }
    }
    drop(listener);
    tell_stopping.send_replace(true);
    let drained = async {
        while admitted.join_next().await.is_some() {
            open.set(admitted.len() as f64);
        }
    };
    let allowed = current.load().timeouts.shutdown;
    if timeout(allowed, drained).await.is_err() {
        tracing::warn!(connections = admitted.len(), "the shutdown time-out has passed; closing what is left");
        // Waited for, so that each is cut as a failure before the process ends.
        admitted.shutdown().await;
    }
}
