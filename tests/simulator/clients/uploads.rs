//! The calls on multipart uploads.

use std::collections::BTreeMap;

use partway::internals::seams::*;

use super::{Session, attributes, mark, name_of, objects::source, value};
use crate::{
    model::{self, Expected, Value, Writer, at_once},
    plan::{Condition, KEYS, PARTS, UPLOADS},
};

/// The ids whose marks the uploads carry start here.
const FIRST_ID: usize = 46;

#[derive(Default)]
pub(super) struct Known {
    pub id: Option<UploadId>,
    /// The ETag that was last seen for each part.
    parts: BTreeMap<PartNumber, Option<ETag>>,
    was_completed: bool,
    was_aborted: bool,
}

fn not_sent<T>() -> Result<T> {
    Err(ErrorKind::InvalidRequest.because("the client does not send it"))
}

impl Session<'_> {
    /// Begins the upload if nobody has.
    pub(super) async fn upload(&self, index: usize) -> Result<(usize, UploadRef)> {
        let key = self.plan().upload_keys[index];
        if self.clients.uploads.borrow()[index].id.is_none() {
            let target = Target { attributes: attributes(&value(FIRST_ID + index, 0)), ..Target::plain(name_of(key)) };
            let id = self.ask(key, Action::CreateMultipartUpload(target.into())).await?.upload_id()?;
            if *self.clients.uploads.borrow_mut()[index].id.get_or_insert(id.clone()) != id {
                return not_sent();
            }
        }
        Ok((key, UploadRef { key: name_of(key), id: self.clients.uploads.borrow()[index].id.clone().unwrap() }))
    }

    /// For an answer that says that the upload is missing.
    fn check_ended<T>(&self, index: usize, outcome: Result<T>) -> Result<T> {
        if outcome.as_ref().is_err_and(|error| error.kind == ErrorKind::NoSuchUpload) {
            self.saw(0, move |state| !state.uploads[index].is_open());
        }
        outcome
    }

    /// A part that is told that its upload is gone may still have been in time for the Complete.
    async fn send_part(&self, index: usize, number: u32, key: usize, action: Action, call: usize) -> Result<()> {
        let outcome = self.check_ended(index, self.ask(key, action).await);
        if outcome.as_ref().err().is_none_or(|error| error.kind != ErrorKind::NoSuchUpload) {
            self.settle(call, &outcome);
        }
        self.is_acknowledged.set(outcome.is_ok());
        self.clients.uploads.borrow_mut()[index].parts.insert(number, outcome?.written()?.etag);
        Ok(())
    }

    pub(super) async fn part(&self, index: usize, number: u32, size: usize) -> Result<()> {
        let ((key, upload), bytes) = (self.upload(index).await?, value(self.step.id, size).bytes);
        let (part, payload) =
            (PartTarget { upload, number, customer_key: None }, self.payload(bytes.clone(), size == 3));
        let call = self.begin(
            vec![self.writer(key, false).add_part(index, number, Some(bytes), self.is_acknowledged.clone())],
            None,
        );
        self.send_part(index, number, key, Action::UploadPart(part.into(), payload.into()), call).await
    }

    pub(super) async fn part_copy(&self, index: usize, number: u32, from: usize) -> Result<()> {
        let (key, upload) = self.upload(index).await?;
        let stages = |writer: Writer| {
            vec![
                writer.look(Expected::Anything),
                at_once(writer.add_part(index, number, None, self.is_acknowledged.clone()), writer.forget()),
            ]
        };
        // Parts take no lock in any mode.
        let _repeats = self.allow_repeats(self.writer(from, false), None, stages);
        let action =
            Action::UploadPartCopy(PartTarget { upload, number, customer_key: None }.into(), source(from).into());
        let call = self.begin(stages(self.writer(from, false)), None);
        self.check_missing(from, self.send_part(index, number, key, action, call).await)
    }

    pub(super) async fn list_parts(&self, index: usize, limit: u32) -> Result<()> {
        let ((key, upload), mut rows) = (self.upload(index).await?, Vec::<Part>::new());
        while rows.len() <= PARTS as usize {
            let list =
                ListParts { rows_only: false, ..ListParts::rows(&upload, rows.last().map(|row| row.number), limit) };
            let listing = async { collect_parts(self.ask(key, Action::ListParts(list)).await?.parts()?.events).await };
            let (page, end) = self.check_ended(index, listing.await)?;
            let is_last = end.truncated != Some(true);
            self.require(is_last || !page.is_empty(), "an empty page says that more follows");
            let is_empty = page.is_empty();
            rows.extend(page);
            if is_last || is_empty {
                break;
            }
        }
        self.world.note(|| {
            format!("{}: lists {:?}", self.step.id, Vec::from_iter(rows.iter().map(|row| (row.number, row.size))))
        });
        self.require(rows.is_sorted_by(|one, next| one.number < next.number), "its parts do not ascend");
        self.clients.uploads.borrow_mut()[index].parts =
            rows.iter().map(|row| (row.number, row.etag.clone())).collect();
        let lag_ms = if self.plan().is_staged(key) { self.plan().lag_ms(key) } else { 0 };
        for number in 0..=PARTS + 1 {
            let row = rows.iter().find(|row| row.number == number).map(|row| (row.size, row.etag.clone()));
            self.saw(lag_ms, move |state| {
                let (upload, describe) = (&state.uploads[index], |bytes: &bytes::Bytes| {
                    (Some(bytes.len() as u64), Some(ETag::of_content(bytes)))
                });
                upload.is_open() && upload.parts.get(&number).map(describe) == row
            });
        }
        Ok(())
    }

    pub(super) async fn list_uploads(&self, limit: u32) -> Result<()> {
        let in_bucket = (0..UPLOADS).filter(|index| KEYS[self.plan().upload_keys[*index]].0 == 0);
        let known = Vec::from_iter(
            in_bucket.filter_map(|index| Some((index, self.clients.uploads.borrow()[index].id.clone()?))),
        );
        let (mut ids, mut next) = (Vec::new(), Some(UploadMarker::default()));
        while let Some(after) = next {
            let list = ListUploads { after, limit, ..ListUploads::default() };
            let page = self.ask(0, Action::ListMultipartUploads(list.into())).await?.uploads()?;
            ids.extend(page.uploads.into_iter().map(|upload| upload.id));
            next = page.next;
        }
        for (index, id) in known {
            // Once a migration has ended, its ids are listed without their mark.
            let count = ids.iter().filter(|listed| listed.rsplit('.').next() == id.rsplit('.').next()).count();
            self.require(count < 2, "it lists an upload twice");
            self.saw(0, move |state| state.uploads[index].is_open() == (count == 1));
        }
        Ok(())
    }

    /// Without locks, a client's own abort can destroy its own Complete, as it can without a gateway.
    fn may_end(&self, index: usize, key: usize, completes: bool) -> Result<()> {
        let known = &mut self.clients.uploads.borrow_mut()[index];
        let is_risky = !self.has_locks() && self.plan().upstream_of(key).abort_destroys_complete;
        if is_risky && if completes { known.was_aborted } else { known.was_completed } {
            return not_sent();
        }
        *(if completes { &mut known.was_completed } else { &mut known.was_aborted }) = true;
        Ok(())
    }

    pub(super) async fn complete(&self, index: usize, names_etags: bool, condition: Condition) -> Result<()> {
        let (key, upload) = self.upload(index).await?;
        // Only the same request is known for a repeat, and so gets the attributes that the first has not added.
        let names_etags = names_etags || self.plan().has_late_attributes[index];
        let known = self.clients.uploads.borrow()[index].parts.clone();
        let named = Vec::from_iter(known.into_iter().map(|(number, etag)| (number, etag.filter(|_| names_etags))));
        if named.is_empty() {
            return not_sent();
        }
        self.may_end(index, key, true)?;
        let ((conditions, expected), blank) = (self.condition(key, condition), value(FIRST_ID + index, 0));
        let parts = named.iter().map(|(number, etag)| NamedPart::new(*number, etag.clone())).collect();
        let mut request = Complete { conditions, ..Complete::plain(upload, parts) };
        let writer = self.writer(key, self.plan().upstream_of(key).pins_rewrites());
        let commit = writer.complete(index, expected, blank.clone(), self.plan().is_staged(key));
        let mut stages = vec![writer.choose_parts(index, named)];
        stages.extend(self.plan().migration.map(|_| model::close(index)).into_iter().chain([commit]));
        let last = if self.plan().has_late_attributes[index] {
            request.late.content = attributes(&Value { disposition: Some(mark(FIRST_ID + index)), ..blank }).content;
            writer.add_disposition(mark(FIRST_ID + index))
        } else {
            stages.pop().unwrap()
        };
        stages.push(at_once(last, writer.forget()));
        self.check_ended(index, self.write(key, Action::CompleteMultipartUpload(request.into()), stages).await)
            .map(drop)
    }

    pub(super) async fn abort(&self, index: usize) -> Result<()> {
        let (key, upload) = self.upload(index).await?;
        self.may_end(index, key, false)?;
        self.check_ended(index, self.write(key, Action::AbortMultipartUpload(upload), vec![model::abort(index)]).await)
            .map(drop)
    }
}
