//! What the clients saw, and whether any order of it makes sense.

use std::{
    collections::{HashMap, VecDeque},
    hash::{DefaultHasher, Hash, Hasher},
};

use crate::{
    model::{Anomaly, Stage, State},
    world::Moment,
};

/// A search that has met this many states gives up.
const MOST_STATES: usize = 50_000;

pub enum Effect {
    /// Holds at some instant.
    Read(Box<dyn Fn(&State) -> bool>),
    Write(Vec<Stage>),
}

pub struct Call {
    pub step: usize,
    pub start: Moment,
    /// Without one, its outcome is unknown: any first stages may take effect, at any later time.
    pub end: Option<Moment>,
    pub effect: Effect,
    /// It can have happened only by this anomaly.
    pub needs: Option<Anomaly>,
}

pub enum Verdict {
    Sound,
    /// No order gets past this step.
    Unsound(usize),
    Undecided,
}

impl Call {
    fn stages(&self) -> usize {
        if let Effect::Write(stages) = &self.effect { stages.len() } else { 1 }
    }
}

/// Wing and Gong's search for a linearization, with calls of several stages. It tries first the orders that need the
/// fewest calls of unknown outcome.
pub fn judge(calls: &[Call], start: &State, allowed: &[Anomaly]) -> Verdict {
    let mut calls = Vec::from_iter(calls.iter().filter(|call| call.needs.is_none_or(|need| allowed.contains(&need))));
    calls.sort_by_key(|call| (call.end.is_none(), call.end));
    let answered = calls.partition_point(|call| call.end.is_some());
    let mut open = VecDeque::from([(vec![0; calls.len()], start.clone())]);
    let (mut met, mut furthest) = (HashMap::<u64, Vec<Vec<usize>>>::new(), 0);
    for _ in 0..MOST_STATES {
        let Some((mut progress, mut state)) = open.pop_back() else { return Verdict::Unsound(calls[furthest].step) };
        let Some(due) = take_reads(&calls[..answered], &mut progress, &state) else { return Verdict::Sound };
        furthest = due.max(furthest);
        state.simplify();
        let mut hasher = DefaultHasher::new();
        (&progress[..answered], &state).hash(&mut hasher);
        // To have used up one more call of unknown outcome, with nothing to show for it, never helps.
        let is_no_worse = |earlier: &Vec<usize>| {
            (answered..calls.len()).all(|at| earlier[at] == progress[at] || progress[at] == calls[at].stages())
        };
        let ways_here = met.entry(hasher.finish()).or_default();
        if ways_here.iter().any(is_no_worse) {
            continue;
        }
        ways_here.push(progress.clone());
        for (index, call) in calls.iter().enumerate().rev().filter(|(_, call)| Some(call.start) < calls[due].end) {
            let Effect::Write(stages) = &call.effect else { continue };
            for next in stages.get(progress[index]).into_iter().flat_map(|stage| stage(state.clone(), allowed)) {
                let mut progress = progress.clone();
                progress[index] += 1;
                if index < answered { open.push_back((progress, next)) } else { open.push_front((progress, next)) }
            }
        }
    }
    Verdict::Undecided
}

/// A read that fits now never needs to wait. Gives the call that has to come next or soon, if any is left.
fn take_reads(calls: &[&Call], progress: &mut [usize], state: &State) -> Option<usize> {
    loop {
        let due = (0..calls.len()).find(|&index| progress[index] < calls[index].stages())?;
        let fits = |&index: &usize| {
            let Call { start, effect, .. } = calls[index];
            progress[index] == 0
                && Some(*start) < calls[due].end
                && matches!(effect, Effect::Read(holds) if holds(state))
        };
        match (due..calls.len()).find(fits) {
            Some(index) => progress[index] = 1,
            None => return Some(due),
        }
    }
}
