//! Entry points for the crate's own tests, benchmarks and fuzz targets. Not a stable interface.

pub mod seams;

use std::{net::SocketAddr, sync::Arc};

use bytes::Bytes;
use futures_util::{FutureExt, stream};
use http::Request;

use crate::{
    Config,
    model::{Action, Body, Bucket, Context, Dialect, Operation, PartListing, Reply, Result, collect_parts},
    net::inbound::listener,
    protocol::{
        self, Content, Input, ServerCodec,
        request::{Head, Served},
        rows::{KeyListing, read_parts, write_parts},
        upstream::Reader,
    },
    server,
    stack::{self, Shared, Stack},
};

/// Runs a gateway on the configured address until the runtime ends.
pub fn spawn_gateway(config: &Config) -> std::io::Result<SocketAddr> {
    spawn(config, server::pooled(config, &Shared::new(config)))
}

/// Serves the configured dialect from an in-memory store. The upstream's settings are not used.
pub fn spawn_memory_store(config: &Config, smallest_part: u64) -> std::io::Result<SocketAddr> {
    spawn(config, stack::in_memory(config, smallest_part))
}

fn spawn(config: &Config, stack: Stack) -> std::io::Result<SocketAddr> {
    let listener = listener::bind(config.listen)?;
    let address = listener.local_addr()?;
    server::spawn(listener, config, stack);
    Ok(address)
}

/// The codecs of a configuration's client and first upstream, without any I/O.
/// Errors are given as `Kind: message`.
pub struct Codecs(pub Config);

fn pieces(bytes: &Bytes, piece: usize) -> Body {
    let pieces: Vec<_> = bytes.chunks(piece.max(1)).map(|piece| Ok(bytes.slice_ref(piece))).collect();
    Body::stream(None, stream::iter(pieces))
}

fn operation(head: &Head, action: Action) -> Operation {
    Operation { context: head.context.clone(), bucket: head.bucket.clone().unwrap_or_else(Bucket::none), action }
}

fn run<T>(work: impl Future<Output = Result<T>>) -> std::result::Result<T, String> {
    work.now_or_never().ok_or("the work waited for I/O")?.map_err(|error| format!("{:?}: {error}", error.kind))
}

impl Codecs {
    fn server(&self) -> &'static dyn ServerCodec {
        protocol::server(self.0.dialect)
    }

    fn upstream_dialect(&self) -> Dialect {
        self.0.upstreams[0].dialect
    }

    fn head(&self, request: &Request<()>) -> Result<Head> {
        let context = Arc::new(Context::new(request.method().clone(), request.uri().clone(), Default::default()));
        Head::parse(context, request.headers().clone(), self.0.site().into(), self.server())
    }

    fn decode(&self, request: &Request<()>) -> Result<(Head, Served)> {
        let mut head = self.head(request)?;
        let name = self.server().classify(&mut head)?;
        self.server().check_parameters(name, &head)?;
        self.server().check_headers(name, &head)?;
        let served = self.server().decode(name, &mut head, Input::None)?;
        Ok((head, served))
    }

    /// The access key id that signed a client's request, or `None` if it is unsigned.
    pub fn authenticate(&self, request: &Request<()>) -> std::result::Result<Option<String>, String> {
        run(async {
            let mut head = self.head(request)?;
            self.server().classify(&mut head)?;
            Ok(self.server().authenticate(&mut head, &self.0.keys)?.and_then(|caller| caller.access_key_id.clone()))
        })
    }

    /// The signed upstream request for a client's request without a body.
    pub fn sign(&self, request: &Request<()>) -> std::result::Result<Request<()>, String> {
        run(async {
            let ((head, Served { action, .. }), upstream) = (self.decode(request)?, &self.0.upstreams[0]);
            let codec = protocol::client(upstream.dialect);
            let (draft, _) = codec.encode(&operation(&head, action), &upstream.endpoint)?;
            let credentials = match &upstream.credentials {
                Some(keys) => Some(keys.current().await?),
                None => None,
            };
            Ok(codec.sign(draft, &upstream.endpoint, credentials.as_deref())?.map(drop))
        })
    }

    /// The content of a PUT whose body arrives in pieces of this size, once it has passed every check.
    pub fn read_payload(
        &self,
        request: &Request<()>,
        body: &Bytes,
        piece: usize,
    ) -> std::result::Result<Bytes, String> {
        run(async {
            let mut head = self.head(request)?;
            let name = self.server().classify(&mut head)?;
            self.server().authenticate(&mut head, &self.0.keys)?;
            self.server().payload(name, &mut head, pieces(body, piece))?.take()?.collect(u64::MAX).await
        })
    }

    /// The key and content of a form that arrives in pieces of this size, once it has passed every check.
    pub fn read_form(
        &self,
        request: &Request<()>,
        body: &Bytes,
        piece: usize,
    ) -> std::result::Result<(String, Bytes), String> {
        run(async {
            let mut head = self.head(request)?;
            let (fields, file) = protocol::form::read(&head, pieces(body, piece)).await?;
            let accepted = self.server().accept_form(&mut head, &fields, &self.0.keys)?;
            let content = file.into_body(accepted.sizes)?.collect(u64::MAX).await?;
            (accepted.confirm)(&mut Default::default());
            Ok((head.key_name().into(), content))
        })
    }

    /// What the upstream's part listing holds when it arrives in pieces of this size, as debug text.
    pub fn read_parts(&self, listing: &Bytes, piece: usize) -> std::result::Result<String, String> {
        run(async { Ok(format!("{:?}", collect_parts(self.listing(listing, piece).events).await?)) })
    }

    /// The client's reply to a ListParts request, made from the upstream's listing without paging.
    pub fn translate_parts(
        &self,
        request: &Request<()>,
        listing: &Bytes,
        piece: usize,
    ) -> std::result::Result<Bytes, String> {
        run(async {
            let (head, served) = self.decode(request)?;
            match (served.encode)(&head, Reply::Parts(self.listing(listing, piece)))?.into_body() {
                Content::Parts(writer, events) => write_parts(writer, events).await?.collect(u64::MAX).await,
                Content::Body(_) => Err(Reply::mismatch()),
            }
        })
    }

    /// The client's reply to a request for objects or versions, made from the upstream's listing without paging, and
    /// how many rows were read before the listing's end. It arrives in pieces of this size, or else is read whole by the full parser.
    pub fn translate_keys(
        &self,
        request: &Request<()>,
        document: &[u8],
        piece: Option<usize>,
    ) -> std::result::Result<(Bytes, usize), String> {
        run(async {
            let (head, Served { action, encode }) = self.decode(request)?;
            let operation = operation(&head, action);
            let codec = protocol::client(self.upstream_dialect());
            let (_, Reader::Keys(reader)) = codec.encode(&operation, &self.0.upstreams[0].endpoint)? else {
                return Err(Reply::mismatch());
            };
            let (early_rows, reply) = match piece {
                None => (0, reader.finish(document)?),
                Some(piece) => {
                    let mut listing = KeyListing::new(reader);
                    document.chunks(piece).for_each(|piece| listing.feed(piece));
                    (listing.rows(), listing.finish()?)
                }
            };
            match encode(&head, reply)?.into_body() {
                Content::Body(body) => Ok((body.collect(u64::MAX).await?, early_rows)),
                Content::Parts(..) => Err(Reply::mismatch()),
            }
        })
    }

    fn listing(&self, listing: &Bytes, piece: usize) -> PartListing {
        let (abort, reader) = protocol::client(self.upstream_dialect()).decode_parts(&Default::default());
        PartListing { abort, events: Box::pin(read_parts(reader, pieces(listing, piece))) }
    }
}
