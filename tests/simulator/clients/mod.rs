//! Clients: they make a plan's calls, and write down what each answer claims.

mod objects;
mod uploads;

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use bytes::Bytes;
use http::{HeaderValue, header::CONTENT_DISPOSITION};
use partway::internals::seams::*;

use crate::{
    history::{Call, Effect},
    model::{Anomaly, Author, Expected, Stage, State, Value, Writer},
    plan::{BUCKETS, Condition, Job, KEYS, Locks, Plan, Step, UPLOADS},
    replicas::{Replica, Replicas},
    world::{Moment, World, delay, wait},
};

/// What the clients know together.
#[derive(Default)]
pub struct Clients {
    pub history: RefCell<Vec<Call>>,
    /// Answers that are wrong in any order.
    pub complaints: RefCell<Vec<String>>,
    pub last_seen: RefCell<[Option<(ETag, Bytes)>; KEYS.len()]>,
    uploads: RefCell<[uploads::Known; UPLOADS]>,
}

/// One step under way.
struct Session<'a> {
    clients: &'a Clients,
    world: &'a Arc<World>,
    replica: Replica,
    step: Step,
    start: Moment,
    has_left: Arc<AtomicBool>,
    is_acknowledged: Rc<Cell<bool>>,
}

pub fn mark(id: usize) -> char {
    char::from(b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"[id])
}

/// No other write has these bytes, or any two of them in this place.
pub fn value(id: usize, size: usize) -> Value {
    let byte = |at: usize| if at.is_multiple_of(2) { mark(id) as u8 } else { b'0' + (at / 2 % 10) as u8 };
    let tags = id.is_multiple_of(3).then_some(mark(id));
    Value { bytes: (0..size).map(byte).collect(), metadata: mark(id), disposition: None, tags }
}

pub fn attributes(value: &Value) -> Attributes {
    let header = |mark: char| HeaderValue::try_from(mark.to_string()).unwrap();
    Attributes {
        content: Vec::from_iter(value.disposition.map(|mark| (CONTENT_DISPOSITION, header(mark)))),
        metadata: vec![("mark".into(), header(value.metadata))],
        storage_class: None,
        tags: tags(value.tags),
    }
}

fn tags(mark: Option<char>) -> Tags {
    Tags(Vec::from_iter(mark.map(|mark| ("mark".into(), mark.into()))))
}

fn bucket_of(key: usize) -> Bucket {
    Bucket::new(BUCKETS[KEYS[key].0]).unwrap()
}

fn name_of(key: usize) -> Key {
    Key::new(KEYS[key].1).unwrap()
}

/// A refusal says that nothing was done. After any other failure, a client cannot know.
fn is_refusal(error: &Error) -> bool {
    !error.kind.is_transient() && error.kind != ErrorKind::Conflict
}

impl Clients {
    pub fn has_begun(&self, upload: usize) -> bool {
        self.uploads.borrow()[upload].id.is_some()
    }

    /// `None` if no answer came.
    pub async fn perform(&self, replicas: &Replicas, step: Step) -> Option<Result<()>> {
        let (world, replica) = (&replicas.world, replicas.connect(step.replica).await);
        let mut is_dead = replica.process.is_dead.subscribe();
        world.note(|| {
            format!("{}: client {} asks process {}: {:?}", step.id, step.client, replica.process.id, step.job)
        });
        let session = Session {
            clients: self,
            world,
            replica,
            step,
            start: world.moment(),
            has_left: Arc::default(),
            is_acknowledged: Rc::default(),
        };
        let outcome = tokio::select! {
            biased;
            _ = is_dead.wait_for(|is_dead| *is_dead) => None,
            outcome = session.run() => Some(outcome),
            () = wait(step.leaves_after_ms.unwrap_or(3_600_000)) => {
                world.count("clients that left");
                session.require(step.leaves_after_ms.is_some(), "it never answers");
                None
            }
        };
        session.has_left.store(true, Relaxed);
        world.note(|| match &outcome {
            None => format!("{}: no answer", step.id),
            Some(Ok(())) => format!("{}: ok", step.id),
            Some(Err(error)) => format!("{}: {:?}: {error}", step.id, error.kind),
        });
        if let Some(Ok(())) = outcome {
            world.count(step.job.name());
        }
        outcome
    }
}

impl Session<'_> {
    async fn run(&self) -> Result<()> {
        match self.step.job {
            Job::Put { key, size, is_chunked, condition } => self.put(key, size, is_chunked, condition).await,
            Job::Get { key } => self.get(key).await,
            Job::Delete { key, condition } => self.delete(key, condition).await,
            Job::DeleteMany => self.delete_many().await,
            Job::Copy { from, to, change, condition } => self.copy(from, to, change, condition).await,
            Job::Move { from, to } => self.move_object(from, to).await,
            Job::Tag { key } => self.tag(key).await,
            Job::GetTags { key } => self.get_tags(key).await,
            Job::List { is_delimited, limit } => self.list(is_delimited, limit).await,
            Job::Begin { upload } => self.upload(upload).await.map(drop),
            Job::Part { upload, number, size } => self.part(upload, number, size).await,
            Job::PartCopy { upload, number, from } => self.part_copy(upload, number, from).await,
            Job::ListParts { upload, limit } => self.list_parts(upload, limit).await,
            Job::ListUploads { limit } => self.list_uploads(limit).await,
            Job::Complete { upload, names_etags, condition } => self.complete(upload, names_etags, condition).await,
            Job::Abort { upload } => self.abort(upload).await,
            Job::DeleteBucket => self.ask(0, Action::DeleteBucket).await.map(drop),
        }
    }

    fn plan(&self) -> &Plan {
        &self.world.plan
    }

    fn has_locks(&self) -> bool {
        self.plan().locks != Locks::None
    }

    /// In the bucket of `key`.
    async fn ask(&self, key: usize, action: Action) -> Result<Reply> {
        self.replica.ask(self.step.id, bucket_of(key), action).await
    }

    fn require(&self, holds: bool, complaint: &str) {
        if !holds {
            self.clients.complaints.borrow_mut().push(format!("step {}: {complaint}", self.step.id));
        }
    }

    /// Notes that something held at an instant of this step, or up to `lag_ms` before it.
    fn saw(&self, lag_ms: u64, holds: impl Fn(&State) -> bool + 'static) {
        let start = if lag_ms == 0 { self.start } else { (self.start.0.saturating_sub(lag_ms), 0) };
        let (step, end, effect) = (self.step.id, Some(self.world.moment()), Effect::Read(Box::new(holds)));
        self.clients.history.borrow_mut().push(Call { step, start, end, effect, needs: None });
    }

    fn writer(&self, key: usize, is_pinned: bool) -> Writer {
        let is_move = matches!(self.step.job, Job::Move { .. });
        Writer { author: Author { id: self.step.id, process: self.replica.process.id, is_move }, key, is_pinned }
    }

    /// Notes a write whose outcome is unknown, until it is settled.
    fn begin(&self, stages: Vec<Stage>, needs: Option<Anomaly>) -> usize {
        let mut history = self.clients.history.borrow_mut();
        history.push(Call { step: self.step.id, start: self.start, end: None, effect: Effect::Write(stages), needs });
        history.len() - 1
    }

    fn settle<T>(&self, call: usize, outcome: &Result<T>) {
        match outcome {
            Ok(_) => self.clients.history.borrow_mut()[call].end = Some(self.world.moment()),
            Err(error) if is_refusal(error) => {
                self.clients.history.borrow_mut()[call].effect = Effect::Write(Vec::new())
            }
            Err(_) => {}
        }
    }

    async fn write(&self, key: usize, action: Action, stages: Vec<Stage>) -> Result<Reply> {
        let call = self.begin(stages, None);
        let outcome = self.ask(key, action).await;
        self.settle(call, &outcome);
        outcome
    }

    /// For a call that the gateway may send again: each attempt that went unheard can take effect too.
    fn allow_repeats(
        &self,
        writer: Writer,
        needs: Option<Anomaly>,
        stages: impl Fn(Writer) -> Vec<Stage>,
    ) -> Repeats<'_> {
        let author = |attempt: usize| Author { id: writer.author.id + 100 * attempt, ..writer.author };
        let attempts = (1..=3).map(|attempt| stages(Writer { author: author(attempt), ..writer })).collect();
        Repeats { session: self, needs, attempts }
    }

    fn condition(&self, key: usize, condition: Condition) -> (Conditions, Expected) {
        match (condition, self.clients.last_seen.borrow()[key].clone()) {
            (Condition::Absent, _) => {
                (Conditions { if_none_match: Some("*".into()), ..Conditions::default() }, Expected::Absent)
            }
            (Condition::AsSeen, Some((etag, bytes))) => {
                (Conditions { if_match: Some(etag.quoted()), ..Conditions::default() }, Expected::Bytes(bytes))
            }
            _ => (Conditions::default(), Expected::Anything),
        }
    }

    /// It arrives in pieces, and breaks off if the client leaves.
    fn payload(&self, bytes: Bytes, is_chunked: bool) -> Payload {
        let (mut dice, has_left) = (self.world.dice(self.step.id), self.has_left.clone());
        let length = (!is_chunked).then_some(bytes.len() as u64);
        let chunks = async_stream::try_stream! {
            for piece in bytes.chunks(4) {
                wait(delay(&mut dice)).await;
                if has_left.load(Relaxed) {
                    Err(ErrorKind::IncompleteBody.because("the client has left"))?;
                }
                yield bytes.slice_ref(piece);
            }
        };
        Payload::new(body(length, chunks))
    }
}

/// Adds the attempts to the history when the step ends, however it ends.
struct Repeats<'a> {
    session: &'a Session<'a>,
    needs: Option<Anomaly>,
    attempts: Vec<Vec<Stage>>,
}

impl Drop for Repeats<'_> {
    fn drop(&mut self) {
        let unheard = self.session.world.unheard_writes.lock().unwrap().get(&self.session.step.id).copied();
        for stages in self.attempts.drain(..).take(unheard.unwrap_or(0)) {
            self.session.begin(stages, self.needs);
        }
    }
}
