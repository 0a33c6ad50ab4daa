//! Writes `ETag` and its neighbours in the case that Java SDKs match exactly.
//!
//! hyper writes names in lower case, or in a title case that gives `Etag` and alters metadata names.
//! It does follow the case map of a message that it has parsed, so one is made by parsing a request.

use std::{convert::Infallible, future, sync::OnceLock};

use http::{
    Extensions, Request, Response,
    header::{ETAG, LAST_MODIFIED},
};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use tokio::io::AsyncWriteExt;

const SPECIMEN: &[u8] = b"GET / HTTP/1.1\r\nAccept-Ranges: x\r\nCache-Control: x\r\nConnection: close\r\n\
    Content-Disposition: x\r\nContent-Encoding: x\r\nContent-Language: x\r\nContent-Length: 0\r\nContent-Range: x\r\n\
    Content-Type: x\r\nDate: x\r\nETag: x\r\nExpires: x\r\nLast-Modified: x\r\n\r\n";

static CASE_MAP: OnceLock<Extensions> = OnceLock::new();

pub async fn prepare() {
    let (mut near, far) = tokio::io::duplex(1024);
    let keep_map = service_fn(|request: Request<Incoming>| {
        CASE_MAP.get_or_init(|| request.extensions().clone());
        future::ready(Ok::<_, Infallible>(Response::new(String::new())))
    });
    if near.write_all(SPECIMEN).await.is_ok() {
        let _ = http1::Builder::new().preserve_header_case(true).serve_connection(TokioIo::new(far), keep_map).await;
    }
}

/// Only replies about an object are read by exact name, so only they pay for the map.
pub fn apply<B>(response: &mut Response<B>) {
    if let Some(map) = CASE_MAP.get()
        && response.headers().keys().any(|name| name == ETAG || name == LAST_MODIFIED)
    {
        response.extensions_mut().clone_from(map);
    }
}
