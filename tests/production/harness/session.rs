use std::{io, net::SocketAddr};

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::{
    body::Incoming,
    client::conn::{http1, http2},
};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};

use super::{Certificate, in_time};
use crate::support::{Answer, Call};

/// One connection for many calls. It never reconnects.
pub enum Session {
    Http1(http1::SendRequest<Full<Bytes>>),
    Http2(http2::SendRequest<Full<Bytes>>),
}

impl Session {
    pub async fn plain(address: SocketAddr) -> Self {
        Self::http1(TcpStream::connect(address).await.unwrap()).await
    }

    async fn http1(io: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) -> Self {
        let (sender, connection) = http1::handshake(TokioIo::new(io)).await.unwrap();
        tokio::spawn(connection);
        Self::Http1(sender)
    }

    pub async fn secure(address: SocketAddr, trusted: &Certificate, protocols: &[&str]) -> io::Result<Self> {
        let stream = TcpStream::connect(address).await?;
        stream.set_nodelay(true)?;
        let stream = trusted.connector(protocols).connect(address.ip().into(), stream).await?;
        if stream.get_ref().1.alpn_protocol() != Some(b"h2") {
            return Ok(Self::http1(stream).await);
        }
        let (sender, connection) = http2::handshake(TokioExecutor::new(), TokioIo::new(stream)).await.unwrap();
        tokio::spawn(connection);
        Ok(Self::Http2(sender))
    }

    /// Gives the reply with its body unread.
    pub async fn open(&mut self, call: Call) -> hyper::Result<Response<Incoming>> {
        let mut request: Request<_> = call.signed().map(Full::new);
        match self {
            Self::Http1(sender) => {
                sender.ready().await?;
                sender.send_request(request).await
            }
            Self::Http2(sender) => {
                // HTTP/2 carries the host as `:authority`.
                let host = request.headers_mut().remove("host").unwrap();
                *request.uri_mut() = format!("https://{}{}", host.to_str().unwrap(), request.uri()).parse().unwrap();
                sender.send_request(request).await
            }
        }
    }

    pub async fn send(&mut self, call: Call) -> Answer {
        in_time("a reply", async {
            let (head, body) = self.open(call).await.expect("the connection was dropped").into_parts();
            let body = body.collect().await.unwrap().to_bytes();
            Answer { status: head.status.as_u16(), headers: head.headers, body }
        })
        .await
    }
}
