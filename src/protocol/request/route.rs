//! How a request is matched to an operation, and served.

use http::{Method, Response, StatusCode};

use super::Head;
use crate::{
    model::{Action, Error, ErrorKind, OperationName, Reply, Result, Scope},
    protocol::{
        Content, Input,
        wire::{self, HeaderNames, object::OVERRIDES},
    },
};

type Serve<C> = fn(&'static C, &mut Head, Input) -> Result<Served>;
type Encode = Box<dyn FnOnce(&Head, Reply) -> Result<Response<Content>> + Send>;

/// A decoded request, with the way to answer it.
pub struct Served {
    pub action: Action,
    pub encode: Encode,
}

pub fn served(
    action: Action,
    encode: impl FnOnce(&Head, Reply) -> Result<Response<Content>> + Send + 'static,
) -> Result<Served> {
    Ok(Served { action, encode: Box::new(encode) })
}

/// For an operation whose success is a status alone.
pub fn done(action: Action, status: StatusCode) -> Result<Served> {
    served(action, move |_, _| Ok(wire::empty(status)))
}

/// The header by which a PUT names an object to read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SourceHeader {
    Absent,
    Copy,
    Move,
}

/// One operation as a codec `C` serves it.
pub struct Route<C: 'static> {
    method: Method,
    /// Any of these parameters sets it apart from the plain operation with the same method.
    selectors: &'static [&'static str],
    parameters: &'static [&'static str],
    takes_version: bool,
    takes_overrides: bool,
    source: SourceHeader,
    serve: Serve<C>,
}

impl<C> Route<C> {
    pub fn new(method: Method, serve: Serve<C>) -> Self {
        Self {
            method,
            selectors: &[],
            parameters: &[],
            takes_version: false,
            takes_overrides: false,
            source: SourceHeader::Absent,
            serve,
        }
    }

    pub fn on(self, selectors: &'static [&'static str]) -> Self {
        Self { selectors, ..self }
    }

    /// The parameters that it understands, besides its selectors.
    pub fn taking(self, parameters: &'static [&'static str]) -> Self {
        Self { parameters, ..self }
    }

    /// It may name a version of the object.
    pub fn versioned(self) -> Self {
        Self { takes_version: true, ..self }
    }

    /// Its reply's content headers may be replaced by `response-*` parameters.
    pub fn overridable(self) -> Self {
        Self { takes_overrides: true, ..self }
    }

    pub fn with(self, source: SourceHeader) -> Self {
        Self { source, ..self }
    }
}

/// A codec's routes, in the order of the table of operations.
pub struct Routes<C: 'static>(Vec<(OperationName, Option<Route<C>>)>);

impl<C> Routes<C> {
    pub fn new(route: fn(OperationName) -> Option<Route<C>>) -> Self {
        Self(OperationName::ALL.iter().map(|&name| (name, route(name))).collect())
    }

    /// `None` is a request that is none of the operations.
    pub fn classify(&self, head: &Head, names: &HeaderNames) -> Result<Option<OperationName>> {
        let (scope, method) = (head.scope(), head.method());
        let candidates = self.0.iter().filter(|(name, _)| name.facts().scope == scope);
        let candidates = candidates
            .filter_map(|(name, route)| Some((*name, route.as_ref().filter(|route| route.method == method)?)));
        let mut selected = candidates.clone().map(|(_, route)| route.selectors);
        let selectors = selected.find(|selectors| selectors.iter().any(|name| head.query.has(name))).unwrap_or(&[]);
        let mut alike = candidates.filter(|(_, route)| route.selectors == selectors).peekable();
        if alike.peek().is_none() {
            return Ok(None);
        }
        let source =
            if (scope, method) == (Scope::Object, &Method::PUT) { source(head, names)? } else { SourceHeader::Absent };
        alike.find(|(_, route)| route.source == source).map(|(name, _)| Some(name)).ok_or_else(mixed_sources)
    }

    fn get(&self, name: OperationName) -> Option<&Route<C>> {
        self.0.get(name as usize)?.1.as_ref()
    }

    pub fn understands(&self, name: OperationName, parameter: &str, names: &HeaderNames) -> bool {
        self.get(name).is_some_and(|route| {
            route.selectors.contains(&parameter)
                || route.parameters.contains(&parameter)
                || route.takes_overrides && OVERRIDES.contains(&parameter)
                || route.takes_version && parameter == names.version_parameter
        })
    }

    pub fn serve(&self, codec: &'static C, name: OperationName, head: &mut Head, input: Input) -> Result<Served> {
        (self.get(name).ok_or_else(|| Error::not_implemented(name.as_str()))?.serve)(codec, head, input)
    }
}

fn source(head: &Head, names: &HeaderNames) -> Result<SourceHeader> {
    let is_sent = |name| wire::headers::find(&head.headers, name).is_some();
    match (is_sent(names.copy_source), names.move_source.is_some_and(is_sent)) {
        (false, false) => Ok(SourceHeader::Absent),
        (true, false) => Ok(SourceHeader::Copy),
        (false, true) => Ok(SourceHeader::Move),
        (true, true) => Err(mixed_sources()),
    }
}

fn mixed_sources() -> Error {
    ErrorKind::InvalidArgument
        .because("A copy makes an object or a part, and a move only an object; no request is both.")
}
