//! Calls an upstream of the XML family.

mod buckets;
mod documents;
mod key_rows;
mod listings;
mod objects;
pub mod parts;
mod settings;
mod shape;
mod trailer;
mod uploads;

use base64::prelude::*;
use http::{HeaderMap, HeaderName, Request, StatusCode};

use super::{Profile, sig_v4, tagging, xml::Element};
use crate::{
    model::{Abilities, Action, Body, Detail, Error, ObjectHead, Operation, Result, ScheduledAbort, Timestamp, family},
    protocol::{
        ClientCodec, migration,
        rows::PartReader,
        signing::{Credentials, clock},
        upstream::{Draft, Endpoint, Reader, Received, upstream_error, verbatim},
        wire::{
            self, HeaderNames,
            headers::{self, CONTENT_MD5},
        },
    },
};

impl ClientCodec for Profile {
    fn abilities(&self) -> &Abilities {
        &self.abilities
    }

    fn header_names(&self) -> &HeaderNames {
        self.names
    }

    fn encode<'a>(&'static self, operation: &'a Operation, endpoint: &Endpoint) -> Result<(Draft, Reader<'a>)> {
        let (mut draft, action) = (Draft::new(operation, self.names, self.key_set), &operation.action);
        let reader = match action {
            family!(buckets, Action) => {
                buckets::encode(self, action, &mut draft, &endpoint.region, operation.context.bucket_tags.get())
            }
            family!(listings, Action) => listings::encode(self, action, &mut draft),
            family!(objects, Action) => objects::encode(self, action, &mut draft),
            family!(uploads, Action) => uploads::encode(self, action, &mut draft),
            family!(settings, Action) => settings::encode(self, action, &mut draft)?,
            family!(passed, Action) => verbatim::encode(action, &mut draft, self.names),
            family!(migration, Action) => migration::encode(self, action, &mut draft),
        };
        let reader = reader.ok_or_else(|| Error::not_on_upstream(action))?;
        // Its name sorts after every other parameter's.
        draft.text(self.names.version_parameter, action.version().map_or("", |version| version));
        if let Some(checksum) = action.payload().and_then(|payload| payload.checksum.clone()) {
            trailer::attach(&mut draft, checksum);
        }
        if let Some(md5) = draft.md5 {
            let text = if self.hex_md5 { hex::encode(md5) } else { BASE64_STANDARD.encode(md5) };
            headers::set(&mut draft.headers, CONTENT_MD5, &text);
        }
        if self.lower_case_classes
            && let Some(class) = headers::text(&draft.headers, self.names.storage_class).map(str::to_ascii_lowercase)
        {
            headers::set(&mut draft.headers, self.names.storage_class, &class);
        }
        Ok((draft, reader))
    }

    fn sign(&self, draft: Draft, endpoint: &Endpoint, credentials: Option<&Credentials>) -> Result<Request<Body>> {
        let sha256 = draft.sha256;
        let mut prepared = draft.prepare(endpoint, self.key_set)?;
        match (credentials, self.sig_v2) {
            (None, _) => {}
            (Some(credentials), Some(variant)) if !self.sig_v4 => {
                return variant.sign(prepared, self.names, credentials);
            }
            (Some(credentials), _) => {
                sig_v4::sign(&mut prepared.request, sha256, &endpoint.region, credentials, clock::compact_now())?
            }
        }
        Ok(prepared.request)
    }

    fn decode_error(&self, action: &Action, received: Received) -> Error {
        let document = Element::parse(received.document).ok();
        let root = document.as_ref().and_then(shape::error_in);
        let field = |name| root?.trimmed(name);
        let region = headers::text(received.headers, "x-amz-bucket-region").or_else(|| field("Region"));
        if let Some(redirect) = upstream_error::redirect(received, region, field("Endpoint")) {
            return redirect;
        }
        let is_conditional =
            matches!(action, Action::CompleteMultipartUpload(complete) if complete.conditions.if_match.is_some());
        let mut error = match field("Code") {
            // This is about the object that the condition needs, not about the upload.
            Some("NoSuchKey") if is_conditional => Error::no_such_key(),
            _ => self.upstream_error(action.name(), received.status, root),
        };
        error.details.extend(field("ActualObjectSize").and_then(|size| size.parse().ok()).map(Detail::ObjectSize));
        upstream_error::with_headers(error, received.headers, self.names)
    }

    fn decode_object(&self, status: StatusCode, headers: &HeaderMap) -> Result<ObjectHead> {
        let mut head = wire::object::decode(status, headers, self.names)?;
        head.attributes.metadata.retain(|(name, _)| !self.server_metadata.contains(&name.as_str()));
        head.part_count = headers::text(headers, "x-amz-mp-parts-count").and_then(|count| count.parse().ok());
        head.tag_count = headers::text(headers, tagging::COUNT).and_then(|count| count.parse().ok()).unwrap_or(0);
        head.opaque_etag = has_opaque_etag(headers);
        Ok(head)
    }

    fn decode_parts(&'static self, headers: &HeaderMap) -> (Option<ScheduledAbort>, Box<dyn PartReader>) {
        let abort =
            headers::text(headers, const { HeaderName::from_static("x-amz-abort-date") }).and_then(Timestamp::parse);
        let abort = abort.map(|date| ScheduledAbort {
            date,
            rule_id: headers::text(headers, "x-amz-abort-rule-id").unwrap_or_default().into(),
        });
        (abort, Box::new(parts::XmlPartReader::new(self)))
    }
}

/// Under KMS or a customer's key, the ETag is 32 hex digits but no MD5.
fn has_opaque_etag(headers: &HeaderMap) -> bool {
    headers::text(headers, "x-amz-server-side-encryption").is_some_and(|method| method.starts_with("aws:kms"))
        || headers::find(headers, "x-amz-server-side-encryption-customer-algorithm").is_some()
}
