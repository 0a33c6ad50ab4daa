//! Under any load the process stays within its memory limit, and tells the rest to slow down.

use std::{any::Any, cell::Cell, sync::Arc, time::Duration};

use bytes::Bytes;
use futures_util::future::join_all;
use tokio::{io::AsyncWriteExt, net::TcpSocket, time::timeout};

use crate::{
    harness::{Certificate, Launch, Peer, Process, Script, Session, Upload, assert_mentions, head_of, pause, until},
    support::{Call, Client, Setup, md5_hex},
};

const MIB: usize = 1 << 20;
const LIMIT: usize = 64 * MIB;
const LARGE: usize = 32 * MIB;
static ZEROS: [u8; MIB] = [0; MIB];

/// Whatever keeps a load up.
type Held = Vec<Box<dyn Any>>;

/// A QingStor upstream. A key that starts with `stuck` is neither read nor answered.
async fn upstream() -> Script {
    let row = |n| format!(r#"{{"key":"{n:04}{}","size":1,"etag":"0a","modified":1}}"#, "<".repeat(1000));
    let rows: Vec<_> = (0..1000).map(row).collect();
    let listing: Arc<str> = format!(r#"{{"keys":[{}],"has_more":false}}"#, rows.join(",")).into();
    let part = |n| format!(r#"{{"part_number":{n},"size":5242880,"etag":"{}"}}"#, md5_hex("part"));
    let parts: Arc<[_]> = (1..=10_000).map(part).collect();
    let serve = async |mut peer: Peer, listing: Arc<str>, parts: Arc<[String]>| loop {
        let head = peer.head().await?;
        if head.contains("/stuck") {
            return std::future::pending().await;
        }
        peer.read(Peer::body_length(&head)).await?;
        if let Some(size) = [("GET /bucket/large", LARGE), ("GET /bucket/medium", MIB)]
            .into_iter()
            .find_map(|(start, size)| head.starts_with(start).then_some(size))
        {
            peer.write(Peer::reply_head(200, size)).await?;
            for _ in 0..size / MIB {
                peer.write(&ZEROS[..]).await?;
            }
        } else if head.starts_with("GET") && head.contains("upload_id") {
            let marker = head.split_once("part_number_marker=").and_then(|(_, rest)| rest.split(['&', ' ']).next());
            let page: Vec<_> =
                parts.iter().skip(marker.map_or(0, |n| n.parse().unwrap())).take(1000).cloned().collect();
            peer.reply(200, &format!(r#"{{"count":10000,"object_parts":[{}]}}"#, page.join(","))).await?;
        } else if head.starts_with("GET") {
            peer.reply(200, if head.starts_with("GET /bucket?") { &listing } else { "small" }).await?;
        } else {
            peer.reply(201, "").await?;
        }
    };
    Script::start(move |peer| serve(peer, listing.clone(), parts.clone())).await
}

struct Rig {
    process: Process,
    client: Client,
    /// Of the listener and the upstream, if they have TLS.
    certificate: Option<Certificate>,
    /// What earlier loads have had shed.
    shed: Cell<f64>,
}

impl Rig {
    async fn start(limit: usize, certificate: Option<Certificate>) -> Self {
        let _ = rlimit::increase_nofile_limit(u64::MAX);
        let (setup, address) = (Setup::new("s3", "qingstor").top("anonymous = 'sign'"), upstream().await.address);
        let (setup, serve) = (setup.upstream("part_numbers = 'keep'"), format!("serve --memory-limit {limit}"));
        let launch = match &certificate {
            None => Launch::configured(&serve, &setup.toml(address)),
            Some(certificate) => {
                let toml = setup.toml(certificate.before(address).await).replace("http:", "https:");
                let launch = Launch::configured(&format!("{serve} --tls-cert tls.crt --tls-key tls.key"), &toml);
                certificate.trusted_by(launch).file("tls.crt", &certificate.cert).file("tls.key", &certificate.key)
            }
        };
        let process = launch.listening().await;
        Self { client: process.client("s3").unsigned(), process, certificate, shed: Cell::default() }
    }

    async fn session(&self, protocol: &str) -> Option<Session> {
        match &self.certificate {
            None => Some(Session::plain(self.client.address).await),
            Some(certificate) => Session::secure(self.client.address, certificate, &[protocol]).await.ok(),
        }
    }

    /// Sends the bytes on that many connections, as far as they are taken, and reads nothing.
    async fn send_unread(&self, count: usize, bytes: &[u8]) -> Held {
        let one = async |_| {
            let socket = TcpSocket::new_v4().unwrap();
            socket.set_recv_buffer_size(16 << 10).unwrap();
            socket.set_send_buffer_size(64 << 10).unwrap();
            let (stream, patience) = (socket.connect(self.client.address).await.ok()?, Duration::from_secs(3));
            let mut stream: Box<dyn tokio::io::AsyncWrite + Unpin> = match &self.certificate {
                None => Box::new(stream),
                Some(certificate) => {
                    let handshake = certificate.connector(&[]).connect(self.client.address.ip().into(), stream);
                    Box::new(timeout(patience, handshake).await.ok()?.ok()?)
                }
            };
            let _ = timeout(patience, async { (stream.write_all(bytes).await, stream.flush().await) }).await;
            Some(Box::new(stream) as Box<dyn Any>)
        };
        join_all((0..count).map(one)).await.into_iter().flatten().collect()
    }

    async fn call_unread(&self, count: usize, call: Call) -> Held {
        let request = call.signed();
        self.send_unread(count, &[head_of(&request).as_bytes(), request.body()].concat()).await
    }

    async fn load(&self, kind: &str) -> Held {
        let (client, padding) = (&self.client, "x".repeat(120 << 10));
        let complete = |content: String| {
            let document = format!("<CompleteMultipartUpload>{content}</CompleteMultipartUpload>");
            client.call("POST", "/bucket/stuck?uploadId=1").body(document)
        };
        let part = "<Part><PartNumber>1</PartNumber><ETag>0a</ETag></Part>";
        match kind {
            "slow readers" => self.call_unread(150, client.call("GET", "/bucket/large")).await,
            "stuck uploads" => self.call_unread(150, client.call("PUT", "/bucket/stuck").body(vec![0; 4 * MIB])).await,
            "slow listings" => self.call_unread(30, client.call("GET", "/bucket")).await,
            "half heads" => self.send_unread(400, format!("GET /bucket/key HTTP/1.1\r\nx: {padding}").as_bytes()).await,
            "large heads" => self.call_unread(300, client.call("GET", "/bucket/stuck").header("x", padding)).await,
            "large Completes" => {
                let sizes = [1, 4, 7].map(|size| complete(format!("{part}<a>{}</a>", "x".repeat(size * MIB))));
                join_all(sizes.map(|call| self.call_unread(16, call))).await.into_iter().flatten().collect()
            }
            "dense trees" => {
                self.call_unread(30, complete(part.to_owned() + &"<a><a><a/></a></a>".repeat(20_000))).await
            }
            "waiting requests" => self.call_unread(1000, client.call("GET", "/bucket/stuck")).await,
            other => panic!("{other}"),
        }
    }

    async fn assert_within_limit(&self, what: &str) {
        let shed = async || self.process.metric("partway_shed_total limit=memory").await.unwrap();
        until(&format!("{what} to be shed"), async || shed().await > self.shed.get()).await;
        let peak = self.settled_peak().await;
        self.shed.set(shed().await);
        println!("{what}: {} MiB", peak / MIB);
        assert!(peak < LIMIT, "{what}: {} MiB", peak / MIB);
    }

    async fn settled_peak(&self) -> usize {
        let mut last = 0;
        until("memory to settle", async || {
            pause(500).await;
            std::mem::replace(&mut last, self.process.peak_resident()) == last
        })
        .await;
        last
    }
}

const LARGE_LOADS: [&str; 7] =
    ["slow readers", "stuck uploads", "slow listings", "half heads", "large heads", "large Completes", "dense trees"];

/// One process takes them all in turn, so what the allocator keeps of one counts against the next.
async fn survives_each_load(certificate: Option<Certificate>) {
    let rig = Rig::start(LIMIT, certificate).await;
    let mut session = rig.session("http/1.1").await.unwrap();
    for kind in LARGE_LOADS {
        let held = rig.load(kind).await;
        rig.assert_within_limit(kind).await;
        session.send(rig.client.call("PUT", "/bucket/key").body("small")).await.ok();
        drop(held);
    }
    let _held = (join_all(LARGE_LOADS.map(|kind| rig.load(kind))).await, rig.load("waiting requests").await);
    rig.assert_within_limit("all at once").await;
}

#[tokio::test]
async fn no_load_passes_the_limit() {
    survives_each_load(None).await;
}

#[tokio::test]
async fn no_load_over_tls_passes_the_limit() {
    survives_each_load(Some(Certificate::loopback())).await;
}

#[tokio::test]
async fn http_2_streams_do_not_pass_the_limit() {
    let (rig, content) = (Rig::start(LIMIT, Some(Certificate::loopback())).await, Bytes::from(vec![0; 4 * MIB]));
    for (method, path, body) in [("GET", "/bucket/large", Bytes::new()), ("PUT", "/bucket/stuck", content)] {
        let connection = async |_| {
            let Some(Session::Http2(sender)) = rig.session("h2").await else { return Vec::new() };
            let stream = async |_| {
                let (mut session, call) = (Session::Http2(sender.clone()), rig.client.call(method, path));
                timeout(Duration::from_secs(3), session.open(call.body(body.clone()))).await
            };
            join_all((0..30).map(stream)).await
        };
        let _held = join_all((0..20).map(connection)).await;
        rig.assert_within_limit(method).await;
    }
}

#[tokio::test]
async fn a_transfer_without_room_is_told_to_slow_down_until_there_is_some() {
    let rig = Rig::start(LIMIT, None).await;
    let (client, held) = (&rig.client, rig.load("stuck uploads").await);
    rig.assert_within_limit("stuck uploads").await;
    let mut more = Vec::new();
    until("a refusal", async || {
        more.push(Peer::begin(client.address, &client.call("GET", "/bucket/large").signed(), 0).await);
        more.last_mut().unwrap().head().await.unwrap().starts_with("HTTP/1.1 503")
    })
    .await;
    assert_mentions(&more.pop().unwrap().read_through("</Error>").await.unwrap(), &["SlowDown", "limit of memory"]);
    client.get("/bucket/key").await.ok();
    drop((held, more));
    until("room", async || client.get("/bucket/large").await.status == 200).await;
}

#[tokio::test]
async fn idle_connections_give_up_their_large_buffers() {
    let rig = Rig::start(LIMIT, None).await;
    let (content, mut idle) = (Bytes::from_static(&ZEROS[..MIB / 2]), Vec::new());
    for _ in 0..300 {
        let mut session = rig.session("http/1.1").await.unwrap();
        let status = session.send(rig.client.call("PUT", "/bucket/key").body(content.clone())).await.status;
        assert!(matches!(status, 200 | 503), "{status}");
        idle.push(session);
    }
    until("room", async || rig.client.get("/bucket/medium").await.status == 200).await;
    assert!(rig.process.peak_resident() < LIMIT);
}

#[tokio::test]
async fn a_small_limit_still_serves_a_large_download_and_the_longest_complete() {
    let rig = Rig::start(LIMIT, None).await;
    assert_eq!(rig.client.get("/bucket/large").await.ok().body.len(), LARGE);
    let (numbers, content): (Vec<u32>, _) = ((1..=10_000).collect(), Bytes::from("part"));
    let upload = Upload { path: "/bucket/key".into(), id: "1".into() };
    rig.client.complete(&upload, numbers.iter().map(|number| (number, &content))).send().await.ok();
    assert!(rig.process.peak_resident() < LIMIT);
}

#[tokio::test]
async fn a_stalled_transfer_holds_little() {
    for kind in ["slow readers", "stuck uploads"] {
        let rig = Rig::start(1024 * MIB, None).await;
        rig.client.get("/bucket/medium").await.ok();
        let (before, held) = (rig.process.peak_resident(), rig.load(kind).await);
        rig.process.expect_metric("partway_requests_in_flight", held.len() as u32).await;
        let each = (rig.settled_peak().await - before) / held.len();
        println!("{kind}: {} KiB each", each >> 10);
        // All start at once, so the buffers that each has outgrown count too.
        assert!(each < 400 << 10, "{kind}: {} KiB each", each >> 10);
    }
}

#[tokio::test]
async fn a_limit_too_small_to_work_is_refused() {
    let toml = Setup::new("s3", "qingstor").toml(([127, 0, 0, 1], 1).into());
    let (code, output) = Launch::configured("serve --memory-limit 10MiB", &toml).finish().await;
    assert_eq!(code, 2);
    assert_mentions(&output, &["memory", "at least"]);
}
