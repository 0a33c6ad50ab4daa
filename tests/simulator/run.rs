//! Runs a plan and judges it, and cuts a plan that fails down to a short story.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use futures_util::future::{join_all, join3};
use partway::internals::seams::ErrorKind;

use crate::{
    clients::{self, Clients},
    history::{self, Verdict},
    model::{ANOMALIES, State},
    operator,
    plan::{BUCKETS, Condition, Job, KEYS, Locks, Phase, Plan, Step, UPLOADS},
    replicas::Replicas,
    storage::Object,
    world::{Counts, World, wait},
};

/// The ids of the last writes, and of the objects that are there at the start, begin here.
const LAST_WRITES: usize = 40;
const FIRST_OBJECTS: usize = 48;

pub struct Outcome {
    pub complaint: Option<String>,
    pub counts: Counts,
    pub trace: Vec<String>,
}

pub fn run(plan: &Plan, is_traced: bool) -> Outcome {
    // The gateway's own pauses are random.
    fastrand::seed(plan.seed);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    runtime.block_on(async {
        let (world, clients) = (Arc::new(World::new(plan.clone(), is_traced)), Clients::default());
        let (start, replicas) = (stock(&world, &clients), Replicas::start(world.clone()));
        storm(&replicas, &clients).await;
        calm(&replicas, &clients).await;
        let complaint = clients.complaints.take().into_iter().next().or_else(|| judge(&world, &clients, &start));
        let trace = world.trace.as_ref().map(|trace| trace.lock().unwrap().clone()).unwrap_or_default();
        Outcome { complaint, counts: world.counts.lock().unwrap().clone(), trace }
    })
}

/// All have one size, so that only their dates can tell those without an ETag apart.
fn stock(world: &World, clients: &Clients) -> State {
    let mut state = State::default();
    for (key, (bucket, name)) in KEYS.into_iter().enumerate().filter(|(key, _)| world.plan.starts_with[*key]) {
        let upstream = world.plan.upstream_of(key);
        let mut value = clients::value(FIRST_OBJECTS + key, if world.plan.seed.is_multiple_of(4) { 15 } else { 6 });
        value.tags = value.tags.filter(|_| upstream.abilities().attributes.tagging);
        let mut object = Object::new(value.bytes.clone(), clients::attributes(&value));
        object.etag = object.etag.filter(|_| !upstream.lacks_etags);
        clients.last_seen.borrow_mut()[key] = object.etag.clone().map(|etag| (etag, value.bytes.clone()));
        world.storage[bucket].lock().unwrap().write(BUCKETS[bucket], name, Some(object));
        state.keys[key].value = Some(value);
    }
    state
}

async fn storm(replicas: &Replicas, clients: &Clients) {
    let plan = &replicas.world.plan;
    let client = |client| async move {
        for step in plan.steps.iter().filter(|step| step.client == client) {
            wait(step.after_ms).await;
            clients.perform(replicas, *step).await;
        }
    };
    let mishaps = plan.mishaps.iter().map(|&(at_ms, mishap)| async move {
        wait(at_ms).await;
        replicas.suffer(mishap).await;
    });
    let operator = join_all(plan.migration.iter().map(|migration| operator::advance(replicas, migration)));
    join3(join_all((0..4).map(client)), join_all(mishaps), operator).await;
}

/// Once the faults have stopped, everything can be read, every upload can end, and every key can be written.
async fn calm(replicas: &Replicas, clients: &Clients) {
    let world = &replicas.world;
    world.is_calm.store(true, Relaxed);
    wait(300_000).await;
    if world.storage.iter().any(|storage| storage.lock().unwrap().has_destroyed) {
        clients.complaints.borrow_mut().push("an abort has overlapped a Complete, and destroyed its object".into());
    }
    let perform = |id: usize, job, excuses: &'static [ErrorKind]| async move {
        let replica = id % world.plan.replicas;
        let step = Step { id, client: 0, replica, after_ms: 0, job, leaves_after_ms: None, fault_percent: 0 };
        if !clients
            .perform(replicas, step)
            .await
            .is_some_and(|outcome| outcome.err().is_none_or(|error| excuses.contains(&error.kind)))
        {
            clients.complaints.borrow_mut().push(format!("step {id}: {job:?} fails although the faults have stopped"));
        }
    };
    let read = |key| async move {
        perform(30 + key, Job::Get { key }, &[ErrorKind::NoSuchKey]).await;
        perform(30 + key, Job::GetTags { key }, &[ErrorKind::NoSuchKey]).await;
    };
    join_all((0..KEYS.len()).map(read)).await;
    perform(34, Job::List { is_delimited: false, limit: 2 }, &[]).await;
    for upload in (0..UPLOADS).filter(|upload| clients.has_begun(*upload)) {
        use ErrorKind::*;
        perform(35 + upload, Job::ListParts { upload, limit: 1000 }, &[NoSuchUpload]).await;
        let complete = Job::Complete { upload, names_etags: true, condition: Condition::None };
        perform(37 + upload, complete, &[NoSuchUpload, EntityTooSmall, InvalidRequest]).await;
        read(world.plan.upload_keys[upload]).await;
    }
    if let Some(migration) = &world.plan.migration {
        // What is left is litter, which `partway migrate` names for the operator to abort.
        world.storage.iter().for_each(|storage| storage.lock().unwrap().abort_all());
        if !operator::advance(replicas, migration).await {
            clients
                .complaints
                .borrow_mut()
                .push("step 99: the migration cannot end although the faults have stopped".into());
        }
        join_all((0..KEYS.len()).map(read)).await;
    }
    for key in 0..KEYS.len() {
        perform(LAST_WRITES + key, Job::Put { key, size: 4, is_chunked: false, condition: Condition::None }, &[]).await;
        let (store, bucket) = match world.plan.migration {
            Some(migration) if KEYS[key].0 == 0 && world.phase() == Phase::After => (2, migration.bucket()),
            _ => (KEYS[key].0, BUCKETS[KEYS[key].0]),
        };
        let stored =
            world.storage[store].lock().unwrap().current(bucket, KEYS[key].1).map(|object| object.bytes.clone());
        if stored != Some(clients::value(LAST_WRITES + key, 4).bytes) {
            clients.complaints.borrow_mut().push(format!("the storage lacks the last write to key {key}"));
        }
    }
}

/// Without shared locks, it tries the anomalies one after another, and counts the one that it needed.
fn judge(world: &World, clients: &Clients, start: &State) -> Option<String> {
    let (history, most) = (clients.history.borrow(), if world.plan.locks == Locks::None { ANOMALIES.len() } else { 0 });
    let names = [
        "histories that are linearizable",
        "histories with Late",
        "histories with Overtaken",
        "histories with Crossed",
    ];
    let most = most.min(if world.plan.has_one_process() { 2 } else { 3 });
    for count in 0..=most {
        match history::judge(&history, start, &ANOMALIES[..count]) {
            Verdict::Sound => world.count(names[count]),
            _ if count < most => continue,
            Verdict::Undecided => world.count("histories that are undecided"),
            Verdict::Unsound(step) => return Some(format!("step {step}: no order of the calls explains its answer")),
        }
        break;
    }
    None
}

/// Leaves out whatever the failure does not need.
fn shrink(mut plan: Plan) -> Plan {
    loop {
        let edited = |edit: &dyn Fn(&mut Plan)| {
            let mut smaller = plan.clone();
            edit(&mut smaller);
            smaller
        };
        let (steps, mishaps) = (0..plan.steps.len(), 0..plan.mishaps.len());
        let is_harsh =
            |index: &usize| plan.steps[*index].fault_percent > 0 || plan.steps[*index].leaves_after_ms.is_some();
        let mut candidates = Vec::from_iter(mishaps.map(|index| edited(&|plan| _ = plan.mishaps.remove(index))));
        candidates.extend(plan.migration.map(|_| edited(&|plan| plan.migration = None)));
        candidates.extend(steps.clone().rev().map(|index| edited(&|plan| _ = plan.steps.remove(index))));
        candidates.extend(steps.filter(is_harsh).map(|index| {
            edited(&|plan| plan.steps[index] = Step { fault_percent: 0, leaves_after_ms: None, ..plan.steps[index] })
        }));
        match candidates.into_iter().find(|smaller| run(smaller, false).complaint.is_some()) {
            Some(smaller) => plan = smaller,
            None => return plan,
        }
    }
}

pub fn story(plan: Plan) -> String {
    let plan = shrink(plan);
    let Outcome { complaint, trace, .. } = run(&plan, true);
    let complaint = complaint.unwrap_or_default();
    // Up to the answer that is complained of, and without the other checks at the end.
    let step_of = |line: &str| line.split_once(':')?.0.rsplit(' ').next()?.parse::<usize>().ok();
    let end = trace.iter().rposition(|line| step_of(line) == step_of(&complaint)).unwrap_or(trace.len() - 1);
    let is_told =
        |line: &&String| step_of(line).is_none_or(|id| !(30..50).contains(&id) || Some(id) == step_of(&complaint));
    let (lines, settings) =
        (Vec::from_iter(trace[..=end].iter().filter(is_told).cloned()), Plan { steps: Vec::new(), ..plan });
    format!("{settings:?}\n{}\nseed {}: {complaint}", lines.join("\n"), settings.seed)
}
