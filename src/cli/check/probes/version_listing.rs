//! Whether a key's versions and delete markers are listed once each, and newest first.

use crate::{
    cli::check::{
        report::{Notes, Outcome, Status, require},
        test_bucket::{CONTENT, TestBucket},
    },
    model::{Action, Delete, ListVersions, Target, VersionMarker, Versioning},
};

pub async fn run(bucket: &TestBucket<'_>, notes: &mut Notes) -> Outcome {
    let client = &bucket.bridged;
    // The probe of versioning has told of any fault in this call.
    let status = client.ask(Action::GetBucketVersioning).await.and_then(|reply| reply.versioning());
    if !matches!(status, Ok((Some(Versioning::Enabled), _))) {
        return Ok(Status::Note.because("versions are not listed, as versioning is not known to be enabled"));
    }
    let key = bucket.scratch.key("history")?;
    client.put(Target::plain(key.clone()), CONTENT).await?;
    client.put(Target::plain(key.clone()), CONTENT).await?;
    client.ask(Action::DeleteObject(Delete::plain(key.clone()).into())).await?;
    let request = |after, limit| {
        Action::ListObjectVersions(ListVersions { prefix: key.to_string(), after, limit, ..Default::default() }.into())
    };

    let own = bucket.direct.ask(request(VersionMarker::default(), 100)).await?.versions()?.versions;
    let is_apart = own.iter().find(|row| row.key == *key).is_some_and(|first| !first.is_delete_marker);
    notes.add_if(is_apart, "it lists delete markers after their key's versions; the gateway orders each page by date");

    let whole = client.ask(request(VersionMarker::default(), 100)).await?.versions()?.versions;
    let kinds = whole.iter().map(|row| row.is_delete_marker);
    require(kinds.eq([true, false, false]), "two versions and a delete marker are not listed as such, newest first")?;
    for limit in [1, 2] {
        let (mut next, mut listed) = (Some(VersionMarker::default()), Vec::new());
        for _ in 0..=whole.len() {
            let Some(after) = next else { break };
            let page = client.ask(request(after, limit)).await?.versions()?;
            listed.extend(page.versions.into_iter().map(|row| row.id));
            next = page.next;
        }
        let is_right = listed.len() == whole.len() && whole.iter().all(|row| listed.contains(&row.id));
        require(is_right, format!("pages of {limit} do not give each version once"))?;
    }
    Ok(Status::Ok.because("the gateway lists each version once, on pages of any size"))
}
