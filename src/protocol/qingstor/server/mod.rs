//! Serves QingStor clients.

mod buckets;
mod form;
mod listings;
mod objects;
pub mod parts;
mod rows;
mod settings;
mod spellings;
mod subresources;
mod uploads;
mod zones;

use std::sync::{Arc, LazyLock};

use http::{HeaderMap, Response, StatusCode};
use serde::Serialize;
use serde_json::json;

use super::{NAMES, PROMISES, QingStor, errors, signature};
use crate::{
    model::{
        Body, Caller, Context, Error, ErrorKind, OperationName, Payload, Promises, Result, Timestamp, family, unix_now,
    },
    protocol::{
        Content, Input, ServerCodec,
        form::{Accepted, Fields},
        migration,
        request::{
            Head, Routes, Served, Site, passing, refusals,
            verify::{self, Check},
        },
        signing::Keyring,
        wire::{self, HeaderNames},
    },
};

const JSON: Option<&str> = Some("application/json");
const LARGEST_PAGE: u32 = 1000;

static ROUTES: LazyLock<Routes<QingStor>> = LazyLock::new(|| {
    Routes::new(|name| match name {
        family!(buckets, OperationName) => buckets::route(name),
        family!(listings, OperationName) => listings::route(name),
        family!(objects, OperationName) => objects::route(name),
        family!(uploads, OperationName) => uploads::route(name),
        family!(settings, OperationName) => settings::route(name),
        family!(passed, OperationName) => None,
        family!(migration, OperationName) => Some(migration::route()),
    })
});

/// A 200 with a JSON document.
fn answer(document: impl Serialize) -> Result<Response<Content>> {
    answer_written(serde_json::to_vec(&document).map_err(|fault| ErrorKind::Internal.because(fault.to_string()))?)
}

fn answer_written(document: Vec<u8>) -> Result<Response<Content>> {
    Ok(wire::response(StatusCode::OK, JSON, Content::Body(Body::whole(document))))
}

/// SDKs fail on a row without its date, so one that the upstream lacks is shown as 1970.
/// qsctl fails on any fraction but `.000`.
fn date(time: Option<Timestamp>) -> Timestamp {
    time.unwrap_or(Timestamp::EPOCH).whole_seconds()
}

impl ServerCodec for QingStor {
    fn promises(&self) -> &Promises {
        &PROMISES
    }

    fn names(&self) -> &HeaderNames {
        &NAMES
    }

    fn bucket_in_host<'a>(&self, labels: &'a str, site: &Site) -> Option<&'a str> {
        zones::bucket_in_host(labels, site)
    }

    fn classify(&self, head: &mut Head) -> Result<OperationName> {
        if let Some(row) = subresources::find(head) {
            return Ok(row.operation(head));
        }
        let name = ROUTES.classify(head, &NAMES)?;
        name.ok_or_else(|| refusals::unknown_call(head, |name| signature::SCHEME.parameters.contains(&name)))
    }

    fn check_parameters(&self, operation: OperationName, head: &Head) -> Result<()> {
        let understood = |name: &str| {
            ROUTES.understands(operation, name, &NAMES)
                || subresources::of(operation, head).is_some_and(|row| row.understands(name))
                || signature::SCHEME.parameters.contains(&name)
        };
        refusals::check_parameters(head, false, understood, |name| signature::is_signed(name) || name == "uploadId")
    }

    fn accept_form(&self, head: &mut Head, fields: &Fields, keys: &Keyring) -> Result<Accepted> {
        form::accept(head, fields, keys)
    }

    fn authenticate(&self, head: &mut Head, keys: &Keyring) -> Result<Option<Arc<Caller>>> {
        let caller = signature::verify(head, keys, unix_now())?;
        spellings::normalise(&mut head.headers)?;
        Ok(caller)
    }

    fn refuse_unsigned(&self, head: &Head, refusal: Error) -> Error {
        zones::discovery(head).unwrap_or(refusal)
    }

    fn payload(&self, _: OperationName, head: &mut Head, body: Body) -> Result<Payload> {
        let md5 = verify::content_md5(head)?;
        let mut payload = Payload::new(verify::checked(body, md5.map(Check::md5).into_iter().collect()));
        payload.md5 = md5;
        Ok(payload)
    }

    fn check_headers(&self, name: OperationName, head: &Head) -> Result<()> {
        let is_passed = matches!(name, family!(passed, OperationName));
        refusals::check_headers(name, head, &NAMES, |header, _| is_passed && passing::passes_header(name, header))
    }

    fn decode(&'static self, name: OperationName, head: &mut Head, input: Input) -> Result<Served> {
        match subresources::of(name, head) {
            Some(row) => passing::serve(row, head, &NAMES, input, subresources::inspect),
            None => ROUTES.serve(self, name, head, input),
        }
    }

    fn encode_error(&self, context: &Context, error: &Error) -> Response<Body> {
        let (status, code) = errors::status_and_code(error);
        let document = json!({"code": code, "message": error.message, "request_id": context.request_id(), "url": ""});
        wire::response(status, JSON, Body::whole(document.to_string()))
    }

    fn stamp(&self, context: &Context, headers: &mut HeaderMap) {
        headers.insert(&NAMES.request_id, context.request_id.clone());
    }

    /// A success has no body, so a failure after an early 201 would go unseen.
    fn keep_alive_preamble(&self) -> Option<&'static [u8]> {
        None
    }
}
