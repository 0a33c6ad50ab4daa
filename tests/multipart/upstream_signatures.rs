//! The gateway signs afresh for the upstream, exactly as an independent signer would.

use std::time::{Duration, UNIX_EPOCH};

use bytes::Bytes;
use http::Request;

use crate::{
    kit::{AWKWARD_KEYS, DIRECTIONS, listing::always, pick, setup, signer::*, upload::*},
    support::{CLIENT_KEYS, Client, Seen, UPSTREAM_KEYS, escape},
};

/// Each call of an upload, with an id and a prefix that need escaping.
async fn make_calls(client: &Client, key: &str) {
    let upload = Upload { client: client.clone(), path: format!("{BUCKET}/{}", escape(key)), id: "2~a+b=c d".into() };
    let create = client.call("POST", &format!("{}?uploads", upload.path)).header("content-type", "text/plain");
    create.header(pick(client, "x-amz-meta-note", "x-qs-meta-note"), "a   b").send().await;
    upload.put(1, "content").await;
    upload.list().await;
    upload.complete(&[(1, "content")]).await;
    upload.abort().await;
    client.get(&format!("{BUCKET}?uploads&delimiter=/&prefix={}", escape(key))).await;
}

fn with_headers(seen: &Seen, keep: impl Fn(&str) -> bool) -> Request<Bytes> {
    let headers = seen.headers.iter().filter(|(name, _)| keep(name.as_str()));
    let request = Request::builder().method(&*seen.method).uri(&seen.target);
    headers.fold(request, |request, (name, value)| request.header(name, value)).body(seen.body.clone()).unwrap()
}

#[tokio::test]
async fn sig_v4_for_the_upstream_is_what_aws_sigv4_makes() {
    let (client, mock) = always(setup("qingstor", "s3").upstream("region = 'eu-west-3'"), 400, "").await;
    for key in AWKWARD_KEYS {
        make_calls(&client, key).await;
        let calls = mock.take();
        assert_eq!(calls.len(), 6);
        let path = calls[0].target.split('?').next().unwrap();
        assert_eq!(path, format!("{BUCKET}/{}", escape(key)));
        for seen in calls {
            let authorization = seen.header("authorization").unwrap();
            let signed = authorization.split_once("SignedHeaders=").unwrap().1.split(',').next().unwrap();
            let request = with_headers(&seen, |name| {
                name != "x-amz-date"
                    && (name == "host" || name.starts_with("x-amz-") || signed.split(';').any(|s| s == name))
            });
            let hash = hex::encode(ring::digest::digest(&ring::digest::SHA256, &seen.body));
            assert!([&hash, "UNSIGNED-PAYLOAD"].contains(&seen.header("x-amz-content-sha256").unwrap()), "{seen:?}");
            let signed_at: jiff::Timestamp = seen.header("x-amz-date").unwrap().parse().unwrap();
            let time = UNIX_EPOCH + Duration::from_secs(signed_at.as_second().try_into().unwrap());
            let signer = Signer { keys: UPSTREAM_KEYS, time, region: "eu-west-3", ..Signer::new(Scheme::V4) };
            assert_eq!(signer.sign(request).headers()["authorization"], authorization, "{seen:?}");
        }
    }
}

#[tokio::test]
async fn qs_for_the_upstream_follows_the_reference() {
    let (client, mock) = always(setup("s3", "qingstor"), 400, "").await;
    for key in AWKWARD_KEYS {
        make_calls(&client, key).await;
        let calls = mock.take();
        assert!(calls.len() >= 6);
        assert_eq!(calls[0].target, format!("{BUCKET}/{}?uploads", escape(key)));
        for seen in calls {
            let time = httpdate::parse_http_date(seen.header("date").unwrap()).unwrap();
            let signer = Signer { keys: UPSTREAM_KEYS, time, ..Signer::new(Scheme::Qs) };
            let expected = signer.sign(with_headers(&seen, |_| true));
            assert_eq!(expected.headers()["authorization"], seen.headers["authorization"], "{seen:?}");
        }
    }
}

#[tokio::test]
async fn nothing_of_the_clients_signature_reaches_the_upstream() {
    for signer in signers() {
        let (client, upstream) = signer.direction();
        let (client, mock) = always(setup(client, upstream), 400, "").await;
        let request = client.unsigned().call("GET", &Upload::assumed(&client).target()).signed();
        client.transmit(signer.sign(request)).await.unwrap();
        let [seen] = mock.take().try_into().unwrap();
        assert!(!format!("{seen:?}").contains(CLIENT_KEYS.0) && !seen.target.contains("ignature"), "{seen:?}");
        assert_eq!(seen.header("host"), Some(&*mock.address.to_string()));
    }
}

#[tokio::test]
async fn an_upstream_that_refuses_the_gateways_keys_is_a_502_that_says_so() {
    for (client, upstream) in DIRECTIONS {
        let store = crate::support::memory_store(upstream, 1);
        let toml = setup(client, upstream).toml(store.address).replace(UPSTREAM_KEYS.1, "outdated");
        let address = partway::internals::spawn_gateway(&partway::Config::from_toml(&toml).unwrap()).unwrap();
        let client = Client::new(client, address, CLIENT_KEYS);
        let answer = Upload::assumed(&client).list().await;
        crate::kit::assert_bad_gateway(&client, &answer);
        assert!(answer.message().contains("gateway's"), "{answer:?}");
    }
}
