//! Sends an XML document, and reads one in reply.

use http::{HeaderMap, StatusCode};

use super::shape::{self, Shape};
use crate::{
    model::{Action, Error, Reply, Result, Written},
    protocol::{
        s3::{
            Profile,
            xml::{Element, Writer},
        },
        upstream::{Draft, Reader, Received},
    },
};

impl Profile {
    pub(super) fn send(&self, draft: &mut Draft, root: &str, content: impl FnOnce(&mut Writer)) {
        draft.document("application/xml", Writer::document(root, self.namespace, content));
    }

    /// A successful reply's document, if it has one and that is no error.
    pub(super) fn root(&self, action: &Action, document: &[u8]) -> Result<Option<Element>> {
        let root = (!document.trim_ascii().is_empty()).then(|| Element::parse(document));
        let root = root.transpose().map_err(Error::in_reply)?;
        match root.as_ref().and_then(shape::error_in) {
            None => Ok(root),
            error => Err(self.upstream_error(action.name(), StatusCode::OK, error)),
        }
    }

    /// Reads a reply that is empty or XML, once it has proved to be no error inside a 200.
    pub(super) fn reader<'a>(
        &'static self,
        action: &'a Action,
        read: impl FnOnce(&HeaderMap, Option<Element>) -> Result<Reply> + Send + 'a,
    ) -> Reader<'a> {
        Reader::whole(move |Received { headers, document, .. }| {
            let root = self.root(action, document)?;
            // Spaces that kept a slow call alive, and then nothing, are no result.
            if root.is_none() && !document.is_empty() && action.name().is_slow() {
                return Err(Error::bad_reply("it ends before its result"));
            }
            let mut reply = read(headers, root).map_err(Error::in_reply)?;
            if let Reply::Written(written) = &mut reply {
                let Written { version, source_version, .. } = self.names.read_written(headers);
                (written.version, written.source_version) = (version, source_version);
                written.opaque_etag = super::has_opaque_etag(headers);
            }
            Ok(reply)
        })
    }

    /// Reads a document of this shape.
    pub(super) fn expect<'a>(
        &'static self,
        action: &'a Action,
        shape: &'static Shape,
        read: impl FnOnce(Element) -> Result<Reply> + Send + 'a,
    ) -> Reader<'a> {
        self.reader(action, |_, root| read(shape.require(root)?))
    }

    /// The same for a bucket's sub-resource, which a server that does not know it answers with a listing.
    pub(super) fn expect_known<'a>(
        &'static self,
        action: &'a Action,
        shape: &'static Shape,
        read: impl FnOnce(Element) -> Result<Reply> + Send + 'a,
    ) -> Reader<'a> {
        self.reader(action, |_, root| read(shape.require_known(root)?))
    }

    pub(super) fn expect_done<'a>(&'static self, action: &'a Action) -> Reader<'a> {
        self.reader(action, |_, root| require_none(action, root).map(|()| Reply::Done))
    }
}

/// Where S3 sends no document, a server may send one that is named after the call.
pub fn require_none(action: &Action, root: Option<Element>) -> Result<()> {
    match root {
        Some(root) if !shape::is_named(&root.name, action.name().as_str()) => {
            Err(Error::bad_reply("it has a document where none belongs"))
        }
        _ => Ok(()),
    }
}
