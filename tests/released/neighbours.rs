//! Scripted servers that a gateway calls: an S3 upstream, etcd, and an issuer of temporary keys.

use std::{
    collections::BTreeSet,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
};

use base64::prelude::*;
use serde_json::{Value, json};

use crate::support::{Mock, Seen, UPSTREAM_KEYS, md5_hex, reply};

/// Takes every write. It lists no objects and has no CORS rules, and each upload has the parts 1 to 4.
pub async fn upstream() -> Mock {
    Mock::start(|seen| {
        let listing = |root, rows| reply(200, &[], format!("<{root}><IsTruncated>false</IsTruncated>{rows}</{root}>"));
        let etag = format!("\"{}\"", md5_hex("x"));
        match &*seen.method {
            "GET" if seen.parameter("uploadId").is_some() => {
                let after: u32 = seen.parameter("part-number-marker").map_or(0, |marker| marker.parse().unwrap());
                let row = |n| format!("<Part><PartNumber>{n}</PartNumber><ETag>{etag}</ETag><Size>1</Size></Part>");
                listing("ListPartsResult", (after + 1..=4).map(row).collect())
            }
            "GET" if seen.parameter("max-keys").is_some() => listing("ListBucketResult", String::new()),
            "GET" if seen.parameter("cors").is_some() => {
                reply(404, &[], "<Error><Code>NoSuchCORSConfiguration</Code></Error>")
            }
            "GET" | "HEAD" => reply(200, &[("etag", &etag)], "x"),
            "DELETE" => reply(204, &[], ""),
            _ => reply(200, &[("etag", &etag)], ""),
        }
    })
    .await
}

/// STS for a POST, and a container's agent for a GET.
pub async fn issuer() -> Mock {
    Mock::start(|seen| {
        let ((id, secret), end) = (UPSTREAM_KEYS, jiff::Timestamp::now() + jiff::SignedDuration::from_hours(1));
        let (token, expiry) = ("token-from-the-agent", end.to_string());
        let json = json!({"AccessKeyId": id, "SecretAccessKey": secret, "Token": token, "Expiration": expiry});
        let xml = format!(
            "<AssumeRoleWithWebIdentityResponse><AssumeRoleWithWebIdentityResult><Credentials>\
             <AccessKeyId>{id}</AccessKeyId><SecretAccessKey>{secret}</SecretAccessKey>\
             <SessionToken>token-from-sts</SessionToken><Expiration>{end}</Expiration>\
             </Credentials></AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>"
        );
        reply(200, &[], if seen.method == "POST" { xml } else { json.to_string() })
    })
    .await
}

/// The part of etcd's JSON API that one writer needs. `tests/conditional` has the tests with a real one.
pub struct Etcd {
    pub mock: Mock,
}

#[derive(Default)]
pub struct Used {
    /// The keys that were asked for, on the condition that they did not exist.
    pub keys: BTreeSet<String>,
    pub lease_seconds: Option<u64>,
    pub login: Option<String>,
}

fn request(seen: &Seen) -> Value {
    serde_json::from_slice(&seen.body).unwrap()
}

fn wanted(transaction: &Value) -> impl Iterator<Item = String> {
    let absent = transaction["compare"].as_array().into_iter().flatten().filter(|test| test["target"] == "CREATE");
    absent.map(|test| String::from_utf8(BASE64_STANDARD.decode(test["key"].as_str().unwrap()).unwrap()).unwrap())
}

impl Etcd {
    /// Another replica holds the keys that start with one of `held`, until they have been asked for that many times.
    pub async fn start(held: &[&str], attempts: usize) -> Self {
        let (held, asked) = (Vec::from_iter(held.iter().map(|key| key.to_string())), AtomicUsize::new(0));
        let mock = Mock::start(move |seen| {
            let is_held = wanted(&request(seen)).any(|key| held.iter().any(|held| key.starts_with(held)));
            let succeeded = !is_held || asked.fetch_add(1, Relaxed) >= attempts;
            let answer = json!({"header": {}, "ID": "7", "TTL": "3600", "token": "login", "succeeded": succeeded});
            reply(200, &[], answer.to_string())
        });
        Self { mock: mock.await }
    }

    /// Settings of an upstream.
    pub fn settings(&self) -> String {
        format!("conditional_writes = 'etcd'\netcd = ['http://{}']", self.mock.address)
    }

    /// What has been asked since the last call of this.
    pub fn take(&self) -> Used {
        let mut used = Used::default();
        for request in self.mock.take().iter().map(request) {
            used.keys.extend(wanted(&request));
            used.lease_seconds = request["TTL"].as_u64().or(used.lease_seconds);
            let login = request["name"].as_str().zip(request["password"].as_str());
            used.login = login.map(|(user, password)| format!("{user}:{password}")).or(used.login);
        }
        used
    }
}
