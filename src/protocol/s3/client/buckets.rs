//! Buckets, and the list of them.

use http::Method;

use super::{listings::owner, shape};
use crate::{
    model::{Action, BucketEntry, BucketPage, Reply, Result, Tags, Timestamp, outside},
    protocol::{
        s3::{Profile, tagging, xml::Element},
        upstream::{Draft, Reader},
    },
};

pub fn encode<'a>(
    profile: &'static Profile,
    action: &'a Action,
    draft: &mut Draft,
    region: &str,
    tags: Option<&Tags>,
) -> Option<Reader<'a>> {
    Some(match action {
        Action::ListBuckets(cursor) => {
            draft.text("continuation-token", cursor.as_deref().unwrap_or_default());
            // Without a parameter, AWS leaves out the buckets' regions, and refuses large accounts.
            draft.number("max-buckets", profile.location_constraint.then_some(1000));
            profile.expect(action, &shape::BUCKETS, |root| buckets(&root).map(Reply::Buckets))
        }
        Action::CreateBucket => {
            let region = Some(region).filter(|region| profile.location_constraint && *region != "us-east-1");
            if region.is_some() || tags.is_some() {
                profile.send(draft, "CreateBucketConfiguration", |xml| {
                    xml.optional("LocationConstraint", region);
                    tags.into_iter().for_each(|tags| tagging::write_in(xml, "Tags", tags));
                });
            }
            draft.method(Method::PUT);
            profile.expect_done(action)
        }
        Action::HeadBucket => {
            draft.method(Method::HEAD);
            profile.expect_done(action)
        }
        Action::DeleteBucket => {
            draft.method(Method::DELETE);
            profile.expect_done(action)
        }
        Action::GetBucketLocation => {
            draft.flag("location");
            profile.expect(action, &shape::LOCATION, |root| {
                Ok(Reply::Location(root.child("LocationConstraint").unwrap_or(&root).text.trim().into()))
            })
        }
        Action::GetBucketStats(_) | outside!(buckets, Action) => return None,
    })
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
