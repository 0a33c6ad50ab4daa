//! Where settings come from, and which source wins.

use crate::{
    harness::{Launch, Process, refusing_port, stocked_store},
    support::{CLIENT_KEYS, Setup, UPSTREAM_KEYS},
};

const KEY_VARIABLES: [(&str, &str); 4] = [
    ("PARTWAY_ACCESS_KEY_ID", CLIENT_KEYS.0),
    ("PARTWAY_SECRET_ACCESS_KEY", CLIENT_KEYS.1),
    ("PARTWAY_UPSTREAM_ACCESS_KEY_ID", UPSTREAM_KEYS.0),
    ("PARTWAY_UPSTREAM_SECRET_ACCESS_KEY", UPSTREAM_KEYS.1),
];

async fn assert_serves(process: &Process, dialect: &'static str) {
    assert_eq!(process.client(dialect).get("/bucket/key").await.ok().text(), "content");
}

#[tokio::test]
async fn variables_alone_are_enough_and_the_default_is_s3_to_qingstor() {
    let store = stocked_store("qingstor").await;
    let launch = KEY_VARIABLES.iter().fold(Launch::new("serve"), |launch, (name, value)| launch.env(name, value));
    let launch = launch.env("PARTWAY_LISTEN", "127.0.0.1:0").env("PARTWAY_ADMIN_LISTEN", "127.0.0.1:0");
    let process = launch.env("PARTWAY_UPSTREAM", &format!("http://{}", store.address)).listening().await;
    assert_serves(&process, "s3").await;
    process.client("s3").unsigned().get("/bucket/key").await.assert_refused(403, "AccessDenied");
}

#[tokio::test]
async fn a_flag_beats_a_variable_which_beats_the_file() {
    let store = stocked_store("s3").await;
    let toml = Setup::new("s3", "s3").toml(store.address);
    for (flag, variable, winner) in [("", "", "s3"), ("", "nos", "nos"), ("--dialect qingstor", "nos", "qingstor")] {
        let launch = Launch::configured(&format!("serve {flag}"), &toml).env("PARTWAY_DIALECT", variable);
        assert_serves(&launch.listening().await, winner).await;
    }
}

#[tokio::test]
async fn flags_replace_the_files_upstream() {
    let (store, (_held, refusing)) = (stocked_store("s3").await, refusing_port());
    let flags = format!("serve --upstream http://{} --upstream-dialect s3", store.address);
    assert_serves(&Launch::configured(&flags, &Setup::new("s3", "qingstor").toml(refusing)).listening().await, "s3")
        .await;
}

#[tokio::test]
async fn a_key_from_the_environment_replaces_the_files_and_keeps_its_limits() {
    let store = stocked_store("qingstor").await;
    let toml = Setup::new("s3", "qingstor").client("read_only = true").toml(store.address);
    let process = Launch::configured("serve", &toml).env("PARTWAY_SECRET_ACCESS_KEY", "newer").listening().await;
    let (old, new) = (process.client("s3"), process.client("s3").with_keys(CLIENT_KEYS.0, "newer"));
    old.get("/bucket/key").await.assert_refused(403, "SignatureDoesNotMatch");
    new.get("/bucket/key").await.ok();
    new.delete("/bucket/key").await.assert_refused(403, "AccessDenied");
}

#[tokio::test]
async fn variables_can_name_files_that_hold_the_keys() {
    let store = stocked_store("qingstor").await;
    let flags = format!("serve --listen 127.0.0.1:0 --admin-listen 127.0.0.1:0 --upstream http://{}", store.address);
    let mut launch = Launch::new(&flags);
    for ((name, value), (start, end)) in
        KEY_VARIABLES.iter().zip([("", ""), ("", "\n"), ("", "\r\n"), ("\u{FEFF}", "\n")])
    {
        launch = launch.file(name, &format!("{start}{value}{end}")).env(&format!("{name}_FILE"), name);
    }
    assert_serves(&launch.listening().await, "s3").await;
}

#[tokio::test]
async fn a_secrets_path_starts_from_the_configuration_file() {
    let store = stocked_store("qingstor").await;
    let toml = Setup::new("s3", "qingstor").toml(store.address);
    let toml = toml.replace("secret_access_key = '", "secret_access_key_file = 'keys/");
    let launch = Launch::new("serve --config etc/partway.toml").file("etc/partway.toml", &toml);
    let launch =
        launch.file("etc/keys/client-secret", "client-secret\n").file("etc/keys/upstream-secret", "upstream-secret\n");
    assert_serves(&launch.listening().await, "s3").await;
}

#[tokio::test]
async fn a_byte_order_mark_windows_line_ends_and_capitals_are_read() {
    let store = stocked_store("qingstor").await;
    let toml = Setup::new("S3", "QingStor").top("Anonymous = 'DENY'\n[Timeouts]\nConnect = '5S'").toml(store.address);
    let toml = format!("\u{FEFF}{}", toml.replace('\n', "\r\n").replace("http:", "HTTP:"));
    assert_serves(&Process::serve(&toml).await, "s3").await;
}

#[tokio::test]
async fn a_port_in_use_is_named() {
    let store = stocked_store("qingstor").await;
    let toml = Setup::new("s3", "qingstor").toml(store.address);
    let (code, output) = Launch::configured(&format!("serve --listen {}", store.address), &toml).finish().await;
    assert!(code != 0 && output.contains(&store.address.to_string()), "{output}");
}
