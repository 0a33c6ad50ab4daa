//! HTTP/1.1 by hand, for a client or an upstream that must misbehave at a chosen byte.

use std::{
    net::SocketAddr,
    sync::{Arc, Mutex},
    time::Duration,
};

use bytes::Bytes;
use http::Request;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpSocket, TcpStream},
};

use super::in_time;

/// One end of a connection. `None` means that the other end has gone.
pub struct Peer {
    pub stream: TcpStream,
    unread: Vec<u8>,
    request_lines: Arc<Mutex<Vec<String>>>,
}

impl Peer {
    pub async fn connect(address: SocketAddr) -> Self {
        Self::new(TcpStream::connect(address).await.unwrap(), Arc::default())
    }

    fn new(stream: TcpStream, request_lines: Arc<Mutex<Vec<String>>>) -> Self {
        stream.set_nodelay(true).unwrap();
        Self { stream, unread: Vec::new(), request_lines }
    }

    /// Sends a request's head and the first `sent` bytes of its body.
    pub async fn begin(address: SocketAddr, request: &Request<Bytes>, sent: usize) -> Self {
        let mut peer = Self::connect(address).await;
        peer.write([head_of(request).as_bytes(), &request.body()[..sent]].concat()).await.unwrap();
        peer
    }

    pub async fn write(&mut self, bytes: impl AsRef<[u8]>) -> Option<()> {
        self.stream.write_all(bytes.as_ref()).await.ok()
    }

    async fn fill(&mut self) -> Option<()> {
        self.unread.reserve(16 << 10);
        self.stream.read_buf(&mut self.unread).await.ok().filter(|read| *read > 0).map(drop)
    }

    pub async fn read(&mut self, length: usize) -> Option<Vec<u8>> {
        while self.unread.len() < length {
            self.fill().await?;
        }
        Some(self.unread.drain(..length).collect())
    }

    pub async fn read_through(&mut self, end: &str) -> Option<String> {
        loop {
            if let Some(at) = memchr::memmem::find(&self.unread, end.as_bytes()) {
                return Some(String::from_utf8(self.read(at + end.len()).await?).unwrap());
            }
            self.fill().await?;
        }
    }

    pub async fn head(&mut self) -> Option<String> {
        let head = self.read_through("\r\n\r\n").await?;
        self.request_lines.lock().unwrap().push(head.split(" HTTP/").next().unwrap().into());
        Some(head)
    }

    pub fn body_length(head: &str) -> usize {
        let head = head.to_lowercase();
        head.lines().find_map(|line| line.strip_prefix("content-length:")).map_or(0, |n| n.trim().parse().unwrap())
    }

    /// A whole message that has a `Content-Length` or no body.
    pub async fn message(&mut self) -> Option<(String, Vec<u8>)> {
        let head = self.head().await?;
        let body = self.read(Self::body_length(&head)).await?;
        Some((head, body))
    }

    pub async fn reply(&mut self, status: u16, body: &str) -> Option<()> {
        self.write(Self::reply_head(status, body.len()) + body).await
    }

    pub fn reply_head(status: u16, length: usize) -> String {
        format!(
            "HTTP/1.1 {status} Scripted\r\ncontent-length: {length}\r\netag: \"{:032}\"\r\n\
             last-modified: Tue, 03 Mar 2020 10:00:00 GMT\r\n\r\n",
            7
        )
    }

    /// Everything until the other end closes.
    pub async fn rest(&mut self) -> Vec<u8> {
        in_time("the connection to close", self.stall()).await;
        std::mem::take(&mut self.unread)
    }

    /// Says nothing until the other end closes.
    pub async fn stall(&mut self) -> Option<()> {
        loop {
            self.fill().await?;
        }
    }

    pub fn reset(self) {
        socket2::SockRef::from(&self.stream).set_linger(Some(Duration::ZERO)).unwrap();
    }
}

pub fn head_of(request: &Request<Bytes>) -> String {
    let headers = request.headers().iter().map(|(name, value)| format!("{name}: {}\r\n", value.to_str().unwrap()));
    let (method, target, length) = (request.method(), request.uri(), request.body().len());
    format!("{method} {target} HTTP/1.1\r\n{}content-length: {length}\r\n\r\n", headers.collect::<String>())
}

/// A server that hands each connection to a function.
pub struct Script {
    pub address: SocketAddr,
    request_lines: Arc<Mutex<Vec<String>>>,
}

impl Script {
    pub async fn start<F>(serve: impl Fn(Peer) -> F + Send + 'static) -> Self
    where
        F: Future<Output = Option<()>> + Send + 'static,
    {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let script = Self { address: listener.local_addr().unwrap(), request_lines: Arc::default() };
        let request_lines = script.request_lines.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(serve(Peer::new(stream, request_lines.clone())));
            }
        });
        script
    }

    pub async fn silent() -> Self {
        Self::start(|mut peer| async move {
            peer.head().await?;
            peer.stall().await
        })
        .await
    }

    /// The method and target of each head that has been read.
    pub fn requests(&self) -> Vec<String> {
        self.request_lines.lock().unwrap().clone()
    }
}

/// A port that refuses connections, and that nobody else can take while the socket lives.
pub fn refusing_port() -> (TcpSocket, SocketAddr) {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = socket.local_addr().unwrap();
    (socket, address)
}
