//! The check's own corner of a bucket: it notes whatever is written there, and removes it again.

use std::{
    collections::BTreeSet,
    fmt::Display,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use tokio::sync::RwLock;

use super::report::{Finding, Status};
use crate::{
    cli::bucket_client::BucketClient,
    model::{
        Action, Delete, ErrorKind, Key, ListObjects, ListUploads, ListVersions, Reply, Result, Store, UploadId,
        UploadRef, VersionEntry, VersionId,
    },
};

/// Far more than the check writes.
const PAGE: u32 = 1000;

#[derive(Default)]
struct Ledger {
    keys: BTreeSet<Key>,
    versions: BTreeSet<(Key, VersionId)>,
    uploads: BTreeSet<(Key, UploadId)>,
    /// The start of an upload went unanswered, so its id is unknown.
    lost_upload: bool,
    /// A key with a slash was written.
    has_folders: bool,
}

#[derive(Clone)]
pub struct Scratch {
    pub prefix: String,
    ledger: Arc<Mutex<Ledger>>,
    /// Each call holds a share of it until its reply is noted.
    calls: Arc<RwLock<()>>,
}

impl Scratch {
    pub fn new() -> Self {
        Self {
            prefix: format!("partway-check-{:016x}-", fastrand::u64(..)),
            ledger: Arc::default(),
            calls: Arc::default(),
        }
    }

    pub fn key(&self, name: &str) -> Result<Key> {
        Key::new(&format!("{}{name}", self.prefix))
    }

    fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Goes below the bridge, to see the writes that it makes by itself too.
    pub fn watch(&self, store: Store) -> Store {
        let scratch = self.clone();
        Store::from_fn(move |operation| {
            let (scratch, action, answer) = (scratch.clone(), operation.action.clone(), store.ask(operation));
            Box::pin(async move {
                let running = scratch.calls.clone().read_owned().await;
                // In a task of its own, so that a write whose probe is interrupted is still noted.
                let noted = tokio::spawn(async move {
                    let reply = answer.await;
                    scratch.ledger().note(action, &reply);
                    drop(running);
                    reply
                });
                noted.await.map_err(|_| ErrorKind::Internal.because("The call was cut short."))?
            })
        })
    }

    /// `bridged` only lists. A failure to remove one thing does not spare the others.
    pub async fn clean_up(&self, direct: &BucketClient, bridged: &BucketClient) -> Finding {
        // A write that is still on its way would land after its object's removal.
        drop(self.calls.write().await);
        let mut faults = Vec::new();
        self.abort_uploads(direct, bridged, &mut faults).await;
        if !self.ledger().keys.is_empty() {
            self.delete_objects(direct, bridged, &mut faults).await;
        }
        self.delete_folders(direct, bridged, &mut faults).await;
        match faults.first() {
            None => Status::Ok.because("the test objects and uploads are removed"),
            Some(first) => self.left_behind(format_args!("{} call(s) failed. {first}", faults.len())),
        }
    }

    pub fn left_behind(&self, cause: impl Display) -> Finding {
        let prefix = &self.prefix;
        Status::Failure
            .because(format!("remove the objects, versions and uploads that start with {prefix} yourself: {cause}"))
    }

    async fn abort_uploads(&self, direct: &BucketClient, bridged: &BucketClient, faults: &mut Vec<String>) {
        let mut uploads = std::mem::take(&mut self.ledger().uploads);
        if self.ledger().lost_upload {
            let list = ListUploads { prefix: self.prefix.clone(), limit: PAGE, ..ListUploads::default() };
            match insist(bridged, Action::ListMultipartUploads(list.into())).await.and_then(Reply::uploads) {
                Ok(page) => uploads.extend(page.uploads.into_iter().map(|upload| (upload.key, upload.id))),
                Err(error) => faults.push(format!("Cannot list the uploads: {error}")),
            }
        }
        for (key, id) in uploads {
            self.remove(direct, Action::AbortMultipartUpload(UploadRef { key: key.clone(), id }), &key, faults).await;
        }
    }

    async fn delete_objects(&self, direct: &BucketClient, bridged: &BucketClient, faults: &mut Vec<String>) {
        let status = insist(direct, Action::GetBucketVersioning).await.and_then(Reply::versioning);
        let has_versions =
            matches!(status, Ok((Some(_), _))) || self.ledger().versions.iter().any(|(_, id)| !id.is_null());
        let mut listed = Vec::new();
        if has_versions {
            // Finds the versions whose replies were lost or did not name them.
            let list = ListVersions { prefix: self.prefix.clone(), limit: PAGE, ..ListVersions::default() };
            match insist(bridged, Action::ListObjectVersions(list.into())).await.and_then(Reply::versions) {
                Ok(page) => listed = page.versions,
                Err(error) => faults.push(format!("Cannot list the versions: {error}")),
            }
        } else {
            let keys = std::mem::take(&mut self.ledger().keys);
            self.ledger().versions.clear();
            for key in keys {
                self.remove(direct, Action::DeleteObject(Delete::plain(key.clone()).into()), &key, faults).await;
            }
        }
        self.delete_versions(direct, listed, faults).await;
    }

    /// Those that are listed and those in the ledger, which has any markers that earlier deletes left.
    async fn delete_versions(&self, direct: &BucketClient, listed: Vec<VersionEntry>, faults: &mut Vec<String>) {
        let mut versions = std::mem::take(&mut self.ledger().versions);
        versions.extend(listed.into_iter().filter_map(|row| Some((Key::new(&row.key).ok()?, row.id))));
        for (key, id) in versions {
            let delete = Delete { version: Some(id), ..Delete::plain(key.clone()) };
            self.remove(direct, Action::DeleteObject(delete.into()), &key, faults).await;
        }
    }

    /// A server over a file system may go on listing the folders that the objects were in.
    async fn delete_folders(&self, direct: &BucketClient, bridged: &BucketClient, faults: &mut Vec<String>) {
        if !faults.is_empty() || !self.ledger().has_folders {
            return;
        }
        let list =
            ListObjects { prefix: self.prefix.clone(), delimiter: "/".into(), limit: PAGE, ..Default::default() };
        let page = insist(bridged, Action::ListObjects(list.into())).await.and_then(Reply::objects);
        for folder in page.iter().flat_map(|page| &page.prefixes).filter_map(|name| Key::new(name).ok()) {
            self.remove(direct, Action::DeleteObject(Delete::plain(folder.clone()).into()), &folder, faults).await;
        }
        self.delete_versions(direct, Vec::new(), faults).await;
    }

    async fn remove(&self, direct: &BucketClient, action: Action, key: &Key, faults: &mut Vec<String>) {
        // An upstream that ignores a listing's prefix names other people's objects.
        if !key.starts_with(&self.prefix) {
            return;
        }
        match insist(direct, action).await {
            Err(error) if !matches!(error.kind, ErrorKind::NoSuchKey | ErrorKind::NoSuchUpload) => {
                faults.push(format!("Cannot remove {}: {error}", &**key));
            }
            _ => {}
        }
    }
}

/// The checks run without retries, but one bad moment should not leave things behind.
async fn insist(client: &BucketClient, action: Action) -> Result<Reply> {
    match client.ask(action.clone()).await {
        Err(error) if error.kind.is_transient() => client.ask(action).await,
        reply => reply,
    }
}

impl Ledger {
    fn note(&mut self, action: Action, reply: &Result<Reply>) {
        if reply.as_ref().is_err_and(|error| !error.kind.is_transient()) {
            return;
        }
        let written = match (action, reply) {
            (Action::PutObject(put), _) => put.target.key,
            (Action::CopyObject(copy), _) => copy.target.key,
            (Action::CompleteMultipartUpload(complete), _) => {
                if reply.is_ok() {
                    self.uploads.remove(&(complete.upload.key.clone(), complete.upload.id));
                }
                complete.upload.key
            }
            (Action::CreateMultipartUpload(target), Ok(Reply::UploadCreated(id))) => {
                self.uploads.insert((target.key, id.clone()));
                return;
            }
            (Action::CreateMultipartUpload(_), _) => {
                self.lost_upload = true;
                return;
            }
            (Action::AbortMultipartUpload(upload), Ok(_)) => {
                self.uploads.remove(&(upload.key, upload.id));
                return;
            }
            (Action::DeleteObject(_), Ok(Reply::Deleted(deletions))) => {
                let markers = deletions.iter().filter_map(|done| Some((done.key.clone(), done.marker.clone()?)));
                return self.versions.extend(markers);
            }
            _ => return,
        };
        if let Ok(Reply::Written(made)) = reply {
            self.versions.extend(made.version.clone().map(|id| (written.clone(), id)));
        }
        self.has_folders |= written.contains('/');
        self.keys.insert(written);
    }
}
