//! The gateways, and what befalls them.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use http::Method;
use partway::{
    Config,
    internals::seams::{self, *},
};

use crate::{
    etcd::{Connection, Etcd},
    network::Process,
    plan::{LOCK_SECONDS, Locks, Mishap, Plan},
    world::{World, wait},
};

#[derive(Clone)]
pub struct Replica {
    pub process: Arc<Process>,
    pub gateway: Store,
    shared: Arc<Shared>,
}

impl Replica {
    pub async fn ask(&self, step: usize, bucket: Bucket, action: Action) -> Result<Reply> {
        let context = Context::new(Method::GET, format!("/{step}").parse().unwrap(), Budget::default());
        context.caller.get_or_init(|| Caller { right: Right::Manage, ..Caller::anonymous(false) }.into());
        self.process.running().await;
        let reply = self.gateway.ask(Operation { context: context.into(), bucket, action }).await;
        self.process.running().await;
        reply
    }
}

pub struct Replicas {
    pub world: Arc<World>,
    etcd: Arc<Mutex<Etcd>>,
    all: Mutex<Vec<Replica>>,
    started: AtomicUsize,
}

impl Replicas {
    pub fn start(world: Arc<World>) -> Self {
        let (etcd, all, started) = Default::default();
        let replicas = Self { world, etcd, all, started };
        let all = (0..replicas.world.plan.replicas).map(|_| replicas.boot()).collect();
        *replicas.all.lock().unwrap() = all;
        replicas
    }

    fn config(&self) -> Config {
        Config::from_toml(&self.world.plan.toml(self.world.phase())).unwrap()
    }

    fn boot(&self) -> Replica {
        let (id, (paused_until_ms, is_dead)) = (self.started.fetch_add(1, Relaxed), Default::default());
        let (process, config) = (Process { id, world: self.world.clone(), paused_until_ms, is_dead }, self.config());
        self.load(process.into(), Shared::new(&config).into(), config)
    }

    fn load(&self, process: Arc<Process>, shared: Arc<Shared>, config: Config) -> Replica {
        let plan = &self.world.plan;
        let upstream = |&index: &usize| {
            let process = process.clone();
            let store = Store::from_fn(move |operation| Box::pin(process.clone().call(index, operation)));
            (store, plan.upstreams[index].abilities())
        };
        let around = Surroundings {
            client: plan.promises(),
            upstreams: Plan::stores(self.world.phase()).iter().map(upstream).collect(),
            etcd: Arc::new(Connection { etcd: self.etcd.clone(), process: process.clone() }),
            held_bytes: 5,
        };
        Replica { gateway: seams::replica(config, &shared, around), process, shared }
    }

    pub fn get(&self, index: usize) -> Replica {
        self.all.lock().unwrap()[index].clone()
    }

    /// Waits for a restart, as a client's retries would.
    pub async fn connect(&self, index: usize) -> Replica {
        while *self.get(index).process.is_dead.borrow() {
            wait(100).await;
        }
        self.get(index)
    }

    pub async fn suffer(&self, mishap: Mishap) {
        let world = &self.world;
        world.note(|| format!("{mishap:?} in {:?}", world.phase()));
        match mishap {
            Mishap::Kill { replica } => {
                if self.get(replica).process.is_dead.send_replace(true) {
                    return;
                }
                world.count("replicas killed");
                // The manual asks for this wait, since local locks die with their process.
                wait(if world.plan.locks == Locks::Local { LOCK_SECONDS * 1000 } else { 20 }).await;
                let restarted = self.boot();
                self.all.lock().unwrap()[replica] = restarted;
            }
            Mishap::Pause { replica, ms } => {
                world.count("replicas paused");
                self.get(replica).process.paused_until_ms.fetch_max(world.now_ms() + ms, Relaxed);
            }
            Mishap::Reload { replica } => {
                world.count("replicas reloaded");
                let Replica { process, shared, .. } = self.get(replica);
                let reloaded = self.load(process, shared, self.config());
                self.all.lock().unwrap()[replica] = reloaded;
            }
            Mishap::EtcdDown { ms } => {
                world.count("outages of etcd");
                self.etcd.lock().unwrap().down_until_ms = world.now_ms() + ms;
            }
        }
    }
}
