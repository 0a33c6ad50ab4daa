//! Each flag of `serve`, and its variable, has the effect that it had.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{
    pinned::{self, FIRST},
    process::{Process, store_with_bucket},
    support::{CLIENT_KEYS, Call, Client, Mock, Setup, UPSTREAM_KEYS, md5_hex, reply},
    tls::Certificate,
};

const CAPTURED: &[&str] = &[
    "",
    "--config extra.toml",
    "--config extra.toml --anonymous deny",
    "--dialect s3",
    "--dialect jd-oss",
    "--dialect nos",
    "--dialect baishan-s2",
    "--dialect qingstor --upstream-dialect s3",
    "--dialect qingstor --upstream-dialect s3 --part-numbers keep",
    "--part-numbers shift",
    "--upstream-dialect qingstor",
    "--upstream-dialect jd-oss",
    "--upstream-dialect nos",
    "--upstream-dialect baishan-s2",
    "--upstream-dialect s3 --upstream-region eu-west-1",
    "--upstream-addressing path",
    "--upstream-ca cert.pem",
    "--domain a.test",
    "--domain a.test,b.test",
    "--domain a.test --domain b.test",
    "--anonymous forward",
    "--anonymous sign",
    "--tls-cert cert.pem --tls-key key.pem",
    "--log-format text",
    "--log-format json",
    "--log-level error",
    "--log-level warn",
    "--log-level info",
    "--log-level debug",
    "--access-log",
    "--access-log false",
];

pub type Effects = BTreeMap<String, String>;

#[derive(Deserialize, Serialize)]
pub struct Case {
    pub flags: String,
    pub effects: Effects,
}

/// The flags and variables in a help text.
pub fn names(help: &str) -> BTreeSet<&str> {
    let words = help.split(|c: char| !c.is_ascii_alphanumeric() && !"-_".contains(c));
    words.filter(|word| word.starts_with("--") || word.starts_with("PARTWAY_")).collect()
}

pub fn give(process: &mut Process, flags: &str, as_variables: bool) {
    if !as_variables {
        process.command.args(flags.split_whitespace());
        return;
    }
    let mut variables = BTreeMap::<_, Vec<_>>::new();
    for option in format!(" {flags}").split(" --").skip(1) {
        let (flag, value) = option.trim().split_once(' ').unwrap_or((option.trim(), "true"));
        variables
            .entry(format!("PARTWAY_{}", flag.to_uppercase().replace('-', "_")))
            .or_default()
            .push(value.to_owned());
    }
    process.command.envs(variables.into_iter().map(|(name, values)| (name, values.join(","))));
}

pub fn key_variables() -> [(&'static str, &'static str); 4] {
    [
        ("PARTWAY_ACCESS_KEY_ID", CLIENT_KEYS.0),
        ("PARTWAY_SECRET_ACCESS_KEY", CLIENT_KEYS.1),
        ("PARTWAY_UPSTREAM_ACCESS_KEY_ID", UPSTREAM_KEYS.0),
        ("PARTWAY_UPSTREAM_SECRET_ACCESS_KEY", UPSTREAM_KEYS.1),
    ]
}

/// The client's status, and the write that reached the upstream. Any other calls are not of interest.
async fn outcome(call: Call, upstream: &Mock) -> String {
    let status = call.body("x").send().await.status;
    let Some(seen) = upstream.take().into_iter().find(|seen| seen.method == "PUT") else { return status.to_string() };
    let part = seen.parameter("partNumber").or(seen.parameter("part_number"));
    let words: Vec<_> = seen.header("authorization").unwrap_or("unsigned").split([' ', ':', '/', '=']).collect();
    let signer = match words[..] {
        [scheme, "Credential", id, _date, region, ..] => format!("{scheme} {id} {region}"),
        [scheme, id, ..] => format!("{scheme} {id}"),
        _ => words.concat(),
    };
    let path = seen.target.split('?').next().unwrap();
    format!("{status}, sent to {path}{}, {signer}", part.map(|part| format!(" as part {part}")).unwrap_or_default())
}

async fn effects(flags: &str, as_variables: bool) -> Effects {
    let upstream = Mock::start(|_| reply(200, &[("etag", &format!("\"{}\"", md5_hex("x")))], "")).await;
    let (mut process, certificate) = (Process::new("serve"), Certificate::generate());
    process.file("cert.pem", &certificate.cert);
    process.file("key.pem", &certificate.key);
    process.file("extra.toml", "anonymous = 'forward'\ndomains = ['b.test']");
    let url = match flags.contains("--upstream-ca") {
        true => format!("https://{}", certificate.secure(upstream.address).await),
        false => format!("http://{}", upstream.address),
    };
    let all = format!("--listen {} --admin-listen {} --upstream {url} {flags}", process.address, process.admin);
    give(&mut process, &all, as_variables);
    process.command.envs(key_variables());
    let mut process = process.listening().await;

    let dialect = flags.split_once("--dialect ").map_or("s3", |(_, rest)| rest.split(' ').next().unwrap());
    let address = if flags.contains("--tls-cert") { certificate.plain(process.address).await } else { process.address };
    let client = Client::new(pinned::dialect(dialect), address, CLIENT_KEYS);
    let part = if dialect == "qingstor" { "part_number=3&upload_id=u" } else { "partNumber=3&uploadId=u" };
    let mut calls = vec![
        ("part 3", client.call("PUT", &format!("/bucket/logged?{part}"))),
        ("unsigned", client.unsigned().call("PUT", "/bucket/key")),
        ("wrong secret", client.with_keys(CLIENT_KEYS.0, "wrong").call("PUT", "/bucket/key")),
    ];
    if dialect == "s3" {
        let hosts = ["host.a.test", "host.b.test"];
        calls.extend(hosts.map(|host| (host, client.call("PUT", "/bucket/key").header("host", host))));
    }
    let mut effects = Effects::new();
    for (name, call) in calls {
        effects.insert(name.into(), outcome(call, &upstream).await);
    }
    // Three dialects answer these requests alike.
    let metrics = process.admin("/metrics").await.ok();
    let label = metrics.text().split("dialect=\"").nth(1).and_then(|rest| rest.split('"').next());
    effects.insert("dialect in metrics".into(), label.unwrap_or_default().into());

    // The log is whole only once the process has ended.
    process.signal("TERM");
    effects.insert("exit code".into(), process.exit_code().await.to_string());
    let log = process.output();
    let facts = [
        ("log is JSON", log.lines().any(|line| serde_json::from_str::<serde_json::Value>(line).is_ok())),
        ("log has info", log.contains("INFO")),
        ("log has debug", log.contains("DEBUG")),
        ("log has requests", log.lines().any(|line| line.contains("INFO") && line.contains("/bucket/logged"))),
    ];
    effects.extend(facts.map(|(name, holds)| (name.into(), holds.to_string())));
    effects
}

#[tokio::test]
async fn each_flag_and_variable_keeps_its_effect_and_its_default() {
    let cases = FIRST.cases("options.json", async || {
        let mut cases = Vec::new();
        for flags in CAPTURED {
            cases.push(Case { flags: flags.to_string(), effects: effects(flags, false).await });
        }
        cases
    });
    let mut tried = String::from("--help --listen --admin-listen --upstream");
    for Case { flags, effects: released } in cases.await {
        for as_variables in [false, true] {
            let mut today = effects(&flags, as_variables).await;
            today.retain(|name, _| released.contains_key(name));
            assert_eq!(today, released, "{flags:?}, as variables: {as_variables}");
        }
        tried = format!("{tried} {flags}");
    }
    let help = FIRST.read("help-serve.txt");
    let untried = &names(&help) - &names(&tried);
    assert!(untried.iter().all(|name| name.starts_with("PARTWAY_")), "no case for some of {untried:?}");
}

/// A host name would need DNS, so `library.rs` has the case that succeeds.
#[tokio::test]
async fn virtual_addressing_needs_a_host_name() {
    let store = store_with_bucket("s3").await;
    for as_variables in [false, true] {
        let mut process = Process::configured(&Setup::new("s3", "s3").toml(store.address));
        give(&mut process, "--upstream-addressing virtual", as_variables);
        assert_eq!(process.spawn().exit_code().await, 2);
        assert!(process.output().contains("IP address"));
    }
}

#[tokio::test]
async fn key_variables_and_their_files_override_the_configuration() {
    let store = store_with_bucket("qingstor").await;
    let stale = Setup::new("s3", "qingstor").toml(store.address).replace("-id'", "-old'").replace("-secret'", "-old'");
    for in_files in [false, true] {
        let mut process = Process::configured(&stale);
        for (name, value) in key_variables() {
            process.file(name, &format!("{value}\n"));
            match in_files {
                true => process.command.env(format!("{name}_FILE"), name),
                false => process.command.env(name, value),
            };
        }
        let process = process.listening().await;
        process.client("s3").get("/bucket").await.ok();
        assert_eq!(process.client("s3").with_keys("client-old", "client-old").get("/bucket").await.status, 403);
    }
}

#[tokio::test]
async fn a_flag_overrides_its_variable() {
    let store = store_with_bucket("qingstor").await;
    let mut process = Process::configured(&Setup::new("s3", "qingstor").toml(store.address));
    process.command.env("PARTWAY_ANONYMOUS", "sign").arg("--anonymous=deny");
    process.listening().await.client("s3").unsigned().get("/bucket").await.assert_refused(403, "AccessDenied");
}
