//! The objects of both sides as one listing.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    job::{Job, Side},
    merge::{Run, next_side},
    token::{self, Places},
};
use crate::model::{
    Action, Error, ListObjects, ListVersions, ObjectEntry, ObjectMarker, ObjectPage, Owner, Reply, Result, VersionPage,
};

/// For one side, to find a row that the client has not had.
const MOST_CALLS: usize = 100;

/// One side's page.
struct Listed {
    run: Run<ObjectEntry>,
    /// Just before the first row that is left.
    place: ObjectMarker,
    /// Just after the last row, by the store's own cursor.
    end: Option<ObjectMarker>,
    owner: Option<Owner>,
}

impl Listed {
    async fn fetch(job: &Job, side: Side, list: &ListObjects, places: &mut Places) -> Result<Self> {
        let mut place = if side == Side::Old { &places.old } else { &places.new }.clone();
        for _ in 0..MOST_CALLS {
            let ObjectMarker { after, cursor } = place.clone();
            let ask = ListObjects { after, cursor, needs_marker: false, ..list.clone() };
            let page = job.ask(side, Action::ListObjects(ask.into())).await?.objects()?;
            let entries = page.objects.iter().map(|(key, entry)| (key.into(), entry.clone()));
            let run = Run::new(entries, page.prefixes, page.next.is_some());
            places.is_disordered |= !run.is_ordered_after(&place.after);
            let mut listed = Self { run, place, end: page.next, owner: page.owner };
            // These came after the listing had passed them, as when a key goes back to the old side.
            while !places.is_disordered && listed.run.first().is_some_and(|name| *name <= *places.last) {
                listed.advance();
            }
            match listed.end.take_if(|_| listed.run.rows.is_empty() && list.limit > 0) {
                Some(end) => place = end,
                None => return Ok(listed),
            }
        }
        Err(Error::bad_reply("its object listing does not advance"))
    }

    /// The rows of two looks at one page, as far as both reach.
    fn united_with(self, later: Self) -> Self {
        let reach = |listed: &Self| listed.run.rows.back().filter(|_| listed.run.has_more).map(|row| row.name.clone());
        let bound = reach(&self).into_iter().chain(reach(&later)).min();
        let (end, has_more) = if reach(&later) == bound { (later.end, later.run.has_more) } else { (self.end, true) };
        let rows = self.run.rows.into_iter().chain(later.run.rows);
        let reached = rows.filter(|row| bound.as_ref().is_none_or(|bound| row.name <= *bound));
        let rows = BTreeMap::from_iter(reached.map(|row| (row.name.clone(), row))).into_values().collect();
        Self { run: Run { rows, has_more }, place: self.place, end, owner: later.owner }
    }

    fn advance(&mut self) -> Option<(String, Option<ObjectEntry>)> {
        let row = self.run.rows.pop_front()?;
        let end = self.end.clone().filter(|_| self.run.rows.is_empty());
        self.place = end.unwrap_or_else(|| ObjectMarker { after: row.name.clone(), cursor: None });
        Some((row.name, row.entry))
    }
}

pub async fn objects(job: &Job, mut list: ListObjects) -> Result<ObjectPage> {
    if !job.reads_both() {
        token::forget(&mut list);
        return job.ask(Side::New, Action::ListObjects(list.into())).await?.objects();
    }
    let mut places = Places::of(&list);
    // A key that leaves one side is on the other first, so it cannot slip past three looks.
    let first = Listed::fetch(job, Side::New, &list, &mut places).await?;
    let mut old = Listed::fetch(job, Side::Old, &list, &mut places).await?;
    let last = Listed::fetch(job, Side::New, &list, &mut places).await?;
    let mut new = if places.is_disordered { last } else { first.united_with(last) };
    let owner = if job.writer() == Side::Old { old.owner.take() } else { new.owner.take() };
    let mut page = ObjectPage { owner, ..ObjectPage::default() };
    let mut given = BTreeSet::new();
    while page.objects.len() + page.prefixes.len() < list.limit as usize
        && let Some(side) = next_side(&old.run, &new.run)
    {
        let is_tie = old.run.first() == new.run.first();
        let from_old = if side == Side::Old { old.advance() } else { None };
        let Some((name, entry)) = (if side == Side::New || is_tie { new.advance() } else { from_old }) else { break };
        if !places.is_disordered || given.insert(name.clone()) {
            match entry {
                Some(entry) => page.objects.push(&name, entry),
                None => page.prefixes.push(name.clone()),
            }
        }
        places.last = name;
    }
    if !old.run.is_spent() || !new.run.is_spent() {
        page.next = Some(Places { new: new.place, old: old.place, ..places }.into_marker());
    }
    Ok(page)
}

/// The bucket has no versions, so each object is its own version `null`.
pub async fn versions(job: &Job, ListVersions { prefix, delimiter, after, limit }: ListVersions) -> Result<Reply> {
    let list = ListObjects { prefix, delimiter, after: after.key, limit, ..ListObjects::default() };
    Ok(Reply::Versions(VersionPage::of_current(objects(job, list).await?).into()))
}
