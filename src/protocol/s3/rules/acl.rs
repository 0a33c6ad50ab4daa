//! `AccessControlPolicy`. On a bucket, `READ` opens the listing and no content.

use crate::{
    model::{Acl, Error, Grantee, Owner, Permission, Result, Scope},
    protocol::s3::xml::{Element, Writer, malformed},
};

pub const ROOT: &str = "AccessControlPolicy";
const ANYONE: &str = "http://acs.amazonaws.com/groups/global/AllUsers";

fn user(element: &Element) -> Option<Owner> {
    Some(Owner { id: element.trimmed("ID")?.into(), name: element.trimmed("DisplayName").unwrap_or_default().into() })
}

pub fn read(root: &Element, scope: Scope) -> Result<Acl> {
    let mut acl = Acl { owner: root.child("Owner").and_then(user), grants: Vec::new() };
    let read = if scope == Scope::Object { Permission::Read } else { Permission::List };
    for grant in root.all("AccessControlList").flat_map(|list| list.all("Grant")) {
        let named = grant.child("Grantee").ok_or_else(|| malformed("a Grant lacks its Grantee"))?;
        let grantee = match user(named) {
            Some(user) if acl.owner.as_ref().is_some_and(|owner| owner.id == user.id) => continue,
            Some(user) => Grantee::User(user),
            None if named.trimmed("URI") == Some(ANYONE) => Grantee::Anyone,
            None => Grantee::Other,
        };
        let permissions: &[_] = match grant.trimmed("Permission") {
            Some("READ") => &[read],
            Some("WRITE") => &[Permission::Write],
            Some("FULL_CONTROL") => &[read, Permission::Write, Permission::Control],
            _ => &[Permission::Control],
        };
        acl.grants.extend(permissions.iter().map(|permission| (grantee.clone(), *permission)));
    }
    Ok(acl)
}

/// A bucket's list leaves out who may read content, which each object's list shows.
pub fn permissions(acl: &Acl, scope: Scope) -> Result<Vec<(&Grantee, &'static str)>> {
    let shown = acl.grants.iter().filter_map(|(grantee, permission)| match (permission, scope) {
        _ if *permission == Permission::Control || *grantee == Grantee::Other => {
            Some(Err(Error::untranslatable("a grant of this ACL")))
        }
        (Permission::Read, Scope::Object) | (Permission::List, Scope::Bucket) => Some(Ok((grantee, "READ"))),
        (Permission::Write, Scope::Bucket) => Some(Ok((grantee, "WRITE"))),
        _ => None,
    });
    shown.collect()
}

pub fn write(xml: &mut Writer, owner: &Owner, others: &[(&Grantee, &str)]) {
    let write_user = |xml: &mut Writer, user: &Owner| _ = xml.text("ID", &user.id).text("DisplayName", &user.name);
    xml.nest("Owner", |xml| write_user(xml, owner)).nest("AccessControlList", |xml| {
        let own = Grantee::User(owner.clone());
        for (grantee, permission) in [(&own, "FULL_CONTROL")].iter().chain(others) {
            xml.nest("Grant", |xml| {
                xml.0.extend_from_slice(br#"<Grantee xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="#);
                if let Grantee::User(user) = grantee {
                    xml.0.extend_from_slice(br#""CanonicalUser">"#);
                    write_user(xml, user);
                } else {
                    xml.0.extend_from_slice(br#""Group">"#);
                    xml.text("URI", ANYONE);
                }
                xml.close("Grantee");
                xml.text("Permission", permission);
            });
        }
    });
}
