//! Where HTTP stops: a client's request becomes an [`Operation`], and the reply a response.

use std::{
    sync::Arc,
    task::{self, Poll},
    time::Duration,
};

use bytes::Bytes;
use futures_util::future::BoxFuture;
use http::{Response, StatusCode, Version, header::CONTENT_LENGTH};
use tokio::time::timeout;
use tower::{Service, ServiceExt};

use super::{ClientRequest, reserve};
use crate::{
    model::{Body, Bucket, Budget, Context, Error, ErrorKind, MIB, Operation, OperationName, Reply, Result, Takes},
    protocol::{
        Content, Input, ServerCodec,
        request::{Head, Served},
        rows::write_parts,
        wire::{self, headers},
    },
};

/// Room for 10,000 indented parts with checksums, or 1,000 long escaped keys.
const LARGEST_DOCUMENT: u64 = 8 * MIB;

#[derive(Clone)]
pub struct Translate<S> {
    pub inner: S,
    pub codec: &'static dyn ServerCodec,
    pub keep_alive: Duration,
    pub documents: Budget,
}

impl<S> Service<ClientRequest> for Translate<S>
where
    S: Service<Operation, Response = Reply, Error = Error, Future: Send> + Clone + Send + 'static,
{
    type Response = Response<Body>;
    type Error = Error;
    type Future = BoxFuture<'static, Result<Response<Body>>>;

    fn poll_ready(&mut self, _: &mut task::Context<'_>) -> Poll<Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, ClientRequest { name, refusal, version, mut head, body, .. }: ClientRequest) -> Self::Future {
        let (inner, codec, keep_alive) = (self.inner.clone(), self.codec, self.keep_alive);
        let documents = (!name.is_read()).then(|| self.documents.clone());
        Box::pin(async move {
            refusal.map_or(Ok(()), Err)?;
            codec.check_headers(name, &head)?;
            require_length(name, version, &head, &body)?;
            let input = match documents {
                None => Input::None,
                Some(documents) => Box::pin(read_input(codec, name, &mut head, body, documents)).await?,
            };
            let served = codec.decode(name, &mut head, input)?;
            let preamble = match name {
                // Its one client looks for an error inside a 200, in every dialect.
                OperationName::MigrateObject => Some(&b" "[..]),
                _ => codec.keep_alive_preamble().filter(|_| name.is_slow()),
            };
            match preamble {
                None => answer(codec, inner, &head, served).await,
                Some(preamble) => {
                    let context = head.context.clone();
                    let work = Box::pin(async move { answer(codec, inner, &head, served).await });
                    Box::pin(keep_alive_until_done(work, keep_alive, preamble, codec, context)).await
                }
            }
        })
    }
}

/// HTTP/1 reads a request that states no length as empty, which would wipe the object.
fn require_length(name: OperationName, version: Version, head: &Head, body: &Body) -> Result<()> {
    let is_upload = name.facts().takes == Takes::Payload;
    if is_upload && version < Version::HTTP_2 && body.length() == Some(0) && !head.headers.contains_key(CONTENT_LENGTH)
    {
        return Err(ErrorKind::MissingLength.because("An upload needs a Content-Length header, even when it is empty."));
    }
    Ok(())
}

async fn read_input(
    codec: &dyn ServerCodec,
    name: OperationName,
    head: &mut Head,
    body: Body,
    documents: Budget,
) -> Result<Input> {
    match name.facts().takes {
        Takes::Payload => {
            let body = reserve::transfer(&head.context, body)?;
            let payload = codec.payload(name, head, body)?;
            if payload.length != Some(0) {
                return Ok(Input::Payload(payload));
            }
            // An empty body has no last chunk to hold back, so it is checked before the upstream is called.
            let empty = payload.take()?.collect(0).await?;
            Ok(Input::Payload(payload.with_body(Body::whole(empty))))
        }
        Takes::Document => {
            let body = reserve::counted(codec.payload(name, head, body)?.take()?, &documents);
            reserve::document(&head.context, body, LARGEST_DOCUMENT).await.map(Input::Document)
        }
        // Read and dropped, so that the connection stays usable.
        Takes::Nothing => body.for_each(LARGEST_DOCUMENT, |_| Ok(())).await.map(|()| Input::None),
    }
}

async fn answer<S>(codec: &'static dyn ServerCodec, store: S, head: &Head, served: Served) -> Result<Response<Body>>
where
    S: Service<Operation, Response = Reply, Error = Error>,
{
    let bucket = head.bucket.clone().unwrap_or_else(Bucket::none);
    let reply = store.oneshot(Operation { context: head.context.clone(), bucket, action: served.action }).await?;
    let (mut parts, content) = (served.encode)(head, reply)?.into_parts();
    headers::echo_customer_key(&head.headers, &codec.names().customer_key, &mut parts.headers);
    let body = match content {
        Content::Body(body) => body,
        Content::Parts(writer, events) => write_parts(writer, events).await?,
    };
    Ok(Response::from_parts(parts, body))
}

/// If the work outlasts `interval`, answers 200 and sends spaces until the result or error follows.
async fn keep_alive_until_done(
    mut work: BoxFuture<'static, Result<Response<Body>>>,
    interval: Duration,
    preamble: &'static [u8],
    codec: &'static dyn ServerCodec,
    context: Arc<Context>,
) -> Result<Response<Body>> {
    if let Ok(outcome) = timeout(interval, &mut work).await {
        return outcome;
    }
    let chunks = async_stream::try_stream! {
        // Spaces before the declaration would break Java's parser.
        yield Bytes::from_static(preamble);
        let outcome = loop {
            match timeout(interval, &mut work).await {
                Ok(outcome) => break outcome,
                Err(_) => yield Bytes::from_static(b" "),
            }
        };
        let response = outcome.unwrap_or_else(|error| {
            context.note_failure(&error);
            codec.encode_error(&context, &error)
        });
        let document = response.into_body().collect(LARGEST_DOCUMENT).await?;
        yield document.slice_ref(document.strip_prefix(preamble).unwrap_or(&document));
    };
    let content_type = preamble.starts_with(b"<").then_some("application/xml");
    Ok(wire::response(StatusCode::OK, content_type, Body::stream(None, chunks)))
}
