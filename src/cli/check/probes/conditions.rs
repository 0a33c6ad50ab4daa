//! Whether conditions on writes are really kept.

use crate::{
    cli::{
        bucket_client::BucketClient,
        check::{
            report::{Finding, Outcome, Status},
            test_bucket::TestBucket,
        },
    },
    locks::Locks,
    model::{
        Action, Complete, Conditions, Delete, ETag, Error, ErrorKind, Key, NamedPart, ObjectCopy, Read, Result, Source,
        Target,
    },
};

const SETTING: &str = "--conditional-writes local";
const ADVICE: &str = "set --conditional-writes local or etcd, and the gateway keeps them";

#[derive(Clone, Copy, Debug)]
enum Write {
    Put,
    Copy,
    Complete,
    Delete,
}

/// Two tiny objects of its own.
struct Writer<'a> {
    client: &'a BucketClient,
    key: Key,
    source: Key,
}

/// What was seen of each write and condition, named as in "put with If-Match".
#[derive(Default)]
struct Findings {
    ignored: Vec<String>,
    refused: Vec<String>,
    needs_bare_tag: bool,
    /// Ceph 16 does this in a versioned bucket.
    never_matches: bool,
    misjudges_multipart: bool,
}

pub async fn run(bucket: &TestBucket<'_>) -> Outcome {
    if !bucket.has_write_conditions {
        return Ok(Status::Note.because(format!("conditional writes are refused; {ADVICE}")).recommending(SETTING));
    }
    let (key, source) = (bucket.scratch.key("conditions")?, bucket.scratch.key("conditions-source")?);
    let mut findings = Writer { client: &bucket.locked, key, source }.examine().await?;
    let (key, etag) = bucket.multipart_object("conditions-multipart").await?;
    if let Some(etag) = etag.filter(|_| !findings.never_matches) {
        let delete = Delete { conditions: if_match(etag.quoted()), ..Delete::plain(key) };
        let deleted = bucket.locked.ask(Action::DeleteObject(delete.into())).await;
        findings.misjudges_multipart = deleted.is_err_and(|error| error.kind == ErrorKind::PreconditionFailed);
    }
    Ok(findings.judge(!matches!(bucket.upstream.locks, Locks::Upstream)))
}

fn if_match(tag: String) -> Conditions {
    Conditions { if_match: Some(tag), ..Conditions::default() }
}

impl Writer<'_> {
    async fn examine(&self) -> Result<Findings> {
        let mut findings = Findings::default();
        self.client.put(Target::plain(self.source.clone()), b"x").await?;
        let tag = self.client.put(Target::plain(self.key.clone()), b"x").await?.etag;
        let tag = tag.ok_or_else(|| Error::bad_reply("it accepts the upload without an ETag"))?;
        match self.write(Write::Put, if_match(tag.quoted())).await {
            Err(error) if error.kind == ErrorKind::PreconditionFailed => {
                match self.write(Write::Put, if_match(tag.bare())).await {
                    Err(error) if error.kind == ErrorKind::PreconditionFailed => findings.never_matches = true,
                    written => findings.needs_bare_tag = written.map(|()| true)?,
                }
            }
            Err(error) if !is_refusal(&error) => return Err(error),
            _ => {}
        }
        let absent = ("If-None-Match", Conditions { if_none_match: Some("*".into()), ..Conditions::default() });
        let stale = ("If-Match", if_match(ETag::of_content(b"never stored").quoted()));
        let both = [Write::Put, Write::Copy, Write::Complete].map(|write| [(write, &absent), (write, &stale)]);
        // The delete is last, since the others need the object.
        for (write, (header, conditions)) in both.into_iter().flatten().chain([(Write::Delete, &stale)]) {
            let case = format!("{} with {header}", format!("{write:?}").to_lowercase());
            match self.write(write, conditions.clone()).await {
                Ok(_) => findings.ignored.push(case),
                Err(error) if error.kind == ErrorKind::PreconditionFailed => {}
                Err(error) if is_refusal(&error) => findings.refused.push(case),
                Err(error) => return Err(error),
            }
        }
        Ok(findings)
    }

    async fn write(&self, write: Write, conditions: Conditions) -> Result<()> {
        let (client, key) = (self.client, self.key.clone());
        match write {
            Write::Put => client.put(Target { conditions, ..Target::plain(key) }, b"x").await.map(drop),
            Write::Copy => {
                let source = Source::new(client.bucket.clone(), Read::whole(self.source.clone(), None));
                let target = Target { conditions, ..Target::plain(key) };
                client
                    .ask(Action::CopyObject(
                        ObjectCopy { source, target, replace_attributes: false, replace_tags: false }.into(),
                    ))
                    .await
                    .map(drop)
            }
            Write::Complete => self.complete(conditions).await,
            Write::Delete => {
                client.ask(Action::DeleteObject(Delete { conditions, ..Delete::plain(key) }.into())).await.map(drop)
            }
        }
    }

    async fn complete(&self, conditions: Conditions) -> Result<()> {
        let upload = self.client.start_upload(&self.key).await?;
        let etag = self.client.upload_part(&upload, 1, b"x".into()).await?.etag;
        let plain = Complete::plain(upload, vec![NamedPart::new(1, etag)]);
        self.client.complete(Complete { conditions, ..plain }).await.map(drop)
    }
}

/// An honest "not here", which loses nobody's write.
fn is_refusal(error: &Error) -> bool {
    matches!(error.kind, ErrorKind::NotImplemented | ErrorKind::InvalidRequest | ErrorKind::InvalidArgument)
}

impl Findings {
    fn judge(self, has_locks: bool) -> Finding {
        let keeper = if has_locks { "the gateway" } else { "the upstream" };
        let mut faults = Vec::new();
        if !self.ignored.is_empty() {
            faults.push(format!("it takes conditions and ignores them ({})", self.ignored.join(", ")));
        } else if !self.refused.is_empty() {
            faults.push(format!("{keeper} ignores no condition, but refuses some ({})", self.refused.join(", ")));
        }
        if self.needs_bare_tag {
            faults.push("If-Match holds only for an ETag without its quotes, which few clients send".into());
        }
        if self.never_matches {
            faults.push("it refuses a put whose If-Match holds".into());
        }
        if self.misjudges_multipart {
            faults.push("it refuses a delete of a multipart object whose If-Match holds".into());
        }
        if faults.is_empty() {
            return Status::Ok.because(format!("{keeper} keeps conditions on put, copy, complete and delete"));
        }
        // An ignored condition loses a commit without a word, where a refused one only stops the writer.
        let status = if self.ignored.is_empty() && !self.never_matches { Status::Warning } else { Status::Failure };
        let faults = faults.join("; ");
        if has_locks {
            status.because(faults)
        } else {
            status.because(format!("{faults}; {ADVICE}")).recommending(SETTING)
        }
    }
}
