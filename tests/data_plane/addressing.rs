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

#[tokio::test]
async fn a_request_that_shows_its_bucket_to_be_in_the_host_is_refused_without_a_domain() {
    let (client, mock) = mocked(&forward(), accept).await;
    for (line, header) in [
        ("GET /?list-type=2", None),
        ("GET /?encoding-type=url&prefix=a", None),
        ("GET /?versions", None),
        ("POST /?delete", None),
        ("PUT /", None),
        ("GET /a%20key", None),
        ("POST /photo.jpg?uploads", None),
        ("DELETE /photo.jpg?x-id=DeleteObject", None),
        ("DELETE /photo.jpg?versionId=1", None),
        ("GET /photo.jpg?response-content-type=a", None),
        ("GET /photo.jpg", Some(("x-amz-checksum-mode", "ENABLED"))),
        ("GET /photo.jpg", Some(("range", "bytes=0-9"))),
        ("PUT /photo.jpg", Some(("x-amz-checksum-crc32", "AAAAAA=="))),
        ("PUT /photo.jpg", Some(("x-amz-meta-note", "a"))),
        ("PUT /photo.jpg", Some(("x-amz-copy-source", "/bucket/key"))),
    ] {
        let (method, target) = line.split_once(' ').unwrap();
        let refusal =
            client.call(method, target).header("host", "bucket.store.test").headers(header.as_slice()).send().await;
        assert!(refusal.status >= 400 && refusal.message().contains("--domain"), "{line}: {refusal:?}");
    }
    let upload = client.upload("/photo.jpg", OLD).header("host", "bucket.store.test").send().await;
    assert!(upload.message().contains("--domain"), "{upload:?}");
    // A proxy may have replaced the host name.
    client.get("/?list-type=2").await.assert_refused(400, "InvalidRequest");

    let client = reverse().before(mock.address);
    for (path, resource) in [("/", "/bucket/"), ("/folder/key", "/bucket/folder/key")] {
        let refusal = client.transmit(hosted(&client, "GET", "bucket.pek3b.store.test", path, resource)).await.unwrap();
        assert!(refusal.status == 400 && refusal.message().contains("--domain"), "{refusal:?}");
    }
    let forged =
        client.transmit(hosted(&client, "GET", "bucket.store.test", "/folder/key", "/other/key")).await.unwrap();
    assert!(forged.status == 401 && !forged.message().contains("--domain"), "{forged:?}");
    assert_eq!(mock.take_lines(), [""; 0]);
}

#[tokio::test]
async fn path_style_requests_to_a_host_name_are_not_taken_for_mistakes() {
    let (client, _) = stored(&forward()).await;
    for target in ["/?x-id=ListBuckets", "/?max-keys=1", "/?prefix=b", "/bucket?list-type=2&x-id=ListObjectsV2"] {
        client.call("GET", target).header("host", "s3.store.test").send().await.ok();
    }
    client.get("/?delimiter=%2F&encoding-type=url").await.ok();
    let unknown = client.call("GET", "/bucket?website").header("host", "s3.store.test").send().await;
    assert!(unknown.status == 501 && !unknown.message().contains("--domain"), "{unknown:?}");
}

#[tokio::test]
async fn a_zone_redirect_stays_on_the_host_and_has_the_scheme_of_the_first_hop() {
    let (client, _) = stored(&reverse().top(DOMAINS)).await;
    let discover = |host: &str| client.unsigned().call("HEAD", "/bucket").header("host", host);
    for host in ["store.test:80@other.test", "store.test:80/x", "store.test:80.other.test", "other.test#.store.test"] {
        let answer = discover(host).send().await;
        assert_eq!((answer.status, answer.header("location")), (400, None), "{host}");
    }
    for (name, value, scheme) in [
        ("x-forwarded-proto", "HTTPS", "https"),
        ("x-forwarded-proto", "https, http", "https"),
        ("x-forwarded-proto", "http,https", "http"),
        ("forwarded", r#"for="[::1]:4711"; Proto="https";by=a, for=b;proto=http"#, "https"),
        ("forwarded", "for=a;proto=http, for=b;proto=https", "http"),
        ("x-forwarded-ssl", "on", "https"),
        ("x-forwarded-ssl", "off", "http"),
        ("cloudfront-forwarded-proto", "https", "https"),
    ] {
        let answer = discover("store.test:80").header(name, value).send().await;
        assert_eq!(answer.header("location").unwrap(), format!("{scheme}://us-east-1.store.test:80/bucket"), "{value}");
    }
}

#[tokio::test]
async fn options_without_an_origin_is_a_bad_request() {
    for setup in [forward(), reverse(), forward().top("cors_origins = ['*']")] {
        let (client, _) = occupied(&setup).await;
        let refusal =
            client.unsigned().call("OPTIONS", OBJECT).header("access-control-request-method", "GET").send().await;
        assert!(refusal.status == 400 && refusal.message().contains("Origin"), "{refusal:?}");
    }
}
