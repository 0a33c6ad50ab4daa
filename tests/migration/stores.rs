//! Two stores behind relays, and gateways before them in any phase.

use bytes::Bytes;
use http::Response;
use serde_json::json;

use crate::{
    relay::Relay,
    rig::strings,
    support::{Answer, Call, Client, Seen, Setup, UPSTREAM_KEYS, md5_hex, memory_store, reply},
};

pub const STAMP: &str = "meta-partway-copy-1";

#[derive(Clone)]
pub struct Stores {
    pub dialect: &'static str,
    pub old: Relay,
    pub new: Relay,
    /// More lines for the top of the configuration, and for both upstreams.
    pub top: &'static str,
    pub each: &'static str,
}

/// The dialects of the client, the old store and the new one.
pub const MIXES: [[&str; 3]; 4] =
    [["s3", "qingstor", "s3"], ["qingstor", "s3", "qingstor"], ["qingstor", "qingstor", "s3"], ["s3", "s3", "s3"]];

impl Stores {
    /// Each holds an empty `bucket`.
    pub async fn of([dialect, old, new]: [&'static str; 3]) -> Self {
        let (old, new) = (Relay::before(memory_store(old, 1)).await, Relay::before(memory_store(new, 1)).await);
        for side in [&old, &new] {
            side.store.put("/bucket", "").await.ok();
        }
        Self { dialect, old, new, top: "", each: "" }
    }

    pub async fn s3() -> Self {
        Self::of(["s3"; 3]).await
    }

    /// A rival that has to wait for a key is refused at once.
    pub fn gateway(&self, phase: &str) -> Client {
        self.gateway_with(phase, "lock_wait = '50ms'")
    }

    pub fn gateway_with(&self, phase: &str, lines: &str) -> Client {
        let ((id, secret), each) = (UPSTREAM_KEYS, self.each);
        let upstreams = format!(
            "name = 'new'\nbuckets = ['bucket']\nmigrate_from = 'old'\nmigration_phase = '{phase}'\n\
             conditional_writes = 'local'\n{lines}\n{each}\n\
             [[upstreams]]\nname = 'old'\nurl = 'http://{}'\ndialect = '{}'\n\
             access_key_id = '{id}'\nsecret_access_key = '{secret}'\n{each}",
            self.old.address, self.old.store.dialect
        );
        self.setup().upstream(&upstreams).before(self.new.address)
    }

    /// With the new store alone.
    pub fn afterwards(&self) -> Client {
        self.setup().before(self.new.address)
    }

    fn setup(&self) -> Setup {
        Setup::new(self.dialect, self.new.store.dialect).top(self.top).client("manage = true")
    }

    /// For the mode `copy` or `back`: the source, the destination, and the phase that it runs in.
    pub fn way(&self, mode: &str) -> (&Relay, &Relay, &'static str) {
        if mode == "copy" { (&self.old, &self.new, "copy") } else { (&self.new, &self.old, "prepare") }
    }

    /// What the old store and the new one hold there.
    pub async fn contents(&self, target: &str) -> [Option<String>; 2] {
        [self.old.store.read(target).await, self.new.store.read(target).await]
    }
}

pub fn on(old: Option<&str>, new: Option<&str>) -> [Option<String>; 2] {
    [old.map(Into::into), new.map(Into::into)]
}

impl Client {
    pub async fn read(&self, target: &str) -> Option<String> {
        let answer = self.get(target).await;
        (answer.status != 404).then(|| answer.ok().text().into())
    }

    pub fn migrate(&self, mode: &str, target: &str) -> Call {
        self.call("POST", &format!("{target}?partway-migrate={mode}"))
    }

    pub async fn carry(&self, mode: &str, target: &str) -> String {
        self.migrate(mode, target).send().await.outcome()
    }

    /// Sends the parts, and returns the call that would complete the upload.
    pub async fn fill(&self, target: &str, id: &str, parts: &[impl AsRef<[u8]>]) -> Call {
        let (mut xml, mut rows) = (String::new(), Vec::new());
        for (part, number) in parts.iter().zip(1..) {
            self.put(&self.part_target(target, id, number), part.as_ref().to_vec()).await.ok();
            xml += &format!("<Part><PartNumber>{number}</PartNumber><ETag>{}</ETag></Part>", md5_hex(part));
            rows.push(json!({"part_number": number}));
        }
        let xml = format!("<CompleteMultipartUpload>{xml}</CompleteMultipartUpload>");
        self.call("POST", &self.upload_target(target, id))
            .body(self.pick(xml, json!({"object_parts": rows}).to_string()))
    }

    pub async fn put_in_parts(&self, target: &str, parts: &[impl AsRef<[u8]>]) {
        self.fill(target, &self.begin_upload(target).await, parts).await.send().await.ok();
    }

    pub async fn upload_ids(&self) -> Vec<String> {
        let listing = self.get("/bucket?uploads").await.ok();
        if self.dialect == "s3" {
            listing.all("Upload/UploadId")
        } else {
            strings(&listing.json()["uploads"], "upload_id")
        }
    }

    pub async fn etag(&self, target: &str) -> String {
        self.head(target).await.ok().header("etag").unwrap().into()
    }
}

impl Answer {
    #[track_caller]
    pub fn outcome(self) -> String {
        self.ok().json()["outcome"].as_str().unwrap().into()
    }
}

pub fn s3_error(status: u16, code: &str) -> Response<Bytes> {
    reply(status, &[], format!("<Error><Code>{code}</Code></Error>"))
}

pub fn is_listing(seen: &Seen) -> bool {
    seen.method == "GET"
        && seen.parameter("max-keys").or(seen.parameter("limit")).is_some()
        && seen.parameter("uploads").is_none()
}

pub fn tagging(value: &str) -> String {
    format!("<Tagging><TagSet><Tag><Key>t</Key><Value>{value}</Value></Tag></TagSet></Tagging>")
}
