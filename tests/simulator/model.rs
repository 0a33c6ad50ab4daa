//! What each call means, as stages that take effect at one instant each, and the anomalies that the manual admits.

use std::{
    cell::Cell,
    collections::{BTreeMap, BTreeSet},
    rc::Rc,
};

use bytes::Bytes;
use partway::internals::seams::ETag;

use crate::plan::{KEYS, UPLOADS};

/// Each is a row of the manual, and is allowed only without shared locks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Anomaly {
    /// A call that the gateway has repeated takes effect once more.
    Late,
    /// A plain write comes between a built write's last look and its last call.
    Overtaken,
    /// A built write of another replica does.
    Crossed,
}

pub const ANOMALIES: [Anomaly; 3] = [Anomaly::Late, Anomaly::Overtaken, Anomaly::Crossed];

/// Each attribute is the mark of the step that gave it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Value {
    pub bytes: Bytes,
    pub metadata: char,
    pub disposition: Option<char>,
    pub tags: Option<char>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Author {
    pub id: usize,
    pub process: usize,
    /// A move is built on every upstream.
    pub is_move: bool,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Slot {
    pub value: Option<Value>,
    pub author: Option<Author>,
}

pub type Parts = BTreeMap<u32, Bytes>;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Upload {
    pub parts: Parts,
    has_ended: bool,
    is_closed: bool,
    /// The numbers whose last sending was never acknowledged.
    unacknowledged: BTreeSet<u32>,
    /// The parts that became its object.
    used: Option<Parts>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct State {
    pub keys: [Slot; KEYS.len()],
    pub uploads: [Upload; UPLOADS],
    /// What each call that is under way has looked at.
    seen: BTreeMap<usize, Slot>,
    joining: BTreeMap<usize, Parts>,
}

impl Upload {
    pub fn is_open(&self) -> bool {
        !self.has_ended && !self.is_closed
    }
}

impl State {
    /// Who wrote a key matters only to a call that has looked at it.
    pub fn simplify(&mut self) {
        if self.seen.is_empty() {
            self.keys.iter_mut().for_each(|slot| slot.author = None);
        }
    }
}

/// Gives every state that may follow: none, if it cannot take effect now.
pub type Stage = Box<dyn Fn(State, &[Anomaly]) -> Vec<State>>;

#[derive(Clone)]
pub enum Expected {
    Anything,
    Absent,
    Bytes(Bytes),
}

impl Expected {
    fn holds(&self, slot: &Slot) -> bool {
        match self {
            Self::Anything => true,
            Self::Absent => slot.value.is_none(),
            Self::Bytes(bytes) => slot.bytes() == Some(bytes),
        }
    }
}

impl Slot {
    fn bytes(&self) -> Option<&Bytes> {
        self.value.as_ref().map(|value| &value.bytes)
    }
}

fn stage(step: impl Fn(&mut State) -> Option<()> + 'static) -> Stage {
    Box::new(move |mut state, _| Vec::from_iter(step(&mut state).map(|()| state)))
}

fn always(step: impl Fn(&mut State) + 'static) -> Stage {
    Box::new(move |mut state, _| {
        step(&mut state);
        vec![state]
    })
}

/// Two stages with no time between them.
pub fn at_once(first: Stage, second: Stage) -> Stage {
    Box::new(move |state, allowed| first(state, allowed).into_iter().flat_map(|next| second(next, allowed)).collect())
}

pub fn either(one: Stage, other: Stage) -> Stage {
    Box::new(move |state, allowed| [one(state.clone(), allowed), other(state, allowed)].concat())
}

/// One call's view of one key.
#[derive(Clone, Copy)]
pub struct Writer {
    pub author: Author,
    pub key: usize,
    /// The upstream keeps the condition on the last call, so only a write of the same bytes can slip past.
    pub is_pinned: bool,
}

impl Writer {
    fn put(self, state: &mut State, value: Option<Value>) {
        state.keys[self.key] = Slot { value, author: Some(self.author) };
    }

    fn may_miss(self, seen: &Slot, now: &Slot, allowed: &[Anomaly]) -> bool {
        let anomaly = match now.author {
            Some(rival) if rival.is_move && rival.process == self.author.process => return false,
            Some(rival) if rival.is_move => Anomaly::Crossed,
            _ => Anomaly::Overtaken,
        };
        allowed.contains(&anomaly) && (!self.is_pinned || seen.bytes() == now.bytes())
    }

    pub fn look(self, expected: Expected) -> Stage {
        stage(move |state| {
            let slot = state.keys[self.key].clone();
            expected.holds(&slot).then(|| _ = state.seen.insert(self.author.id, slot))
        })
    }

    /// Writes what `make` makes of the object that was looked at, under this key, whatever is there now.
    pub fn write_seen(self, make: impl Fn(Value) -> Value + 'static) -> Stage {
        stage(move |state| {
            let value = state.seen.get(&self.author.id)?.value.clone()?;
            self.put(state, Some(make(value)));
            Some(())
        })
    }

    pub fn write(self, value: Option<Value>) -> Stage {
        always(move |state| self.put(state, value.clone()))
    }

    /// Goes on only if nobody has written the key since the look.
    pub fn unchanged(self) -> Stage {
        Box::new(move |state, allowed| {
            let (seen, now) = (&state.seen[&self.author.id], &state.keys[self.key]);
            if seen == now || self.may_miss(seen, now, allowed) { vec![state] } else { Vec::new() }
        })
    }

    /// A later write to the key stays.
    pub fn unless_replaced(self, then: Stage) -> Stage {
        let then = at_once(self.unchanged(), then);
        Box::new(move |state, allowed| {
            let stays = (state.seen[&self.author.id] != state.keys[self.key]).then(|| state.clone());
            stays.into_iter().chain(then(state, allowed)).collect()
        })
    }

    /// For a copy that reads the key anew, on an upstream that ignores its condition.
    pub fn copy_later_write(self, target: Self) -> Stage {
        Box::new(move |mut state, allowed| {
            let (seen, now) = (&state.seen[&self.author.id], state.keys[self.key].clone());
            if *seen == now || now.value.is_none() || !self.may_miss(seen, &now, allowed) {
                return Vec::new();
            }
            target.put(&mut state, now.value);
            vec![state]
        })
    }

    /// Lets states that differ only in the past count as one.
    pub fn forget(self) -> Stage {
        always(move |state| _ = state.seen.remove(&self.author.id))
    }

    pub fn add_part(self, upload: usize, number: u32, bytes: Option<Bytes>, is_acknowledged: Rc<Cell<bool>>) -> Stage {
        stage(move |state| {
            let bytes = bytes.clone().or_else(|| state.seen.get(&self.author.id)?.bytes().cloned())?;
            let upload = &mut state.uploads[upload];
            if is_acknowledged.get() {
                upload.unacknowledged.remove(&number)
            } else {
                upload.unacknowledged.insert(number)
            };
            upload.is_open().then(|| _ = upload.parts.insert(number, bytes))
        })
    }

    pub fn choose_parts(self, upload: usize, named: Vec<(u32, Option<ETag>)>) -> Stage {
        stage(move |state| {
            let Upload { parts, used, .. } = &state.uploads[upload];
            let find = |(number, etag): &(u32, Option<ETag>)| {
                let is_named = |bytes: &&Bytes| etag.as_ref().is_none_or(|etag| *etag == ETag::of_content(bytes));
                let bytes = used.iter().chain([parts]).find_map(|parts| parts.get(number).filter(is_named))?;
                Some((*number, bytes.clone()))
            };
            let chosen = named.iter().map(find).collect::<Option<_>>()?;
            state.joining.insert(self.author.id, chosen);
            Some(())
        })
    }

    /// Makes the object of the chosen parts, or finds that another Complete has. Either counts as a look at it.
    pub fn complete(self, index: usize, expected: Expected, blank: Value, is_staged: bool) -> Stage {
        Box::new(move |mut state, allowed| {
            let chosen = state.joining.remove(&self.author.id).unwrap();
            let bytes = Bytes::from_iter(chosen.values().flatten().copied());
            let (upload, slot) = (&mut state.uploads[index], &state.keys[self.key]);
            let is_there = slot.bytes() == Some(&bytes);
            // A staged part can be listed before it is told that it has come too late.
            let is_current = chosen.iter().all(|(number, bytes)| {
                upload.parts.get(number) == Some(bytes) || is_staged && upload.unacknowledged.contains(number)
            });
            if upload.has_ended {
                if !is_there && upload.used != Some(chosen) {
                    return Vec::new();
                }
                state.seen.insert(self.author.id, if is_there { slot.clone() } else { Slot::default() });
            } else if expected.holds(slot) && (is_current || is_staged && allowed.contains(&Anomaly::Crossed)) {
                (upload.has_ended, upload.used) = (true, Some(chosen));
                self.put(&mut state, Some(Value { bytes, ..blank.clone() }));
                state.seen.insert(self.author.id, state.keys[self.key].clone());
            } else {
                return Vec::new();
            }
            vec![state]
        })
    }

    /// A write that overtakes it may be taken for the completed object, and get its attributes.
    pub fn add_disposition(self, mark: char) -> Stage {
        let add = move |value| Value { disposition: Some(mark), ..value };
        let to_completed = self.unless_replaced(self.write_seen(add));
        Box::new(move |state, allowed| {
            let (seen, now) = (&state.seen[&self.author.id], &state.keys[self.key]);
            let Some(completed) = &seen.value else { return vec![state] };
            let later = now.value.iter().filter(|_| self.may_miss(seen, now, allowed));
            let mistaken =
                later.flat_map(|later| [later.clone(), Value { metadata: completed.metadata, ..later.clone() }]);
            let mistakes = Vec::from_iter(mistaken.map(|value| {
                let mut next = state.clone();
                self.put(&mut next, Some(add(value)));
                next
            }));
            to_completed(state, allowed).into_iter().chain(mistakes).collect()
        })
    }
}

/// In a migration, a Complete on the old store ends its upload before the new store gives way to its object.
pub fn close(upload: usize) -> Stage {
    always(move |state| state.uploads[upload].is_closed = true)
}

pub fn abort(upload: usize) -> Stage {
    always(move |state| state.uploads[upload].has_ended = true)
}
