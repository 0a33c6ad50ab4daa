//! A side that stops reading stops the other side's writing.

use std::time::Duration;

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, BufReader},
    net::TcpListener,
    time::timeout,
};

use crate::{
    raw::Raw,
    rig::*,
    support::{Call, Client, Setup},
};

const STATED: u64 = 4 << 30;
/// Far above what the kernel's buffers on two connections hold.
const MOST_IN_TRANSIT: usize = 96 << 20;

/// Both ends of one request through the gateway, with its head already read by the upstream.
async fn connect(setup: &Setup, call: impl Fn(&Client) -> Call) -> (Raw, Raw) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let client = setup.before(listener.local_addr().unwrap());
    let near = Raw::open(&client, &call(&client).signed()).await;
    let (stream, _) = timeout(Duration::from_secs(60), listener.accept()).await.unwrap().unwrap();
    let mut far = Raw(BufReader::new(stream));
    far.head().await;
    (near, far)
}

/// A busy machine can only make the writer seem to stop sooner, which is no failure.
async fn assert_writer_waits_for_reader(writer: &mut Raw, reader: &mut Raw) {
    let (block, mut written) = (vec![7; 1 << 16], 0);
    while let Ok(count) = timeout(Duration::from_millis(300), writer.0.write(&block)).await {
        written += count.unwrap();
        assert!(written < MOST_IN_TRANSIT, "the gateway keeps reading what nobody takes");
    }
    let mut arrived = vec![0; written];
    timeout(Duration::from_secs(60), reader.0.read_exact(&mut arrived)).await.expect("bytes were held back").unwrap();
    assert!(arrived == vec![7; written]);
}

#[tokio::test]
async fn a_download_moves_at_the_clients_pace() {
    for setup in directions() {
        let (mut near, mut far) = connect(&setup, |client| client.call("GET", OBJECT)).await;
        far.send(format!("HTTP/1.1 200 OK\r\ncontent-length: {STATED}\r\n\r\n")).await;
        assert!(near.head().await.starts_with("HTTP/1.1 200"));
        assert_writer_waits_for_reader(&mut far, &mut near).await;
    }
}

#[tokio::test]
async fn an_upload_moves_at_the_upstreams_pace() {
    for setup in directions() {
        let put = |client: &Client| client.call("PUT", OBJECT).header("content-length", STATED.to_string());
        let (mut near, mut far) = connect(&setup, put).await;
        assert_writer_waits_for_reader(&mut near, &mut far).await;
    }
}
