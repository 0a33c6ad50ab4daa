//! Applies a bucket's rules as S3 does: the first that allows the whole request answers it.

use http::{
    HeaderMap, HeaderValue, Method,
    header::{
        ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS,
        ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE,
        ACCESS_CONTROL_REQUEST_HEADERS, ACCESS_CONTROL_REQUEST_METHOD, ORIGIN,
    },
};
use wildmatch::WildMatchPattern;

use crate::{
    model::{CorsRule, ErrorKind, Result, cors::respell_all},
    protocol::wire::headers,
};

/// These bound what a stranger can have matched against every rule.
const LONGEST_ORIGIN: usize = 512;
const LONGEST_HEADER_LIST: usize = 4096;

/// Texts in which only `*` is a wildcard, and case does not count.
pub struct Patterns(Vec<WildMatchPattern<'*', '\0'>>);

impl Patterns {
    pub fn new(patterns: &[String]) -> Self {
        Self(patterns.iter().map(|pattern| WildMatchPattern::new(&pattern.to_ascii_lowercase())).collect())
    }

    fn match_text(&self, text: &str) -> bool {
        let text = text.to_ascii_lowercase();
        self.0.iter().any(|pattern| pattern.matches(&text))
    }

    pub fn match_header(&self, origin: &HeaderValue) -> bool {
        origin.len() <= LONGEST_ORIGIN && origin.to_str().is_ok_and(|origin| self.match_text(origin))
    }
}

/// A rule with its header names as the client spells them.
pub struct Rule {
    origins: Patterns,
    is_for_anyone: bool,
    methods: Vec<String>,
    headers: Patterns,
    expose: String,
    max_age: Option<u32>,
}

impl Rule {
    pub fn new(rule: CorsRule, prefix: &str) -> Self {
        let is_any = |texts: &[String]| texts.iter().any(|text| text == "*");
        Self {
            origins: Patterns::new(&rule.origins),
            is_for_anyone: is_any(&rule.origins),
            methods: if is_any(&rule.methods) { CorsRule::METHODS.map(String::from).into() } else { rule.methods },
            headers: Patterns::new(&respell_all(&rule.headers, prefix)),
            expose: respell_all(&rule.expose, prefix).join(", "),
            max_age: rule.max_age,
        }
    }
}

/// What a page wants to do.
pub struct Question {
    pub origin: HeaderValue,
    method: String,
    /// The list of names, in a preflight.
    headers: String,
}

impl Question {
    pub fn of_request(origin: &HeaderValue, method: &Method) -> Self {
        Self { origin: origin.clone(), method: method.as_str().into(), headers: String::new() }
    }

    pub fn of_preflight(sent: &HeaderMap) -> Result<Self> {
        let (Some(origin), Some(method)) = (sent.get(ORIGIN), headers::text(sent, ACCESS_CONTROL_REQUEST_METHOD))
        else {
            return Err(
                ErrorKind::InvalidRequest.because("A preflight needs Origin and Access-Control-Request-Method.")
            );
        };
        let list = headers::joined(sent, ACCESS_CONTROL_REQUEST_HEADERS).unwrap_or(HeaderValue::from_static(""));
        let list = list.to_str().ok().filter(|list| list.len() <= LONGEST_HEADER_LIST).ok_or_else(|| {
            ErrorKind::InvalidRequest
                .because(format!("Access-Control-Request-Headers may have {LONGEST_HEADER_LIST} bytes of ASCII."))
        })?;
        Ok(Self { origin: origin.clone(), method: method.into(), headers: list.into() })
    }

    fn is_allowed_by(&self, rule: &Rule) -> bool {
        let mut names = self.headers.split(',').map(str::trim).filter(|name| !name.is_empty());
        rule.methods.iter().any(|method| method.eq_ignore_ascii_case(&self.method))
            && rule.origins.match_header(&self.origin)
            && names.all(|name| rule.headers.match_text(name))
    }

    /// The headers that allow it, if any rule does.
    pub fn answer(&self, rules: &[Rule]) -> Option<HeaderMap> {
        let (rule, mut answer) = (rules.iter().find(|rule| self.is_allowed_by(rule))?, HeaderMap::new());
        if rule.is_for_anyone {
            answer.insert(ACCESS_CONTROL_ALLOW_ORIGIN, HeaderValue::from_static("*"));
        } else {
            answer.insert(ACCESS_CONTROL_ALLOW_ORIGIN, self.origin.clone());
            answer.insert(ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
        }
        let lists = [
            (ACCESS_CONTROL_ALLOW_METHODS, &rule.methods.join(", ")),
            (ACCESS_CONTROL_ALLOW_HEADERS, &self.headers),
            (ACCESS_CONTROL_EXPOSE_HEADERS, &rule.expose),
        ];
        for (name, list) in lists.into_iter().filter(|(_, list)| !list.is_empty()) {
            headers::set(&mut answer, name, list);
        }
        answer.extend(rule.max_age.map(|seconds| (ACCESS_CONTROL_MAX_AGE, seconds.into())));
        Some(answer)
    }
}
