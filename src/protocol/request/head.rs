use std::sync::Arc;

use http::{Extensions, HeaderMap, Method, header::HOST};

use super::{Query, Site, forwarded};
use crate::{
    model::{Bucket, Context, ErrorKind, Key, Result, Scope},
    protocol::{
        ServerCodec,
        wire::{
            headers, percent,
            text::{cut, excerpt},
        },
    },
};

pub const VENDOR_PREFIXES: [&str; 3] = ["x-amz-", "x-nos-", "x-qs-"];

/// A client's request without its body, with the address decoded.
#[derive(Debug)]
pub struct Head {
    pub context: Arc<Context>,
    pub site: Arc<Site>,
    pub headers: HeaderMap,
    pub query: Query,
    pub bucket: Option<Bucket>,
    pub key: Option<Key>,
    /// The bucket came from the host name, not the path.
    pub virtual_host: bool,
    /// What one step of a codec leaves for a later one.
    pub notes: Extensions,
}

impl Head {
    pub fn parse(
        context: Arc<Context>,
        mut headers: HeaderMap,
        site: Arc<Site>,
        codec: &dyn ServerCodec,
    ) -> Result<Self> {
        check_repeats(&headers)?;
        // HTTP/2 has no Host header, and an absolute request line outranks it.
        if let Some(authority) = context.uri.authority() {
            let names_same_host = headers::text(&headers, HOST)
                .is_some_and(|host| without_port(host).eq_ignore_ascii_case(authority.host()));
            if !names_same_host {
                headers::set(&mut headers, HOST, authority.as_str());
            }
        }
        check_host(&headers)?;
        let path = context.uri.path().strip_prefix('/');
        let path = path.ok_or_else(|| ErrorKind::InvalidUri.because("The path must start with '/'."))?;
        let hosted = hosted_bucket(&headers, &site, codec)?;
        let virtual_host = hosted.is_some();
        let (bucket, key) = match hosted {
            Some(bucket) => (Some(bucket), path),
            None if path.is_empty() => (None, ""),
            None => {
                let (bucket, key) = cut(path, b'/').unwrap_or((path, ""));
                let bucket = Bucket::new(&percent::decode(bucket)?);
                (Some(bucket.map_err(|error| site.hint_at_domain(&host_name(&headers), error))?), key)
            }
        };
        let key = if key.is_empty() { None } else { Some(Key::new(&percent::decode(key)?)?) };
        let query = Query::parse(context.uri.query().unwrap_or_default())?;
        Ok(Self { context, site, headers, query, bucket, key, virtual_host, notes: Extensions::new() })
    }

    pub fn method(&self) -> &Method {
        &self.context.method
    }

    pub fn scope(&self) -> Scope {
        match (&self.bucket, &self.key) {
            (None, _) => Scope::Service,
            (_, None) => Scope::Bucket,
            _ => Scope::Object,
        }
    }

    pub fn raw_path(&self) -> &str {
        self.context.uri.path()
    }

    pub fn raw_query(&self) -> &str {
        self.context.uri.query().unwrap_or_default()
    }

    pub fn header(&self, name: impl headers::Name) -> Option<&str> {
        headers::text(&self.headers, name)
    }

    /// The host without its port, in lower case.
    pub fn host_name(&self) -> String {
        host_name(&self.headers)
    }

    /// The scheme by which the client came, which a proxy before the gateway may have changed.
    pub fn scheme(&self) -> &'static str {
        let forwarded = forwarded::says_https(&self.headers);
        if forwarded || self.site.tls || self.context.uri.scheme_str() == Some("https") { "https" } else { "http" }
    }

    /// Where the client finds the object.
    pub fn object_url(&self) -> String {
        let bucket = if self.virtual_host { String::new() } else { ["/", self.bucket_name()].concat() };
        let (host, key) = (self.header(HOST).unwrap_or_default(), percent::encode(self.key_name(), percent::PATH));
        format!("{}://{host}{bucket}/{key}", self.scheme())
    }

    pub fn region(&self) -> Option<&str> {
        self.site.placement(self.bucket_name()).map(|placement| &*placement.region)
    }

    pub fn is_native(&self) -> bool {
        self.site.placement(self.bucket_name()).is_some_and(|placement| placement.is_native)
    }

    pub fn bucket_name(&self) -> &str {
        self.bucket.as_deref().unwrap_or_default()
    }

    pub fn key_name(&self) -> &str {
        self.key.as_deref().unwrap_or_default()
    }

    pub fn require_key(&self) -> Result<Key> {
        self.key.clone().ok_or_else(|| ErrorKind::InvalidRequest.because("This request needs an object key."))
    }

    /// The path as sent, with the bucket in front for a virtual host.
    pub fn path_with_bucket(&self) -> String {
        if self.virtual_host { ["/", self.bucket_name(), self.raw_path()].concat() } else { self.raw_path().into() }
    }
}

fn without_port(host: &str) -> &str {
    host.rsplit_once(':').filter(|(_, port)| !port.ends_with(']')).map_or(host, |(name, _)| name)
}

/// The host goes into redirects and locations, where `a.test:80@b.test` would lead to `b.test`.
fn check_host(headers: &HeaderMap) -> Result<()> {
    let is_valid = |host: &str| {
        let name = without_port(host);
        let (inner, also): (_, &[u8]) = match name.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
            Some(address) => (address, b":.%"),
            None => (name, b"-._~%!$&'()*+,;="),
        };
        inner.bytes().all(|byte| byte.is_ascii_alphanumeric() || also.contains(&byte))
            && host[name.len()..].bytes().skip(1).all(|byte| byte.is_ascii_digit())
    };
    if headers.get(HOST).is_none_or(|host| host.to_str().is_ok_and(|host| is_valid(host.trim()))) {
        return Ok(());
    }
    Err(ErrorKind::InvalidUri.because("The Host header must be a host name or address, with or without a port."))
}

fn host_name(headers: &HeaderMap) -> String {
    without_port(headers::text(headers, HOST).unwrap_or_default()).trim_end_matches('.').to_ascii_lowercase()
}

fn hosted_bucket(headers: &HeaderMap, site: &Site, codec: &dyn ServerCodec) -> Result<Option<Bucket>> {
    if site.domains.is_empty() {
        return Ok(None);
    }
    let host = host_name(headers);
    let labels = site.labels(&host).filter(|labels| !labels.is_empty());
    labels.and_then(|labels| codec.bucket_in_host(labels, site)).map(Bucket::new).transpose()
}

/// A signature covers the first of these lines, or all of them joined. Using another reading would
/// let a signed request be altered.
fn check_repeats(headers: &HeaderMap) -> Result<()> {
    if headers.len() == headers.keys_len() {
        return Ok(());
    }
    let is_single = |name: &str| {
        let vendor_name = VENDOR_PREFIXES.iter().find_map(|prefix| name.strip_prefix(prefix));
        matches!(name, "authorization" | "content-md5" | "content-type" | "date" | "expires" | "host" | "range")
            || vendor_name.is_some_and(|short| !short.starts_with("meta-") && short != "object-attributes")
    };
    match headers.keys().find(|name| is_single(name.as_str()) && headers.get_all(*name).iter().nth(1).is_some()) {
        Some(name) => {
            Err(ErrorKind::InvalidArgument
                .because(format!("The header {} may be sent only once.", excerpt(name.as_str()))))
        }
        None => Ok(()),
    }
}
