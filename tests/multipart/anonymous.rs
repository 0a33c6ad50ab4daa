//! What an unsigned request gets under each `--anonymous` mode.

use std::process::Command;

use partway::Config;

use crate::{
    kit::{DIRECTIONS, assert_error, listing::*, pick, setup, signer::*},
    support::Setup,
};

fn in_mode((client, upstream): (&'static str, &'static str), mode: &str) -> Setup {
    Setup::new(client, upstream).top(&format!("anonymous = '{mode}'"))
}

#[tokio::test]
async fn deny_is_the_default_and_calls_nobody() {
    for direction in DIRECTIONS {
        for setup in [setup(direction.0, direction.1), in_mode(direction, "deny")] {
            let Rig { client, mock, .. } = Rig::start(setup).await;
            let answer = list(&client.unsigned(), "").await;
            assert_error(&client, &answer, 403, pick(&client, "AccessDenied", "permission_denied"));
            assert_eq!(mock.take_lines(), [""; 0]);
        }
    }
}

#[tokio::test]
async fn forward_passes_a_request_on_unsigned_and_sign_lends_it_the_upstreams_keys() {
    for direction in DIRECTIONS {
        for (mode, signed, gets_keys) in [("forward", false, false), ("forward", true, true), ("sign", false, true)] {
            let Rig { client, mock, .. } = Rig::start(in_mode(direction, mode)).await;
            list(&if signed { client } else { client.unsigned() }, "").await.ok();
            let calls = mock.take();
            assert!(!calls.is_empty());
            for seen in calls {
                let has_keys = seen.header("authorization").map(|value| value.contains("upstream-id"));
                assert_eq!(has_keys, gets_keys.then_some(true), "{mode} {seen:?}");
            }
        }
    }
}

#[tokio::test]
async fn forward_leaves_the_refusal_to_the_bucket_and_does_not_blame_the_gateways_keys() {
    for direction in DIRECTIONS {
        let (client, _) = in_mode(direction, "forward").on_memory();
        let (with_bare_401, _mock) = always(in_mode(direction, "forward"), 401, "").await;
        for client in [client, with_bare_401] {
            let answer = list(&client.unsigned(), "").await;
            assert_error(&client, &answer, 403, pick(&client, "AccessDenied", "permission_denied"));
        }
    }
}

#[tokio::test]
async fn a_bad_signature_is_refused_in_every_mode() {
    for mode in ["deny", "forward", "sign"] {
        for signer in signers() {
            let Rig { client, mock, .. } = Rig::start(in_mode(signer.direction(), mode)).await;
            let call = || client.unsigned().call("GET", target(&client));
            let bad = [Signer { keys: ("client-id", "guess"), ..signer }, signer.minutes_off(-60)];
            let mut requests = Vec::from(bad.map(|signer| signer.sign(call().signed())));
            let headers = ["", "Bearer x", "AWS client-id", "QS client-id:", "AWS4-HMAC-SHA256 Credential=client-id"];
            requests.extend(headers.map(|value| call().header("authorization", value).signed()));
            for request in requests {
                let description = format!("{mode} {request:?}");
                let answer = client.transmit(request).await.unwrap();
                assert!([400, 401, 403].contains(&answer.status), "{description} {answer:?}");
            }
            assert_eq!(mock.take_lines(), [""; 0]);
        }
    }
}

#[tokio::test]
async fn sign_is_refused_on_a_listener_that_is_not_loopback() {
    let upstream = Rig::start(setup("s3", "qingstor")).await.mock.address;
    // The configurations are only read; nothing listens.
    let read = |mode, listen| {
        Config::from_toml(&in_mode(DIRECTIONS[0], mode).toml(upstream).replacen("127.0.0.1:0", listen, 1))
    };
    for listen in ["0.0.0.0:0", "[::]:0"] {
        assert!(read("sign", listen).err().unwrap().to_string().contains("loopback"));
        assert!(read("forward", listen).is_ok());
    }
    assert!(read("sign", "[::1]:0").is_ok());
}

#[tokio::test]
async fn without_client_keys_serve_refuses_to_start_and_says_what_to_set() {
    let upstream = format!("http://{}", Rig::start(setup("s3", "qingstor")).await.mock.address);
    let mut command = Command::new(env!("CARGO_BIN_EXE_partway"));
    command.args(["serve", "--listen", "127.0.0.1:0", "--admin-listen", "127.0.0.1:0", "--upstream", &upstream]);
    command.env_clear().env("PARTWAY_UPSTREAM_ACCESS_KEY_ID", "id").env("PARTWAY_UPSTREAM_SECRET_ACCESS_KEY", "secret");
    let mut process = crate::kit::process::Process::start(&mut command);
    let said = process.read_through("PARTWAY_ACCESS_KEY_ID");
    assert!(said.contains("PARTWAY_SECRET_ACCESS_KEY") && said.contains("--anonymous"), "{said}");
    assert!(!process.wait().success());
}
