//! An upstream request under construction.

use http::{
    HeaderMap, HeaderValue, Method, Request, Uri,
    header::{ACCEPT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, HOST, RANGE, USER_AGENT},
    uri::{Authority, PathAndQuery, Scheme},
};
use md5::{Digest, Md5};

use crate::{
    model::{Action, Body, Bucket, ErrorKind, Key, Operation, Result, Source, Target},
    protocol::{
        request::Query,
        wire::{
            HeaderNames,
            conditions::{self, CONDITIONS},
            headers,
            percent::{self, AsciiSet},
        },
    },
};

/// Where an upstream is.
#[derive(Clone, Debug)]
pub struct Endpoint {
    pub scheme: Scheme,
    pub authority: Authority,
    pub region: String,
    pub virtual_host: bool,
}

pub struct Draft {
    pub method: Method,
    pub bucket: Bucket,
    pub key: Option<Key>,
    /// Encoded. Parameters are added in order of name, as signatures want them.
    query: String,
    pub headers: HeaderMap,
    pub body: Body,
    /// The body's SHA-256, where it is known before it is sent.
    pub sha256: Option<[u8; 32]>,
    /// Likewise its MD5.
    pub md5: Option<[u8; 16]>,
}

/// A request that lacks only its signature.
pub struct Prepared {
    pub request: Request<Body>,
    pub bucket: Bucket,
    pub virtual_host: bool,
}

impl Draft {
    /// Starts the request with everything that differs between vendors only in header names.
    pub fn new(operation: &Operation, names: &HeaderNames, key_set: &'static AsciiSet) -> Self {
        let mut draft = Self {
            method: Method::GET,
            bucket: operation.bucket.clone(),
            key: operation.action.key().cloned(),
            query: String::new(),
            headers: headers::usual_map(),
            body: Body::default(),
            sha256: None,
            md5: None,
        };
        let headers = &mut draft.headers;
        match &operation.action {
            Action::PutObject(put) => write_target(headers, names, &put.target),
            Action::CreateMultipartUpload(target) => write_target(headers, names, target),
            Action::GetObject(read) | Action::HeadObject(read) => {
                if let Some(range) = read.range {
                    headers::set(headers, RANGE, &range.to_string());
                }
                headers.extend(read.accept_encoding.clone().map(|accepted| (ACCEPT_ENCODING, accepted)));
                conditions::write_quoted(headers, &CONDITIONS, &read.conditions);
                headers::write_customer_key(headers, &names.customer_key, read.customer_key.as_ref());
            }
            Action::CopyObject(copy) | Action::MoveObject(copy) => {
                let moving = names.move_source.filter(|_| matches!(operation.action, Action::MoveObject(_)));
                write_source(headers, names, moving.unwrap_or(names.copy_source), &copy.source, key_set);
                write_target(headers, names, &copy.target);
                if copy.replace_attributes {
                    headers::set(headers, names.metadata_directive, "REPLACE");
                }
            }
            Action::UploadPart(part, _) | Action::UploadPartCopy(part, _) => {
                if let Some(source) = operation.action.source() {
                    write_source(headers, names, names.copy_source, source, key_set);
                }
                headers::write_customer_key(headers, &names.customer_key, part.customer_key.as_ref());
            }
            Action::CompleteMultipartUpload(complete) => {
                names.write_metadata(headers, &complete.late.metadata);
                conditions::write(headers, &CONDITIONS, &complete.conditions);
                headers::write_customer_key(headers, &names.customer_key, complete.customer_key.as_ref());
            }
            Action::DeleteObject(delete) => conditions::write(headers, &CONDITIONS, &delete.conditions),
            _ => {}
        }
        write_passed_on(&mut draft.headers, names, operation);
        if let Some(payload) = operation.action.payload() {
            (draft.body, draft.sha256, draft.md5) = (payload.lend(), payload.sha256, payload.md5);
        }
        draft
    }

    pub fn method(&mut self, method: Method) -> &mut Self {
        self.method = method;
        self
    }

    pub fn flag(&mut self, name: &str) -> &mut Self {
        self.query.reserve(128usize.saturating_sub(self.query.len()));
        self.query.push(if self.query.is_empty() { '?' } else { '&' });
        self.query.push_str(name);
        self
    }

    /// Adds a parameter unless it is empty.
    pub fn text(&mut self, name: &str, value: &str) -> &mut Self {
        if !value.is_empty() {
            self.flag(name).query.push('=');
            percent::push(&mut self.query, value, percent::COMPONENT);
        }
        self
    }

    pub fn number(&mut self, name: &str, value: impl Into<Option<u32>>) -> &mut Self {
        match value.into() {
            Some(value) => self.text(name, itoa::Buffer::new().format(value)),
            None => self,
        }
    }

    pub fn document(&mut self, content_type: &'static str, document: Vec<u8>) {
        self.headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
        self.sha256 = ring::digest::digest(&ring::digest::SHA256, &document).as_ref().try_into().ok();
        self.md5 = Some(Md5::digest(&document).into());
        self.body = Body::whole(document);
    }

    pub fn prepare(mut self, endpoint: &Endpoint, key_set: &'static AsciiSet) -> Result<Prepared> {
        let unusable = || ErrorKind::InvalidUri.because("The request does not fit in a URL for the upstream.");
        // Host names ignore case, and a certificate's wildcard covers one label.
        let virtual_host = endpoint.virtual_host
            && !self.bucket.is_empty()
            && !self.bucket.contains(|c: char| c.is_ascii_uppercase() || c == '.' && endpoint.scheme == Scheme::HTTPS);
        let key = self.key.as_deref().unwrap_or_default();
        let mut target = String::with_capacity(self.bucket.len() + key.len() + self.query.len() + 16);
        target.push('/');
        let authority = if virtual_host {
            Authority::try_from([&*self.bucket, ".", endpoint.authority.as_str()].concat()).map_err(|_| unusable())?
        } else {
            target.extend([&*self.bucket, if key.is_empty() { "" } else { "/" }]);
            endpoint.authority.clone()
        };
        percent::push(&mut target, key, key_set);
        target.push_str(&self.query);

        self.headers.insert(HOST, HeaderValue::from_str(authority.as_str()).map_err(|_| unusable())?);
        self.headers
            .insert(USER_AGENT, const { HeaderValue::from_static(concat!("partway/", env!("CARGO_PKG_VERSION"))) });
        if self.method == Method::PUT || self.method == Method::POST {
            let length = self.body.length();
            let length =
                length.ok_or_else(|| ErrorKind::MissingLength.because("The upstream needs the body's length."))?;
            self.headers.insert(CONTENT_LENGTH, length.into());
        }
        let mut uri = http::uri::Parts::default();
        uri.path_and_query = Some(PathAndQuery::try_from(target).map_err(|_| unusable())?);
        (uri.scheme, uri.authority) = (Some(endpoint.scheme.clone()), Some(authority));
        let mut request = Request::new(self.body);
        *request.uri_mut() = Uri::from_parts(uri).map_err(|_| unusable())?;
        *request.method_mut() = self.method;
        *request.headers_mut() = self.headers;
        Ok(Prepared { request, bucket: self.bucket, virtual_host })
    }
}

impl Prepared {
    /// The path as sent, with the bucket in front for a virtual host.
    pub fn path_with_bucket(&self) -> std::borrow::Cow<'_, str> {
        let path = self.request.uri().path();
        if self.virtual_host { ["/", &self.bucket, path].concat().into() } else { path.into() }
    }

    pub fn parameters(&self) -> impl Iterator<Item = (&str, &str)> {
        Query::raw_pairs(self.request.uri().query().unwrap_or_default())
    }
}

fn write_passed_on(headers: &mut HeaderMap, names: &HeaderNames, operation: &Operation) {
    const OWNER: &str = "x-amz-expected-bucket-owner";
    let Some((passed_on, bucket)) = operation.context.passed_on.get() else { return };
    headers.extend(passed_on.iter().filter(|(name, _)| name.as_str().starts_with(names.prefix)).cloned());
    // The gateway reads a copy's source itself, whose bucket has its own expected owner.
    if *operation.bucket != **bucket {
        headers.remove(OWNER);
        if let Some(owner) = headers.remove("x-amz-source-expected-bucket-owner") {
            headers.insert(OWNER, owner);
        }
    }
}

fn write_target(headers: &mut HeaderMap, names: &HeaderNames, target: &Target) {
    names.write_attributes(headers, &target.attributes);
    headers.extend(target.passed_on.iter().cloned());
    conditions::write(headers, &CONDITIONS, &target.conditions);
    headers::write_customer_key(headers, &names.customer_key, target.customer_key.as_ref());
}

fn write_source(
    headers: &mut HeaderMap,
    names: &HeaderNames,
    header: &'static str,
    source: &Source,
    key_set: &'static AsciiSet,
) {
    let mut path = ["/", &source.bucket, "/", &percent::encode(&source.read.key, key_set)].concat();
    if let Some(version) = &source.read.version {
        path.extend(["?", names.version_parameter, "=", &percent::encode(version, percent::COMPONENT)]);
    }
    headers::set(headers, header, &path);
    if let Some(range) = source.read.range {
        headers::set(headers, names.copy_range, &range.to_string());
    }
    conditions::write_quoted(headers, &names.copy_conditions, &source.read.conditions);
    headers::write_customer_key(headers, &names.source_key, source.read.customer_key.as_ref());
}
