//! The life of a multipart upload.

use http::Method;
use serde::Deserialize;
use serde_json::{Value, json};

use super::documents::{confirm, expect, expect_done, expect_written, send};
use crate::{
    model::{Action, NamedPart, Reply, UploadId, Written, outside},
    protocol::{
        qingstor::{NAMES, json},
        upstream::{Draft, Reader},
        wire::headers,
    },
};

pub fn encode<'a>(action: &'a Action, draft: &mut Draft) -> Option<Reader<'a>> {
    Some(match action {
        Action::CreateMultipartUpload(_) => {
            #[derive(Deserialize)]
            struct Created {
                upload_id: String,
            }
            draft.method(Method::POST).flag("uploads");
            expect(action, |document| {
                UploadId::new(&json::parse::<Created>(document)?.upload_id).map(Reply::UploadCreated)
            })
        }
        Action::UploadPart(part, _) | Action::UploadPartCopy(part, _) => {
            draft.method(Method::PUT).number("part_number", part.number).text("upload_id", &part.upload.id);
            expect_written(action)
        }
        Action::ListParts(list) => {
            draft
                .number("limit", list.limit)
                .number("part_number_marker", list.after)
                .text("upload_id", &list.upload.id);
            Reader::Parts
        }
        Action::CompleteMultipartUpload(complete) => {
            // QingStor makes no ETag for a multipart object; it keeps this one.
            headers::write_etag(&mut draft.headers, complete.etag.as_ref(), true);
            let parts: Value = complete.parts.iter().map(named_part).collect();
            send(draft.method(Method::POST).text("upload_id", &complete.upload.id), json!({"object_parts": parts}));
            confirm(action, |headers| {
                let written = NAMES.read_written(headers);
                Reply::Written(Written { etag: complete.etag.clone().or(written.etag), ..written })
            })
        }
        Action::AbortMultipartUpload(upload) => {
            draft.method(Method::DELETE).text("upload_id", &upload.id);
            expect_done(action)
        }
        outside!(uploads, Action) => return None,
    })
}

fn named_part(part: &NamedPart) -> Value {
    match &part.etag {
        Some(etag) => json!({"part_number": part.number, "etag": etag.as_str()}),
        None => json!({"part_number": part.number}),
    }
}
