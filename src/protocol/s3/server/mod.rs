//! Serves clients of the XML family.

mod buckets;
mod common;
mod form;
mod link;
mod listings;
mod objects;
pub mod parts;
mod passed_headers;
mod payload;
mod post_policy;
mod settings;
mod style;
mod subresources;
mod token;
mod uploads;

use std::sync::{Arc, LazyLock};

use http::{HeaderMap, HeaderValue, Response, StatusCode, header::AUTHORIZATION};

use super::{Profile, sig_v2, sig_v4, xml};
use crate::{
    model::{
        Body, Caller, Context, Detail, Error, ErrorKind, OperationName, Payload, Promises, Result, S3_PROTOCOL, Scope,
        family, unix_now,
    },
    protocol::{
        Content, Input, ServerCodec,
        form::{Accepted, Fields},
        migration,
        request::{Head, Routes, Served, Site, passing, refusals},
        signing::Keyring,
        wire::{self, HeaderNames, headers},
    },
};

const XML: Option<&str> = Some("application/xml");

static ROUTES: LazyLock<Routes<Profile>> = LazyLock::new(|| {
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

impl Profile {
    /// A 200 with an XML document.
    fn answer(&self, root: &str, content: impl FnOnce(&mut xml::Writer)) -> Response<Content> {
        let document = xml::Writer::document(root, self.namespace, content);
        wire::response(StatusCode::OK, XML, Content::Body(Body::whole(document)))
    }
}

impl ServerCodec for Profile {
    fn promises(&self) -> &Promises {
        &self.promises
    }

    fn names(&self) -> &HeaderNames {
        self.names
    }

    fn bucket_in_host<'a>(&self, labels: &'a str, _: &Site) -> Option<&'a str> {
        Some(labels)
    }

    fn classify(&self, head: &mut Head) -> Result<OperationName> {
        common::hoist_parameters(self, head)?;
        if let Some(row) = subresources::find(head) {
            return Ok(row.operation(head));
        }
        let name = ROUTES.classify(head, self.names)?;
        name.ok_or_else(|| refusals::unknown_call(head, |name| common::is_common(self, name)))
    }

    fn check_parameters(&self, operation: OperationName, head: &Head) -> Result<()> {
        if matches!(operation, family!(settings, OperationName) | family!(passed, OperationName)) {
            common::require_signed_subresource(self, head)?;
        }
        let understood = |name: &str| {
            ROUTES.understands(operation, name, self.names)
                || subresources::of(operation, head).is_some_and(|row| row.understands(name))
                || common::is_common(self, name)
                || link::PARAMETERS.contains(&name)
                    && operation == OperationName::GetObject
                    && link::is_asked(self, head)
        };
        refusals::check_parameters(head, common::signs_every_parameter(head), understood, |name| {
            common::is_subresource(self, name)
        })
    }

    fn accept_form(&self, head: &mut Head, fields: &Fields, keys: &Keyring) -> Result<Accepted> {
        form::accept(self, head, fields, keys)
    }

    fn authenticate(&self, head: &mut Head, keys: &Keyring) -> Result<Option<Arc<Caller>>> {
        let uses_v4 = sig_v4::is_used(head);
        let caller = match self.sig_v2 {
            _ if uses_v4 && self.sig_v4 => sig_v4::verify(head, keys, unix_now()).map(Some),
            Some(variant) if !uses_v4 => variant.verify(head, self.names, keys, unix_now()),
            _ if uses_v4 || head.headers.contains_key(AUTHORIZATION) || sig_v2::AWS.scheme.is_presigned(head) => {
                let wanted = self.sig_v2.map_or(sig_v4::ALGORITHM, |variant| variant.scheme.word);
                Err(ErrorKind::UnsupportedSignature.because(format!("This endpoint takes only {wanted} signatures.")))
            }
            _ => Ok(None),
        };
        if let Ok(Some(caller)) = &caller
            && link::is_asked(self, head)
        {
            link::prepare(self, head, caller, keys, unix_now())?;
        }
        common::hoist_content_headers(head);
        // Only now, because they were signed under the names they came with.
        for &(alias, name) in self.header_aliases {
            if let Some(value) = head.headers.remove(alias) {
                head.headers.insert(name, value);
            }
        }
        caller
    }

    fn refuse_unsigned(&self, head: &Head, refusal: Error) -> Error {
        match buckets::region(self, head).filter(|_| head.scope() == Scope::Bucket) {
            Some(region) => refusal.with(Detail::Region(region.into())),
            None => refusal,
        }
    }

    fn check_headers(&self, name: OperationName, head: &Head) -> Result<()> {
        refusals::check_headers(name, head, self.names, |header, value| {
            common::is_harmless(header, value) || passed_headers::is_kept(name, head, header, value)
        })?;
        passed_headers::admit(self, name, head)
    }

    fn payload(&self, name: OperationName, head: &mut Head, body: Body) -> Result<Payload> {
        // The other vendors do not say that they refuse it.
        if self.protocol == S3_PROTOCOL && head.header(headers::CONTENT_MD5) == Some("") {
            return Err(ErrorKind::InvalidDigest.because("Content-MD5 is empty."));
        }
        payload::read(name, head, body)
    }

    fn decode(&'static self, name: OperationName, head: &mut Head, input: Input) -> Result<Served> {
        match subresources::of(name, head) {
            Some(row) => passing::serve(row, head, self.names, input, subresources::inspect),
            None if name == OperationName::GetObject && link::is_asked(self, head) => link::serve(self, head),
            None => ROUTES.serve(self, name, head, input),
        }
    }

    fn encode_error(&self, context: &Context, error: &Error) -> Response<Body> {
        let (status, code) = self.status_and_code(error);
        let document = xml::Writer::document("Error", false, |xml| {
            if self.status_in_error_body {
                xml.number("statusCode", status.as_u16());
            }
            xml.text("Code", code).text("Message", &wire::text::printable(&error.message));
            for detail in &error.details {
                if let Detail::ObjectSize(size) = detail {
                    xml.number("ActualObjectSize", *size);
                }
            }
            xml.text("Resource", context.uri.path()).text("RequestId", context.request_id());
        });
        wire::response(status, XML, Body::whole(document))
    }

    fn stamp(&self, context: &Context, headers: &mut HeaderMap) {
        headers.insert(&self.names.request_id, context.request_id.clone());
        if let Some(name) = self.requester_header {
            match context.access_key_id() {
                Some(id) => headers::set(headers, name, id),
                None => drop(headers.insert(name, HeaderValue::from_static("GRPS000000ANONYMOUSE"))),
            }
        }
    }

    fn keep_alive_preamble(&self) -> Option<&'static [u8]> {
        self.errors_in_200.then_some(xml::DECLARATION)
    }
}
