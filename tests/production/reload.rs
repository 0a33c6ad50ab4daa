//! Keys, routes and certificates change under open connections.

use std::{fs, os::unix::fs::symlink, path::Path};

use crate::{
    harness::{Certificate, Launch, Peer, Process, Session, assert_mentions, in_time, stocked_store},
    support::{CLIENT_KEYS, Setup},
};

const SUCCESSES: &str = "partway_config_reloads_total result=success";
const LAST_SUCCESSFUL: &str = "partway_config_last_reload_successful";

/// Does what the kubelet does: each name is a link through `..data`, and only that link moves.
fn mount(volume: &Path, generation: &str, files: &[(&str, &str)]) {
    let previous = fs::read_link(volume.join("..data"));
    fs::create_dir_all(volume.join(generation)).unwrap();
    for (name, content) in files {
        fs::write(volume.join(generation).join(name), content).unwrap();
        if previous.is_err() {
            symlink(Path::new("..data").join(name), volume.join(name)).unwrap();
        }
    }
    symlink(generation, volume.join("..data_tmp")).unwrap();
    fs::rename(volume.join("..data_tmp"), volume.join("..data")).unwrap();
    if let Ok(previous) = previous {
        fs::remove_dir_all(volume.join(previous)).unwrap();
    }
}

#[tokio::test]
async fn sighup_reloads_even_when_no_file_has_changed() {
    let process = Process::serve(&Setup::new("s3", "qingstor").toml(stocked_store("qingstor").await.address)).await;
    process.signal("HUP");
    process.expect_metric(SUCCESSES, 1).await;
}

#[tokio::test]
async fn sighup_changes_keys_and_routes_on_an_open_connection() {
    let (old_store, new_store) = (stocked_store("qingstor").await, stocked_store("s3").await);
    new_store.put("/bucket/key", "moved").await.ok();
    let process = Process::serve(&Setup::new("s3", "qingstor").toml(old_store.address)).await;
    let (old, new) = (process.client("s3"), process.client("s3").with_keys("rotated-id", CLIENT_KEYS.1));
    let mut session = Session::plain(old.address).await;
    assert_eq!(session.send(old.call("GET", "/bucket/key")).await.ok().text(), "content");
    let mut upload = Peer::begin(old.address, &old.call("PUT", "/bucket/late").body("two halves").signed(), 4).await;
    process.expect_metric("partway_received_bytes_total", 4).await;

    let toml = Setup::new("s3", "s3").toml(new_store.address).replace(CLIENT_KEYS.0, "rotated-id");
    process.reload(&toml, "success").await;
    assert_eq!(session.send(new.call("GET", "/bucket/key")).await.ok().text(), "moved");
    session.send(old.call("GET", "/bucket/key")).await.assert_refused(403, "InvalidAccessKeyId");

    upload.write("halves").await.unwrap();
    assert_mentions(&in_time("the upload's reply", upload.head()).await.unwrap(), &["HTTP/1.1 200"]);
    assert_eq!(old_store.get("/bucket/late").await.ok().text(), "two halves");
    process.expect_metric("partway_requests_total operation=GetObject status=200", 2).await;
    process.expect_metric("partway_requests_in_flight", 0).await;
}

#[tokio::test]
async fn a_bad_file_leaves_the_old_one_in_force_and_shows_in_a_metric() {
    let good = Setup::new("s3", "qingstor").toml(stocked_store("qingstor").await.address);
    let process = Process::serve(&good).await;
    let (client, mut session) = (process.client("s3"), Session::plain(process.address()).await);
    let rotated = good.replace(CLIENT_KEYS.1, "never-in-force");
    for bad in [
        format!("dialekt = 's3'\n{rotated}"),
        rotated.replace("'never-in-force'", "never-in-force"),
        rotated.replace("secret_access_key =", "secret_access_key_file =").replace("never-in-force", "absent"),
        rotated.replace("dialect = 's3'", "dialect = 'nos'"),
        String::new(),
    ] {
        process.reload(&bad, "failure").await;
        process.expect_metric(LAST_SUCCESSFUL, 0).await;
        session.send(client.call("GET", "/bucket/key")).await.ok();
        process.admin("/readyz").await.ok();
        process.reload(&good, "success").await;
        process.expect_metric(LAST_SUCCESSFUL, 1).await;
    }
    assert_mentions(&process.output(), &["line 1", "dialekt"]);
    assert!(!process.output().contains("never-in-force"));
}

#[tokio::test]
async fn a_swapped_secret_changes_keys_and_certificate_without_a_signal() {
    let setup = Setup::new("s3", "qingstor").top("[tls]\ncert = 'volume/tls.crt'\nkey = 'volume/tls.key'");
    let toml = setup.toml(stocked_store("qingstor").await.address);
    let toml = toml.replace("secret_access_key = 'client-secret'", "secret_access_key_file = 'volume/secret'");
    let (launch, first, second) =
        (Launch::configured("serve", &toml), Certificate::loopback(), Certificate::loopback());
    let volume = launch.path("volume");
    let swap = |generation, secret, cert: &Certificate, key: &Certificate| {
        mount(&volume, generation, &[("secret", secret), ("tls.crt", &cert.cert), ("tls.key", &key.key)])
    };
    swap("..1", CLIENT_KEYS.1, &first, &first);
    let process = launch.listening().await;
    let (old, new) = (process.client("s3"), process.client("s3").with_keys(CLIENT_KEYS.0, "rotated"));
    let connect = async |trusted, protocol| Session::secure(old.address, trusted, &[protocol]).await;
    let mut sessions = [connect(&first, "http/1.1").await.unwrap(), connect(&first, "h2").await.unwrap()];

    // A certificate with another's key spoils the whole swap, the new secret included.
    swap("..2", "rotated", &second, &first);
    process.expect_metric(LAST_SUCCESSFUL, 0).await;
    connect(&first, "h2").await.unwrap().send(old.call("GET", "/bucket/key")).await.ok();

    swap("..3", "rotated", &second, &second);
    process.expect_metric(LAST_SUCCESSFUL, 1).await;
    for session in &mut sessions {
        session.send(new.call("GET", "/bucket/key")).await.ok();
        session.send(old.call("GET", "/bucket/key")).await.assert_refused(403, "SignatureDoesNotMatch");
    }
    connect(&second, "h2").await.unwrap().send(new.call("GET", "/bucket/key")).await.ok();
    assert!(connect(&first, "h2").await.is_err());
}

#[tokio::test]
async fn flags_still_override_a_reloaded_file() {
    let toml = Setup::new("s3", "qingstor").toml(stocked_store("qingstor").await.address);
    let process = Launch::configured("serve --anonymous deny", &toml).listening().await;
    process.reload(&format!("anonymous = 'sign'\n{toml}"), "success").await;
    process.client("s3").unsigned().get("/bucket/key").await.assert_refused(403, "AccessDenied");
}
