//! Fills a client's page of versions.

use std::collections::HashSet;

use super::objects;
use crate::{
    bridge::common::{
        Call,
        versioning::{self, Support},
    },
    model::{
        Action, Error, ErrorKind, ListObjects, ListVersions, ObjectEntry, ObjectPage, Reply, Result, VersionEntry,
        VersionId, VersionMarker, VersionPage, common_prefix,
    },
};

const LARGEST_PAGE: u32 = 1000;
const MOST_CALLS: usize = 1100;

pub async fn list(call: Call, list: ListVersions) -> Result<Reply> {
    let has_versions =
        call.upstream().objects.s3_versions || matches!(versioning::support(&call).await?, Support::Has(_));
    let page = match has_versions {
        true => match fill(&call, &list).await {
            Err(error)
                if error.kind == ErrorKind::NotImplemented
                    && !matches!(versioning::support(&call).await?, Support::Has(_)) =>
            {
                None
            }
            page => Some(page?),
        },
        false => None,
    };
    match page {
        Some(page) => Ok(Reply::Versions(page.into())),
        None => current_objects(call, list).await,
    }
}

/// Without versioning, each object is its own version `null`.
async fn current_objects(call: Call, list: ListVersions) -> Result<Reply> {
    let ListVersions { prefix, delimiter, after, limit } = list;
    let ask = ListObjects { prefix, delimiter, after: after.key, cursor: None, limit };
    let ObjectPage { objects, prefixes, owner, next } = objects::list(call, ask).await?.objects()?;
    let version = |(key, object): (&str, &ObjectEntry)| VersionEntry {
        key: key.into(),
        object: object.clone(),
        id: VersionId::null(),
        is_latest: true,
        is_delete_marker: false,
    };
    let mut page = VersionPage { versions: objects.iter().map(version).collect(), prefixes, owner, next: None };
    page.next = next.map(|next| {
        page.end().filter(|end| end.key == next.after).unwrap_or(VersionMarker { key: next.after, id: String::new() })
    });
    Ok(Reply::Versions(page.into()))
}

async fn fill(call: &Call, list: &ListVersions) -> Result<VersionPage> {
    let hidden = objects::hidden_prefix(call, &list.prefix);
    let folds = objects::must_fold(call, &list.prefix, &list.delimiter, hidden);
    // One row more shows whether the page is the last.
    let limit = if folds { LARGEST_PAGE } else { (list.limit + 1).min(LARGEST_PAGE) };
    let mut ask =
        ListVersions { delimiter: if folds { String::new() } else { list.delimiter.clone() }, limit, ..list.clone() };
    let (mut page, mut last, mut visited) = (VersionPage::default(), list.after.clone(), HashSet::new());
    while visited.len() < MOST_CALLS && visited.insert(ask.after.clone()) {
        let listed = call.ask(Action::ListObjectVersions(ask.clone().into())).await?.versions()?;
        page.owner = listed.owner;
        let mut rows: Vec<_> =
            listed.versions.into_iter().map(|version| (version.key.clone(), Some(version))).collect();
        if !listed.prefixes.is_empty() {
            rows.extend(listed.prefixes.into_iter().map(|prefix| (prefix, None)));
            rows.sort_by(|one, other| one.0.cmp(&other.0));
        }
        for (name, version) in
            rows.into_iter().filter(|(name, _)| hidden.is_none_or(|hidden| !name.starts_with(hidden)))
        {
            let folded = common_prefix(&name, &list.prefix, &list.delimiter).map(String::from);
            let (key, version) = folded.map_or((name, version), |prefix| (prefix, None));
            let is_repeat = match &version {
                Some(version) => key == last.key && (last.id.is_empty() || last.id == *version.id),
                None => last.key.starts_with(&key),
            };
            if is_repeat {
                continue;
            }
            if page.versions.len() + page.prefixes.len() == list.limit as usize {
                return Ok(VersionPage { next: Some(last), ..page });
            }
            last =
                VersionMarker { key, id: version.as_ref().map(|version| version.id.to_string()).unwrap_or_default() };
            match version {
                Some(version) => page.versions.push(version),
                None => page.prefixes.push(last.key.clone()),
            }
        }
        let Some(mut next) = listed.next else { return Ok(page) };
        if let Some(hidden) = hidden.filter(|hidden| next.key.starts_with(hidden)) {
            // Past all of them at once.
            next = VersionMarker { key: format!("{hidden}~"), id: String::new() };
        }
        ask.after = next;
    }
    Err(Error::bad_reply(format_args!("its version listing does not advance, or has over {MOST_CALLS} pages")))
}
