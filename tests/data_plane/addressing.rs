//! Virtual hosts and absolute request lines. The names travel only in requests to the gateway.

use bytes::Bytes;
use http::Request;

use crate::{raw::Raw, rig::*, support::Client};

const DOMAINS: &str = "domains = ['store.test']";

/// A request for `path` at `host`. QingStor signs the path-style `resource` wherever the bucket is named.
fn hosted(client: &Client, method: &str, host: &str, path: &str, resource: &str) -> Request<Bytes> {
    let mut request = client.call(method, client.pick(path, resource)).header("host", host).signed();
    *request.uri_mut() = path.parse().unwrap();
    request
}

#[tokio::test]
async fn the_bucket_comes_from_the_host_only_under_a_configured_domain() {
    let both = [
        ("store.test", OBJECT, OBJECT),
        ("store.test:9000", OBJECT, OBJECT),
        ("bucket.elsewhere.test", OBJECT, OBJECT),
        ("bucket.mystore.test", OBJECT, OBJECT),
        ("[::1]:9000", OBJECT, OBJECT),
    ];
    let s3 = [
        ("bucket.store.test", "/key", OBJECT),
        ("Bucket.STORE.test:9000", "/key", OBJECT),
        ("my.bucket.store.test", "/key", "/my.bucket/key"),
        ("bucket.store.test", "/bucket/key", "/bucket/bucket/key"),
        ("bucket.store.test", "//key", "/bucket//key"),
    ];
    let qingstor = [
        ("bucket.pek3b.store.test", "/key", OBJECT),
        ("bucket.pek3b.store.test:9000", "//key", "/bucket//key"),
        ("bucket.store.test", "/key", OBJECT),
        ("pek3b.store.test", OBJECT, OBJECT),
    ];
    for setup in directions() {
        let (client, mock) = mocked(&setup.top(DOMAINS), accept).await;
        for (host, path, resource) in both.iter().chain(client.pick(&s3[..], &qingstor)) {
            let answer = client.transmit(hosted(&client, "GET", host, path, resource)).await.unwrap();
            assert_eq!((answer.status, mock.take_lines()), (200, vec![format!("GET {resource}")]), "{host}");
        }
    }
}

#[tokio::test]
async fn the_root_of_a_virtual_host_is_its_bucket() {
    for setup in directions() {
        let (client, _) = occupied(&setup.top(DOMAINS)).await;
        let page = client.transmit(hosted(&client, "GET", "bucket.store.test", "/", "/bucket/")).await.unwrap().ok();
        assert!(page.text().contains(client.pick("<Key>key</Key>", r#""key":"key""#)), "{page:?}");
    }
}

#[tokio::test]
async fn an_absolute_request_line_is_served_like_its_path() {
    for setup in directions() {
        let (client, mock) = mocked(&setup.top(DOMAINS), accept).await;
        for (host, path, resource) in [
            ("pek3b.other.test", "/bucket/a%20b/../c", "/bucket/a%20b/../c"),
            ("store.test:9000", OBJECT, OBJECT),
            ("bucket.store.test", "/key", OBJECT),
        ] {
            let mut request = hosted(&client, "GET", host, path, resource);
            *request.uri_mut() = format!("http://{host}{path}").parse().unwrap();
            assert_eq!(Raw::open(&client, &request).await.answer().await.ok().text(), "0123456789");
            let seen = mock.take().remove(0);
            assert_eq!((&*seen.target, seen.header("host")), (resource, Some(&*mock.address.to_string())));
        }
    }
}

#[tokio::test]
async fn an_absolute_request_line_outranks_the_host_header() {
    for setup in directions() {
        let (client, mock) = mocked(&setup.top(DOMAINS), accept).await;
        let mut request = hosted(&client, "GET", "bucket.store.test", "/key", OBJECT);
        *request.uri_mut() = "http://bucket.store.test/key".parse().unwrap();
        request.headers_mut().insert("host", "second.store.test".parse().unwrap());
        Raw::open(&client, &request).await.answer().await.ok();
        assert_eq!(mock.take_lines(), ["GET /bucket/key"]);
    }
}
