//! A bucket's ACL. `READ` opens every object's content, and to a named user the listing too.

use serde_json::{Value, json};

use crate::{
    model::{Acl, Error, Grantee, Owner, Permission, Result},
    protocol::wire::fields::{self, invalid},
};

const ANYONE: &str = "QS_ALL_USERS";

fn user(value: &Value) -> Option<Owner> {
    let id = value["id"].as_str().filter(|id| !id.is_empty())?;
    Some(Owner { id: id.into(), name: value["name"].as_str().unwrap_or_default().into() })
}

pub fn read(document: &Value) -> Result<Acl> {
    fields::only(document, "the ACL", &["owner", "acl"])?;
    let mut acl = Acl { owner: user(&document["owner"]), grants: Vec::new() };
    for grant in fields::list(&document["acl"]) {
        let grantee = match user(&grant["grantee"]) {
            _ if grant["grantee"]["type"] == "group" && grant["grantee"]["name"] == ANYONE => Grantee::Anyone,
            Some(user) if acl.owner.as_ref().is_some_and(|owner| owner.id == user.id) => continue,
            Some(user) => Grantee::User(user),
            None => Grantee::Other,
        };
        let permissions: &[_] = match grant["permission"].as_str() {
            Some("READ") => &[Permission::List, Permission::Read],
            Some("WRITE") => &[Permission::Write],
            Some("FULL_CONTROL") => &[Permission::List, Permission::Read, Permission::Write],
            _ => return Err(invalid("permission must be READ, WRITE or FULL_CONTROL")),
        };
        let permissions =
            permissions.iter().filter(|permission| **permission != Permission::List || grantee != Grantee::Anyone);
        acl.grants.extend(permissions.map(|permission| (grantee.clone(), *permission)));
    }
    Ok(acl)
}

pub fn write(acl: &Acl, owner: &Owner) -> Result<Value> {
    let named = |user: &Owner| json!({"type": "user", "id": user.id, "name": user.name});
    let mut grants = vec![json!({"grantee": named(owner), "permission": "FULL_CONTROL"})];
    for grant in &acl.grants {
        let grantee = match grant {
            (Grantee::Anyone, Permission::Write) => json!({"type": "group", "name": ANYONE}),
            (Grantee::User(user), Permission::Write) => named(user),
            _ => {
                return Err(Error::untranslatable(
                    "a grant of this ACL, such as S3's READ, which opens only the listing",
                ));
            }
        };
        grants.push(json!({"grantee": grantee, "permission": "WRITE"}));
    }
    Ok(json!({"owner": {"id": owner.id, "name": owner.name}, "acl": grants}))
}
