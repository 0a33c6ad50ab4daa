//! Who may read an object, on an upstream where only the bucket says so.

use std::sync::Arc;

use super::rules;
use crate::{
    bridge::common::{Call, bucket_cache::BucketCache},
    model::{
        Acl, Action, CannedAcl, ErrorKind, Grantee, ObjectRef, Permission, Reply, Result, Right, Statement, policy,
    },
};

pub type ReaderCache = BucketCache<Readers, 60>;

const PUBLIC: (Grantee, Permission) = (Grantee::Anyone, Permission::Read);

pub struct Readers {
    policy: Vec<Statement>,
    acl: Acl,
}

impl Readers {
    async fn fetch(call: Call) -> Result<Self> {
        let policy = rules::get(call.clone(), Action::GetBucketPolicy).await?.policy()?;
        Ok(Self { policy, acl: call.ask(Action::GetBucketAcl).await?.acl()? })
    }

    /// The ACL counts only where no statement decides.
    fn include_anyone(&self, key: &str) -> bool {
        policy::lets_anyone_read(&self.policy, key).unwrap_or_else(|| self.acl.grants.contains(&PUBLIC))
    }

    /// When in doubt, an object is not called private.
    fn acl_of(self, key: &str) -> Acl {
        let Acl { owner, grants } = self.acl;
        let granted =
            grants.into_iter().filter(|(_, permission)| *permission == Permission::Read).map(|(reader, _)| reader);
        let mut readers = policy::possible_readers(&self.policy, key, granted.collect());
        readers.retain(|reader| !matches!((reader, &owner), (Grantee::User(user), Some(owner)) if user.id == owner.id));
        Acl { owner, grants: readers.into_iter().map(|reader| (reader, Permission::Read)).collect() }
    }
}

/// Succeeds if the bucket already lets anyone read the key.
pub async fn require_public(call: &Call, cache: &ReaderCache, key: &str) -> Result<()> {
    if call.upstream().buckets.settings {
        // A refusal never rests on what was remembered.
        cache.forget_if(&call.bucket, |readers| !readers.include_anyone(key));
        // A stranger learns no more than the upstream would tell a stranger.
        let readers = match call.context.is_unsigned() {
            true => Readers::fetch(call.clone()).await?.into(),
            false => cache.get(call, Readers::fetch).await?,
        };
        if readers.include_anyone(key) {
            return Ok(());
        }
    }
    Err(CannedAcl::needs_policy(&call.bucket))
}

pub async fn get(call: Call, action: Action) -> Result<Reply> {
    rules::require_known(&call, &action)?;
    let object = match action {
        Action::GetObjectAcl(object) if !call.upstream().objects.acls => object,
        action => return call.ask(action).await,
    };
    call.require(object.clone()).await?;
    Ok(Reply::Acl(Readers::fetch(call).await?.acl_of(&object.key)))
}

/// Makes any change to a bucket's settings. Its ACL can only become private.
pub async fn change(call: Call, cache: Arc<ReaderCache>, action: Action) -> Result<Reply> {
    if matches!(action, Action::PutBucketAcl) {
        if get(call.clone(), Action::GetBucketAcl).await?.acl()?.grants.is_empty() {
            return Ok(Reply::Done);
        }
        Right::Manage.require(&call.context, "Changing a bucket's ACL")?;
    }
    let outcome = rules::change(call.clone(), action).await;
    // Also after a failure, which may have come too late to stop the change.
    cache.forget(&call.bucket);
    outcome
}

pub async fn set_on_object(call: Call, cache: Arc<ReaderCache>, object: ObjectRef, access: CannedAcl) -> Result<Reply> {
    let grants = get(call.clone(), Action::GetObjectAcl(object.clone())).await?.acl()?.grants;
    match access {
        CannedAcl::PublicRead if call.upstream().objects.acls && grants.contains(&PUBLIC) => Ok(Reply::Done),
        CannedAcl::PublicRead => require_public(&call, &cache, &object.key).await.map(|()| Reply::Done),
        CannedAcl::Private if grants.is_empty() => Ok(Reply::Done),
        CannedAcl::Private if call.upstream().objects.acls => {
            Right::Manage.require(&call.context, "Changing an object's ACL")?;
            call.ask(Action::PutObjectAcl(object, access)).await
        }
        CannedAcl::Private => Err(ErrorKind::NotImplemented.because(
            "The bucket may let others read this object, and this upstream has no ACL for one object. \
             Deny s3:GetObject on its key in the bucket policy.",
        )),
    }
}
