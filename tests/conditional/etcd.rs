//! A real etcd on loopback.

use std::{
    fs::{self, File},
    net::{SocketAddr, TcpListener},
    process::{Child, Command},
};

use base64::prelude::*;
use serde_json::json;
use tempfile::TempDir;
use tokio::net::TcpStream;

use crate::{harness::until, support::Client};

pub struct Etcd {
    folder: TempDir,
    /// For clients, and for peers.
    addresses: Vec<[SocketAddr; 2]>,
    members: Vec<Option<Child>>,
}

impl Etcd {
    pub async fn start(size: usize) -> Self {
        // Below the ports of outgoing connections, so that none takes a stopped member's.
        let ports = (0..1000).map(|_| fastrand::u16(10_000..20_000));
        let free: Vec<_> = ports.flat_map(|port| TcpListener::bind(("127.0.0.1", port))).take(2 * size).collect();
        let free: Vec<_> = free.into_iter().map(|listener| listener.local_addr().unwrap()).collect();
        let (addresses, members) = (free.as_chunks().0.into(), (0..size).map(|_| None).collect());
        let mut etcd = Self { folder: TempDir::new().unwrap(), addresses, members };
        etcd.revive().await;
        etcd
    }

    /// Starts the members that do not run, and waits until all serve.
    pub async fn revive(&mut self) {
        let peers = self.addresses.iter().enumerate().map(|(index, [_, peer])| format!("m{index}=http://{peer}"));
        let cluster = peers.collect::<Vec<_>>().join(",");
        for (index, (member, [client, peer])) in self.members.iter_mut().zip(&self.addresses).enumerate() {
            member.get_or_insert_with(|| {
                let flags = format!(
                    "--name m{index} --initial-cluster {cluster} --listen-client-urls http://{client} \
                     --advertise-client-urls http://{client} --listen-peer-urls http://{peer} \
                     --initial-advertise-peer-urls http://{peer}"
                );
                let log = File::options().create(true).append(true).open(self.folder.path().join("log")).unwrap();
                let mut command = Command::new("etcd");
                command.args(flags.split(' ')).env_clear().env("PATH", std::env::var_os("PATH").unwrap());
                command.current_dir(&self.folder).stderr(log).spawn().expect("etcd is not installed")
            });
        }
        for [address, _] in &self.addresses {
            let is_healthy = async || {
                TcpStream::connect(address).await.is_ok()
                    && client(*address).call("GET", "/health").try_send().await.is_ok_and(|health| health.status == 200)
            };
            until("etcd to serve", is_healthy).await;
        }
    }

    pub fn kill(&mut self, index: usize) {
        if let Some(mut member) = self.members[index].take() {
            let _ = member.kill();
            let _ = member.wait();
        }
    }

    /// It goes on accepting connections, and answers none.
    pub fn freeze(&self, index: usize) {
        let script = format!("kill -STOP {}", self.members[index].as_ref().unwrap().id());
        assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
    }

    /// Settings of an upstream.
    pub fn settings(&self, lock_time: &str, lock_wait: &str) -> String {
        let urls: Vec<_> = self.addresses.iter().map(|[client, _]| format!("http://{client}")).collect();
        format!("conditional_writes = 'etcd'\netcd = {urls:?}\nlock_time = '{lock_time}'\nlock_wait = '{lock_wait}'")
    }

    /// How many the first member has answered.
    pub async fn range_calls(&self) -> u32 {
        let page = client(self.addresses[0][0]).get("/metrics").await.ok();
        let series = r#"grpc_server_handled_total{grpc_code="OK",grpc_method="Range""#;
        let line = page.text().lines().find(|line| line.starts_with(series)).unwrap();
        line.rsplit(' ').next().unwrap().parse().unwrap()
    }

    pub async fn keys(&self) -> Vec<String> {
        let everything = json!({"key": "AA==", "range_end": "AA=="}).to_string();
        let found = client(self.addresses[0][0]).post("/v3/kv/range", everything).await.ok().json();
        let keys = found["kvs"].as_array().into_iter().flatten().map(|pair| pair["key"].as_str().unwrap());
        keys.map(|key| String::from_utf8(BASE64_STANDARD.decode(key).unwrap()).unwrap()).collect()
    }
}

fn client(address: SocketAddr) -> Client {
    Client { dialect: "s3", address, keys: None }
}

impl Drop for Etcd {
    fn drop(&mut self) {
        (0..self.members.len()).for_each(|index| self.kill(index));
        if std::thread::panicking() {
            let log = fs::read_to_string(self.folder.path().join("log")).unwrap_or_default();
            log.lines().rev().take(10).for_each(|line| eprintln!("etcd: {line}"));
        }
    }
}
