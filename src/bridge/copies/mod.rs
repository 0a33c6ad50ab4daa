//! Copies, and all that is built from them: moves, changes of tags, and attributes that come with Complete.

mod copy;
mod late_attributes;
mod moves;
mod part_copy;
mod tags;

use std::sync::Arc;

use super::common::{Terms, repeats::Recent, serve};
use crate::model::{Action, Store};

pub fn layer(beneath: Store, terms: &Arc<Terms>) -> Store {
    let (recent, has_tags) = (Arc::<Recent>::default(), terms.upstream.attributes.tagging);
    serve(beneath, terms, move |call, action| match action {
        Action::CopyObject(copy) => Box::pin(copy::copy(call, *copy)),
        Action::MoveObject(copy) => Box::pin(moves::move_object(call, *copy)),
        Action::UploadPartCopy(part, source) => Box::pin(part_copy::copy(call, part, *source)),
        Action::CompleteMultipartUpload(request) => Box::pin(late_attributes::complete(call, recent.clone(), *request)),
        Action::GetObjectTagging(object) if !has_tags => Box::pin(tags::get(call, object)),
        Action::PutObjectTagging(object, tags) if !has_tags => Box::pin(tags::set(call, object, tags)),
        Action::DeleteObjectTagging(object) if !has_tags => Box::pin(tags::set(call, object, Default::default())),
        action => call.pass_on(action),
    })
}
