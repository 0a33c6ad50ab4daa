//! Each flag and variable that the second release added has the effect that it had.

use crate::{
    neighbours::{self, Etcd},
    options::{Case, Effects, give, key_variables, names},
    pinned::{FIRST, SECOND},
    process::Process,
    support::{Mock, Seen, reply},
    tls::Certificate,
};

/// Variables come before the flags. Words in braces stand for the addresses of [`neighbours`].
const CAPTURED: &[&str] = &[
    "",
    "--dialect qingstor",
    "--dialect qingstor --part-marker exclusive --small-parts refuse",
    "--dialect qingstor --part-marker inclusive",
    "--dialect qingstor --small-parts stage",
    "--manage",
    "--manage false",
    "--cors-origin https://a.test",
    "--cors-origin https://a.test,https://b.test",
    "--cors-origin https://a.test --cors-origin https://b.*",
    "--memory-limit 64MiB",
    "--upstream-checksums auto",
    "--upstream-checksums forward",
    "--upstream-checksums verify",
    "--upstream-proxy http://ann:secret@{upstream}",
    "--upstream-credentials static",
    "PARTWAY_UPSTREAM_SESSION_TOKEN=token-in-place",
    "PARTWAY_UPSTREAM_SESSION_TOKEN_FILE=secret",
    "AWS_ROLE_ARN=role AWS_ROLE_SESSION_NAME=session AWS_WEB_IDENTITY_TOKEN_FILE=secret \
     AWS_ENDPOINT_URL_STS=http://{issuer} --upstream-credentials web-identity",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI=http://{issuer}/keys AWS_CONTAINER_AUTHORIZATION_TOKEN=in-place \
     --upstream-credentials container",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI=http://{issuer}/keys AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE=secret \
     --upstream-credentials container",
    "--conditional-writes upstream",
    "--conditional-writes local",
    "--conditional-writes etcd --etcd http://{etcd}",
    "--conditional-writes etcd --etcd http://{etcd},http://{etcd} --etcd-prefix lake/ --lock-time 1m",
    "--conditional-writes etcd --etcd http://{etcd} --etcd-prefix held/ --lock-wait 100ms",
    "--conditional-writes etcd --etcd http://{etcd} --etcd-prefix held/ --lock-wait 1m",
    "--conditional-writes etcd --etcd https://{secure-etcd} --etcd-ca cert.pem --etcd-cert cert.pem --etcd-key key.pem",
    "PARTWAY_ETCD_PASSWORD=in-place --conditional-writes etcd --etcd http://{etcd} --etcd-user ann",
    "PARTWAY_ETCD_PASSWORD_FILE=secret --conditional-writes etcd --etcd http://{etcd} --etcd-user ann",
    "OTEL_EXPORTER_OTLP_ENDPOINT=http://{collector} OTEL_EXPORTER_OTLP_HEADERS=x-team=a%20b OTEL_SERVICE_NAME=named",
    "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=http://{collector}/whole",
    "OTEL_EXPORTER_OTLP_ENDPOINT=http://{collector} OTEL_TRACES_SAMPLER=always_off",
    "OTEL_EXPORTER_OTLP_ENDPOINT=http://{collector} OTEL_SDK_DISABLED=true",
];

/// The client's status, and what the upstream was told with the write.
fn outcome(status: u16, upstream: &Mock) -> String {
    let Some(seen) = upstream.take().into_iter().find(|seen| seen.method == "PUT") else { return status.to_string() };
    let headers = ["x-amz-security-token", "proxy-authorization", "if-none-match", "x-amz-checksum-crc32"];
    let mut facts = vec![status.to_string()];
    facts.extend(headers.iter().filter_map(|name| Some(format!("{name}: {}", seen.header(name)?))));
    facts.extend(seen.target.starts_with("http://").then(|| "through the proxy".into()));
    facts.extend(seen.target.contains("/.partway-parts/").then(|| "staged".into()));
    facts.join(", ")
}

fn proof(seen: Seen) -> String {
    let form = Seen { target: format!("?{}", str::from_utf8(&seen.body).unwrap()), ..seen.clone() };
    let fields = ["RoleArn", "RoleSessionName", "WebIdentityToken"].into_iter().filter_map(|name| form.parameter(name));
    fields.chain(seen.header("authorization").map(Into::into)).collect::<Vec<_>>().join(", ")
}

fn export(seen: Seen) -> String {
    let is_named = seen.body.windows(5).any(|text| text == b"named");
    format!("{}, x-team: {:?}, named: {is_named}", seen.target, seen.header("x-team"))
}

async fn effects(case: &str, as_variables: bool) -> Effects {
    let (upstream, issuer) = (neighbours::upstream().await, neighbours::issuer().await);
    let (etcd, collector) = (Etcd::start(&["held/"], 40).await, Mock::start(|_| reply(200, &[], "")).await);
    let (mut process, certificate) = (Process::new("serve"), Certificate::generate());
    for (name, content) in [("cert.pem", &*certificate.cert), ("key.pem", &certificate.key), ("secret", "in-a-file\n")]
    {
        process.file(name, content);
    }
    let places = [
        ("{upstream}", upstream.address),
        ("{issuer}", issuer.address),
        ("{collector}", collector.address),
        ("{etcd}", etcd.mock.address),
        ("{secure-etcd}", certificate.secure_for(&certificate, etcd.mock.address).await),
    ];
    let case = places.iter().fold(case.to_owned(), |case, (word, address)| case.replace(word, &address.to_string()));
    let (variables, flags) = case.split_at(case.find("--").unwrap_or(case.len()));
    let (listen, admin, url) = (process.address, process.admin, upstream.address);
    let all = format!("--listen {listen} --admin-listen {admin} --upstream http://{url} --upstream-dialect s3 {flags}");
    give(&mut process, &all, as_variables);
    let keys = key_variables().into_iter().filter(|(name, _)| !(name.contains("UPSTREAM") && case.contains("AWS_")));
    process.command.envs(keys).envs(variables.split_whitespace().map(|pair| pair.split_once('=').unwrap()));
    let mut process = process.listening().await;

    let mut effects = Effects::new();
    let mut note = |name: &str, effect: Option<String>| effects.insert(name.into(), effect.unwrap_or("none".into()));
    if flags.contains("--dialect qingstor") {
        let client = process.client("qingstor");
        let status = client.put("/bucket/key?upload_id=u&part_number=0", "x").await.status;
        note("small part", Some(outcome(status, &upstream)));
        let page = client.get("/bucket/key?upload_id=u&part_number_marker=1").await.ok().json();
        note("first part at marker 1", Some(page["object_parts"][0]["part_number"].to_string()));
    } else {
        let client = process.client("s3");
        let put = || client.call("PUT", "/bucket/key").body("x");
        let status = put().header("x-amz-checksum-crc32", "jNwWgw==").send().await.status;
        note("write", Some(outcome(status, &upstream)));
        let used = etcd.take();
        note("lock", used.keys.first().cloned());
        note("lease", used.lease_seconds.map(|seconds| format!("{seconds}s")));
        note("login", used.login);
        if !flags.contains("held/") {
            note("write if absent", Some(outcome(put().header("if-none-match", "*").send().await.status, &upstream)));
        }
        note("change of a setting", Some(client.delete("/bucket?cors").await.status.to_string()));
        for origin in ["https://a.test", "https://b.test"] {
            let answer = client.call("GET", "/bucket/key").header("origin", origin).send().await;
            note(origin, answer.header("access-control-allow-origin").map(Into::into));
        }
    }
    // The last spans are sent as the process ends.
    process.signal("TERM");
    note("exit code", Some(process.exit_code().await.to_string()));
    note("proof to the issuer", issuer.take().pop().map(proof));
    note("spans", collector.take().pop().map(export));
    effects
}

#[tokio::test]
async fn each_flag_and_variable_keeps_its_effect_and_its_default() {
    let cases = SECOND.cases("options.json", async || {
        let mut cases = Vec::new();
        for flags in CAPTURED {
            cases.push(Case { flags: flags.to_string(), effects: effects(flags, false).await });
        }
        cases
    });
    let mut tried = FIRST.read("help-serve.txt");
    for Case { flags, effects: released } in cases.await {
        for as_variables in [false, true] {
            let mut today = effects(&flags, as_variables).await;
            today.retain(|name, _| released.contains_key(name));
            assert_eq!(today, released, "{flags:?}, as variables: {as_variables}");
        }
        tried = format!("{tried} {flags}");
    }
    let help = SECOND.read("help-serve.txt");
    let untried = &names(&help) - &names(&tried);
    assert!(untried.iter().all(|name| name.starts_with("PARTWAY_")), "no case for some of {untried:?}");
}

/// `tests/production` has what the limit does under load.
#[tokio::test]
async fn the_memory_limit_is_read_from_its_flag_and_its_variable() {
    for as_variables in [false, true] {
        let mut process = Process::new("check --upstream http://127.0.0.1:1 --anonymous forward");
        give(&mut process, "--memory-limit 47MiB", as_variables);
        assert_eq!(process.spawn().exit_code().await, 2);
        assert!(process.output().contains("48MiB"));
    }
}
