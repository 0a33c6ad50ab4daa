//! Buckets, and the list of them.

use http::{Method, Response, StatusCode, header::LOCATION};

use super::{style::Style, token};
use crate::{
    model::{
        Action, BucketPage, Error, ObjectMarker, OperationName as Name, Result, Right, S3_PROTOCOL, Tags, outside,
    },
    protocol::{
        Content, Input,
        request::{Head, Route, Served, done, misaddressed, served},
        s3::{
            Profile, tagging,
            xml::{Element, push_text},
        },
        wire::{self, headers, text::excerpt},
    },
};

pub fn route(name: Name) -> Option<Route<Profile>> {
    Some(match name {
        Name::ListBuckets => {
            Route::new(Method::GET, list).taking(&["bucket-region", "continuation-token", "max-buckets", "prefix"])
        }
        Name::CreateBucket => Route::new(Method::PUT, create),
        Name::HeadBucket => Route::new(Method::HEAD, head),
        Name::DeleteBucket => Route::new(Method::DELETE, delete),
        Name::GetBucketLocation => Route::new(Method::GET, location).on(&["location"]),
        Name::GetBucketStats | outside!(buckets, Name) => return None,
    })
}

fn list(profile: &'static Profile, _: &mut Head, _: Input) -> Result<Served> {
    served(Action::ListBuckets(None), |head, reply| write_list(profile, head, &reply.buckets()?))
}

fn write_list(profile: &Profile, head: &Head, page: &BucketPage) -> Result<Response<Content>> {
    let style = Style::new(profile, head, page.owner.as_ref())?;
    let after = match head.query.text("continuation-token") {
        "" => String::new(),
        token => token::read_continuation(token)?.after,
    };
    let (prefix, region) = (head.query.text("prefix"), head.query.text("bucket-region"));
    let limit = head.query.number("max-buckets")?.map_or(usize::MAX, |limit| limit.max(1) as usize);
    let mut matching = page.buckets.iter().filter(|bucket| {
        let in_region = region.is_empty() || bucket.location.as_ref().is_none_or(|location| location == region);
        bucket.name > after && bucket.name.starts_with(prefix) && in_region
    });
    let shown: Vec<_> = matching.by_ref().take(limit).collect();
    let last = matching.next().and(shown.last());
    let next = last.map(|bucket| token::continuation(&ObjectMarker { after: bucket.name.clone(), cursor: None }));
    Ok(profile.answer("ListAllMyBucketsResult", |xml| {
        style.owner(xml, "Owner", None);
        xml.nest("Buckets", |xml| {
            for bucket in shown {
                xml.nest("Bucket", |xml| {
                    style.date(xml.text("Name", &bucket.name), "CreationDate", bucket.created);
                    xml.optional("BucketRegion", bucket.location.as_deref().filter(|_| profile.location_constraint));
                });
            }
        });
        xml.optional("ContinuationToken", next.as_deref()).optional("Prefix", head.query.get("prefix"));
    }))
}

fn create(profile: &'static Profile, head: &mut Head, input: Input) -> Result<Served> {
    let takes_tags = head.is_native() && profile.protocol == S3_PROTOCOL;
    let tags = read_configuration(input.document(), takes_tags).map_err(|error| misaddressed::hint(head, error))?;
    if !tags.is_empty() {
        // As for PutBucketTagging, since an account's policies can grant access by tags.
        Right::Manage.require(&head.context, "Tagging a bucket")?;
        head.context.bucket_tags.get_or_init(|| tags);
    }
    served(Action::CreateBucket, |head, _| {
        let mut response = wire::empty(StatusCode::OK);
        headers::set(response.headers_mut(), LOCATION, &["/", head.bucket_name()].concat());
        Ok(response)
    })
}

/// A location is accepted because SDKs send their own region unasked; the upstream's region decides.
fn read_configuration(document: &[u8], takes_tags: bool) -> Result<Tags> {
    if document.trim_ascii().is_empty() {
        return Ok(Tags::default());
    }
    let root = Element::parse_request(document, &["CreateBucketConfiguration"], &["Tag"])?;
    let is_blank = |child: &Element| child.children().is_empty() && child.text.trim().is_empty();
    let is_known = |child: &Element| child.is("LocationConstraint") || takes_tags && child.is("Tags");
    match root.children().iter().find(|child| !is_known(child) && !is_blank(child)) {
        Some(child) => {
            Err(Error::not_implemented(format_args!("{} in a bucket's configuration", excerpt(&child.name))))
        }
        None => tagging::read_in(&root, "Tags"),
    }
}

fn head(profile: &'static Profile, _: &mut Head, _: Input) -> Result<Served> {
    served(Action::HeadBucket, |head, _| {
        let mut response = wire::empty(StatusCode::OK);
        if let Some(region) = region(profile, head) {
            headers::set(response.headers_mut(), "x-amz-bucket-region", region);
        }
        Ok(response)
    })
}

/// The region of the bucket's upstream, for a dialect that tells it in a header.
pub fn region<'a>(profile: &Profile, head: &'a Head) -> Option<&'a str> {
    head.region().filter(|_| profile.names.prefix == S3_PROTOCOL)
}

fn delete(profile: &'static Profile, _: &mut Head, _: Input) -> Result<Served> {
    done(Action::DeleteBucket, profile.delete_status)
}

fn location(profile: &'static Profile, _: &mut Head, _: Input) -> Result<Served> {
    served(Action::GetBucketLocation, |_, reply| {
        let region = reply.location()?;
        Ok(profile
            .answer("LocationConstraint", |xml| push_text(xml.0, if region == "us-east-1" { "" } else { &region })))
    })
}
