//! Fills a client's pages of objects and of versions, without the keys that the gateway has reserved.

mod objects;
mod versions;

use std::sync::Arc;

use super::common::{Terms, serve};
use crate::model::{Action, Store};

pub fn layer(beneath: Store, terms: &Arc<Terms>) -> Store {
    serve(beneath, terms, |call, action| match action {
        Action::ListObjects(list) => Box::pin(objects::list(call, *list)),
        Action::ListObjectVersions(list) => Box::pin(versions::list(call, *list)),
        action => call.pass_on(action),
    })
}
