//! What is set on a bucket or an object.

use http::{Method, Response, StatusCode};

use crate::{
    model::{
        Action, Body, CannedAcl, Error, ErrorKind, Grantee, OperationName as Name, Permission, Reply, Result, Scope,
        Versioning, outside,
    },
    protocol::{
        Content, Input,
        request::{Head, Route, Served, arguments, done, served},
        s3::{
            Profile,
            rules::{acl, cors, lifecycle, policy},
            tagging,
            xml::{Element, malformed},
        },
        wire::{self, headers},
    },
};

/// Terraform waits until this reads back as it was put. Its values differ only for classes that are not translated.
const MINIMUM_SIZE: &str = "x-amz-transition-default-minimum-object-size";
const MINIMUM_FIXED: &str = "all_storage_classes_128K";
const MINIMUM_VARIES: &str = "varies_by_storage_class";

pub fn route(name: Name) -> Option<Route<Profile>> {
    Some(match name {
        Name::GetBucketVersioning => Route::new(Method::GET, get_versioning).on(&["versioning"]),
        Name::PutBucketVersioning => Route::new(Method::PUT, put_versioning).on(&["versioning"]),
        Name::GetObjectTagging => Route::new(Method::GET, get_tags).on(&["tagging"]).versioned(),
        Name::PutObjectTagging => Route::new(Method::PUT, put_tags).on(&["tagging"]).versioned(),
        Name::DeleteObjectTagging => Route::new(Method::DELETE, delete_tags).on(&["tagging"]).versioned(),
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
        Name::GetObjectAcl => Route::new(Method::GET, get_acl).on(&["acl"]).versioned(),
        Name::PutObjectAcl => Route::new(Method::PUT, put_acl).on(&["acl"]).versioned(),
        outside!(settings, Name) => return None,
    })
}

fn get_versioning(profile: &'static Profile, _: &mut Head, _: Input) -> Result<Served> {
    served(Action::GetBucketVersioning, |_, reply| {
        let (status, mfa) = reply.versioning()?;
        Ok(profile.answer("VersioningConfiguration", |xml| {
            xml.optional("Status", status.map(Versioning::as_str)).optional("MfaDelete", mfa.as_deref());
        }))
    })
}

fn put_versioning(_: &Profile, _: &mut Head, input: Input) -> Result<Served> {
    let root = Element::parse_request(input.document(), &["VersioningConfiguration"], &[])?;
    root.only(&["Status", "MfaDelete"])?;
    if root.trimmed("MfaDelete").is_some_and(|status| !status.eq_ignore_ascii_case("Disabled")) {
        return Err(Error::not_implemented("MFA delete on this upstream"));
    }
    let status = root.read_with("Status", Versioning::parse)?.ok_or_else(|| malformed("it lacks Status"))?;
    done(Action::PutBucketVersioning(status), StatusCode::OK)
}

fn get_tags(profile: &'static Profile, head: &mut Head, _: Input) -> Result<Served> {
    served(Action::GetObjectTagging(arguments::object(head, profile.names)?), |_, reply| {
        let Reply::Tags(tags, version) = reply else { return Err(Reply::mismatch()) };
        let mut response = profile.answer("Tagging", |xml| tagging::write(xml, &tags));
        profile.names.write_version(response.headers_mut(), version.as_ref());
        Ok(response)
    })
}

fn put_tags(profile: &'static Profile, head: &mut Head, input: Input) -> Result<Served> {
    let tags = tagging::read(&Element::parse_request(input.document(), &["Tagging"], &["Tag"])?)?.checked()?;
    change_tags(profile, Action::PutObjectTagging(arguments::object(head, profile.names)?, tags), StatusCode::OK)
}

fn delete_tags(profile: &'static Profile, head: &mut Head, _: Input) -> Result<Served> {
    change_tags(profile, Action::DeleteObjectTagging(arguments::object(head, profile.names)?), profile.delete_status)
}

fn change_tags(profile: &'static Profile, action: Action, status: StatusCode) -> Result<Served> {
    served(action, move |_, reply| {
        let mut response = wire::empty(status);
        profile.names.write_version(response.headers_mut(), reply.written()?.version.as_ref());
        Ok(response)
    })
}

fn unset(action: Action) -> Result<Served> {
    done(action, StatusCode::NO_CONTENT)
}

/// S3 has a 404 for each setting that is not set.
fn if_set<T>(rules: Vec<T>, code: &str) -> Result<Vec<T>> {
    if rules.is_empty() {
        return Err(ErrorKind::NoSuchSetting.because("The bucket does not have that setting.").in_s3(404, code));
    }
    Ok(rules)
}

fn some<T>(rules: Vec<T>) -> Result<Vec<T>> {
    if rules.is_empty() { Err(malformed("it has no rule")) } else { Ok(rules) }
}

fn get_lifecycle(profile: &'static Profile, _: &mut Head, _: Input) -> Result<Served> {
    served(Action::GetBucketLifecycle, |_, reply| {
        let rules = if_set(reply.lifecycle()?, "NoSuchLifecycleConfiguration")?;
        let mut response = profile.answer(lifecycle::ROOT, |xml| lifecycle::write(xml, &rules));
        state_minimum(&mut response, rules.iter().any(|rule| rule.spelling.minimum_varies));
        Ok(response)
    })
}

fn state_minimum(response: &mut Response<Content>, varies: bool) {
    headers::set(response.headers_mut(), MINIMUM_SIZE, if varies { MINIMUM_VARIES } else { MINIMUM_FIXED });
}

fn put_lifecycle(_: &Profile, head: &mut Head, input: Input) -> Result<Served> {
    let varies = match head.header(MINIMUM_SIZE).unwrap_or_default() {
        "" | MINIMUM_FIXED => false,
        MINIMUM_VARIES => true,
        _ => {
            return Err(
                ErrorKind::InvalidRequest.because(format!("{MINIMUM_SIZE} is {MINIMUM_FIXED} or {MINIMUM_VARIES}."))
            );
        }
    };
    let roots = [lifecycle::ROOT, "BucketLifecycleConfiguration"];
    let mut rules =
        some(lifecycle::read_request(&Element::parse_request(input.document(), &roots, lifecycle::LISTS)?)?)?;
    rules.iter_mut().for_each(|rule| rule.spelling.minimum_varies = varies);
    served(Action::PutBucketLifecycle(rules), move |_, _| {
        let mut response = wire::empty(StatusCode::OK);
        state_minimum(&mut response, varies);
        Ok(response)
    })
}

fn get_cors(profile: &'static Profile, _: &mut Head, _: Input) -> Result<Served> {
    served(Action::GetBucketCors, |_, reply| {
        let rules = if_set(reply.cors()?, "NoSuchCORSConfiguration")?;
        Ok(profile.answer(cors::ROOT, |xml| cors::write(xml, &rules, profile.names.prefix)))
    })
}

fn put_cors(profile: &Profile, _: &mut Head, input: Input) -> Result<Served> {
    let root = Element::parse_request(input.document(), &[cors::ROOT], cors::LISTS)?;
    done(Action::PutBucketCors(some(cors::read(&root, profile.names.prefix)?)?), StatusCode::OK)
}

fn get_policy(_: &Profile, _: &mut Head, _: Input) -> Result<Served> {
    served(Action::GetBucketPolicy, |head, reply| {
        let document = policy::write_reply(if_set(reply.policy()?, "NoSuchBucketPolicy")?, head.bucket_name())?;
        Ok(wire::response(StatusCode::OK, Some("application/json"), Content::Body(Body::whole(document))))
    })
}

fn put_policy(_: &Profile, head: &mut Head, input: Input) -> Result<Served> {
    done(Action::PutBucketPolicy(policy::read_request(input.document(), head.bucket_name())?), StatusCode::NO_CONTENT)
}

fn get_acl(profile: &'static Profile, head: &mut Head, _: Input) -> Result<Served> {
    let action = match head.scope() {
        Scope::Object => Action::GetObjectAcl(arguments::object(head, profile.names)?),
        _ => Action::GetBucketAcl,
    };
    served(action, |head, reply| {
        let list = reply.acl()?;
        let others = acl::permissions(&list, head.scope())?;
        let owner = list.owner.clone().unwrap_or_else(|| head.context.caller_as_owner());
        Ok(profile.answer(acl::ROOT, |xml| acl::write(xml, &owner, &others)))
    })
}

fn put_acl(profile: &'static Profile, head: &mut Head, input: Input) -> Result<Served> {
    // Canned lists that are neither private nor public-read were refused with the other headers.
    let access = match head.header([profile.names.prefix, "acl"].concat().as_str()) {
        Some("public-read") => CannedAcl::PublicRead,
        Some(_) if input.document().is_empty() => CannedAcl::Private,
        _ => match &acl::read(&Element::parse_request(input.document(), &[acl::ROOT], &["Grant"])?, head.scope())?
            .grants[..]
        {
            [] => CannedAcl::Private,
            [(Grantee::Anyone, Permission::Read)] => CannedAcl::PublicRead,
            _ => return Err(CannedAcl::needs_policy(head.bucket_name())),
        },
    };
    match head.scope() {
        Scope::Object => done(Action::PutObjectAcl(arguments::object(head, profile.names)?, access), StatusCode::OK),
        _ => done(Action::PutBucketAcl, StatusCode::OK),
    }
}
