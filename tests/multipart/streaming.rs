//! A listing is translated as its bytes arrive, wherever they are split, and a cut one never passes.

use std::{sync::Arc, time::Duration};

use http::Response;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper_util::rt::TokioIo;
use tokio::{net::TcpStream, sync::Notify, time::timeout};

use crate::{
    kit::{DIRECTIONS, assert_bad_gateway, listing::*, pick, raw::*, setup},
    support::{Answer, Client},
};

/// Only so that a gateway that waits for the whole listing fails the test.
const PATIENCE: Duration = Duration::from_secs(60);

async fn start(client: &'static str, upstream: &'static str) -> (Client, Raw) {
    let raw = Raw::start().await;
    (setup(client, upstream).upstream("part_numbers = 'keep'").before(raw.address), raw)
}

/// Parts 1, 20 and 300, with escapes, characters of several bytes, and text that looks like structure.
fn intricate_listing(client: &Client) -> Vec<u8> {
    let json = format!(
        "\u{feff}{{\"note\": \"春 \\\"]}}\\u00e9\\\\\", \"object_parts\": [{},\n {{\"etag\": \"é\\u0026-2\", \
         \"x\": [1e3, true], \
         \"part_number\": 20}}, {} ], \"total\": 1250, \"count\": 3}}",
        json_row(1),
        json_row(300)
    );
    let xml = format!(
        "\u{feff}<?xml version=\"1.0\"?><ListPartsResult a=\">\"><Key>春</Key>{}<!-- </Part> -->\n\
         <Part><ETag>é&amp;<![CDATA[-2]]>\
         </ETag><PartNumber>20</PartNumber></Part>{}<IsTruncated>false</IsTruncated></ListPartsResult>",
        xml_row(1),
        xml_row(300)
    );
    pick(client, json, xml).into()
}

#[tokio::test]
async fn a_listing_split_at_any_bytes_gives_the_same_answer() {
    for (client, upstream) in DIRECTIONS {
        let (client, raw) = start(client, upstream).await;
        let body = intricate_listing(&client);
        raw.write(&[&sized(body.len()), &body]);
        let whole = list(&client, "").await;
        assert_eq!(numbers(&whole), [1, 20, 300]);
        assert!(whole.text().contains(pick(&client, "é&amp;-2", "é&-2")), "{whole:?}");

        let mut random = fastrand::Rng::with_seed(7);
        let mut splits: Vec<_> = (1..body.len()).map(|at| vec![at]).collect();
        splits.extend((1..=100).map(|odds| (1..body.len()).filter(|_| random.usize(..odds) == 0).collect()));
        for (index, cuts) in splits.iter().enumerate() {
            let edges = [&[0], &cuts[..], &[body.len()]].concat();
            let pieces = edges.windows(2).map(|edge| body[edge[0]..edge[1]].to_vec());
            // Each HTTP chunk is sure to reach the parser alone; plain writes may be joined.
            let writes: Vec<_> = if cuts.len() == 1 || index % 2 == 0 {
                [CHUNKED.into()]
                    .into_iter()
                    .chain(pieces.map(|piece| chunk(&piece)))
                    .chain([LAST_CHUNK.into()])
                    .collect()
            } else {
                [sized(body.len())].into_iter().chain(pieces).collect()
            };
            raw.play(writes.into_iter().map(Step::Write));
            assert_eq!(list(&client, "").await.text(), whole.text(), "split at {cuts:?}");
        }
    }
}

#[tokio::test]
async fn every_truncation_of_a_listing_is_a_failure() {
    for (client, upstream) in DIRECTIONS {
        let (client, raw) = start(client, upstream).await;
        let body = intricate_listing(&client);
        for length in 0..body.len() {
            let start = &body[..length];
            // In the first two, only the parser can tell that something is missing.
            let framings: [[&[u8]; 2]; 4] =
                [[&sized(length), start], [UNTIL_CLOSE, start], [&sized(body.len()), start], [CHUNKED, &chunk(start)]];
            for reply in framings {
                raw.write(&reply);
                let answer = list(&client, "").await;
                assert_eq!(answer.status, 502, "{} {answer:?}", String::from_utf8_lossy(&reply.concat()));
            }
        }
        raw.write(&[CHUNKED, &chunk(&body)]);
        assert_bad_gateway(&client, &list(&client, "").await);
    }
}

#[tokio::test]
async fn a_small_listing_has_a_content_length_although_the_upstreams_has_none() {
    for (client, upstream) in DIRECTIONS {
        let (client, raw) = start(client, upstream).await;
        let (start, end) = halves(&client, 40, 20);
        raw.play([CHUNKED.into(), chunk(&start), chunk(&end), LAST_CHUNK.into()].map(Step::Write));
        let answer = list(&client, "").await;
        assert_eq!(numbers(&answer), Vec::from_iter(1..=40));
        assert_eq!(answer.header("content-length"), Some(&*answer.body.len().to_string()));
    }
}

/// The upstream's listing of parts 1 to `last`, cut inside part `within`.
fn halves(client: &Client, last: u32, within: u32) -> (Vec<u8>, Vec<u8>) {
    let parts = Vec::from_iter(1..=last);
    let body = pick(client, json_listing(&parts, parts.len()), xml_listing(&parts, false));
    let (start, end) = body.split_at(body.find(&tag(within)).unwrap());
    (start.into(), end.into())
}

/// Reads a reply up to the tag of a part, and returns it still open, with its bytes so far.
async fn read_up_to(client: &Client, part: u32) -> (Response<Incoming>, Vec<u8>) {
    let read = async {
        let stream = TokioIo::new(TcpStream::connect(client.address).await.unwrap());
        let (mut sender, connection) = hyper::client::conn::http1::handshake(stream).await.unwrap();
        tokio::spawn(connection);
        let mut response =
            sender.send_request(client.call("GET", target(client)).signed().map(Full::new)).await.unwrap();
        assert_eq!(response.status(), 200);
        let mut bytes = Vec::new();
        while !String::from_utf8_lossy(&bytes).contains(&tag(part)) {
            bytes.extend(response.frame().await.unwrap().unwrap().into_data().unwrap());
        }
        (response, bytes)
    };
    timeout(PATIENCE, read).await.expect("the parts were held back until the upstream's end")
}

#[tokio::test]
async fn parts_reach_the_client_before_the_upstream_has_finished() {
    for (client, upstream) in DIRECTIONS {
        let (client, raw) = start(client, upstream).await;
        let ((start, end), resume) = (halves(&client, 900, 801), Arc::new(Notify::new()));
        let (start, end) = ([CHUNKED, &chunk(&start)].concat(), [&chunk(&end), LAST_CHUNK].concat());
        raw.play([Step::Write(start), Step::Wait(resume.clone()), Step::Write(end)]);

        let (response, mut bytes) = read_up_to(&client, 799).await;
        resume.notify_one();
        let (head, rest) = response.into_parts();
        bytes.extend(rest.collect().await.unwrap().to_bytes());
        let answer = Answer { status: 200, headers: head.headers, body: bytes.into() };
        match client.dialect {
            "qingstor" => assert_eq!(json_page(&answer), (Vec::from_iter(1..=900), 900)),
            _ => assert_eq!(xml_page(&answer), (Vec::from_iter(1..=900), false, 900)),
        }
    }
}

#[tokio::test]
async fn a_late_failure_breaks_the_connection() {
    for (client, upstream) in DIRECTIONS {
        let (client, raw) = start(client, upstream).await;
        let (start, end) = halves(&client, 900, 801);
        let disordered =
            String::from_utf8(end).unwrap().replace(pick(&client, ":850,", ">850<"), pick(&client, ":5,", ">5<"));
        let endings = [Vec::new(), LAST_CHUNK.into(), [&chunk(disordered.as_bytes()), LAST_CHUNK].concat()];
        for ending in endings {
            let resume = Arc::new(Notify::new());
            raw.play([
                Step::Write([CHUNKED, &chunk(&start)].concat()),
                Step::Wait(resume.clone()),
                Step::Write(ending),
            ]);
            let (response, _) = read_up_to(&client, 799).await;
            resume.notify_one();
            assert!(timeout(PATIENCE, response.collect()).await.unwrap().is_err());
        }
    }
}

#[tokio::test]
async fn an_early_failure_is_a_proper_error() {
    for (client, upstream) in DIRECTIONS {
        let (client, raw) = start(client, upstream).await;
        raw.play([CHUNKED.into(), chunk(&halves(&client, 900, 50).0)].map(Step::Write));
        assert_bad_gateway(&client, &list(&client, "").await);
    }
}
