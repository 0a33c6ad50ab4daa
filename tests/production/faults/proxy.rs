//! A TCP proxy that damages some of the exchanges it relays.

use std::{collections::BTreeMap, net::SocketAddr, sync::Arc};

use fastrand::Rng;
use tokio::{io::AsyncWriteExt, sync::Mutex};

use crate::harness::{Peer, Script};

const PAGE: &str = "<!DOCTYPE html>\n<html><body><h1>Back soon</h1><hr>front proxy</body></html>";
const WELL_FORMED_PAGE: &str = "<html><body><p>Sign in to use this network</p></body></html>";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    Close,
    Reset,
    Stall,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    CutRequest(Ending),
    CutReply(Ending),
    /// A 5xx in place of the store's work.
    ServerError,
    /// A 5xx although the store did the work.
    ServerErrorAfterWork,
    HtmlWith200,
    /// The reply is whole, but the connection is of no further use.
    CloseAfterReply,
}

pub const KINDS_OF_FAULT: usize = 10;

struct State {
    random: Rng,
    injected: BTreeMap<Fault, usize>,
}

pub struct Proxy {
    pub address: SocketAddr,
    /// Locked while the store is at work for the gateway.
    state: Arc<Mutex<State>>,
}

impl Proxy {
    pub async fn start(store: SocketAddr, seed: u64) -> Self {
        let state = Arc::new(Mutex::new(State { random: Rng::with_seed(seed), injected: BTreeMap::new() }));
        let shared = state.clone();
        Self { address: Script::start(move |peer| relay(peer, store, shared.clone())).await.address, state }
    }

    /// Waits until the store has dealt with whatever reached it.
    pub async fn settle(&self) {
        drop(self.state.lock().await);
    }

    pub async fn injected(&self) -> BTreeMap<Fault, usize> {
        self.state.lock().await.injected.clone()
    }
}

fn choose(random: &mut Rng, head: &str) -> Option<Fault> {
    let ending = [Ending::Close, Ending::Close, Ending::Reset, Ending::Reset, Ending::Stall][random.usize(..5)];
    // To a read of an object, a page with a 200 is as good an object as any.
    let reads_object = head.starts_with("HEAD") || head.starts_with("GET /bucket/") && !head.contains('?');
    match random.u8(..100) {
        0..10 => Some(Fault::CutRequest(ending)),
        10..24 => Some(Fault::CutReply(ending)),
        24..28 => Some(Fault::ServerError),
        28..32 => Some(Fault::ServerErrorAfterWork),
        32..36 if !reads_object => Some(Fault::HtmlWith200),
        36..39 => Some(Fault::CloseAfterReply),
        _ => None,
    }
}

async fn relay(mut gateway: Peer, store: SocketAddr, state: Arc<Mutex<State>>) -> Option<()> {
    let ending = loop {
        let head = gateway.head().await?;
        let mut state = state.lock().await;
        let mut random = state.random.fork();
        let fault = choose(&mut random, &head);
        if let Some(fault) = fault {
            *state.injected.entry(fault).or_default() += 1;
        }
        let length = Peer::body_length(&head);
        if let Some(Fault::CutRequest(ending)) = fault {
            let cut = random.usize(..head.len() + length);
            let request = [head.as_bytes(), &gateway.read(cut.saturating_sub(head.len())).await?].concat();
            let mut store = Peer::connect(store).await;
            store.write(&request[..cut]).await;
            let _ = store.stream.shutdown().await;
            store.rest().await;
            break ending;
        }
        let request = [head.as_bytes(), &gateway.read(length).await?].concat();
        let reply = match fault {
            Some(Fault::ServerError | Fault::HtmlWith200) => Vec::new(),
            _ => ask(store, &request).await.expect("the store broke off"),
        };
        drop(state);
        match fault {
            Some(Fault::CutReply(ending)) => {
                gateway.write(&reply[..random.usize(..reply.len())]).await?;
                break ending;
            }
            Some(Fault::CloseAfterReply) => return gateway.write(reply).await,
            Some(Fault::HtmlWith200) => {
                gateway.write(page(&head, 200, random.choice([PAGE, WELL_FORMED_PAGE])?)).await?
            }
            Some(_) => {
                let (status, body) =
                    (random.choice([500, 502, 503, 504])?, random.choice([PAGE, WELL_FORMED_PAGE, ""])?);
                gateway.write(page(&head, status, body)).await?
            }
            None => gateway.write(reply).await?,
        }
    };
    match ending {
        Ending::Close => drop(gateway),
        Ending::Reset => gateway.reset(),
        Ending::Stall => gateway.stall().await?,
    }
    None
}

fn page(request: &str, status: u16, body: &str) -> String {
    let head =
        format!("HTTP/1.1 {status} Injected\r\ncontent-type: text/html\r\ncontent-length: {}\r\n\r\n", body.len());
    if request.starts_with("HEAD") { head } else { head + body }
}

async fn ask(store: SocketAddr, request: &[u8]) -> Option<Vec<u8>> {
    let mut store = Peer::connect(store).await;
    store.write(request).await?;
    let head = store.head().await?;
    let body = match request.starts_with(b"HEAD") {
        true => Vec::new(),
        false if head.contains("chunked") => store.read_through("\r\n0\r\n\r\n").await?.into_bytes(),
        false => store.read(Peer::body_length(&head)).await?,
    };
    Some([head.into_bytes(), body].concat())
}
