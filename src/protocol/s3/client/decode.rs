//! A successful response into a [`Reply`].

use http::{HeaderMap, StatusCode};

use crate::{
    model::{
        Action, BucketEntry, BucketPage, Deletion, ETag, Error, ErrorKind, Key, ObjectEntry, ObjectMarker, ObjectPage,
        OperationName, Owner, Reply, Result, StorageClass, Timestamp, UploadEntry, UploadId, UploadMarker, UploadPage,
        Written,
    },
    protocol::{
        s3::{Profile, xml::Element},
        wire::{headers, percent},
    },
};

pub fn decode(profile: &Profile, action: &Action, headers: &HeaderMap, root: Option<Element>) -> Result<Reply> {
    let is_empty = root.is_none();
    let expect = |names: &[&str]| root.ok_or_else(|| Error::bad_reply("it is empty"))?.expect(names);
    let from_headers = || Reply::Written(Written { etag: headers::etag(headers), modified: None });
    Ok(match action {
        Action::ListBuckets { .. } => Reply::Buckets(buckets(&expect(&["ListAllMyBucketsResult"])?)?),
        Action::GetBucketLocation => Reply::Location(expect(&["LocationConstraint"])?.text.trim().into()),
        Action::GetBucketVersioning => {
            Reply::Versioning(expect(&["VersioningConfiguration"])?.trimmed("Status").map(Into::into))
        }
        Action::GetObjectTagging(_) => Reply::Tags(tags(&expect(&["Tagging"])?)?),
        Action::ListObjects(_) => Reply::Objects(objects(profile, &expect(&["ListBucketResult"])?)?.into()),
        Action::ListMultipartUploads(_) => Reply::Uploads(uploads(&expect(&["ListMultipartUploadsResult"])?)?.into()),
        Action::CreateMultipartUpload(_) => {
            Reply::UploadCreated(UploadId::new(expect(&["InitiateMultipartUploadResult"])?.exact("UploadId")?)?)
        }
        Action::CompleteMultipartUpload(_) => written(&expect(&["CompleteMultipartUploadResult"])?),
        Action::CopyObject(_) | Action::MoveObject(_) if is_empty && profile.empty_results => from_headers(),
        // Baishan answers a part's copy with the object's root element.
        Action::CopyObject(_) | Action::MoveObject(_) | Action::UploadPartCopy(..) => {
            let result = expect(&["CopyObjectResult", "CopyPartResult", "MoveObjectResult"])?;
            if result.children().is_empty() {
                return Err(Error::bad_reply("its copy result is empty"));
            }
            written(&result)
        }

        Action::DeleteObjects(keys) if is_empty && profile.empty_results => {
            Reply::Deleted(deletions(profile, keys, &Element::default())?)
        }
        Action::DeleteObjects(keys) => Reply::Deleted(deletions(profile, keys, &expect(&["DeleteResult"])?)?),
        _ if !is_empty => return Err(Error::bad_reply("it has a document where none belongs")),
        Action::PutObject(_) | Action::UploadPart(..) => from_headers(),
        _ => Reply::Done,
    })
}

fn written(result: &Element) -> Reply {
    let modified = result.trimmed("LastModified").and_then(Timestamp::parse);
    Reply::Written(Written { etag: result.trimmed("ETag").and_then(ETag::parse), modified })
}

pub fn owner(element: &Element) -> Option<Owner> {
    Some(Owner { id: element.trimmed("ID")?.into(), name: element.trimmed("DisplayName").unwrap_or_default().into() })
}

fn storage_class(row: &Element) -> Option<StorageClass> {
    row.trimmed("StorageClass").and_then(StorageClass::parse)
}

fn tags(root: &Element) -> Result<Vec<(String, String)>> {
    let tags = root.all("TagSet").flat_map(|set| set.all("Tag"));
    tags.map(|tag| Ok((tag.exact("Key")?.into(), tag.exact("Value").unwrap_or_default().into()))).collect()
}

fn buckets(root: &Element) -> Result<BucketPage> {
    let bucket = |row: &Element| {
        Ok(BucketEntry {
            name: row.exact("Name")?.trim().into(),
            location: row.trimmed("BucketRegion").map(Into::into),
            created: row.read_with("CreationDate", Timestamp::parse)?,
        })
    };
    Ok(BucketPage {
        buckets: root.all("Buckets").flat_map(|list| list.all("Bucket")).map(bucket).collect::<Result<_>>()?,
        owner: root.child("Owner").and_then(owner),
        cursor: root.trimmed("ContinuationToken").map(Into::into),
    })
}

/// A listing whose names are URL-encoded only if it says so.
struct Listing<'a> {
    root: &'a Element,
    url_encoded: bool,
}

impl<'a> Listing<'a> {
    fn new(root: &'a Element) -> Self {
        let encoding = root.trimmed("EncodingType").or_else(|| root.trimmed("Encoding-Type"));
        Self { root, url_encoded: encoding.is_some_and(|encoding| encoding.eq_ignore_ascii_case("url")) }
    }

    fn decode(&self, text: &str) -> Result<String> {
        Ok(if self.url_encoded { percent::decode_form(text)?.into_owned() } else { text.into() })
    }

    fn prefixes(&self) -> Result<Vec<String>> {
        let prefixes = self.root.all("CommonPrefixes").flat_map(|group| group.all("Prefix"));
        prefixes.map(|prefix| self.decode(&prefix.text)).collect()
    }

    fn marker(&self, name: &str) -> Result<String> {
        self.decode(self.root.exact(name).unwrap_or_default())
    }

    fn is_truncated(&self, marker: &str) -> Result<bool> {
        Ok(self.root.flag("IsTruncated")?.unwrap_or_else(|| self.root.trimmed(marker).is_some()))
    }
}

fn objects(profile: &Profile, root: &Element) -> Result<ObjectPage> {
    let listing = Listing::new(root);
    let object = |row: &Element| {
        Ok(ObjectEntry {
            key: listing.decode(row.exact("Key")?)?,
            size: row.required_number("Size")?,
            etag: row.trimmed("ETag").and_then(ETag::parse),
            modified: row.read_with("LastModified", Timestamp::parse)?,
            storage_class: storage_class(row),
            content_type: None,
            encrypted: false,
            owner: row.child("Owner").and_then(owner),
        })
    };
    let objects: Vec<_> = root.all("Contents").map(object).collect::<Result<_>>()?;
    let prefixes = listing.prefixes()?;
    let marker_name = if profile.lists_with_v2 { "NextContinuationToken" } else { "NextMarker" };
    let mut next = None;
    if listing.is_truncated(marker_name)? {
        let last = objects.last().map(|object| &object.key).max(prefixes.last());
        let (after, cursor) = match last {
            _ if profile.lists_with_v2 => {
                (last.cloned().unwrap_or_default(), root.trimmed(marker_name).map(Into::into))
            }
            // Preferred to NextMarker, which is optional and which Ceph 16 forgets to encode.
            Some(last) => (last.clone(), None),
            None => (listing.marker(marker_name)?, None),
        };
        next = Some(ObjectMarker { after, cursor });
    }
    Ok(ObjectPage { objects, prefixes, owner: None, next })
}

fn uploads(root: &Element) -> Result<UploadPage> {
    let listing = Listing::new(root);
    let upload = |row: &Element| {
        Ok(UploadEntry {
            key: Key::new(&listing.decode(row.exact("Key")?)?)?,
            id: UploadId::new(row.exact("UploadId")?)?,
            created: row.read_with("Initiated", Timestamp::parse)?,
            storage_class: storage_class(row),
            owner: row.child("Owner").and_then(owner),
            initiator: row.child("Initiator").and_then(owner),
        })
    };
    let uploads: Vec<_> = root.all("Upload").map(upload).collect::<Result<_>>()?;
    let prefixes = listing.prefixes()?;
    let mut next = None;
    if listing.is_truncated("NextKeyMarker")? {
        let id = root.trimmed("NextUploadIdMarker").unwrap_or_default();
        let stated = listing.marker("NextKeyMarker").unwrap_or_default();
        let last_upload = uploads.last().filter(|last| prefixes.last().is_none_or(|prefix| **prefix < *last.key));
        next = Some(match last_upload {
            // The row's own key is safe from faults in the marker's encoding.
            Some(last) if *last.id == *id || stated.is_empty() => {
                UploadMarker { key: last.key.to_string(), id: last.id.to_string() }
            }
            _ => UploadMarker { key: stated, id: id.into() },
        });
    }
    Ok(UploadPage { uploads, prefixes, next, splits_key: false })
}

/// The call is quiet, so each key without an error was deleted.
fn deletions(profile: &Profile, keys: &[Key], root: &Element) -> Result<Vec<Deletion>> {
    let failure = |row: &'_ Element| {
        let error = profile.upstream_error(OperationName::DeleteObjects, StatusCode::OK, Some(row));
        Ok((row.exact("Key")?.to_owned(), error))
    };
    let failures: Vec<_> = root.all("Error").map(failure).collect::<Result<_>>()?;
    Deletion::of(keys, failures.into_iter().filter(|(_, error)| error.kind != ErrorKind::NoSuchKey))
}
