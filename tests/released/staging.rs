//! An upload whose small parts a release staged is listed and completed, wherever that release's Complete stopped.

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::{
    journal::{Content, Journal, Picker, UPLOAD_ID, Write},
    pinned::{self, SECOND},
    process::{Process, until},
    support::{Setup, md5_hex, memory_store},
    uploads::Side,
};

const MIB: usize = 1 << 20;

#[derive(Deserialize, Serialize)]
struct Staged {
    client: String,
    upstream: String,
    /// When the release was killed.
    stopped: String,
    /// Whether the client's Complete names the ETags.
    names_etags: bool,
    /// In the order of sending, so a later one replaces an earlier one of its number.
    sent: Vec<(u64, Content)>,
    /// The numbers and ETags that the release listed afterwards, if the upload still existed.
    listed: Option<Vec<(u64, String)>>,
    /// Everything that it had written to the upstream.
    writes: Vec<Write>,
}

/// The call of a Complete before which the release is killed.
const STOPS: [(&str, Picker); 4] = [
    ("with the parts joined, and no receipt", |line, _| line.starts_with("PUT") && line.contains("/receipt-")),
    ("with the parts joined, and a receipt", |line, _| line.starts_with("POST /bucket/key?")),
    ("with the object complete, and nothing cleared", |line, _| line.starts_with("POST /bucket?delete")),
    ("with only the receipt left", |_, body| body.len() < MIB && String::from_utf8_lossy(body).contains("/receipt-")),
];

impl Staged {
    async fn upstream(&self) -> (Arc<Journal>, String) {
        let smallest_part = if self.upstream == "qingstor" { 4 * MIB } else { 5 * MIB };
        let store = memory_store(pinned::dialect(&self.upstream), smallest_part as u64);
        store.put("/bucket", "").await.ok();
        let (journal, address) = Journal::start(store).await;
        let setup = Setup::new(pinned::dialect(&self.client), pinned::dialect(&self.upstream));
        (journal, setup.upstream("small_parts = 'stage'").toml(address))
    }

    async fn serve(&self, toml: &str) -> (Side, Process) {
        let process = Process::configured(toml).listening().await;
        (Side::new(process.client(pinned::dialect(&self.client)), UPLOAD_ID), process)
    }

    /// The client's list for Complete, and the object that it stands for.
    fn outcome(&self) -> (Vec<(u64, String)>, String) {
        let parts = BTreeMap::from_iter(self.sent.iter().map(|(number, part)| (*number, part.text())));
        let etag = |text| if self.names_etags { md5_hex(text) } else { String::new() };
        (parts.iter().map(|(number, text)| (*number, etag(text))).collect(), parts.values().cloned().collect())
    }

    async fn run(mut self, stop: Option<Picker>) -> Self {
        let (journal, toml) = self.upstream().await;
        let (upload, process) = self.serve(&toml).await;
        for (number, content) in &self.sent {
            upload.put(*number, &content.text()).await;
        }
        if let Some(stop) = stop {
            journal.hold.set(stop).unwrap();
            tokio::select! {
                answer = upload.completion(&self.outcome().0).send() => panic!("it was not stopped: {answer:?}"),
                () = journal.holding.notified() => {}
            }
        }
        drop(process);
        self.writes = journal.writes.lock().unwrap().clone();
        if journal.store.get("/bucket/key").await.status == 404 {
            let (upload, _process) = self.serve(&toml).await;
            self.listed = Some(upload.parts().await);
        }
        self
    }
}

async fn capture() -> Vec<Staged> {
    // A large part replaced by a small one and the reverse, and a run of small ones on each side of a large one.
    let sizes = |small, first: u64| {
        let sizes = [(0u64, 6 * MIB), (0, small), (1, small), (2, small), (2, 6 * MIB), (4, small), (7, 100)];
        ('a'..)
            .zip(sizes)
            .map(|(letter, (number, size))| (first + number, Content::Runs(vec![(letter, size)])))
            .collect()
    };
    let mut cases = Vec::new();
    for (client, upstream, names_etags) in
        [("qingstor", "s3", true), ("qingstor", "s3", false), ("nos", "qingstor", true)]
    {
        let stops = STOPS.map(|(stopped, stop)| (stopped, Some(stop)));
        for (stopped, stop) in [("before Complete", None)].into_iter().chain(stops) {
            let sent = if client == "nos" { sizes(2 * MIB, 1) } else { sizes(4 * MIB, 0) };
            let (client, upstream, stopped) = (client.into(), upstream.into(), stopped.into());
            cases.push(
                Staged { client, upstream, stopped, names_etags, sent, listed: None, writes: Vec::new() }
                    .run(stop)
                    .await,
            );
        }
    }
    cases
}

async fn resume(staged: &mut Staged, more: Option<(u64, Content)>) {
    let case = format!("{} on {}, ETags: {}, {}", staged.client, staged.upstream, staged.names_etags, staged.stopped);
    let (journal, toml) = staged.upstream().await;
    journal.replay(&staged.writes).await;
    let (upload, process) = staged.serve(&toml).await;
    let client = process.client(pinned::dialect(&staged.client));
    assert!(!client.get("/bucket").await.ok().text().contains(".partway-parts"), "{case}");
    if let Some(listed) = &staged.listed {
        assert_eq!(&upload.parts().await, listed, "{case}");
    }
    if let Some((number, content)) = more {
        upload.put(number, &content.text()).await;
        staged.sent.push((number, content));
    }
    let (parts, whole) = staged.outcome();
    let answer = upload.completion(&parts).send().await;
    assert!(answer.status < 300 && !answer.text().contains("<Error>"), "{case}: {answer:?}");
    assert!(journal.store.get("/bucket/key").await.ok().body == whole, "{case}: the object has other bytes");
    let is_clear = async || !journal.store.get("/bucket").await.ok().text().contains(".partway-parts");
    until(&format!("the staged parts to go ({case})"), is_clear).await;
}

#[tokio::test]
async fn a_staged_upload_is_listed_and_completed_also_with_a_part_sent_again() {
    for mut staged in SECOND.cases("staging.json", capture).await {
        resume(&mut staged, None).await;
        if staged.listed.is_some() {
            let (number, _) = staged.sent[2];
            resume(&mut staged, Some((number, Content::Runs(vec![('z', 3 * MIB)])))).await;
        }
    }
}
