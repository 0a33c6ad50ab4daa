//! Counts the round trips that a client waits for, by the order of the gateway's calls and not by time.

use std::{
    net::SocketAddr,
    sync::{Arc, Mutex},
};

use http::Request;
use hyper::{body::Incoming, client, server};
use hyper_util::rt::TokioIo;
use partway::{Body, Config, GatewayLayer};
use tokio::net::{TcpListener, TcpStream};
use tower::{BoxError, Layer, ServiceExt, service_fn};

use crate::support::{CLIENT_KEYS, Client, Setup};

#[derive(Default)]
struct Count {
    calls: usize,
    /// The latest round that has been answered. A call that is made now belongs to the next.
    answered: usize,
}

pub struct Rounds {
    pub client: Client,
    count: Arc<Mutex<Count>>,
}

impl Rounds {
    pub async fn before(setup: &Setup, upstream: SocketAddr) -> Self {
        let count = Arc::<Mutex<Count>>::default();
        let shared = count.clone();
        let transport = service_fn(move |mut request: Request<Body>| {
            let (count, mut now) = (shared.clone(), shared.lock().unwrap());
            now.calls += 1;
            let round = now.answered + 1;
            *request.uri_mut() = request.uri().path_and_query().unwrap().clone().into();
            async move {
                let stream = TcpStream::connect(upstream).await?;
                let (mut sender, connection) = client::conn::http1::handshake(TokioIo::new(stream)).await?;
                tokio::spawn(connection);
                let response = sender.send_request(request).await?;
                let mut now = count.lock().unwrap();
                now.answered = now.answered.max(round);
                Ok::<_, BoxError>(response)
            }
        });
        let gateway = GatewayLayer::new(Config::from_toml(&setup.toml(upstream)).unwrap()).layer(transport);
        let service = hyper::service::service_fn(move |request: Request<Incoming>| gateway.clone().oneshot(request));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let client = Client::new(setup.dialect, listener.local_addr().unwrap(), CLIENT_KEYS);
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let connection = server::conn::http1::Builder::new();
                tokio::spawn(connection.serve_connection(TokioIo::new(stream), service.clone()));
            }
        });
        Self { client, count }
    }

    /// The round trips and the calls since the last look.
    pub fn take(&self) -> (usize, usize) {
        let Count { calls, answered } = std::mem::take(&mut *self.count.lock().unwrap());
        (answered, calls)
    }
}
