//! Where HTTP starts again: an [`Operation`] is encoded, signed and sent, and the answer decoded.

use std::{
    fmt::Debug,
    sync::Arc,
    task::{Context, Poll},
};

use bytes::Bytes;
use futures_util::{TryStreamExt, future::BoxFuture};
use http::{HeaderName, Response, StatusCode, Version, header::TRANSFER_ENCODING, response::Parts};
use tower::{Service, ServiceExt};

use super::{reserve, timeout::UpstreamRequest};
use crate::{
    model::{Action, Answer, Body, Budget, Error, ErrorKind, MIB, Operation, PartListing, Reply, Result},
    protocol::{
        ClientCodec,
        rows::{KeyListing, read_parts},
        signing::Credentials,
        upstream::{Endpoint, Reader, Received},
        wire::headers,
    },
    telemetry::{UpstreamMeters, spans::CallSpan},
};

const LARGEST_DOCUMENT: u64 = 16 * MIB;
const LARGEST_ERROR: u64 = 64 << 10;
const SESSION_TOKEN: HeaderName = HeaderName::from_static("x-amz-security-token");

/// Marks a request whose reply costs far more to parse than to read, so that a large read buffer would be wasted.
#[derive(Clone, Copy)]
pub struct SmallReads;

/// What the gateway signs with.
#[derive(Clone, Debug)]
pub enum UpstreamKeys {
    Given(Arc<Credentials>),
    Temporary(Arc<dyn TemporaryKeys>),
}

/// Keys that something else keeps fresh.
pub trait TemporaryKeys: Debug + Send + Sync {
    fn at_hand(&self) -> Option<Arc<Credentials>>;

    /// Waits, for a limited time, when there are none at hand.
    fn awaited(&self) -> BoxFuture<'_, Result<Arc<Credentials>>>;
}

impl UpstreamKeys {
    pub async fn current(&self) -> Result<Arc<Credentials>> {
        match self {
            Self::Given(keys) => Ok(keys.clone()),
            Self::Temporary(source) => match source.at_hand() {
                Some(keys) => Ok(keys),
                None => source.awaited().await,
            },
        }
    }
}

pub struct Upstream {
    pub codec: &'static dyn ClientCodec,
    pub endpoint: Endpoint,
    pub credentials: Option<UpstreamKeys>,
    pub meters: Arc<UpstreamMeters>,
}

#[derive(Clone)]
pub struct CallUpstream<S> {
    pub inner: S,
    pub upstream: Arc<Upstream>,
}

impl<S> Service<Operation> for CallUpstream<S>
where
    S: Service<UpstreamRequest, Response = Response<Body>, Error = Error, Future: Send> + Clone + Send + 'static,
{
    type Response = Reply;
    type Error = Error;
    type Future = Answer;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, operation: Operation) -> Answer {
        let Self { inner, upstream } = self.clone();
        Box::pin(async move {
            let name = operation.action.name();
            let credentials = match upstream.credentials.as_ref().filter(|_| !operation.context.is_unsigned()) {
                Some(keys) => Some(keys.current().await.inspect_err(|error| upstream.meters.error(error.kind))?),
                None => None,
            };
            let (request, reader, mut span) = encode(&upstream, &operation, credentials.as_deref())?;
            let _counted = upstream.meters.begin_call(name);
            let reading = inner.oneshot(request).await.and_then(|response| {
                if let Some(span) = &mut span {
                    span.answered(&response, &upstream.codec.header_names().request_id);
                }
                decode(&upstream, &operation, reader, response)
            });
            let reply = match reading {
                Ok(Reading::Done(reply)) => Ok(reply),
                Ok(Reading::Document(reply)) => reply.await,
                Err(error) => Err(error),
            };
            reply.inspect_err(|error| {
                if let Some(span) = &mut span {
                    span.failed(error);
                }
                if !Budget::refused(error) {
                    upstream.meters.error(error.kind)
                }
            })
        })
    }
}

fn encode<'a>(
    upstream: &Upstream,
    operation: &'a Operation,
    credentials: Option<&Credentials>,
) -> Result<(UpstreamRequest, Reader<'a>, Option<CallSpan>)> {
    let (mut draft, reader) = upstream.codec.encode(operation, &upstream.endpoint)?;
    // Before signing, since the signature must cover it.
    if let Some(token) = credentials.and_then(|keys| keys.session_token.clone()) {
        draft.headers.insert(SESSION_TOKEN, token);
    }
    let mut request = upstream.codec.sign(draft, &upstream.endpoint, credentials)?;
    if matches!(reader, Reader::Keys(_)) {
        request.extensions_mut().insert(SmallReads);
    }
    // After signing, since a mesh or a proxy may rewrite the trace's headers.
    let span = CallSpan::begin(operation, &upstream.meters.upstream, &mut request);
    Ok((UpstreamRequest { request, slow: operation.action.name().is_slow() }, reader, span))
}

enum Reading<'a> {
    /// The head was enough. Any body streams.
    Done(Reply),
    /// Boxed, so that the other calls do not carry its state.
    Document(BoxFuture<'a, Result<Reply>>),
}

fn decode<'a>(
    upstream: &'a Upstream,
    operation: &'a Operation,
    reader: Reader<'a>,
    response: Response<Body>,
) -> Result<Reading<'a>> {
    let (codec, context, (head, body)) = (upstream.codec, &operation.context, response.into_parts());
    if let Some(id) = head.headers.get(&codec.header_names().request_id) {
        context.note_upstream_request_id(id.clone());
    }
    if speaks_for_request(operation) {
        context.note_reply_headers(codec.header_names().passed_back(&head.headers));
    }
    if !(head.status.is_success() || matches!(reader, Reader::Object) && head.status == StatusCode::NOT_MODIFIED) {
        return Ok(Reading::Document(Box::pin(read_error(codec, operation, head, body))));
    }
    Ok(match reader {
        Reader::Object if is_unframed(&head, &body) || !matches!(head.status.as_u16(), 200 | 206 | 304) => {
            return Err(Error::bad_reply(format_args!("its {} holds no object of known length", head.status.as_u16())));
        }
        Reader::Object => {
            let object = codec.decode_object(head.status, &head.headers)?;
            Reading::Done(Reply::Object(object.into(), reserve::transfer(context, body)?))
        }
        Reader::Parts => {
            let ((abort, reader), meters) = (codec.decode_parts(&head.headers), upstream.meters.clone());
            let events = read_parts(reader, reserve::transfer(context, body)?);
            let events = Box::pin(events.inspect_err(move |error| meters.error(error.kind)));
            Reading::Done(Reply::Parts(PartListing { abort, events }))
        }
        Reader::Keys(reader) => Reading::Document(Box::pin(async move {
            let mut listing = KeyListing::new(reader);
            reserve::key_listing(context, body, LARGEST_DOCUMENT, &mut listing).await.map_err(Error::in_reply)?;
            listing.finish()
        })),
        Reader::Whole(read) => Reading::Document(Box::pin(async move {
            let document = read_document(operation, &head, body).await?;
            read(Received { status: head.status, headers: &head.headers, document: &document })
        })),
    })
}

/// Without a length or chunks, a cut cannot be told from the end. Only a document shows its own end.
fn is_unframed(head: &Parts, body: &Body) -> bool {
    let is_chunked = |codings: &str| codings.to_ascii_lowercase().ends_with("chunked");
    body.length().is_none()
        && head.version < Version::HTTP_2
        && !headers::text(&head.headers, TRANSFER_ENCODING).is_some_and(is_chunked)
}

async fn read_document(Operation { context, action, .. }: &Operation, head: &Parts, body: Body) -> Result<Bytes> {
    let unframed = is_unframed(head, &body);
    let document = reserve::document(context, body, LARGEST_DOCUMENT).await.map_err(Error::in_reply)?;
    // These may report a failure in a body that was cut off whole.
    let reports_in_body = action.name().is_slow() || matches!(action, Action::DeleteObjects(_));
    if unframed && document.is_empty() && reports_in_body && head.status == StatusCode::OK {
        return Err(Error::bad_reply("it ends before its result"));
    }
    Ok(document)
}

async fn read_error(codec: &dyn ClientCodec, operation: &Operation, head: Parts, body: Body) -> Result<Reply> {
    // A cut body may have held a different code from the one that the status suggests.
    let document = match body.collect(LARGEST_ERROR).await {
        Err(error) if error.kind == ErrorKind::DocumentTooLarge => Default::default(),
        document => document?,
    };
    let received = Received { status: head.status, headers: &head.headers, document: &document };
    let error = codec.decode_error(&operation.action, received);
    if error.kind == ErrorKind::UpstreamRefusedKeys && operation.context.is_unsigned() {
        return Err(ErrorKind::AccessDenied.because("The upstream refuses this request without a signature."));
    }
    Err(error)
}

/// Whether this call does what the client asked, and is no look-up or clean-up beside it.
fn speaks_for_request(Operation { context, action, .. }: &Operation) -> bool {
    use crate::model::OperationName::*;
    let writes_bytes = matches!(action.name(), PutObject | UploadPart | CopyObject | CompleteMultipartUpload);
    writes_bytes || context.operation.get() == Some(&action.name())
}
