//! HTTP/1.1 by hand, for what a client library hides or will not send.

use std::time::Duration;

use bytes::Bytes;
use http::{HeaderName, Request};
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::TcpStream,
    time::timeout,
};

use crate::support::{Answer, Client};

/// Only so that a hang fails its test.
const PATIENCE: Duration = Duration::from_secs(60);

pub struct Raw(pub BufReader<TcpStream>);

impl Raw {
    /// Connects and sends the request's head, adding no header of its own.
    pub async fn open(client: &Client, request: &Request<Bytes>) -> Self {
        let stream = TcpStream::connect(client.address).await.unwrap();
        stream.set_nodelay(true).unwrap();
        let mut raw = Self(BufReader::new(stream));
        raw.send_head(request).await;
        raw
    }

    pub async fn send_head(&mut self, request: &Request<Bytes>) {
        let fields = request.headers().iter().map(|(name, value)| format!("{name}: {}\r\n", value.to_str().unwrap()));
        self.send(format!("{} {} HTTP/1.1\r\n{}\r\n", request.method(), request.uri(), fields.collect::<String>()))
            .await;
    }

    pub async fn send(&mut self, bytes: impl AsRef<[u8]>) {
        self.0.write_all(bytes.as_ref()).await.unwrap();
    }

    /// Sends a whole body with `Transfer-Encoding: chunked`.
    pub async fn send_in_chunks(&mut self, body: &[u8], size: usize) {
        let frame = |chunk: &[u8]| [format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat();
        self.send(body.chunks(size).chain([&[][..]]).flat_map(frame).collect::<Vec<_>>()).await;
    }

    pub async fn stop_sending(&mut self) {
        self.0.shutdown().await.unwrap();
    }

    /// The next message's head as it was written.
    pub async fn head(&mut self) -> String {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            let read = timeout(PATIENCE, self.0.read_line(&mut head)).await.expect("no reply came").unwrap();
            assert!(read > 0, "the connection closed after {head:?}");
        }
        head
    }

    pub async fn answer(&mut self) -> Answer {
        let head = self.head().await;
        let fields = head.lines().skip(1).filter_map(|line| line.split_once(": "));
        let headers = fields.map(|(name, value)| (HeaderName::try_from(name).unwrap(), value.parse().unwrap()));
        let mut answer =
            Answer { status: head[9..12].parse().unwrap(), headers: headers.collect(), body: Bytes::new() };
        let mut body = vec![0; answer.header("content-length").map_or(0, |length| length.parse().unwrap())];
        timeout(PATIENCE, self.0.read_exact(&mut body)).await.expect("the body hung").unwrap();
        answer.body = body.into();
        answer
    }

    /// Whatever arrives until the peer closes.
    pub async fn rest(&mut self) -> String {
        let mut rest = String::new();
        timeout(PATIENCE, self.0.read_to_string(&mut rest)).await.expect("the connection stayed open").unwrap();
        rest
    }
}
