//! A released configuration file means what it meant. Time-outs and limits have files of their own.

use std::net::SocketAddr;

use partway::Config;

use crate::{
    neighbours::{self, Etcd},
    pinned::{FIRST, SECOND},
    process::{Process, until},
    support::{CLIENT_KEYS, Client, memory_store},
    tls::Certificate,
};

fn with_ports(toml: String, addresses: &[SocketAddr]) -> String {
    let place = |toml: String, (port, address)| toml.replace(&format!("127.0.0.1:{port}\""), &format!("{address}\""));
    (7001..).zip(addresses).fold(toml, place)
}

#[tokio::test]
async fn a_file_with_every_key_is_served_as_it_says() {
    let (archive, rest) = (memory_store("qingstor", 1), memory_store("s3", 1));
    for (store, bucket) in [(&archive, "/logs-1"), (&archive, "/logs-22"), (&rest, "/other")] {
        store.put(bucket, "").await.ok();
    }
    let (listener, upstream) = (Certificate::generate(), Certificate::generate());
    // In a folder, because paths start from the file's.
    let process = Process::new("serve --config etc/partway.toml");
    let addresses = [process.address, process.admin, upstream.secure(archive.address).await, rest.address];
    let toml = with_ports(FIRST.read("every-key.toml"), &addresses);
    for (name, content) in [
        ("partway.toml", toml.as_str()),
        ("listener/cert.pem", &listener.cert),
        ("listener/key.pem", &listener.key),
        ("upstream-ca.pem", &upstream.cert),
        ("secrets/reader-id", "reader\n"),
        ("secrets/reader-secret", "reader-secret\n"),
        ("secrets/upstream-id", "upstream-id\n"),
        ("secrets/upstream-secret", "upstream-secret\n"),
    ] {
        process.file(&format!("etc/{name}"), content);
    }
    let process = process.listening().await;
    let client = Client::new("jd-oss", listener.plain(process.address).await, CLIENT_KEYS);

    for (store, path) in [(&archive, "/logs-1/key"), (&rest, "/other/key")] {
        client.put(path, path).await.ok();
        assert_eq!(store.get(path).await.ok().text(), path);
    }
    let by_host = client.call("GET", "/key").header("host", "other.storage.test");
    assert_eq!(by_host.send().await.ok().text(), "/other/key");
    client.unsigned().get("/other/key").await.ok();
    assert!(client.get("/logs-1?location").await.ok().text().contains("pek3b"));

    let reader = client.with_keys("reader", "reader-secret");
    reader.get("/logs-1/key").await.ok();
    reader.put("/logs-1/key", "new").await.assert_refused(403, "AccessDenied");
    reader.get("/logs-22").await.assert_refused(403, "AccessDenied");

    let id = client.post("/logs-1/parts?uploads", "").await.ok().one("UploadId");
    client.put(&format!("/logs-1/parts?partNumber=1&uploadId={id}"), "part").await.ok();
    let stored = archive.get(&format!("/logs-1/parts?upload_id={id}")).await.ok().json();
    assert_eq!(stored["object_parts"][0]["part_number"], 0);

    let metrics = process.admin("/metrics").await.ok();
    for label in ["upstream=\"archive\"", "upstream=\"upstream-2\"", "dialect=\"jd-oss\""] {
        assert!(metrics.text().contains(label), "no {label}");
    }
    until("the access log", async || process.output().contains('\n')).await;
    // At level warn nothing comes before the first request's line.
    let line: serde_json::Value = serde_json::from_str(process.output().lines().next().unwrap()).unwrap();
    assert_eq!([&line["operation"], &line["path"], &line["access_key_id"]], ["PutObject", "/logs-1/key", "client-id"]);
}

/// Compares the settings themselves, since a test can neither wait minutes nor take the default ports.
#[test]
fn leaving_a_key_out_is_the_same_as_writing_its_released_default() {
    let required = ["[[", "url", "access_key_id", "secret_access_key"];
    let is_required = |line: &&str| required.iter().any(|key| line.starts_with(key)) || line.ends_with("# no default");
    let settings = |toml: &str| format!("{:#?}", Config::from_toml(toml).unwrap());
    for (release, time) in [(FIRST, "75s"), (SECOND, "4s")] {
        let spelled_out = release.read("defaults.toml");
        let bare: Vec<_> = spelled_out.lines().filter(is_required).collect();
        assert_eq!(settings(&bare.join("\n")), settings(&spelled_out));
        assert_ne!(settings(&spelled_out.replace(time, "3s")), settings(&spelled_out), "the comparison is blind");
    }
}

#[tokio::test]
async fn a_file_with_every_key_of_the_second_release_is_served_as_it_says() {
    let (upstream, etcd, issuer) =
        (neighbours::upstream().await, Etcd::start(&[], 0).await, neighbours::issuer().await);
    let (certificate, mut process) = (Certificate::generate(), Process::new("serve --config etc/partway.toml"));
    let secure_etcd = certificate.secure_for(&certificate, etcd.mock.address).await;
    let addresses = [process.address, process.admin, upstream.address, secure_etcd, etcd.mock.address];
    process.file("etc/partway.toml", &with_ports(SECOND.read("every-key.toml"), &addresses));
    for (name, content) in [
        ("etcd/cert.pem", &*certificate.cert),
        ("etcd/key.pem", &certificate.key),
        ("secrets/etcd", "password-in-a-file\n"),
        ("secrets/token", "token-in-a-file\n"),
    ] {
        process.file(&format!("etc/{name}"), content);
    }
    process.command.env("AWS_CONTAINER_CREDENTIALS_FULL_URI", format!("http://{}/keys", issuer.address));
    let process = process.listening().await;
    let client = process.client("qingstor");

    for (bucket, token, lock) in [
        ("first", "token-in-place", Some(("lake/", "password-in-a-file", 62))),
        ("second", "token-in-a-file", Some(("partway/locks/", "password-in-place", 32))),
        ("third", "token-from-the-agent", None),
    ] {
        client.put(&format!("/{bucket}/key"), "x").await.ok();
        let seen = upstream.take().pop().unwrap();
        assert_eq!(seen.header("x-amz-security-token"), Some(token));
        assert_eq!(seen.target.starts_with("http://"), bucket == "third", "only that one has a proxy");
        let used = etcd.take();
        assert_eq!(used.keys.len(), usize::from(lock.is_some()), "{bucket}");
        if let Some((prefix, password, seconds)) = lock {
            assert!(used.keys.iter().all(|key| key.starts_with(prefix)), "{:?}", used.keys);
            assert_eq!((used.login, used.lease_seconds), (Some(format!("partway:{password}")), Some(seconds)));
        }
    }
    client.put("/first/key?upload_id=u&part_number=0", "x").await.ok();
    assert!(upstream.take().iter().any(|seen| seen.method == "PUT" && seen.target.contains("/.partway-parts/")));
    let parts = client.get("/second/key?upload_id=u&part_number_marker=1").await.ok().json();
    assert_eq!(parts["object_parts"][0]["part_number"], 1);
    client.delete("/first?cors").await.ok();
    let from_page = client.call("GET", "/first/key").header("origin", "https://app.test").send().await.ok();
    assert_eq!(from_page.header("access-control-allow-origin"), Some("https://app.test"));
}
