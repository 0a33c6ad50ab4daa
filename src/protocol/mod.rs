//! The wire protocols. Each has a server half that faces clients and a client half that faces an
//! upstream; neither knows the other protocol.

pub mod bucket_names;
pub mod form;
mod migration;
pub mod qingstor;
pub mod request;
pub mod rows;
pub mod s3;
pub mod signing;
pub mod upstream;
pub mod wire;

use std::sync::Arc;

use http::{HeaderMap, Request, Response, StatusCode};

use crate::{
    model::{
        Abilities, Action, Body, Caller, Context, Dialect, Error, ObjectHead, Operation, OperationName, PartStream,
        Payload, Promises, Result, ScheduledAbort,
    },
    protocol::upstream::Received,
};
use request::{Head, Served, Site};
use rows::{PartReader, PartWriter};
use signing::{Credentials, Keyring};
use upstream::{Draft, Endpoint, Reader};
use wire::HeaderNames;

/// The half of a protocol that serves clients. The methods are in the order of a request's life.
pub trait ServerCodec: Send + Sync {
    fn promises(&self) -> &Promises;

    fn names(&self) -> &HeaderNames;

    /// The bucket named by the labels before a configured domain, if they name one.
    fn bucket_in_host<'a>(&self, labels: &'a str, site: &Site) -> Option<&'a str>;

    /// Names the operation, or refuses a request that is none of ours.
    fn classify(&self, head: &mut Head) -> Result<OperationName>;

    /// Refuses parameters that make it a request for something else.
    fn check_parameters(&self, name: OperationName, head: &Head) -> Result<()>;

    /// Checks a form's signature and policy, and makes `head` that of the PUT which the form stands for.
    fn accept_form(&self, head: &mut Head, fields: &form::Fields, keys: &Keyring) -> Result<form::Accepted>;

    /// Checks the signature. `None` is a request without one.
    fn authenticate(&self, head: &mut Head, keys: &Keyring) -> Result<Option<Arc<Caller>>>;

    /// The answer to an unsigned request that is not let in, by which clients look up a bucket's region.
    fn refuse_unsigned(&self, head: &Head, refusal: Error) -> Error;

    /// Refuses headers whose meaning cannot be kept.
    fn check_headers(&self, name: OperationName, head: &Head) -> Result<()>;

    /// Takes off any framing, and arranges for each stated digest to be checked as the body streams.
    fn payload(&self, name: OperationName, head: &mut Head, body: Body) -> Result<Payload>;

    fn decode(&'static self, name: OperationName, head: &mut Head, input: Input) -> Result<Served>;

    fn encode_error(&self, context: &Context, error: &Error) -> Response<Body>;

    /// Adds the headers that every response carries.
    fn stamp(&self, context: &Context, headers: &mut HeaderMap);

    /// What every document starts with, if clients look for an error inside a 200. A slow call is
    /// then kept alive with this and spaces.
    fn keep_alive_preamble(&self) -> Option<&'static [u8]>;
}

/// A request's body, in the form that its operation needs.
pub enum Input {
    None,
    Document(bytes::Bytes),
    Payload(Payload),
}

impl Input {
    fn document(&self) -> &[u8] {
        match self {
            Self::Document(bytes) => bytes,
            _ => &[],
        }
    }

    fn into_payload(self) -> Payload {
        match self {
            Self::Payload(payload) => payload,
            _ => Payload::new(Body::default()),
        }
    }
}

pub enum Content {
    Body(Body),
    Parts(Box<dyn PartWriter>, PartStream),
}

/// The half of a protocol that calls an upstream.
pub trait ClientCodec: Send + Sync {
    fn abilities(&self) -> &Abilities;

    fn header_names(&self) -> &HeaderNames;

    /// The request for an operation, and the way to read its successful reply.
    fn encode<'a>(&'static self, operation: &'a Operation, endpoint: &Endpoint) -> Result<(Draft, Reader<'a>)>;

    fn sign(&self, draft: Draft, endpoint: &Endpoint, credentials: Option<&Credentials>) -> Result<Request<Body>>;

    fn decode_error(&self, action: &Action, received: Received) -> Error;

    fn decode_object(&self, status: StatusCode, headers: &HeaderMap) -> Result<ObjectHead>;

    fn decode_parts(&'static self, headers: &HeaderMap) -> (Option<ScheduledAbort>, Box<dyn PartReader>);
}

fn xml_profile(dialect: Dialect) -> Option<&'static s3::Profile> {
    match dialect {
        Dialect::S3 => Some(&s3::profile::S3),
        Dialect::JdOss => Some(&s3::profile::JD_OSS),
        Dialect::Nos => Some(&s3::profile::NOS),
        Dialect::BaishanS2 => Some(&s3::profile::BAISHAN_S2),
        Dialect::QingStor => None,
    }
}

pub fn server(dialect: Dialect) -> &'static dyn ServerCodec {
    xml_profile(dialect).map_or(&qingstor::QingStor, |profile| profile)
}

pub fn client(dialect: Dialect) -> &'static dyn ClientCodec {
    xml_profile(dialect).map_or(&qingstor::QingStor, |profile| profile)
}
