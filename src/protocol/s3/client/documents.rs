//! Sends an XML document, and reads one in reply.

use http::{HeaderMap, StatusCode};

use crate::{
    model::{Action, Error, Reply, Result, Written},
    protocol::{
        s3::{
            Profile,
            xml::{Element, Take, Writer, take_none},
        },
        upstream::{Draft, Reader, Received},
    },
};

impl Profile {
    pub(super) fn send(&self, draft: &mut Draft, root: &str, content: impl FnOnce(&mut Writer)) {
        draft.document("application/xml", Writer::document(root, self.namespace, content));
    }

    /// A successful reply's document, if it has one and that is no error.
    pub(super) fn root(&self, action: &Action, document: &[u8], take: &mut Take) -> Result<Option<Element>> {
        let root = (!document.trim_ascii().is_empty()).then(|| Element::parse_without(document, take));
        match root.transpose().map_err(Error::in_reply)? {
            Some(error) if error.is("Error") => Err(self.upstream_error(action.name(), StatusCode::OK, Some(&error))),
            root => Ok(root),
        }
    }

    /// Reads a reply that is empty or XML, once it has proved to be no error inside a 200.
    pub(super) fn reader<'a>(
        &'static self,
        action: &'a Action,
        read: impl FnOnce(&HeaderMap, Option<Element>) -> Result<Reply> + Send + 'a,
    ) -> Reader<'a> {
        Reader::whole(move |Received { headers, document, .. }| {
            let root = self.root(action, document, &mut take_none)?;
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

    /// Reads a document with one of these roots.
    pub(super) fn expect<'a>(
        &'static self,
        action: &'a Action,
        roots: &'static [&'static str],
        read: impl FnOnce(Element) -> Result<Reply> + Send + 'a,
    ) -> Reader<'a> {
        self.reader(action, |_, root| read(require(root, roots)?))
    }

    /// The same for a bucket's sub-resource, which a server that does not know it answers with a listing.
    pub(super) fn expect_known<'a>(
        &'static self,
        action: &'a Action,
        roots: &'static [&'static str],
        read: impl FnOnce(Element) -> Result<Reply> + Send + 'a,
    ) -> Reader<'a> {
        self.reader(action, |_, root| read(require_known(root, roots)?))
    }

    pub(super) fn expect_done<'a>(&'static self, action: &'a Action) -> Reader<'a> {
        self.reader(action, |_, root| require_none(root).map(|()| Reply::Done))
    }
}

pub fn require(root: Option<Element>, names: &[&str]) -> Result<Element> {
    root.ok_or_else(|| Error::bad_reply("it is empty"))?.expect(names)
}

pub fn require_known(root: Option<Element>, names: &[&str]) -> Result<Element> {
    match root {
        Some(root) if root.is("ListBucketResult") => Err(Error::unknown_setting()),
        root => require(root, names),
    }
}

pub fn require_none(root: Option<Element>) -> Result<()> {
    root.map_or(Ok(()), |_| Err(Error::bad_reply("it has a document where none belongs")))
}
