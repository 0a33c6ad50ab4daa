//! Relays HTTP/1.1 with hyper and does nothing else, to show the least that the gateway could cost.
//!
//! `bare-relay PORT UPSTREAM_PORT`, both on loopback. Each client's connection has one of its own to the upstream.

use std::{cell::RefCell, error::Error, net::Ipv4Addr};

use hyper::{client, server, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::{
    net::{TcpListener, TcpStream},
    task::{LocalSet, spawn_local},
};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Result = std::result::Result<(), Box<dyn Error>>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result {
    let ports: Vec<u16> = std::env::args().skip(1).map(|port| port.parse()).collect::<std::result::Result<_, _>>()?;
    let [port, upstream_port] = ports[..] else { return Err("usage: bare-relay PORT UPSTREAM_PORT".into()) };
    LocalSet::new().run_until(accept(TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await?, upstream_port)).await
}

async fn accept(listener: TcpListener, upstream_port: u16) -> Result {
    loop {
        spawn_local(relay(listener.accept().await?.0, upstream_port));
    }
}

async fn relay(client: TcpStream, upstream_port: u16) -> Result {
    let upstream = TcpStream::connect((Ipv4Addr::LOCALHOST, upstream_port)).await?;
    client.set_nodelay(true)?;
    upstream.set_nodelay(true)?;
    let (sender, connection) = client::conn::http1::handshake(TokioIo::new(upstream)).await?;
    spawn_local(connection);
    let sender = &RefCell::new(Some(sender));
    let service = service_fn(|request| async move {
        let mut taken = sender.take().ok_or("the upstream's connection has failed")?;
        taken.ready().await?;
        let response = taken.send_request(request).await?;
        sender.replace(Some(taken));
        Ok::<_, Box<dyn Error + Send + Sync>>(response)
    });
    Ok(server::conn::http1::Builder::new().serve_connection(TokioIo::new(client), service).await?)
}
