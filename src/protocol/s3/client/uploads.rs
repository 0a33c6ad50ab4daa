//! The life of a multipart upload.

use http::Method;

use super::{objects, shape};
use crate::{
    model::{Action, ChecksumPlan, Error, PartTarget, Reply, UploadId, outside},
    protocol::{
        s3::{Profile, checksums},
        upstream::{Draft, Reader},
        wire::headers,
    },
};

pub fn encode<'a>(profile: &'static Profile, action: &'a Action, draft: &mut Draft) -> Option<Reader<'a>> {
    Some(match action {
        Action::CreateMultipartUpload(target) => {
            objects::write_tags(draft.method(Method::POST).flag("uploads"), target);
            checksums::write_plan(&mut draft.headers, target.checksums);
            profile.expect(action, &shape::NEW_UPLOAD, |root| {
                UploadId::new(root.exact("UploadId")?).map(Reply::UploadCreated)
            })
        }
        Action::UploadPart(part, _) => {
            address_part(draft, part);
            objects::expect_etag(profile, action)
        }
        Action::UploadPartCopy(part, _) => {
            address_part(draft, part);
            profile.expect(action, &shape::COPIED, |root| match root.children() {
                // A listing could not confirm it: it may show an earlier part of this number.
                [] => Err(Error::bad_reply("its copy result is empty")),
                _ => Ok(objects::written(&root)),
            })
        }
        Action::ListParts(list) => {
            draft
                .number("max-parts", list.limit)
                .number("part-number-marker", list.after)
                .text("uploadId", &list.upload.id);
            Reader::Parts
        }
        Action::CompleteMultipartUpload(complete) => {
            draft.method(Method::POST).text("uploadId", &complete.upload.id);
            checksums::write_plan(&mut draft.headers, ChecksumPlan { algorithm: None, kind: complete.checksum_type });
            if let Some(checksum) = &complete.checksum {
                headers::set(&mut draft.headers, checksum.algorithm.header, &checksum.text());
            }
            profile.send(draft, "CompleteMultipartUpload", |xml| {
                for part in &complete.parts {
                    xml.nest("Part", |xml| {
                        xml.number("PartNumber", part.number).text("ETag", &profile.etag(part.etag.as_ref()));
                        checksums::write(xml, part.checksum.as_deref());
                    });
                }
            });
            profile.expect(action, &shape::COMPLETED, |root| Ok(objects::written(&root)))
        }
        Action::AbortMultipartUpload(upload) => {
            draft.method(Method::DELETE).text("uploadId", &upload.id);
            profile.expect_done(action)
        }
        outside!(uploads, Action) => return None,
    })
}

fn address_part(draft: &mut Draft, part: &PartTarget) {
    draft.method(Method::PUT).number("partNumber", part.number).text("uploadId", &part.upload.id);
}
