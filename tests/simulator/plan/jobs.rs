//! What the clients call.

use fastrand::Rng;

use super::{Locks, PARTS, Plan, one_in, pick};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Condition {
    None,
    Absent,
    /// `If-Match`, with the ETag that a client last saw.
    AsSeen,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    Nothing,
    Metadata,
    Tags,
    Class,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Job {
    Put { key: usize, size: usize, is_chunked: bool, condition: Condition },
    Get { key: usize },
    Delete { key: usize, condition: Condition },
    DeleteMany,
    Copy { from: usize, to: usize, change: Change, condition: Condition },
    Move { from: usize, to: usize },
    Tag { key: usize },
    GetTags { key: usize },
    List { is_delimited: bool, limit: u32 },
    Begin { upload: usize },
    Part { upload: usize, number: u32, size: usize },
    PartCopy { upload: usize, number: u32, from: usize },
    ListParts { upload: usize, limit: u32 },
    ListUploads { limit: u32 },
    Complete { upload: usize, names_etags: bool, condition: Condition },
    Abort { upload: usize },
    DeleteBucket,
}

pub const JOBS: [&str; 18] = [
    "chunked Put",
    "Put",
    "Get",
    "Delete",
    "DeleteMany",
    "Copy",
    "Move",
    "Tag",
    "GetTags",
    "List",
    "Begin",
    "Part",
    "PartCopy",
    "ListParts",
    "ListUploads",
    "Complete",
    "Abort",
    "DeleteBucket",
];

impl Job {
    pub fn name(&self) -> &'static str {
        let text = format!("{self:?}");
        let name =
            if matches!(self, Self::Put { is_chunked: true, .. }) { Some(JOBS[0]) } else { text.split(' ').next() };
        JOBS.into_iter().find(|known| Some(*known) == name).unwrap()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// Marks all that it writes, and seeds the fate of its calls.
    pub id: usize,
    pub client: usize,
    pub replica: usize,
    pub after_ms: u64,
    pub job: Job,
    pub leaves_after_ms: Option<u64>,
    pub fault_percent: u32,
}

impl Plan {
    pub(super) fn job(&self, rng: &mut Rng, kind: u32, keys: usize, uploads: usize) -> Job {
        let (key, to, upload) = (rng.usize(..keys), rng.usize(..keys), rng.usize(..uploads));
        let condition = pick(rng, &[Condition::None, Condition::None, Condition::Absent, Condition::AsSeen]);
        let if_match = if condition == Condition::Absent { Condition::None } else { condition };
        let (number, limit) = (self.first_part() + rng.u32(..PARTS), pick(rng, &[1, 2, 1000]));
        match kind {
            0 => Job::Put { key, size: rng.usize(3..20), is_chunked: true, condition },
            1 => Job::Put { key, size: rng.usize(3..9), is_chunked: false, condition },
            2 if one_in(rng, 4) => Job::DeleteMany,
            2 => Job::Delete { key, condition: if_match },
            3 | 4 => {
                let change = pick(rng, &[Change::Nothing, Change::Metadata, Change::Tags, Change::Class]);
                let condition = if self.keeps_conditions_on(key) { if_match } else { Condition::None };
                Job::Copy { from: key, to, change, condition }
            }
            5 | 6 => Job::Move { from: key, to },
            7 if one_in(rng, 3) => Job::GetTags { key },
            7 => Job::Tag { key },
            8 => Job::List { is_delimited: rng.bool(), limit },
            9 => Job::Get { key },
            10..=12 => Job::Part { upload, number, size: pick(rng, &[1, 3, 4, 4, 6, 7]) },
            13 => Job::PartCopy { upload, number, from: key },
            14 if one_in(rng, 4) => Job::ListUploads { limit },
            14 | 15 => Job::ListParts { upload, limit },
            16 => {
                let is_kept = self.keeps_conditions_on(self.upload_keys[upload]);
                let condition = if is_kept && one_in(rng, 3) { condition } else { Condition::None };
                Job::Complete { upload, names_etags: rng.bool(), condition }
            }
            17 if one_in(rng, 3) => Job::Abort { upload },
            17 => Job::Put { key, size: 5, is_chunked: false, condition: Condition::None },
            _ if rng.bool() => Job::DeleteBucket,
            _ => Job::DeleteMany,
        }
    }

    /// If it ignores a client's own condition, that is the upstream's fault alone.
    fn keeps_conditions_on(&self, key: usize) -> bool {
        self.locks != Locks::None || !self.upstream_of(key).ignores_conditions
    }
}
