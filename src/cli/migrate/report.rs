//! What the operator sees: a bar on a terminal, and lines for a log.
//!
//! A key with a problem is named when it is met, so that none has to be remembered.

use std::{
    cell::{Cell, RefCell},
    convert::Infallible,
    io::{IsTerminal, stderr},
    time::Duration,
};

use indicatif::{BinaryBytes, HumanCount, ProgressBar, ProgressStyle};
use serde_json::{Value, json};
use tokio::time::{Instant, sleep};

use super::{
    plan::Plan,
    tally::Tally,
    walk::{self, Listed},
};
use crate::{
    cli::{check::Format, say},
    model::{Migrated, MigrationMode, MigrationPhase, Result, UploadEntry},
};

const BETWEEN_FRAMES: Duration = Duration::from_millis(200);
const BETWEEN_LINES: Duration = Duration::from_secs(10);
const COUNTING: &str = "{spinner} {msg}";
const COUNTED: &str = "{wide_bar} {msg}, {eta} left";

pub struct Report<'a> {
    format: Format,
    plan: &'a Plan,
    bar: Option<ProgressBar>,
    tally: RefCell<Tally>,
    began: Cell<Instant>,
    /// The source's objects and bytes, once they are counted.
    totals: Cell<Option<(u64, u64)>>,
}

fn counted(count: u64, thing: &str) -> String {
    format!("{} {thing}{}", HumanCount(count), if count == 1 { "" } else { "s" })
}

impl<'a> Report<'a> {
    pub fn new(format: Format, plan: &'a Plan) -> Self {
        let bar = (format == Format::Text && stderr().is_terminal()).then(ProgressBar::no_length);
        Self { format, plan, bar, tally: RefCell::default(), began: Instant::now().into(), totals: Cell::new(None) }
    }

    fn print(&self, event: &str, mut fields: Value, text: &str) {
        fields["event"] = event.into();
        match (&self.bar, self.format) {
            (_, Format::Json) => say!("{fields}"),
            (Some(bar), _) => bar.suspend(|| say!("{text}")),
            (None, _) => say!("{text}"),
        }
    }

    pub fn begin_pass(&self) {
        self.tally.replace_with(|last| Tally { number: last.number + 1, ..Tally::default() });
        self.began.set(Instant::now());
        self.bar.iter().for_each(ProgressBar::reset);
    }

    pub fn object(&self, listed: &Listed, outcome: Result<Migrated>) {
        let mut tally = self.tally.borrow_mut();
        (tally.objects, tally.bytes) = (tally.objects + 1, tally.bytes.saturating_add(listed.size));
        let (problem, reason) = match outcome {
            Ok(Migrated::Copied { bytes }) => {
                return tally.add_copies_of(&Tally { copied: 1, copied_bytes: bytes, ..Tally::default() });
            }
            Ok(Migrated::AlreadyThere | Migrated::Gone) => return,
            Ok(Migrated::PutOff { reason }) => ("put off", reason),
            Ok(Migrated::Differs { reason }) => ("differs", reason),
            Err(error) => ("failed", error.to_string()),
        };
        tally.problems += 1;
        let (pass, key) = (tally.number, &listed.key);
        let fields = json!({"pass": pass, "key": key, "reason": reason});
        // Quoted, since a key may hold what a terminal would obey.
        self.print(&problem.replace(' ', "-"), fields, &format!("pass {pass}: {problem}: {key:?}: {reason}"));
    }

    pub fn upload(&self, upload: &UploadEntry) {
        let (pass, key, id) = (self.tally.borrow().number, &*upload.key, &*upload.id);
        let text = format!("pass {pass}: unfinished upload on {}: {key:?}, id {id:?}", self.plan.source.name);
        self.print("unfinished-upload", json!({"pass": pass, "key": key, "upload_id": id}), &text);
    }

    /// Runs beside a pass. Only a terminal gets the time left, which costs one more listing.
    pub async fn show_progress(&self) -> Infallible {
        let count = async {
            if self.bar.is_some() && self.totals.get().is_none() {
                self.totals.set(walk::count(&self.plan.source).await.ok());
            }
        };
        let show = async {
            loop {
                sleep(if self.bar.is_some() { BETWEEN_FRAMES } else { BETWEEN_LINES }).await;
                self.show();
            }
        };
        tokio::join!(count, show).1
    }

    fn show(&self) {
        let (tally, totals) = (*self.tally.borrow(), self.totals.get());
        let rate = BinaryBytes((tally.copied_bytes as f64 / self.began.get().elapsed().as_secs_f64()) as u64);
        let (objects, bytes) = (HumanCount(tally.objects), BinaryBytes(tally.bytes));
        let done = match totals {
            Some((all, size)) => format!("{objects}/{} objects, {bytes}/{}", HumanCount(all), BinaryBytes(size)),
            None => format!("{objects} objects, {bytes}"),
        };
        let Some(bar) = &self.bar else {
            let text = format!("pass {}: {done} so far, {} copied at {rate}/s", tally.number, HumanCount(tally.copied));
            return self.print("progress", json!(tally), &text);
        };
        if let Ok(style) = ProgressStyle::with_template(if totals.is_some() { COUNTED } else { COUNTING }) {
            bar.set_style(style);
        }
        // An object costs a few calls however small it is, which take about as long as this many bytes.
        let work = |objects: u64, bytes: u64| bytes.saturating_add(objects.saturating_mul(256 << 10));
        totals.into_iter().for_each(|(objects, bytes)| bar.set_length(work(objects, bytes)));
        bar.set_position(work(tally.objects, tally.bytes));
        bar.set_message(format!("{done}, {rate}/s"));
    }

    pub fn end_pass(&self, unfinished_uploads: u64) -> Tally {
        let tally = Tally { unfinished_uploads, ..*self.tally.borrow() };
        self.totals.set(Some((tally.objects, tally.bytes)).filter(|_| self.plan.mode == MigrationMode::Copy));
        let work = match self.plan.mode {
            MigrationMode::Verify => String::new(),
            _ => format!("{} copied ({}), ", HumanCount(tally.copied), BinaryBytes(tally.copied_bytes)),
        };
        let text = format!(
            "pass {}: {} on {}, {work}{}, in {:.1?}",
            tally.number,
            counted(tally.objects, "object"),
            self.plan.source.name,
            counted(tally.problems, "problem"),
            self.began.get().elapsed()
        );
        self.print("pass", json!(tally), &text);
        tally
    }

    /// Says what to do next: on standard output after a clean pass, and otherwise as the error.
    pub fn finish(self, all: &Tally, last: &Tally) -> std::result::Result<(), String> {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
        let next = if last.is_clean() { self.after_success() } else { self.after_failure(last) };
        let fields = json!({
            "clean": last.is_clean(), "passes": last.number, "copied": all.copied, "copied_bytes": all.copied_bytes,
            "problems": last.problems, "unfinished_uploads": last.unfinished_uploads, "next": next,
        });
        if last.is_clean() || self.format == Format::Json {
            self.print("result", fields, &next);
        }
        if last.is_clean() { Ok(()) } else { Err(next) }
    }

    fn after_success(&self) -> String {
        let (source, target, bucket) =
            (&self.plan.source.name, &self.plan.target.name, &*self.plan.source.client.bucket);
        let end =
            format!("remove migrate_from and migration_phase. The gateway then no longer needs {bucket} on {source}");
        let settle = format!("set migration_phase = \"settle\". When every replica has that, {end}");
        let has_all = format!("{target} has every object of {bucket}.\nNext:");
        match (self.plan.mode, self.plan.phase) {
            (MigrationMode::Back, _) => format!("{has_all} remove the upstream {source}, so that {target} serves it."),
            (MigrationMode::Copy, _) => format!("{has_all} check it with --verify if you wish, and {settle}."),
            (_, MigrationPhase::Prepare) => {
                format!("{has_all} set migration_phase = \"copy\", and run partway migrate.")
            }
            (_, MigrationPhase::Copy) => format!("{has_all} {settle}."),
            (_, MigrationPhase::Settle) => format!("{has_all} {end}."),
        }
    }

    fn after_failure(&self, last: &Tally) -> String {
        let (source, keys, pass) = (&self.plan.source.name, counted(last.problems, "key"), last.number);
        if (self.plan.mode, self.plan.phase) == (MigrationMode::Verify, MigrationPhase::Prepare) {
            return format!(
                "{keys} of {source} did not pass, as named above.\nNext: set migration_phase = \"copy\", and run partway migrate."
            );
        }
        let (found, advice) = match last {
            _ if self.plan.mode == MigrationMode::Verify => (
                format!("{keys} of {source} did not pass, as named above"),
                "write a key that differs anew through the gateway, and copy missing ones without --verify",
            ),
            Tally { problems: 1.., .. } => (
                format!("{keys} could not be carried, as named above for pass {pass}"),
                "see to those, and run this again",
            ),
            Tally { unfinished_uploads: 1.., .. } => (
                format!(
                    "{source} has {}, which could still add objects",
                    counted(last.unfinished_uploads, "unfinished upload")
                ),
                "wait for each to complete or abort it, and run this again",
            ),
            Tally { has_earlier_writes: true, .. } => (
                "the gateway could not see the end of the writes that were under way when the pass began".into(),
                "wait for any long copy or Complete, see that etcd answers if it is used, and run this again",
            ),
            _ => (
                format!("{source} still gains objects after {pass} passes"),
                "see that every replica has this phase and that nothing writes past the gateway, and run this again",
            ),
        };
        format!("{found}.\nNext: {advice}. Keep the phase as it is until then.")
    }
}
