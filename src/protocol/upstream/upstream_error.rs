//! What an upstream's refusal means for the client.

use http::{
    HeaderMap, StatusCode, Uri,
    header::{CONTENT_RANGE, LOCATION},
};

use super::Received;
use crate::{
    model::{Detail, Error, ErrorKind, OperationName},
    protocol::wire::{
        HeaderNames, headers,
        text::{excerpt, printable},
    },
};

/// `kind` is what the protocol's table makes of `code`. Without one the status decides, as it must
/// for a HEAD or for a front proxy's HTML page.
pub fn interpret(
    protocol: &'static str,
    operation: OperationName,
    status: StatusCode,
    kind: Option<ErrorKind>,
    code: &str,
    message: &str,
) -> Error {
    use {ErrorKind::*, OperationName::*};
    let on_upload = matches!(operation, ListParts | UploadPart | CompleteMultipartUpload | AbortMultipartUpload);
    let code = excerpt(code);
    let said = match code {
        "" => status.to_string(),
        // The failure of one key has no status of its own.
        _ if operation == DeleteObjects && status == StatusCode::INTERNAL_SERVER_ERROR => code.into(),
        _ => format!("{} {code}", status.as_u16()),
    };
    let own = |error: Error| match code {
        "" => error,
        code => error.with(Detail::Origin { protocol, status: status.as_u16(), code: code.into() }),
    };
    // QingStor does not say which code an unset setting has.
    let is_unset = matches!(operation, GetBucketLifecycle | GetBucketCors | GetBucketPolicy)
        && status == StatusCode::NOT_FOUND
        && !code.is_empty()
        && kind != Some(NoSuchBucket);
    match is_unset.then_some(NoSuchSetting).or(kind).unwrap_or_else(|| by_status(operation, status, code.is_empty())) {
        // The answer is a gateway's, whose words are meant for the operator.
        found if operation == MigrateObject && !message.is_empty() => found.because(printable(message).to_string()),
        // The upstream's message can quote the string to sign, customer keys included.
        InvalidAccessKey | SignatureMismatch | UnsupportedSignature | MalformedAuthorization => UpstreamRefusedKeys
            .because(format!(
                "The upstream refused the gateway's own keys or region ({said}); the client is not at fault."
            )),
        ClockSkew | Expired => UpstreamRefusedKeys
            .because(format!("The upstream refused the gateway's signature because their clocks differ ({said}).")),
        UpstreamBadReply => Error::bad_reply(format_args!("it answered {said}")),
        MethodNotAllowed | NotImplemented if operation == ListParts => own(NotImplemented.because(format!(
            "The upstream has no ListParts (it answered {said}). An upload still completes if each part is named with \
             its ETag."
        ))),
        // Ceph 16 says this of a missing upload.
        NoSuchKey if on_upload => Error::no_such_upload(),
        found if message.is_empty() || message == code || found == AccessDenied => {
            own(found.because(format!("The upstream answered {said}. {}", advice(found))))
        }
        found if kind.is_none() => own(found.because(format!("The upstream answered {said}: {}", excerpt(message)))),
        found => own(found.because(excerpt(message).to_owned())),
    }
}

/// For a refusal that comes without words of its own.
fn advice(kind: ErrorKind) -> &'static str {
    use crate::model::ErrorKind::*;
    match kind {
        AccessDenied => "The gateway's own account may not do this there; check its rights and the bucket's policy.",
        NoSuchBucket => "The bucket does not exist; check its name and the upstream's region.",
        NoSuchKey => "The object does not exist.",
        NoSuchUpload => "The upload does not exist; it may be completed or aborted.",
        PreconditionFailed => "A condition of the request does not hold.",
        InvalidRange => "The range lies outside the object.",
        BucketNotEmpty => "Delete the bucket's objects and versions, and abort its uploads.",
        BucketExists | BucketOwnedByYou => "The bucket's name is taken.",
        InvalidBucketName => "Choose a name that fits the upstream's own rules.",
        InvalidPart => "List the upload's parts, and name them with those ETags.",
        EntityTooLarge => "Send it in smaller parts.",
        MethodNotAllowed | NotImplemented => "It does not offer this call.",
        Conflict => "Another request is changing the same thing. Try again.",
        kind if kind.is_transient() => "Try again shortly.",
        _ => {
            "Check the request's names, headers and any encryption key. \
             With --access-log, the gateway logs the id that the vendor's support needs."
        }
    }
}

/// Explains a 3xx. It is never followed: the signature and the account's keys are for one host.
pub fn redirect(received: Received, region: Option<&str>, endpoint: Option<&str>) -> Option<Error> {
    let status =
        Some(received.status).filter(|status| status.is_redirection() && *status != StatusCode::NOT_MODIFIED)?;
    // Only the host, since the rest may hold a signature.
    let location = headers::text(received.headers, LOCATION).and_then(|url| url.parse::<Uri>().ok());
    let host = endpoint.or(location.as_ref().and_then(Uri::host));
    let place = host.map(|host| format!(" to {}", excerpt(host))).unwrap_or_default();
    let cause = match region.map(excerpt) {
        Some(region) => format!("The bucket is in the region {region}: give it an upstream with that region's URL."),
        None if status == StatusCode::FOUND => {
            "A bucket with an external mirror does that while it fetches a missing object. Try again later.".into()
        }
        None => "The bucket is probably in another region or zone: check the upstream's URL and region.".into(),
    };
    Some(ErrorKind::UpstreamRedirect.because(format!("The upstream redirects{place} ({status}). {cause}")))
}

fn by_status(operation: OperationName, status: StatusCode, no_code: bool) -> ErrorKind {
    use {ErrorKind::*, OperationName::*};
    match status.as_u16() {
        401 => InvalidAccessKey,
        402 => AccountProblem,
        403 => AccessDenied,
        404 => match operation {
            // For these two, "not found" can count as success, so a front proxy's 404 must not say it.
            DeleteObject | AbortMultipartUpload => UpstreamBadReply,
            ListBuckets => UpstreamBadReply,
            GetObject | HeadObject | CopyObject | MoveObject | UploadPartCopy => NoSuchKey,
            GetObjectTagging | PutObjectTagging | DeleteObjectTagging | GetObjectAcl | PutObjectAcl => NoSuchKey,
            ListParts | UploadPart | CompleteMultipartUpload => NoSuchUpload,
            _ => NoSuchBucket,
        },
        405 => MethodNotAllowed,
        408 => RequestTimeout,
        409 if no_code && operation == CreateBucket => BucketExists,
        409 if no_code && operation == DeleteBucket => BucketNotEmpty,
        409 => Conflict,
        411 => MissingLength,
        412 => PreconditionFailed,
        413 => EntityTooLarge,
        416 => InvalidRange,
        429 => SlowDown,
        400..=499 => InvalidRequest,
        501 => NotImplemented,
        502 | 503 => Unavailable,
        504 => UpstreamTimeout,
        500..=599 => Internal,
        _ => UpstreamBadReply,
    }
}

/// Adds what the headers of a refusal say.
pub fn with_headers(mut error: Error, headers: &HeaderMap, names: &HeaderNames) -> Error {
    error.details.extend(names.read_delete_marker(headers).map(Detail::DeleteMarker));
    let size = headers::text(headers, CONTENT_RANGE).and_then(|range| range.strip_prefix("bytes */")?.parse().ok());
    error.details.extend(size.map(Detail::ObjectSize));
    error
}
