//! Leases and keys as etcd keeps them, behind the JSON calls that the gateway makes.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use futures_util::future::BoxFuture;
use partway::internals::seams::{Cluster, Failure};
use serde_json::{Value, json};

use crate::{network::Process, world::wait};

/// Stands for a step's id in the dice of these calls.
const DICE: usize = 1000;

#[derive(Default)]
pub struct Etcd {
    pub down_until_ms: u64,
    /// The seconds that each lease was granted for, and when it runs out.
    leases: BTreeMap<u64, (u64, u64)>,
    /// Each with its lease, and the revision that made it.
    keys: BTreeMap<String, (u64, u64)>,
    revision: u64,
    ids: u64,
}

fn id(value: &Value) -> u64 {
    value.as_str().unwrap().parse().unwrap()
}

impl Etcd {
    fn serve(&mut self, now_ms: u64, path: &str, request: &Value) -> Result<Value, Failure> {
        self.leases.retain(|_, (_, ends_ms)| *ends_ms > now_ms);
        self.keys.retain(|_, (lease, _)| self.leases.contains_key(lease));
        match path {
            "lease/grant" => {
                let seconds = request["TTL"].as_u64().unwrap();
                self.ids += 1;
                self.leases.insert(self.ids, (seconds, now_ms + seconds * 1000));
                Ok(json!({"ID": self.ids.to_string(), "TTL": seconds.to_string()}))
            }
            "lease/keepalive" => {
                Ok(self.leases.get_mut(&id(&request["ID"])).map_or(json!({}), |(seconds, ends_ms)| {
                    *ends_ms = now_ms + *seconds * 1000;
                    json!({"TTL": seconds.to_string()})
                }))
            }
            "lease/revoke" => self.leases.remove(&id(&request["ID"])).map(|_| json!({})).ok_or(Failure::LeaseGone),
            "kv/txn" => self.take_if_free(request),
            "kv/range" => {
                let newest = request.get("max_create_revision").map_or(u64::MAX, id);
                let found = self.keys.iter().find(|(_, (_, made))| *made <= newest).map(|(key, _)| json!({"key": key}));
                Ok(json!({"header": {"revision": self.revision.to_string()}, "kvs": Vec::from_iter(found)}))
            }
            _ => panic!("etcd has no {path}"),
        }
    }

    fn take_if_free(&mut self, request: &Value) -> Result<Value, Failure> {
        let owner = |of: &Value| self.keys.get(of["key"].as_str().unwrap());
        if request["compare"].as_array().unwrap().iter().any(|compared| owner(compared).is_some()) {
            let found =
                owner(&request["failure"][0]["request_range"]).map(|(lease, _)| json!({"lease": lease.to_string()}));
            return Ok(json!({"responses": [{"response_range": {"kvs": Vec::from_iter(found)}}]}));
        }
        self.revision += 1;
        for put in request["success"].as_array().unwrap().iter().map(|step| &step["request_put"]) {
            self.leases.get(&id(&put["lease"])).ok_or(Failure::LeaseGone)?;
            self.keys.insert(put["key"].as_str().unwrap().into(), (id(&put["lease"]), self.revision));
        }
        Ok(json!({"succeeded": true}))
    }
}

pub struct Connection {
    pub etcd: Arc<Mutex<Etcd>>,
    pub process: Arc<Process>,
}

impl Cluster for Connection {
    fn prefix(&self) -> &str {
        "locks/"
    }

    fn is_failing(&self) -> bool {
        self.etcd.lock().unwrap().down_until_ms > self.process.world.now_ms()
    }

    fn call<'a>(self: Arc<Self>, path: &'a str, request: &'a Value) -> BoxFuture<'a, Result<Value, Failure>> {
        Box::pin(async move {
            let world = &self.process.world;
            let mut dice = world.dice(DICE + self.process.id);
            self.process.running().await;
            wait(dice.u64(1..4)).await;
            let serve = || self.etcd.lock().unwrap().serve(world.now_ms(), path, request);
            let mut answer = if self.is_failing() { Err(Failure::Silent) } else { serve() };
            // A reply is lost, and the next member is asked.
            if dice.u32(..50) == 0 && answer.is_ok() {
                world.count("etcd calls that were repeated");
                answer = serve();
            }
            wait(if matches!(answer, Err(Failure::Silent)) { 3000 } else { dice.u64(1..4) }).await;
            self.process.running().await;
            answer
        })
    }
}
