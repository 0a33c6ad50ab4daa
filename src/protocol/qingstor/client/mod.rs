//! Calls a QingStor upstream.

mod buckets;
mod documents;
mod key_rows;
mod listings;
mod objects;
pub mod parts;
mod settings;
mod uploads;

use base64::prelude::*;
use http::{HeaderMap, Request, StatusCode};

use super::{ABILITIES, NAMES, QingStor, json, signature};
use crate::{
    model::{Abilities, Action, Body, Error, ObjectHead, Operation, Result, ScheduledAbort, family},
    protocol::{
        ClientCodec, migration,
        rows::PartReader,
        signing::Credentials,
        upstream::{Draft, Endpoint, Reader, Received, upstream_error, verbatim},
        wire::{
            self, HeaderNames,
            headers::{self, CONTENT_MD5},
            percent,
        },
    },
};

impl ClientCodec for QingStor {
    fn abilities(&self) -> &Abilities {
        &ABILITIES
    }

    fn header_names(&self) -> &HeaderNames {
        &NAMES
    }

    fn encode<'a>(&'static self, operation: &'a Operation, _: &Endpoint) -> Result<(Draft, Reader<'a>)> {
        let (mut draft, action) = (Draft::new(operation, &NAMES, percent::PATH), &operation.action);
        let reader = match action {
            family!(buckets, Action) => buckets::encode(action, &mut draft),
            family!(listings, Action) => listings::encode(action, &mut draft),
            family!(objects, Action) => objects::encode(action, &mut draft),
            family!(uploads, Action) => uploads::encode(action, &mut draft),
            family!(settings, Action) => settings::encode(action, &mut draft)?,
            family!(passed, Action) => verbatim::encode(action, &mut draft, &NAMES),
            family!(migration, Action) => migration::encode(self, action, &mut draft),
        };
        let reader = reader.ok_or_else(|| Error::not_on_upstream(action))?;
        // Its name sorts after every other parameter's.
        draft.text(NAMES.version_parameter, action.version().map_or("", |version| version));
        if let Some(md5) = draft.md5 {
            headers::set(&mut draft.headers, CONTENT_MD5, &BASE64_STANDARD.encode(md5));
        }
        Ok((draft, reader))
    }

    fn sign(&self, draft: Draft, endpoint: &Endpoint, credentials: Option<&Credentials>) -> Result<Request<Body>> {
        let prepared = draft.prepare(endpoint, percent::PATH)?;
        match credentials {
            Some(credentials) => signature::sign(prepared, credentials),
            None => Ok(prepared.request),
        }
    }

    fn decode_error(&self, action: &Action, received: Received) -> Error {
        let failure: documents::Failure = json::parse(received.document).unwrap_or_default();
        // An installation without versioning leaves those parameters out of the text that it signs.
        let is_about_versions = matches!(action, Action::GetBucketVersioning) || action.version().is_some();
        if is_about_versions && failure.code.as_deref() == Some("signature_not_matched") {
            return Error::no_versioning();
        }
        let error = upstream_error::redirect(received, None, None)
            .unwrap_or_else(|| failure.into_error(action.name(), received.status));
        upstream_error::with_headers(error, received.headers, &NAMES)
    }

    fn decode_object(&self, status: StatusCode, headers: &HeaderMap) -> Result<ObjectHead> {
        wire::object::decode(status, headers, &NAMES)
    }

    fn decode_parts(&self, _: &HeaderMap) -> (Option<ScheduledAbort>, Box<dyn PartReader>) {
        (None, Box::<parts::JsonPartReader>::default())
    }
}
