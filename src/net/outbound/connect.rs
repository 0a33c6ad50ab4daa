//! Opens a connection to an upstream, naming the step that fails.

use std::{io, net::SocketAddr, sync::Arc, time::Duration};

use http::uri::Authority;
use rustls::{ClientConfig, pki_types::ServerName};
use tokio::{net::TcpStream, time::timeout};
use tokio_rustls::TlsConnector;

use super::{Proxy, dns::Resolver, race::first_to_answer, read_ahead::ReadAhead, socket::UpstreamSocket};
use crate::{
    model::{Error, ErrorKind, Result},
    net::Io,
};

pub struct Connector {
    pub tls: Option<Arc<ClientConfig>>,
    pub proxy: Option<Proxy>,
    pub timeout: Duration,
    pub resolver: Resolver,
}

pub const UNREACHABLE: &str = "The upstream cannot be reached: ";

pub fn unreachable(cause: impl std::fmt::Display) -> Error {
    ErrorKind::UpstreamUnreachable.because(format!("{UNREACHABLE}{cause}."))
}

fn bare_host(authority: &Authority) -> &str {
    authority.host().trim_matches(['[', ']'])
}

impl Connector {
    /// The proxy that is sent each request itself, and not asked for a tunnel.
    pub fn forwarder(&self) -> Option<&Proxy> {
        self.proxy.as_ref().filter(|_| self.tls.is_none())
    }

    /// DNS, TCP, a proxy's tunnel and TLS each get the time-out.
    pub async fn connect(&self, authority: &Authority) -> Result<Box<dyn Io>> {
        let (host, port) =
            (bare_host(authority), authority.port_u16().unwrap_or(if self.tls.is_some() { 443 } else { 80 }));
        let mut stream = match &self.proxy {
            None => self.dial(host, port, "its host name", "").await?,
            Some(Proxy { authority, .. }) => {
                let port = authority.port_u16().unwrap_or(80);
                self.dial(bare_host(authority), port, "the proxy's host name", " to the proxy").await?
            }
        };
        let Some(tls) = &self.tls else { return Ok(Box::new(stream)) };
        if let Some(proxy) = &self.proxy {
            // Boxed, so that direct calls do not carry its buffer.
            let tunnel = within(self.timeout, Box::pin(proxy.tunnel(&mut stream, authority.host(), port))).await;
            tunnel.map_err(|error| unreachable(format_args!("the proxy opened no tunnel ({error})")))?;
        }
        let name = ServerName::try_from(host.to_owned())
            .map_err(|_| unreachable("its host name cannot stand in a certificate"))?;
        stream.read_ahead = Some(ReadAhead::default());
        let stream = within(self.timeout, TlsConnector::from(tls.clone()).connect(name, stream)).await;
        Ok(Box::new(stream.map_err(handshake_error)?))
    }

    /// `name` and `towards` tell errors whose address this is.
    async fn dial(&self, host: &str, port: u16, name: &str, towards: &str) -> Result<UpstreamSocket> {
        let addresses = within(self.timeout, self.resolver.resolve(host)).await;
        let addresses =
            addresses.map_err(|error| unreachable(format_args!("the DNS look-up of {name} failed ({error})")))?;
        let connect = |mut address: SocketAddr| {
            address.set_port(port);
            TcpStream::connect(address)
        };
        let stream = within(self.timeout, first_to_answer(&addresses, self.timeout, connect)).await;
        let stream = stream.map_err(|error| unreachable(format_args!("the connection{towards} failed ({error})")))?;
        Ok(UpstreamSocket::new(stream))
    }
}

async fn within<T>(allowed: Duration, step: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    timeout(allowed, step)
        .await
        .unwrap_or_else(|_| Err(io::Error::new(io::ErrorKind::TimedOut, format!("no answer in {allowed:?}"))))
}

fn handshake_error(error: io::Error) -> Error {
    match error.get_ref().and_then(|cause| cause.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(fault)) => {
            unreachable(format_args!("its certificate is not trusted ({fault}); a private CA goes in --upstream-ca"))
        }
        _ => unreachable(format_args!("the TLS handshake failed ({error}); check that this port serves https")),
    }
}
