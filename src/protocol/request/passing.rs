//! Passes a sub-resource on to an upstream of the client's own dialect. Each codec has the table.

use bytes::Bytes;
use http::{HeaderMap, Method, Response, header::CONTENT_TYPE};

use super::{Head, Served, served};
use crate::{
    model::{Action, Body, Error, ErrorKind, OperationName, Result, Right, Scope, Verbatim},
    protocol::{
        Content, Input,
        wire::{
            HeaderNames,
            headers::CONTENT_HEADERS,
            object::{OVERRIDES, apply_overrides},
        },
    },
};

pub struct Subresource {
    /// The parameter that selects it; for a fetch, the header.
    pub name: &'static str,
    pub scope: Scope,
    pub methods: &'static [Method],
    /// What any method but GET is, and so the right that it needs.
    pub change: OperationName,
    pub parameters: &'static [&'static str],
    pub reach: Reach,
    /// Its reply's content headers may be replaced by `response-*` parameters.
    pub takes_overrides: bool,
}

/// What else a change has the upstream touch.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    Nothing,
    /// Buckets that its document names.
    Buckets,
    /// An address, which could be any bucket's.
    Anywhere,
}

impl Subresource {
    pub const fn setting(name: &'static str) -> Self {
        Self {
            name,
            scope: Scope::Bucket,
            methods: &[Method::GET, Method::PUT, Method::DELETE],
            change: OperationName::ChangeSubresource,
            parameters: &[],
            reach: Reach::Nothing,
            takes_overrides: false,
        }
    }

    /// A server that has no DELETE for it might delete the bucket or the object instead.
    pub const fn lasting(name: &'static str) -> Self {
        Self { methods: &[Method::GET, Method::PUT], ..Self::setting(name) }
    }

    pub const fn call(name: &'static str, methods: &'static [Method], change: OperationName) -> Self {
        Self { methods, change, ..Self::setting(name) }
    }

    pub const fn on_object(self) -> Self {
        Self { scope: Scope::Object, ..self }
    }

    pub const fn taking(self, parameters: &'static [&'static str]) -> Self {
        Self { parameters, ..self }
    }

    pub const fn reaching(self, reach: Reach) -> Self {
        Self { reach, ..self }
    }

    pub const fn overridable(self) -> Self {
        Self { takes_overrides: true, ..self }
    }

    pub fn operation(&self, head: &Head) -> OperationName {
        if head.method() == Method::GET { OperationName::ReadSubresource } else { self.change }
    }

    pub fn understands(&self, parameter: &str) -> bool {
        self.passes(parameter) || self.takes_overrides && OVERRIDES.contains(&parameter)
    }

    fn passes(&self, parameter: &str) -> bool {
        self.name == parameter && self.change != OperationName::FetchObject || self.parameters.contains(&parameter)
    }

    fn selects(&self, head: &Head) -> bool {
        let is_named = || match self.change {
            OperationName::FetchObject => head.header(self.name).is_some_and(|source| !source.is_empty()),
            _ => head.query.has(self.name),
        };
        self.scope == head.scope() && self.methods.contains(head.method()) && is_named()
    }
}

/// The vendor headers that go with a sub-resource, by how they start after the prefix. None names another object.
const HEADERS: [&str; 14] = [
    "acl",
    "bucket-object-lock-token",
    "bypass-governance-retention",
    "confirm-remove-self-bucket-access",
    "encryption-customer-",
    "fetch-",
    "grant-",
    "max-parts",
    "meta-",
    "object-attributes",
    "part-number-marker",
    "server-side-encryption-customer-",
    "storage-class",
    "transition-default-minimum-object-size",
];

pub fn passes_header(operation: OperationName, short_name: &str) -> bool {
    HEADERS.iter().any(|start| short_name.starts_with(start))
        && (operation == OperationName::FetchObject || !short_name.starts_with("fetch-"))
}

pub fn find(table: &'static [Subresource], head: &Head) -> Option<&'static Subresource> {
    if head.is_native() { table.iter().find(|row| row.selects(head)) } else { None }
}

/// Gives a document as it is to be sent, and the buckets that it names.
pub type Inspect = fn(&Bytes) -> Result<(Bytes, Vec<String>)>;

pub fn serve(row: &Subresource, head: &Head, names: &HeaderNames, input: Input, inspect: Inspect) -> Result<Served> {
    let operation = row.operation(head);
    let query = head.query.iter().filter(|(name, _)| row.passes(name));
    let mut call = Verbatim {
        method: head.method().clone(),
        key: head.key.clone(),
        query: query.map(|(name, value)| (name.into(), value.into())).collect(),
        headers: HeaderMap::new(),
        document: Bytes::new(),
        payload: None,
        named_buckets: Vec::new(),
    };
    call.query.sort_by(|one, other| one.0.cmp(&other.0));
    call.query.dedup_by(|later, first| later.0 == first.0);
    let makes_object = matches!(operation, OperationName::AppendObject | OperationName::FetchObject);
    for (name, value) in &head.headers {
        let short_name = name.as_str().strip_prefix(names.prefix);
        let is_content = name == CONTENT_TYPE || makes_object && CONTENT_HEADERS.contains(name);
        if is_content || short_name.is_some_and(|short| passes_header(operation, short)) {
            call.headers.append(name, value.clone());
        }
    }
    if row.reach == Reach::Anywhere && matches!(*head.method(), Method::PUT | Method::POST) {
        require_every_bucket(row, head)?;
    }
    match input {
        Input::Document(document) if row.reach == Reach::Buckets && !document.is_empty() => {
            (call.document, call.named_buckets) = inspect(&document)?;
            if !call.named_buckets.is_empty() {
                Right::Manage.require(&head.context, "Sending data to another bucket")?;
            }
        }
        Input::Document(document) => call.document = document,
        Input::Payload(payload) => call.payload = Some(payload),
        Input::None => {}
    }
    let action = match operation {
        OperationName::ReadSubresource => Action::ReadSubresource,
        OperationName::ChangeSubresource => Action::ChangeSubresource,
        OperationName::RestoreObject => Action::RestoreObject,
        OperationName::AppendObject => Action::AppendObject,
        OperationName::FetchObject => Action::FetchObject,
        other => return Err(Error::not_implemented(other.as_str())),
    };
    let takes_overrides = row.takes_overrides;
    served(action(call.into()), move |head, reply| {
        let mut reply = reply.verbatim()?;
        if takes_overrides {
            apply_overrides(head, &mut reply.headers)?;
        }
        let mut response = Response::new(Content::Body(Body::whole(reply.document)));
        (*response.status_mut(), *response.headers_mut()) = (reply.status, reply.headers);
        Ok(response)
    })
}

fn require_every_bucket(row: &Subresource, head: &Head) -> Result<()> {
    let caller = head.context.caller.get();
    let has_key = head.context.access_key_id().is_some() || head.context.is_unsigned();
    if has_key && caller.is_some_and(|caller| caller.buckets.matches_all()) {
        return Ok(());
    }
    Err(ErrorKind::AccessDenied
        .because(format!("{} names an address, so it needs a client key that may use every bucket.", row.name)))
}
