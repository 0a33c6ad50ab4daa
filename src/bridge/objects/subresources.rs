//! A server that does not know an object's sub-resource takes a call on it for one on the object. Setting tags then
//! overwrites the object, and removing them deletes it. So no change is sent before a read has been tried.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use http::{
    HeaderMap, HeaderValue, Method,
    header::{ETAG, RANGE},
};

use crate::{
    bridge::common::Call,
    model::{Action, Error, ErrorKind, ObjectRef, Reply, Result, Verbatim, VerbatimReply, VersionId},
};

const VERSION: &str = "versionId";

/// For each sub-resource that was tried, whether the upstream ignores it. The protocols have only a few.
#[derive(Default)]
pub struct Ignored(Mutex<HashMap<String, bool>>);

impl Ignored {
    fn names(&self) -> MutexGuard<'_, HashMap<String, bool>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct Subresource {
    name: String,
    object: ObjectRef,
}

impl Subresource {
    pub fn of(action: &Action) -> Option<Self> {
        let (name, object) = match action {
            Action::GetObjectTagging(object)
            | Action::PutObjectTagging(object, _)
            | Action::DeleteObjectTagging(object) => ("tagging", object.clone()),
            Action::GetObjectAcl(object) | Action::PutObjectAcl(object, _) => ("acl", object.clone()),
            Action::ChangeSubresource(change) => {
                let (name, _) = change.query.iter().find(|(name, _)| name != VERSION)?;
                let version = change.query.iter().find(|(name, _)| name == VERSION);
                let version = version.and_then(|(_, id)| VersionId::new(id).ok());
                (name.as_str(), ObjectRef { key: change.key.clone()?, version })
            }
            _ => return None,
        };
        Some(Self { name: name.into(), object })
    }

    pub async fn serve(self, call: Call, ignored: Arc<Ignored>, action: Action) -> Result<Reply> {
        let learnt = ignored.names().get(&self.name).copied();
        match learnt {
            Some(true) => Err(self.refusal()),
            Some(false) => call.pass_on(action).await,
            // A read does no harm, so only one that fails is looked into.
            None if action.name().is_read() => match call.ask(action).await {
                Err(error) if error.kind == ErrorKind::UpstreamBadReply => match self.learn(&call, &ignored).await {
                    Ok(true) => Err(self.refusal()),
                    _ => Err(error),
                },
                outcome => outcome,
            },
            None if self.learn(&call, &ignored).await? => Err(self.refusal()),
            None => call.pass_on(action).await,
        }
    }

    /// Whether the upstream shows that it ignores the name.
    async fn learn(&self, call: &Call, ignored: &Ignored) -> Result<bool> {
        let mut reply = self.read_first_byte(call).await;
        // That may be said of missing tags too.
        if reply.as_ref().is_err_and(|error| error.kind == ErrorKind::NoSuchKey) {
            call.require(self.object.clone()).await?;
            reply = self.read_first_byte(call).await;
        }
        let is_ignored = match reply {
            Ok(VerbatimReply { headers, .. }) if !headers.contains_key(ETAG) => false,
            // The status proves nothing, since a range may come with a 200.
            Ok(VerbatimReply { document, .. }) if document.len() <= 1 => true,
            // The range may have been ignored too.
            Ok(VerbatimReply { document, .. }) => {
                call.find(self.object.clone()).await?.length == Some(document.len() as u64)
            }
            Err(error) if error.kind == ErrorKind::InvalidRange => true,
            Err(error) if error.kind == ErrorKind::NotImplemented => false,
            Err(error) if error.kind.is_transient() => return Err(error),
            // The account may be allowed to change what it may not read.
            Err(_) => return Ok(false),
        };
        ignored.names().insert(self.name.clone(), is_ignored);
        Ok(is_ignored)
    }

    /// Only an object is served in ranges, so this tells it from a document whatever it holds.
    async fn read_first_byte(&self, call: &Call) -> Result<VerbatimReply> {
        let ObjectRef { key, version } = &self.object;
        let version = version.iter().map(|id| (VERSION.into(), id.to_string()));
        let read = Verbatim {
            method: Method::GET,
            key: Some(key.clone()),
            query: [(self.name.clone(), String::new())].into_iter().chain(version).collect(),
            headers: HeaderMap::from_iter([(RANGE, HeaderValue::from_static("bytes=0-0"))]),
            document: Default::default(),
            payload: None,
            named_buckets: Vec::new(),
        };
        call.ask(Action::ReadSubresource(read.into())).await?.verbatim()
    }

    fn refusal(&self) -> Error {
        ErrorKind::NotImplemented.because(format!(
            "The upstream does not know ?{} on an object, and would take the call for one on the object itself.",
            self.name
        ))
    }
}
