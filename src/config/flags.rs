//! The flags of `serve` and `check`, in the order of their help. Each has a variable of the same name.

use clap::{Arg, ArgAction, ValueHint};

/// Its name, the setting that it replaces, what it takes, and its help.
pub struct Flag(pub &'static str, pub &'static str, pub Takes, pub &'static str);

#[derive(Clone, Copy)]
pub enum Takes {
    One(&'static str),
    /// Repeated, or separated by commas.
    Many(&'static str),
    Switch,
}
use Takes::{Many, One, Switch};

/// Their variables can hold a secret, so the help does not show their values.
const SECRET: [&str; 5] = ["upstream", "upstream-proxy", "etcd", "etcd-key", "tls-key"];

/// A setting under `upstreams` or `clients` is that of the first such table.
#[rustfmt::skip]
pub const GROUPS: &[(&str, &[Flag])] = &[
    ("First run", &[
        Flag("upstream", "upstreams.url", One("URL"), "The storage service's URL, without a bucket"),
        Flag("upstream-dialect", "upstreams.dialect", One("DIALECT"), "What the upstream speaks [default: qingstor]"),
        Flag("dialect", "dialect", One("DIALECT"),
            "What clients speak: s3, jd-oss, nos, baishan-s2 or qingstor [default: s3]"),
        Flag("listen", "listen", One("ADDR"), "Where clients connect [default: 127.0.0.1:9000]"),
        Flag("config", "", One("FILE"), "A TOML file; flags and variables override it"),
    ]),
    ("Clients", &[
        Flag("domain", "domains", Many("NAME"), "Accept virtual-host requests under this name; may be repeated"),
        Flag("anonymous", "anonymous", One("deny|forward|sign"), "What an unsigned request gets [default: deny]"),
        Flag("manage", "clients.manage", Switch,
            "Let the client key change bucket settings, access and retention, and delete versions for good"),
        Flag("cors-origin", "cors_origins", Many("ORIGIN"),
            "Allow this origin on every bucket, in place of the buckets' own CORS rules; may be repeated"),
        Flag("tls-cert", "tls.cert", One("FILE"), "The listener's PEM certificate chain"),
        Flag("tls-key", "tls.key", One("FILE"), "The listener's PEM private key"),
    ]),
    ("Upstream", &[
        Flag("upstream-region", "upstreams.region", One("REGION"),
            "The upstream's region or zone [default: from its host name, or us-east-1]"),
        Flag("upstream-addressing", "upstreams.addressing", One("path|virtual"),
            "Where the bucket goes in upstream requests [default: path]"),
        Flag("upstream-credentials", "upstreams.credentials", One("static|web-identity|container"),
            "Where the upstream's keys come from; the last two read AWS's usual variables [default: static]"),
        Flag("upstream-checksums", "upstreams.checksums", One("auto|forward|verify"),
            "Whether checksums go on to the upstream or are only verified [default: auto, which forwards to AWS]"),
        Flag("upstream-ca", "upstreams.ca", One("FILE"),
            "PEM certificates to trust for the upstream, in place of the system's"),
        Flag("upstream-proxy", "upstreams.proxy", One("URL"),
            "An HTTP proxy for calls to the upstream, such as http://proxy.internal:3128"),
    ]),
    ("Multipart uploads", &[
        Flag("small-parts", "upstreams.small_parts", One("refuse|stage"),
            "What becomes of parts below the upstream's minimum size [default: refuse]"),
        Flag("part-numbers", "upstreams.part_numbers", One("keep|shift"),
            "Whether QingStor part n is S3 part n+1 [default: shift for qingstor clients, else keep]"),
        Flag("part-marker", "part_marker", One("exclusive|inclusive"),
            "Whether a QingStor client's part_number_marker is itself listed [default: exclusive]"),
    ]),
    ("Conditional writes", &[
        Flag("conditional-writes", "upstreams.conditional_writes", One("upstream|local|etcd"),
            "Who judges If-Match and If-None-Match on a write; local is for one process only [default: upstream]"),
        Flag("lock-time", "upstreams.lock_time", One("TIME"),
            "How long a key stays locked after a write whose outcome is unknown [default: 30s]"),
        Flag("lock-wait", "upstreams.lock_wait", One("TIME"),
            "How long a write waits for its key's lock [default: 4s]"),
        Flag("etcd", "upstreams.etcd", Many("URL"),
            "A member of the etcd cluster that holds the locks; may be repeated"),
        Flag("etcd-prefix", "upstreams.etcd_prefix", One("TEXT"),
            "What the locks' keys in etcd start with [default: partway/locks/]"),
        Flag("etcd-ca", "upstreams.etcd_ca", One("FILE"),
            "PEM certificates to trust for etcd, in place of the system's"),
        Flag("etcd-cert", "upstreams.etcd_cert", One("FILE"), "The PEM certificate chain to show to etcd"),
        Flag("etcd-key", "upstreams.etcd_key", One("FILE"), "The PEM private key of that certificate"),
        Flag("etcd-user", "upstreams.etcd_user", One("NAME"),
            "Log in to etcd as this user, with PARTWAY_ETCD_PASSWORD or PARTWAY_ETCD_PASSWORD_FILE"),
    ]),
    ("Operation", &[
        Flag("admin-listen", "admin_listen", One("ADDR"),
            "Where /metrics, /healthz and /readyz are served [default: 127.0.0.1:9464]"),
        Flag("memory-limit", "limits.memory", One("SIZE"),
            "Shed load before the process has this much memory, such as 256MiB [default: the cgroup's limit]"),
        Flag("log-format", "log.format", One("text|json"), "How the log is written [default: text]"),
        Flag("log-level", "log.level", One("LEVEL"), "error, warn, info or debug [default: info]"),
        Flag("access-log", "log.access", Switch, "Log every request"),
    ]),
];

impl Flag {
    pub fn variable(&self) -> String {
        format!("PARTWAY_{}", self.0.to_ascii_uppercase().replace('-', "_"))
    }

    pub fn argument(&self) -> Arg {
        let (&Self(name, _, takes, help), variable) = (self, &*self.variable().leak());
        let argument = Arg::new(name).long(name).help(help).env(variable).hide_env_values(SECRET.contains(&name));
        match takes {
            One("FILE") => argument.value_name("FILE").value_hint(ValueHint::FilePath),
            One(value) => argument.value_name(value).value_hint(ValueHint::Other),
            Many(value) => {
                argument.value_name(value).value_hint(ValueHint::Other).action(ArgAction::Append).value_delimiter(',')
            }
            Switch => argument.value_name("BOOL").num_args(0..=1).default_missing_value("true"),
        }
    }
}
