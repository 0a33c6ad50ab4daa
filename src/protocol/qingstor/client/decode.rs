//! A successful response into a [`Reply`]. Go writes an empty list as `null`, so lists are options.

use http::{HeaderMap, StatusCode};
use serde::Deserialize;

use crate::{
    model::{
        AbortRule, Action, BucketEntry, BucketPage, BucketStats, Deletion, Error, ErrorKind, Key, ObjectEntry,
        ObjectMarker, ObjectPage, OperationName, Owner, Reply, Result, StorageClass, UploadEntry, UploadId,
        UploadMarker, UploadPage, Written,
    },
    protocol::{
        qingstor::{
            errors,
            json::{self, Date, Number},
        },
        wire::headers,
    },
};

#[derive(Default, Deserialize)]
pub struct Failure {
    pub code: Option<String>,
    pub message: Option<String>,
    #[serde(default)]
    key: Option<String>,
}

impl Failure {
    pub fn is_present(&self) -> bool {
        self.code.as_ref().is_some_and(|code| !code.is_empty())
    }

    pub fn into_error(self, operation: OperationName, status: StatusCode) -> Error {
        errors::from_upstream(operation, status, &self.code.unwrap_or_default(), &self.message.unwrap_or_default())
    }
}

pub fn decode(action: &Action, headers: &HeaderMap, document: &[u8]) -> Result<Reply> {
    Ok(match action {
        Action::ListBuckets { cursor } => Reply::Buckets(buckets(cursor.as_deref(), document)?),
        Action::GetBucketStats => Reply::Stats(stats(document)?),
        Action::GetBucketLifecycle => Reply::AbortRules(abort_rules(document)?),
        Action::ListObjects(_) => Reply::Objects(objects(document)?.into()),
        Action::ListMultipartUploads(_) => Reply::Uploads(uploads(document)?.into()),
        Action::DeleteObjects(keys) => Reply::Deleted(deletions(keys, document)?),
        Action::CreateMultipartUpload(_) => {
            #[derive(Deserialize)]
            struct Created {
                upload_id: String,
            }
            Reply::UploadCreated(UploadId::new(&json::parse::<Created>(document)?.upload_id)?)
        }
        Action::CompleteMultipartUpload(complete) => {
            Reply::Written(Written { etag: complete.etag.clone().or_else(|| headers::etag(headers)), modified: None })
        }
        _ if action.payload().is_some() || action.source().is_some() => {
            Reply::Written(Written { etag: headers::etag(headers), modified: None })
        }
        _ => Reply::Done,
    })
}

fn non_empty(text: Option<String>) -> Option<String> {
    text.filter(|text| !text.is_empty())
}

/// Some other JSON object, such as a proxy's status page, must not pass for an empty listing.
fn require_any(present: &[bool]) -> Result<()> {
    if present.contains(&true) { Ok(()) } else { Err(Error::bad_reply("it is not a listing")) }
}

fn buckets(offset: Option<&str>, document: &[u8]) -> Result<BucketPage> {
    #[derive(Deserialize)]
    struct Page {
        count: Option<Number>,
        buckets: Option<Vec<Row>>,
    }
    #[derive(Deserialize)]
    struct Row {
        name: String,
        location: Option<String>,
        #[serde(default)]
        created: Date,
    }
    let page: Page = json::parse(document)?;
    require_any(&[page.count.is_some(), page.buckets.is_some()])?;
    let rows = page.buckets.unwrap_or_default().into_iter();
    let buckets: Vec<_> = rows
        .map(|row| BucketEntry { name: row.name, location: non_empty(row.location), created: row.created.0 })
        .collect();
    let seen = offset.and_then(|offset| offset.parse().ok()).unwrap_or(0) + buckets.len() as u64;
    let more = !buckets.is_empty() && page.count.is_some_and(|count| seen < count.0);
    Ok(BucketPage { buckets, owner: None, cursor: more.then(|| seen.to_string()) })
}

fn stats(document: &[u8]) -> Result<BucketStats> {
    #[derive(Deserialize)]
    struct Stats {
        count: Number,
        size: Number,
        location: Option<String>,
        #[serde(default)]
        created: Date,
    }
    let stats: Stats = json::parse(document)?;
    Ok(BucketStats {
        count: stats.count.0,
        size: stats.size.0,
        location: non_empty(stats.location),
        created: stats.created.0,
    })
}

fn abort_rules(document: &[u8]) -> Result<Vec<AbortRule>> {
    let lifecycle: serde_json::Value = json::parse(document)?;
    let rule = |rule: &serde_json::Value| {
        rule["status"].as_str().filter(|status| status.eq_ignore_ascii_case("enabled"))?;
        Some(AbortRule {
            id: rule["id"].as_str().unwrap_or_default().into(),
            prefix: rule["filter"]["prefix"].as_str().unwrap_or_default().into(),
            days: rule["abort_incomplete_multipart_upload"]["days_after_initiation"].as_u64()?.try_into().ok()?,
        })
    };
    Ok(lifecycle["rule"].as_array().into_iter().flatten().filter_map(rule).collect())
}

fn objects(document: &[u8]) -> Result<ObjectPage> {
    #[derive(Deserialize)]
    struct Page {
        name: Option<String>,
        keys: Option<Vec<Row>>,
        common_prefixes: Option<Vec<String>>,
        owner: Option<User>,
        next_marker: Option<String>,
        has_more: Option<bool>,
    }
    #[derive(Deserialize)]
    struct User {
        id: Option<String>,
        name: Option<String>,
    }
    #[derive(Deserialize)]
    struct Row {
        key: String,
        size: Number,
        etag: Option<String>,
        mime_type: Option<String>,
        #[serde(default)]
        created: Date,
        #[serde(default)]
        modified: Date,
        encrypted: Option<bool>,
        storage_class: Option<String>,
    }
    let page: Page = json::parse(document)?;
    require_any(&[page.name.is_some(), page.keys.is_some(), page.common_prefixes.is_some(), page.has_more.is_some()])?;
    let object = |row: Row| ObjectEntry {
        key: row.key,
        size: row.size.0,
        etag: json::etag(row.etag),
        modified: row.modified.0.or(row.created.0),
        storage_class: row.storage_class.as_deref().and_then(StorageClass::parse),
        content_type: row.mime_type,
        encrypted: row.encrypted == Some(true),
        owner: None,
    };
    let objects: Vec<_> = page.keys.unwrap_or_default().into_iter().map(object).collect();
    let prefixes = page.common_prefixes.unwrap_or_default();
    let cursor = non_empty(page.next_marker);
    let last = objects.last().map(|object| &object.key).max(prefixes.last()).cloned();
    let next =
        page.has_more.unwrap_or(cursor.is_some()).then(|| ObjectMarker { after: last.unwrap_or_default(), cursor });
    let owner =
        page.owner.and_then(|user| Some(Owner { id: non_empty(user.id)?, name: user.name.unwrap_or_default() }));
    Ok(ObjectPage { objects, prefixes, owner, next })
}

fn uploads(document: &[u8]) -> Result<UploadPage> {
    #[derive(Deserialize)]
    struct Page {
        name: Option<String>,
        uploads: Option<Vec<Row>>,
        common_prefixes: Option<Vec<String>>,
        next_key_marker: Option<String>,
        next_upload_id_marker: Option<String>,
        has_more: Option<bool>,
    }
    #[derive(Deserialize)]
    struct Row {
        key: String,
        upload_id: String,
        #[serde(default)]
        created: Date,
    }
    let page: Page = json::parse(document)?;
    require_any(&[page.name.is_some(), page.uploads.is_some(), page.common_prefixes.is_some()])?;
    let upload = |row: Row| {
        let (key, id) = (Key::new(&row.key)?, UploadId::new(&row.upload_id)?);
        Ok(UploadEntry { key, id, created: row.created.0, storage_class: None, owner: None, initiator: None })
    };
    let next = UploadMarker {
        key: page.next_key_marker.unwrap_or_default(),
        id: page.next_upload_id_marker.unwrap_or_default(),
    };
    Ok(UploadPage {
        uploads: page.uploads.unwrap_or_default().into_iter().map(upload).collect::<Result<_>>()?,
        prefixes: page.common_prefixes.unwrap_or_default(),
        next: (page.has_more != Some(false) && !next.key.is_empty()).then_some(next),
        splits_key: false,
    })
}

/// The call is quiet, so each key without an error was deleted.
fn deletions(keys: &[Key], document: &[u8]) -> Result<Vec<Deletion>> {
    #[derive(Deserialize)]
    struct Outcome {
        errors: Option<Vec<Failure>>,
    }
    let fields: serde_json::Map<_, _> = json::parse(document)?;
    if !(fields.is_empty() || fields.contains_key("errors") || fields.contains_key("deleted")) {
        return Err(Error::bad_reply("it is not the result of a delete"));
    }
    let failures = json::parse::<Outcome>(document)?.errors.unwrap_or_default().into_iter().map(|mut failure| {
        let key = failure.key.take().unwrap_or_default();
        (key, failure.into_error(OperationName::DeleteObjects, StatusCode::INTERNAL_SERVER_ERROR))
    });
    Deletion::of(keys, failures.filter(|(_, error)| error.kind != ErrorKind::NoSuchKey))
}
