//! S3's upload from an HTML form.

use std::sync::Arc;

use http::{
    HeaderValue, StatusCode,
    header::{CONTENT_TYPE, ETAG, LOCATION},
};

use super::post_policy::Policy;
use crate::{
    model::{Body, Caller, Error, ErrorKind, Result, S3_PROTOCOL, unix_now},
    protocol::{
        form::{ANY_SIZE, Accepted, Confirm, Fields, Redirect},
        request::{Head, arguments},
        s3::{
            Profile, sig_v4, tagging,
            xml::{Element, Writer},
        },
        signing::Keyring,
        wire::headers,
    },
};

const V4_FIELDS: [&str; 4] = ["x-amz-algorithm", "x-amz-credential", "x-amz-date", "x-amz-signature"];
const V2_FIELDS: [&str; 2] = ["awsaccesskeyid", "signature"];

pub fn accept(profile: &Profile, head: &mut Head, sent: &Fields, keys: &Keyring) -> Result<Accepted> {
    if profile.names.prefix != S3_PROTOCOL {
        return Err(Error::not_implemented("uploads from an HTML form in this dialect"));
    }
    let (caller, fields) = (signer(profile, sent, keys)?, sent.expanded()?);
    fields.require("key")?;
    let mut sizes = ANY_SIZE;
    if let Some(policy) = sent.get("policy") {
        let policy = Policy::parse(policy)?;
        policy.check(&fields, head.bucket_name(), unix_now())?;
        sizes = policy.sizes;
    }
    if fields.get("bucket").is_some_and(|bucket| bucket != head.bucket_name()) {
        return Err(ErrorKind::InvalidArgument.because("The field bucket names another bucket than the URL does."));
    }
    rewrite(profile, head, &fields)?;
    Ok(Accepted { caller, sizes, confirm: confirmation(head, &fields) })
}

fn signer(profile: &Profile, fields: &Fields, keys: &Keyring) -> Result<Option<Arc<Caller>>> {
    let has_any = |names: &[&str]| names.iter().any(|name| fields.get(name).is_some());
    let unsupported = |version| {
        ErrorKind::UnsupportedSignature.because(format!("This endpoint takes no forms in Signature Version {version}."))
    };
    if has_any(&["x-amz-credential", "x-amz-signature"]) {
        if !profile.sig_v4 {
            return Err(unsupported(4));
        }
        let [algorithm, credential, date, signature] = V4_FIELDS.map(|name| fields.require(name));
        sig_v4::verify_policy([algorithm?, credential?, date?, signature?], fields.require("policy")?, keys).map(Some)
    } else if has_any(&V2_FIELDS) {
        let scheme = &profile.sig_v2.ok_or_else(|| unsupported(2))?.scheme;
        let [key_id, signature] = V2_FIELDS.map(|name| fields.require(name));
        scheme.verify_policy(key_id?, signature?, fields.require("policy")?, keys).map(Some)
    } else {
        Ok(None)
    }
}

fn rewrite(profile: &Profile, head: &mut Head, fields: &Fields) -> Result<()> {
    fields.rewrite(head, profile.names, &V4_FIELDS)?;
    if let Some(acl) = fields.get("acl") {
        Fields::set_header(head, "x-amz-acl", acl)?;
    }
    if let Some(document) = fields.get("tagging").filter(|document| !document.is_empty()) {
        let tags = tagging::read(&Element::parse_request(document.as_bytes(), &["Tagging"], &["Tag"])?)?;
        Fields::set_header(head, tagging::HEADER, &tags.to_query())?;
    }
    // The policy's sizes are those of the file as it is sent.
    let mode = head.header(sig_v4::CONTENT_SHA256).unwrap_or_default();
    if arguments::names_framing(head) || mode.starts_with("STREAMING-") {
        return Err(ErrorKind::InvalidArgument.because("A form's file cannot be aws-chunked."));
    }
    Ok(())
}

/// As in S3, a redirect or a status that cannot be used leaves the plain 204.
fn confirmation(head: &Head, fields: &Fields) -> Confirm {
    let redirect = fields.get("success_action_redirect").or(fields.get("redirect")).and_then(Redirect::parse);
    let status = match fields.get("success_action_status") {
        Some("200") => StatusCode::OK,
        Some("201") => StatusCode::CREATED,
        _ => StatusCode::NO_CONTENT,
    };
    let (url, bucket, key) = (head.object_url(), head.bucket_name().to_owned(), head.key_name().to_owned());
    Box::new(move |response| {
        let etag = headers::text(response.headers(), ETAG).unwrap_or_default().to_owned();
        if let Some(redirect) = redirect {
            let parameters = [("bucket", &*bucket), ("key", &key), ("etag", &etag)];
            return redirect.send(response, StatusCode::SEE_OTHER, &parameters);
        }
        *response.status_mut() = status;
        headers::set(response.headers_mut(), LOCATION, &url);
        if status == StatusCode::CREATED {
            response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("application/xml"));
            *response.body_mut() = Body::whole(Writer::document("PostResponse", false, |xml| {
                xml.text("Location", &url).text("Bucket", &bucket).text("Key", &key).text("ETag", &etag);
            }));
        }
    })
}
