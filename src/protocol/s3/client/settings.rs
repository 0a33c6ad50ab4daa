//! What is set on a bucket or an object.

use http::{Method, header::ETAG};

use super::{documents::require_none, shape};
use crate::{
    model::{Action, CannedAcl, Error, Reply, Result, Tags, Versioning, Written, outside},
    protocol::{
        s3::{
            Profile,
            rules::{acl, cors, lifecycle, policy},
            tagging,
        },
        upstream::{Draft, Reader},
        wire::{headers, text::excerpt},
    },
};

pub fn encode<'a>(profile: &'static Profile, action: &'a Action, draft: &mut Draft) -> Result<Option<Reader<'a>>> {
    let (vendor, bucket) = (profile.names.prefix, draft.bucket.clone());
    Ok(Some(match action {
        Action::GetBucketVersioning => {
            draft.flag("versioning");
            profile.reader(action, |_, root| {
                let status = root.as_ref().and_then(|root| Versioning::parse(root.trimmed("Status")?));
                let root = match root {
                    Some(root) if status.is_some() && !shape::is_web_page(&root.name) => root,
                    root => shape::VERSIONING.require_known(root)?,
                };
                Ok(Reply::Versioning(status, root.trimmed("MfaDelete").map(String::from)))
            })
        }
        Action::PutBucketVersioning(status) => {
            let draft = draft.method(Method::PUT).flag("versioning");
            profile.send(draft, "VersioningConfiguration", |xml| _ = xml.text("Status", status.as_str()));
            profile.expect_done(action)
        }
        Action::GetObjectTagging(_) => {
            draft.flag("tagging");
            profile.reader(action, |headers, root| {
                let tags = match root {
                    // Ceph 16 answers so where it has lost an upload's tags. An empty object would have an ETag.
                    None if !headers.contains_key(ETAG) && headers.contains_key(&profile.names.request_id) => {
                        Tags::default()
                    }
                    root => tagging::read(&shape::TAGS.require(root)?)?,
                };
                Ok(Reply::Tags(tags, profile.names.read_version(headers)))
            })
        }
        Action::PutObjectTagging(_, tags) => {
            profile.send(draft.method(Method::PUT).flag("tagging"), "Tagging", |xml| tagging::write(xml, tags));
            expect_version(profile, action)
        }
        Action::DeleteObjectTagging(_) => {
            draft.method(Method::DELETE).flag("tagging");
            expect_version(profile, action)
        }
        Action::GetBucketLifecycle => {
            draft.flag("lifecycle");
            profile.expect_known(action, &shape::LIFECYCLE, |root| lifecycle::read(&root).map(Reply::Lifecycle))
        }
        Action::PutBucketLifecycle(rules) => {
            profile
                .send(draft.method(Method::PUT).flag("lifecycle"), lifecycle::ROOT, |xml| lifecycle::write(xml, rules));
            profile.expect_done(action)
        }
        Action::GetBucketCors => {
            draft.flag("cors");
            profile.expect_known(action, &shape::CORS, |root| cors::read(&root, vendor).map(Reply::Cors))
        }
        Action::PutBucketCors(rules) => {
            let mut patterns = rules.iter().flat_map(|rule| rule.origins.iter().chain(&rule.headers));
            if let Some(pattern) = patterns.find(|pattern| pattern.matches('*').count() > 1) {
                return Err(Error::untranslatable(format_args!("more than one * in {}", excerpt(pattern))));
            }
            profile.send(draft.method(Method::PUT).flag("cors"), cors::ROOT, |xml| cors::write(xml, rules, vendor));
            profile.expect_done(action)
        }
        Action::GetBucketPolicy => {
            draft.flag("policy");
            Reader::whole(move |received| match received.document.trim_ascii_start().first() {
                Some(b'<') => Err(Error::unknown_setting()),
                _ => policy::read(received.document, &bucket).map(Reply::Policy).map_err(Error::in_reply),
            })
        }
        Action::PutBucketPolicy(statements) => {
            draft.method(Method::PUT).flag("policy").document("application/json", policy::write(statements, &bucket)?);
            profile.expect_done(action)
        }
        Action::DeleteBucketLifecycle => unset(profile, action, draft.flag("lifecycle")),
        Action::DeleteBucketCors => unset(profile, action, draft.flag("cors")),
        Action::DeleteBucketPolicy => unset(profile, action, draft.flag("policy")),
        Action::GetBucketAcl | Action::GetObjectAcl(_) => {
            draft.flag("acl");
            profile
                .expect_known(action, &shape::ACL, |root| acl::read(&root, action.name().facts().scope).map(Reply::Acl))
        }
        Action::PutBucketAcl | Action::PutObjectAcl(_, CannedAcl::Private) => {
            headers::set(&mut draft.method(Method::PUT).flag("acl").headers, "x-amz-acl", "private");
            profile.expect_done(action)
        }
        Action::PutObjectAcl(_, CannedAcl::PublicRead) | outside!(settings, Action) => return Ok(None),
    }))
}

fn expect_version<'a>(profile: &'static Profile, action: &'a Action) -> Reader<'a> {
    profile.reader(action, |_, root| require_none(action, root).map(|()| Reply::Written(Written::default())))
}

fn unset<'a>(profile: &'static Profile, action: &'a Action, draft: &mut Draft) -> Reader<'a> {
    draft.method(Method::DELETE);
    profile.expect_done(action)
}
