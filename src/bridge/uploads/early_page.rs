//! A page of parts that was fetched before the listing came to it.

use futures_util::stream;

use crate::{
    bridge::common::Call,
    model::{Action, Error, ListParts, Part, PartEvent, PartNumber, PartStream, PartsEnd, Result, next_event},
};

pub struct EarlyPage {
    rows: Vec<Part>,
    end: Box<PartsEnd>,
}

impl EarlyPage {
    pub async fn fetch(call: &Call, list: ListParts) -> Result<Self> {
        let (most, mut rows) = (list.limit as usize, Vec::new());
        let mut events = call.ask(Action::ListParts(list)).await?.parts()?.events;
        loop {
            match next_event(&mut events).await? {
                PartEvent::Parts(batch) if rows.len() + batch.len() <= most => rows.extend(batch),
                PartEvent::Parts(_) => return Err(Error::bad_reply("it lists more parts than were asked for")),
                PartEvent::End(end) => return Ok(Self { rows, end }),
            }
        }
    }

    /// Whether it shows what follows part `number`: it was asked for with the marker that is due, or holds that part.
    pub fn goes_on_from(&self, number: PartNumber, has_due_marker: bool) -> bool {
        // The marker's part may have arrived only since, so even then a page without later parts proves nothing.
        if has_due_marker {
            return self.rows.last().is_some_and(|row| row.number > number);
        }
        let Some(own) = self.rows.iter().rposition(|row| row.number == number) else { return false };
        let later = self.rows[own + 1..].chunk_by(|one, next| one.number == next.number).count();
        match self.end.truncated {
            Some(false) => true,
            // The page may have been cut among the rows of its last number.
            Some(true) => later > 1,
            None => later > 0,
        }
    }

    pub fn events(self) -> PartStream {
        Box::pin(stream::iter([Ok(PartEvent::Parts(self.rows)), Ok(PartEvent::End(self.end))]))
    }
}
