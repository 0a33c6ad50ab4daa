//! An HTTP/1.1 client that signs in any dialect, with one connection to a call.

use std::{net::SocketAddr, time::Duration};

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, Request};
use http_body_util::{BodyExt, Full};
use hyper_util::rt::TokioIo;
use tokio::{net::TcpStream, time::timeout};

use super::sign;

/// Only so that a hang fails its test.
const PATIENCE: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub struct Client {
    pub dialect: &'static str,
    pub address: SocketAddr,
    pub keys: Option<(String, String)>,
}

impl Client {
    pub fn new(dialect: &'static str, address: SocketAddr, (id, secret): (&str, &str)) -> Self {
        Self { dialect, address, keys: Some((id.into(), secret.into())) }
    }

    pub fn with_keys(&self, id: &str, secret: &str) -> Self {
        Self::new(self.dialect, self.address, (id, secret))
    }

    pub fn unsigned(&self) -> Self {
        Self { keys: None, ..self.clone() }
    }

    /// `target` is a path and query, already percent-encoded.
    pub fn call(&self, method: &str, target: &str) -> Call {
        let request = Request::builder().method(method).uri(target).header("host", self.address.to_string());
        Call { client: self.clone(), request: request.body(Bytes::new()).unwrap() }
    }

    pub async fn get(&self, target: &str) -> Answer {
        self.call("GET", target).send().await
    }

    pub async fn put(&self, target: &str, body: impl Into<Bytes>) -> Answer {
        self.call("PUT", target).body(body).send().await
    }

    pub async fn post(&self, target: &str, body: impl Into<Bytes>) -> Answer {
        self.call("POST", target).body(body).send().await
    }

    pub async fn delete(&self, target: &str) -> Answer {
        self.call("DELETE", target).send().await
    }

    /// Sends a request as it is. An error is a connection that broke before the reply's end.
    pub async fn transmit(&self, mut request: Request<Bytes>) -> Result<Answer, hyper::Error> {
        // SDKs state the length of an empty body; hyper does not.
        if request.method() == "PUT"
            && request.body().is_empty()
            && !request.headers().contains_key("transfer-encoding")
        {
            request.headers_mut().entry("content-length").or_insert(HeaderValue::from(0));
        }
        let exchange = async {
            let stream = TcpStream::connect(self.address).await.unwrap();
            stream.set_nodelay(true).unwrap();
            let (mut sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
            tokio::spawn(connection);
            let (head, body) = sender.send_request(request.map(Full::new)).await?.into_parts();
            Ok(Answer { status: head.status.as_u16(), headers: head.headers, body: body.collect().await?.to_bytes() })
        };
        timeout(PATIENCE, exchange).await.expect("the call hung")
    }
}

pub struct Call {
    client: Client,
    request: Request<Bytes>,
}

impl Call {
    pub fn header(mut self, name: &str, value: impl AsRef<[u8]>) -> Self {
        let value = HeaderValue::from_bytes(value.as_ref()).unwrap();
        self.request.headers_mut().insert(HeaderName::try_from(name).unwrap(), value);
        self
    }

    pub fn body(mut self, body: impl Into<Bytes>) -> Self {
        *self.request.body_mut() = body.into();
        self
    }

    /// The signed request, for a test that alters it or sends it by other means.
    pub fn signed(mut self) -> Request<Bytes> {
        if let Some((id, secret)) = &self.client.keys {
            sign::sign(self.client.dialect, &mut self.request, id, secret);
        }
        self.request
    }

    pub async fn try_send(self) -> Result<Answer, hyper::Error> {
        self.client.clone().transmit(self.signed()).await
    }

    pub async fn send(self) -> Answer {
        self.try_send().await.unwrap()
    }
}

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Answer {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert!((200..300).contains(&self.status), "{self:?}");
        self
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| std::str::from_utf8(value.as_bytes()).unwrap())
    }

    pub fn text(&self) -> &str {
        std::str::from_utf8(&self.body).unwrap()
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.body).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    /// The text of each element at a path below the root, such as `Part/Size`.
    #[track_caller]
    pub fn all(&self, path: &str) -> Vec<String> {
        let document = roxmltree::Document::parse(self.text()).unwrap_or_else(|error| panic!("{error}: {self:?}"));
        let found = path.split('/').fold(vec![document.root_element()], |nodes, name| {
            nodes.iter().flat_map(|node| node.children().filter(|child| child.tag_name().name() == name)).collect()
        });
        found.iter().map(|node| node.text().unwrap_or_default().into()).collect()
    }

    #[track_caller]
    pub fn one(&self, path: &str) -> String {
        let [only] = self.all(path).try_into().unwrap_or_else(|_| panic!("not exactly one {path}: {self:?}"));
        only
    }

    /// The status and error code, from either protocol's body.
    #[track_caller]
    pub fn refusal(&self) -> (u16, String) {
        (self.status, self.error_field("Code"))
    }

    #[track_caller]
    pub fn message(&self) -> String {
        self.error_field("Message")
    }

    #[track_caller]
    pub fn assert_refused(&self, status: u16, code: &str) {
        assert_eq!(self.refusal(), (status, code.into()), "{self:?}");
    }

    #[track_caller]
    fn error_field(&self, name: &str) -> String {
        if !self.body.starts_with(b"{") {
            return self.one(name);
        }
        self.json()[name.to_lowercase()].as_str().unwrap_or_else(|| panic!("no {name}: {self:?}")).into()
    }
}
