//! Relays that put TLS on or take it off, so that plain clients and stores can face it.

use std::{net::SocketAddr, sync::Arc};

use rustls::{
    ClientConfig, RootCertStore, ServerConfig,
    crypto::CryptoProvider,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::{WebPkiClientVerifier, danger::ClientCertVerifier},
};
use tokio::{io::copy_bidirectional, net::TcpStream};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::sockets::listen;

/// A self-signed certificate for loopback and its key, as PEM.
pub struct Certificate {
    pub cert: String,
    pub key: String,
}

#[allow(deprecated, reason = "the provider that the gateway is built with")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

impl Certificate {
    pub fn generate() -> Self {
        let key = rcgen::KeyPair::generate().unwrap();
        let cert = rcgen::CertificateParams::new(["127.0.0.1".to_owned()]).unwrap().self_signed(&key).unwrap();
        Self { cert: cert.pem(), key: key.serialize_pem() }
    }

    fn der(&self) -> CertificateDer<'static> {
        CertificateDer::from_pem_slice(self.cert.as_bytes()).unwrap()
    }

    fn roots(&self) -> RootCertStore {
        let mut roots = RootCertStore::empty();
        roots.add(self.der()).unwrap();
        roots
    }

    pub async fn secure(&self, plain: SocketAddr) -> SocketAddr {
        self.serve(WebPkiClientVerifier::no_client_auth(), plain).await
    }

    /// Lets in only a client that shows the other certificate.
    pub async fn secure_for(&self, client: &Self, plain: SocketAddr) -> SocketAddr {
        self.serve(
            WebPkiClientVerifier::builder_with_provider(client.roots().into(), provider()).build().unwrap(),
            plain,
        )
        .await
    }

    async fn serve(&self, clients: Arc<dyn ClientCertVerifier>, plain: SocketAddr) -> SocketAddr {
        let key = PrivateKeyDer::from_pem_slice(self.key.as_bytes()).unwrap();
        let builder = ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions().unwrap();
        let config = builder.with_client_cert_verifier(clients).with_single_cert(vec![self.der()], key).unwrap();
        let acceptor = TlsAcceptor::from(Arc::new(config));
        listen(move |stream| {
            let handshake = acceptor.accept(stream);
            async move { copy_bidirectional(&mut handshake.await?, &mut TcpStream::connect(plain).await?).await }
        })
        .await
    }

    /// Trusts only this certificate.
    pub async fn plain(&self, secure: SocketAddr) -> SocketAddr {
        let builder = ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions().unwrap();
        let connector =
            TlsConnector::from(Arc::new(builder.with_root_certificates(self.roots()).with_no_client_auth()));
        listen(move |mut stream| {
            let connector = connector.clone();
            async move {
                let mut server = connector.connect(secure.ip().into(), TcpStream::connect(secure).await?).await?;
                copy_bidirectional(&mut stream, &mut server).await
            }
        })
        .await
    }
}
