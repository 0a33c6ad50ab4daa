//! Fills a client's pages of objects and of versions, without the keys that the gateway has reserved.

mod objects;
mod versions;

use std::sync::Arc;

use super::common::{Terms, serve};
use crate::model::{Action, Store};

pub fn layer(beneath: Store, terms: &Arc<Terms>) -> Store {
    let learnt = Arc::new(objects::Learnt::default());
    serve(beneath, terms, move |call, action| match action {
        Action::ListObjects(list) => Box::pin(objects::list(call, learnt.clone(), *list)),
        Action::ListObjectVersions(list) => Box::pin(versions::list(call, learnt.clone(), *list)),
        action => call.pass_on(action),
    })
}
