//! Lists an upload's parts as the client sent them.

use std::collections::BTreeMap;

use futures_util::stream;

use super::area::Area;
use crate::{
    bridge::common::{Call, parts},
    model::{Action, ListParts, Part, PartEvent, PartListing, PartNumber, PartsEnd, Reply, Result},
};

pub fn merge(stored: &[Part], staged: &[Part]) -> Vec<Part> {
    let by_number: BTreeMap<_, _> = stored.iter().chain(staged).map(|part| (part.number, part)).collect();
    by_number.into_values().cloned().collect()
}

pub fn find(parts: &[Part], number: PartNumber) -> Option<&Part> {
    parts.binary_search_by_key(&number, |part| part.number).ok().map(|index| &parts[index])
}

pub async fn parts(call: Call, list: ListParts) -> Result<Reply> {
    let area = Area::of(&call, &list.upload);
    // In this order: staged parts go only after their upload.
    let staged = area.parts().await?;
    let whole = ListParts { after: None, limit: u32::MAX, ..list.clone() };
    let PartListing { abort, events } = call.ask(Action::ListParts(whole)).await?.parts()?;
    let (stored, end) = parts::read_whole(&call, events).await?;
    let mut page = merge(&stored, &staged);
    let count = Some(page.len() as u64);
    page.retain(|part| Some(part.number) > list.after);
    let ends_on_zero = list.limit == 1 && page.first().is_some_and(|part| part.number == 0);
    let room = list.limit as usize + usize::from(ends_on_zero && call.client().zero_marker_is_start);
    let end = PartsEnd { truncated: Some(page.len() > room), count, ..end };
    page.truncate(room);

    // The first listing may have lagged, or have come before a part and the Complete that joined over it.
    let real = Vec::from_iter(page.iter().map(|part| part.number).filter(|number| find(&staged, *number).is_none()));
    if !real.is_empty() {
        if area.has_barrier().await? {
            page = merge(&page, &area.look_at_each(real, None).await?);
        }
        parts::rows(&call, ListParts::rows(&list.upload, None, 0)).await?;
    }
    let events = Box::pin(stream::iter([Ok(PartEvent::Parts(page)), Ok(PartEvent::End(end.into()))]));
    Ok(Reply::Parts(PartListing { abort, events }))
}
