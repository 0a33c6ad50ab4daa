//! Small whole exchanges with servers that are no upstream, such as STS or a trace collector.

use std::{fmt, sync::Arc, time::Duration};

use bytes::Bytes;
use http::{
    HeaderMap, HeaderValue, Method, Request, Response, Uri,
    header::{HOST, USER_AGENT},
};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use tower::{BoxError, ServiceExt};

use super::{Pool, Proxy, connect::UNREACHABLE};
use crate::model::{Body, Budget};

const LARGEST_REPLY: usize = 64 << 10;

#[derive(Clone)]
pub struct Server {
    pub url: Uri,
    pub tls: Option<Arc<rustls::ClientConfig>>,
    pub proxy: Option<Proxy>,
}

/// Only the host and port, since a path or query can be a secret.
impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.url.authority().map_or("", |authority| authority.as_str()))
    }
}

pub struct Client {
    url: Uri,
    pool: Pool,
    timeout: Duration,
}

impl Client {
    /// `timeout` limits each whole exchange.
    pub fn new(server: &Server, timeout: Duration) -> Self {
        Self {
            url: server.url.clone(),
            pool: Pool::through(server.tls.clone(), server.proxy.clone(), timeout, Budget::default()),
            timeout,
        }
    }

    /// The error is a clause that quotes neither the request nor the reply.
    pub async fn fetch(&self, method: Method, mut headers: HeaderMap, body: Bytes) -> Result<Response<Bytes>, String> {
        let host = self.url.authority().and_then(|authority| HeaderValue::from_str(authority.as_str()).ok());
        headers.extend(host.map(|host| (HOST, host)));
        headers.entry(USER_AGENT).or_insert(HeaderValue::from_static(concat!("partway/", env!("CARGO_PKG_VERSION"))));
        let mut request = Request::new(Body::whole(body));
        (*request.method_mut(), *request.uri_mut(), *request.headers_mut()) = (method, self.url.clone(), headers);
        let exchange = async {
            let (head, body) = self.pool.clone().oneshot(request).await?.into_parts();
            let body = Limited::new(body, LARGEST_REPLY).collect().await?;
            Ok::<_, BoxError>(Response::from_parts(head, body.to_bytes()))
        };
        match tokio::time::timeout(self.timeout, exchange).await {
            Err(_) => Err(format!("no answer in {:?}", self.timeout)),
            Ok(Err(error)) if error.is::<LengthLimitError>() => {
                Err(format!("its reply is over {} KiB", LARGEST_REPLY >> 10))
            }
            Ok(outcome) => {
                outcome.map_err(|error| error.to_string().trim_start_matches(UNREACHABLE).trim_end_matches('.').into())
            }
        }
    }
}
