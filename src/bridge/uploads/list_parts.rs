//! Fills a client's page of parts, whatever the upstream makes of markers and counts.
//!
//! `docs/list-parts.md` gives the reasoning behind each rule.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use futures_util::FutureExt;

use super::{
    abort_date,
    early_page::EarlyPage,
    list_uploads,
    sent_parts::{Sendings, SentParts},
};
use crate::{
    bridge::common::{Call, Numbering, ReadAhead, parts},
    model::{
        Action, Error, ErrorKind, LAST_PART, ListParts, Part, PartEvent, PartListing, PartNumber, PartStream, PartsEnd,
        Reply, Result, UploadRef, next_event,
    },
};

/// What listings have learnt of the upstream.
#[derive(Default)]
pub struct Lister {
    pub abort_rules: abort_date::RuleCache,
    pub sent_parts: SentParts,
    /// The upstream has shown that a part listing's count is the upload's total.
    counts_are_totals: AtomicBool,
    /// The upstream has answered a marker with rows from before it.
    misreads_markers: AtomicBool,
}

impl Lister {
    pub async fn list(self: Arc<Self>, call: Call, list: ListParts) -> Result<Reply> {
        let (numbering, is_for_client) = (call.numbering(), !list.rows_only);
        let after = list.after.and_then(|marker| numbering.marker_to_upstream(marker));
        let mut pager = Pager::new(&call, after, list.limit, numbering);
        pager.feeds_write = !is_for_client;
        pager.avoids_markers = self.misreads_markers.load(Relaxed);
        pager.needs_total = is_for_client && call.client().part_total;
        pager.cannot_end_on_zero = is_for_client && call.client().zero_marker_is_start;
        let PartListing { mut abort, events } = match pager.start(&call, &list.upload).await {
            Err(error) if is_for_client && error.kind == ErrorKind::NoSuchUpload => {
                return Err(Box::pin(explain_missing(&call, &list.upload, error)).await);
            }
            listing => listing?,
        };
        if is_for_client && call.client().abort_dates && call.upstream().uploads.lifecycle_rules {
            abort = abort_date::work_out(&call, &self.abort_rules, &list.upload).await;
        }
        Ok(Reply::Parts(PartListing { abort, events: pager.stream(self, call, list.upload, events) }))
    }

    pub async fn rows(self: &Arc<Self>, call: &Call, list: ListParts) -> Result<Vec<Part>> {
        let listing = self.clone().list(call.clone(), list).await?.parts()?;
        Ok(parts::read_whole(call, listing.events).await?.0)
    }
}

/// NOS tells an upload of another key from one that does not exist; the upload listing can too.
async fn explain_missing(call: &Call, upload: &UploadRef, error: Error) -> Error {
    if !call.client().tells_wrong_key || call.upstream().uploads.tells_wrong_key {
        return error;
    }
    match list_uploads::find(call, "", &upload.id).await {
        Some(found) if found.key != upload.key => {
            ErrorKind::UploadOfAnotherKey.because("The upload id belongs to another key.")
        }
        _ => error,
    }
}

fn stuck() -> Error {
    Error::bad_reply("its part listing does not advance past the marker")
}

/// Numbers here are the upstream's.
struct Pager {
    numbering: Numbering,
    after: Option<PartNumber>,
    page_size: u32,
    needs_total: bool,
    cannot_end_on_zero: bool,
    /// The listing decides what is written, so it is worth a call more to be sure of each part.
    feeds_write: bool,
    /// A marker is sent only for what a whole first page does not reach.
    avoids_markers: bool,

    /// How many more parts the client's page takes.
    room: u32,
    /// A part was met that the page had no room for.
    overflowed: bool,
    /// Every part up to this one has been met.
    reached: Option<PartNumber>,
    /// How many parts have been met, which means something only when listing from the start.
    met: u64,
    from_start: bool,
    /// The first total that the upstream stated.
    promised: Option<u64>,
    /// The upstream repeats the marker's own part, so the next marker is one higher.
    inclusive: bool,
    /// The upstream has listed one number twice.
    repeats_parts: bool,
    page: Page,
    /// How many more parts the listing is likely to need, if the upstream has shown that there are more.
    wanted: u64,
    ahead: ReadAhead<EarlyPage>,
}

/// What one upstream reply has shown so far.
#[derive(Default)]
struct Page {
    marker: Option<PartNumber>,
    asked: u32,
    /// The rows of the last number so far, which more may join.
    unsettled: Vec<Part>,
    rows: u64,
    new_rows: u64,
    first: Option<PartNumber>,
    last: Option<PartNumber>,
}

impl Pager {
    fn new(call: &Call, after: Option<PartNumber>, limit: u32, numbering: Numbering) -> Self {
        Self {
            numbering,
            after,
            page_size: call.upstream().uploads.parts_per_page,
            needs_total: false,
            cannot_end_on_zero: false,
            feeds_write: false,
            avoids_markers: false,
            room: limit,
            overflowed: false,
            reached: None,
            met: 0,
            from_start: true,
            promised: None,
            inclusive: false,
            repeats_parts: false,
            page: Page::default(),
            wanted: 0,
            ahead: ReadAhead::default(),
        }
    }

    async fn start(&mut self, call: &Call, upload: &UploadRef) -> Result<PartListing> {
        if !self.needs_total && !self.avoids_markers {
            self.reached = self.after.map(|after| after.min(LAST_PART));
            self.from_start = self.reached.is_none();
        }
        call.ask(self.next_request(upload)).await?.parts()
    }

    fn next_request(&mut self, upload: &UploadRef) -> Action {
        // One row more for a repeated marker, and one to see whether a later part exists.
        let asks_for_all = self.needs_total || self.repeats_parts || self.avoids_markers;
        let asked = if asks_for_all { self.page_size } else { self.room.saturating_add(2).min(self.page_size) };
        let marker = self.reached.map(|reached| reached + u32::from(self.inclusive));
        self.page = Page { marker, asked, ..Page::default() };
        Action::ListParts(ListParts::rows(upload, marker, asked))
    }

    async fn next_page(&mut self, call: &Call, upload: &UploadRef, last_end: &PartsEnd) -> Result<PartStream> {
        // Where an upstream cuts its pages short, nothing tells where the next ones begin.
        let was_full = self.page.rows + self.page.unsettled.len() as u64 >= self.page_size.into();
        // Without `IsTruncated` the marker may be inclusive, and then a page brings one part fewer.
        let stride = (self.page.new_rows as u32).saturating_sub(last_end.truncated.is_none().into());
        let (request, asked) = (self.next_request(upload), self.page_size);
        if let Some((due, reached)) = self.page.marker.zip(self.reached) {
            let wanted = if was_full && stride > asked / 2 { std::mem::take(&mut self.wanted) } else { 0 };
            let page = |marker| EarlyPage::fetch(call, ListParts::rows(upload, Some(marker), asked)).boxed();
            self.ahead.fetch(call, (due, stride), wanted, page).await;
            if let Some((marker, page)) = self.ahead.take(due, |marker, page| page.goes_on_from(reached, marker == due))
            {
                (self.page.marker, self.page.asked) = (Some(marker), asked);
                return Ok(page.events());
            }
        }
        Ok(call.ask(request).await?.parts()?.events)
    }

    /// A reply that starts before its marker may have counted its parts from there, so no row of it is used.
    fn is_misread(&self, rows: &[Part]) -> bool {
        let is_first = self.page.rows == 0 && self.page.unsettled.is_empty();
        is_first && rows.first().is_some_and(|row| Some(row.number) < self.page.marker)
    }

    async fn ask_without_marker(&mut self, call: &Call, upload: &UploadRef) -> Result<PartStream> {
        if std::mem::replace(&mut self.avoids_markers, true) {
            return Err(stuck());
        }
        self.page = Page { asked: self.page_size, ..Page::default() };
        Ok(call.ask(Action::ListParts(ListParts::rows(upload, None, self.page_size))).await?.parts()?.events)
    }

    fn stream(mut self, lister: Arc<Lister>, call: Call, upload: UploadRef, mut events: PartStream) -> PartStream {
        Box::pin(async_stream::try_stream! {
            let sendings = lister.sent_parts.of(&call.bucket, &upload);
            loop {
                let (mut parts, end) = match next_event(&mut events).await? {
                    PartEvent::Parts(rows) if self.is_misread(&rows) => {
                        lister.misreads_markers.store(true, Relaxed);
                        drop(events);
                        events = Box::pin(self.ask_without_marker(&call, &upload)).await?;
                        continue;
                    }
                    PartEvent::Parts(rows) => (self.settle(&sendings, rows), None),
                    PartEvent::End(end) => (self.settle_last(&sendings, &end)?, Some(end)),
                };
                self.keep_wanted(&mut parts)?;
                if !parts.is_empty() {
                    yield PartEvent::Parts(parts);
                }
                let Some(mut end) = end else { continue };
                let must_ask_for_more = self.page.new_rows == 0 && !self.page.unsettled.is_empty();
                if !must_ask_for_more && self.conclude(&mut end, &lister.counts_are_totals)? {
                    yield PartEvent::End(end);
                    break;
                }
                events = Box::pin(self.next_page(&call, &upload, &end)).await?;
            }
        })
    }

    /// Gives one part for each number, and holds back the last number's rows.
    fn settle(&mut self, sendings: &Sendings, mut rows: Vec<Part>) -> Vec<Part> {
        let Some(last) = rows.last().map(|row| row.number) else { return rows };
        let held = &mut self.page.unsettled;
        let start_of_last = rows.iter().rposition(|row| row.number != last).map_or(0, |index| index + 1);
        if start_of_last == 0 && held.first().is_none_or(|row| row.number == last) {
            held.append(&mut rows);
        } else {
            let earlier = std::mem::replace(held, rows.split_off(start_of_last));
            rows.splice(..0, earlier);
        }
        self.repeats_parts |= held.len() > 1;
        if rows.is_sorted_by(|one, next| one.number != next.number) {
            return rows;
        }
        self.repeats_parts = true;
        rows.chunk_by(|one, next| one.number == next.number).filter_map(|rows| sendings.latest(rows)).collect()
    }

    /// A page may end among the rows of one number, and a marker of that number would skip the rest. Such a part is
    /// left for the next page.
    fn settle_last(&mut self, sendings: &Sendings, end: &PartsEnd) -> Result<Vec<Part>> {
        if self.repeats_parts && end.count.is_some() {
            return Err(Error::bad_reply("it lists a part twice, so its count means nothing"));
        }
        let Page { asked, rows, new_rows, .. } = &self.page;
        let Some(number) = self.page.unsettled.first().map(|row| row.number) else { return Ok(Vec::new()) };
        let is_cut = end.truncated == Some(true) && Some(number) > self.reached;
        let can_ask_for_more = *asked < self.page_size;
        // A full page's last part would cost a call more, so there it takes a reason.
        let is_doubted = || can_ask_for_more || self.feeds_write || sendings.is_repeated(number);
        let is_left = match self.repeats_parts {
            true => is_cut && (*new_rows > 0 || can_ask_for_more),
            false => is_cut && *new_rows > 0 && rows + 1 >= u64::from(*asked) && is_doubted(),
        };
        if is_left {
            return Ok(Vec::new());
        }
        Ok(Vec::from_iter(sendings.latest(&std::mem::take(&mut self.page.unsettled))))
    }

    /// Leaves only the parts of the client's page, in the client's numbering.
    fn keep_wanted(&mut self, parts: &mut Vec<Part>) -> Result<()> {
        // Numbers ascend, so the wanted parts are one run.
        let mut wanted = 0..0;
        for (index, part) in parts.iter_mut().enumerate() {
            let number = Some(part.number);
            if number <= self.page.last || part.number > LAST_PART {
                return Err(Error::bad_reply(format_args!("part {} is out of order or out of range", part.number)));
            }
            self.page.first = self.page.first.or(number);
            self.page.last = number;
            self.page.rows += 1;
            if number > self.reached {
                self.reached = number;
                self.page.new_rows += 1;
                self.met += 1;
            } else {
                wanted = index + 1..index + 1;
                continue;
            }
            if number <= self.after {
                wanted = index + 1..index + 1;
            } else if self.room == 0 {
                self.overflowed = true;
            } else {
                part.number = self.numbering.to_client(part.number).ok_or_else(|| {
                    Error::bad_reply("it has a part 0, which has no number under --part-numbers shift")
                })?;
                self.room -= u32::from(!(self.cannot_end_on_zero && part.number == 0 && self.room == 1));
                wanted.end = index + 1;
            }
        }
        parts.truncate(wanted.end);
        parts.drain(..wanted.start);
        Ok(())
    }

    /// At the end of an upstream reply: fills in `end` and returns true, unless another call is needed.
    fn conclude(&mut self, end: &mut PartsEnd, counts_are_totals: &AtomicBool) -> Result<bool> {
        // Only a total can be more than the rows that came with it, and only a total is never less
        // than the parts met. Until the upstream has shown which it gives, a count proves nothing.
        match end.count {
            Some(count) if count > self.page.rows => counts_are_totals.store(true, Relaxed),
            Some(count) if count < self.met => counts_are_totals.store(false, Relaxed),
            _ => {}
        }
        let total = end.count.filter(|_| self.from_start && counts_are_totals.load(Relaxed));
        self.promised = self.promised.or(total);
        let page_is_full = self.room == 0 && self.reached >= self.after;
        let more = self.more_upstream(end, total)?;
        let (truncated, count) = match more.or(self.count_exceeds_numbers(end).then_some(true)) {
            Some(false) => (self.overflowed, self.met),
            Some(true) if page_is_full && !self.needs_total => (true, self.met),
            Some(true) if page_is_full && total.is_some() => (true, total.unwrap_or(self.met)),
            None if self.overflowed && !self.needs_total => (true, self.met),
            _ => {
                let has_more = more == Some(true) || self.met > self.page_size.into();
                self.wanted = if has_more { self.still_wanted(total) } else { 0 };
                return Ok(false);
            }
        };
        (end.truncated, end.count) = (Some(truncated), Some(count));
        Ok(true)
    }

    /// The numbers from 0 to the last one met are too few for the upload's total, whatever gaps they have.
    fn count_exceeds_numbers(&self, end: &PartsEnd) -> bool {
        let room_so_far = self.reached.map_or(0, |reached| u64::from(reached) + 1);
        end.count.is_some_and(|count| count > self.page.rows && count > room_so_far)
    }

    fn still_wanted(&self, total: Option<u64>) -> u64 {
        let before_page = self.after.zip(self.reached).map_or(0, |(after, reached)| after.saturating_sub(reached));
        let for_page = u64::from(before_page) + u64::from(self.room);
        match total {
            Some(total) => for_page.min(total.saturating_sub(self.met)),
            None if self.needs_total => u64::MAX,
            None => for_page,
        }
    }

    /// Whether the upstream has parts beyond those met, if this reply settles it.
    fn more_upstream(&mut self, end: &PartsEnd, total: Option<u64>) -> Result<Option<bool>> {
        let Page { marker, asked, rows, new_rows, first, .. } = self.page;
        match end.truncated {
            // An inclusive marker's own part may have been sent often enough to fill a small page.
            Some(true) if new_rows == 0 && self.repeats_parts && asked < self.page_size => return Ok(None),
            Some(true) if new_rows == 0 => return Err(stuck()),
            Some(truncated) => return Ok(Some(truncated)),
            None => {}
        }
        // Where no marker can confirm the end, a short page is believed, as the SDKs do.
        let is_short_and_only = self.avoids_markers && marker.is_none() && end.count.is_none() && rows < asked.into();
        let holds_all = total == Some(rows) || is_short_and_only;
        let repeats_marker = first.is_some() && first == marker && !self.inclusive;
        // A server may take a marker of 0 for none, so a repeated 0 proves nothing unless it came alone.
        self.inclusive |= repeats_marker && (marker > Some(0) || rows == 1);
        if new_rows == 0 && first.is_some() && marker.is_none() && !holds_all {
            return Err(stuck());
        }
        if holds_all || self.reached >= Some(LAST_PART) || new_rows == 0 && !repeats_marker {
            if self.promised.is_some_and(|promised| self.met < promised) {
                return Err(Error::bad_reply("it lists fewer parts than its count"));
            }
            return Ok(Some(false));
        }
        Ok(total.map(|total| self.met < total))
    }
}
