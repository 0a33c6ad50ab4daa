//! What is set on a bucket.

use http::{Method, StatusCode};
use serde_json::json;

use super::{answer, answer_written};
use crate::{
    model::{Action, ErrorKind, OperationName as Name, Result, Statement, Versioning, outside},
    protocol::{
        Input,
        qingstor::{
            QingStor, json,
            rules::{acl, cors, lifecycle, policy},
        },
        request::{Head, Route, Served, done, served},
        wire::{fields::invalid, original_policy},
    },
};

/// A longer policy, together with its original, could be over the 20 KB that AWS takes.
const LONGEST_ORIGINAL: usize = 4 << 10;

pub fn route(name: Name) -> Option<Route<QingStor>> {
    Some(match name {
        Name::GetBucketVersioning => Route::new(Method::GET, get_versioning).on(&["versioning"]),
        Name::PutBucketVersioning => Route::new(Method::PUT, put_versioning).on(&["versioning"]),
        Name::GetBucketLifecycle => Route::new(Method::GET, get_lifecycle).on(&["lifecycle"]),
        Name::PutBucketLifecycle => Route::new(Method::PUT, put_lifecycle).on(&["lifecycle"]),
        Name::DeleteBucketLifecycle => {
            Route::new(Method::DELETE, |_, _, _| unset(Action::DeleteBucketLifecycle)).on(&["lifecycle"])
        }
        Name::GetBucketCors => Route::new(Method::GET, get_cors).on(&["cors"]),
        Name::PutBucketCors => Route::new(Method::PUT, put_cors).on(&["cors"]),
        Name::DeleteBucketCors => Route::new(Method::DELETE, |_, _, _| unset(Action::DeleteBucketCors)).on(&["cors"]),
        Name::GetBucketPolicy => Route::new(Method::GET, get_policy).on(&["policy"]),
        Name::PutBucketPolicy => Route::new(Method::PUT, put_policy).on(&["policy"]),
        Name::DeleteBucketPolicy => {
            Route::new(Method::DELETE, |_, _, _| unset(Action::DeleteBucketPolicy)).on(&["policy"])
        }
        Name::GetBucketAcl => Route::new(Method::GET, get_acl).on(&["acl"]),
        Name::PutBucketAcl => Route::new(Method::PUT, put_acl).on(&["acl"]),
        Name::GetObjectAcl
        | Name::PutObjectAcl
        | Name::GetObjectTagging
        | Name::PutObjectTagging
        | Name::DeleteObjectTagging
        | outside!(settings, Name) => return None,
    })
}

fn get_versioning(_: &QingStor, _: &mut Head, _: Input) -> Result<Served> {
    served(Action::GetBucketVersioning, |_, reply| {
        answer(json!({"status": reply.versioning()?.0.map_or("DISABLED", Versioning::as_str).to_ascii_uppercase()}))
    })
}

fn put_versioning(_: &QingStor, _: &mut Head, input: Input) -> Result<Served> {
    let status = json::parse_setting(input.document())?["status"].as_str().and_then(Versioning::parse);
    let status = status.ok_or_else(|| ErrorKind::InvalidRequest.because("status must be ENABLED or SUSPENDED."))?;
    done(Action::PutBucketVersioning(status), StatusCode::OK)
}

fn unset(action: Action) -> Result<Served> {
    done(action, StatusCode::NO_CONTENT)
}

fn some<T>(rules: Vec<T>) -> Result<Vec<T>> {
    if rules.is_empty() { Err(invalid("it has no rule; DELETE removes the setting")) } else { Ok(rules) }
}

fn get_lifecycle(_: &QingStor, _: &mut Head, _: Input) -> Result<Served> {
    served(Action::GetBucketLifecycle, |_, reply| answer(lifecycle::write(&reply.lifecycle()?)?))
}

fn put_lifecycle(_: &QingStor, _: &mut Head, input: Input) -> Result<Served> {
    done(Action::PutBucketLifecycle(some(lifecycle::read(&json::parse_setting(input.document())?)?)?), StatusCode::OK)
}

fn get_cors(_: &QingStor, _: &mut Head, _: Input) -> Result<Served> {
    served(Action::GetBucketCors, |_, reply| answer(cors::write(&reply.cors()?)?))
}

fn put_cors(_: &QingStor, _: &mut Head, input: Input) -> Result<Served> {
    done(Action::PutBucketCors(some(cors::read(&json::parse_setting(input.document())?)?)?), StatusCode::OK)
}

fn get_policy(_: &QingStor, _: &mut Head, _: Input) -> Result<Served> {
    served(Action::GetBucketPolicy, |head, reply| {
        let bucket = head.bucket_name();
        let read = |original: &[u8]| policy::read(&json::parse_setting(original)?, bucket);
        answer_written(original_policy::restore(reply.policy()?, read, |stored| policy::write(stored, bucket))?)
    })
}

fn put_policy(_: &QingStor, head: &mut Head, input: Input) -> Result<Served> {
    let (original, bucket) = (json::parse_setting(input.document())?, head.bucket_name());
    let statements = some(policy::read(&original, bucket)?)?;
    statements.iter().try_for_each(Statement::require_kept)?;
    let kept =
        original_policy::attach(statements, &original, LONGEST_ORIGINAL, |stored| policy::write(stored, bucket))?;
    done(Action::PutBucketPolicy(kept), StatusCode::OK)
}

fn get_acl(_: &QingStor, _: &mut Head, _: Input) -> Result<Served> {
    served(Action::GetBucketAcl, |head, reply| {
        let list = reply.acl()?;
        answer(acl::write(&list, &list.owner.clone().unwrap_or_else(|| head.context.caller_as_owner()))?)
    })
}

fn put_acl(_: &QingStor, head: &mut Head, input: Input) -> Result<Served> {
    if !acl::read(&json::parse_setting(input.document())?)?.grants.is_empty() {
        return Err(ErrorKind::NotImplemented.because(format!(
            "This upstream cannot keep that ACL, because its grants mean something else. To let anyone read objects, \
             put a bucket policy that allows get_object and head_object on {}/* to the user *.",
            head.bucket_name()
        )));
    }
    done(Action::PutBucketAcl, StatusCode::OK)
}
