//! What the check found: lines as it goes, or one JSON document at the end.

use clap::ValueEnum;
use serde::Serialize;
use serde_json::json;

use crate::{
    cli::say,
    config::{Config, UpstreamConfig},
    model::{Detail, Error, ErrorKind, Store},
    protocol::wire::text::printable,
};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Text,
    Json,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Ok,
    Note,
    /// A client gets an honest refusal, or the matter could not be tried.
    Warning,
    /// The gateway's answers would be wrong.
    Failure,
}

#[derive(Serialize)]
pub struct Finding {
    status: Status,
    message: String,
    #[serde(skip)]
    setting: Option<&'static str>,
}

impl Status {
    pub fn because(self, message: impl Into<String>) -> Finding {
        Finding { status: self, message: message.into(), setting: None }
    }
}

impl Finding {
    pub fn recommending(self, setting: &'static str) -> Self {
        Self { setting: Some(setting), ..self }
    }
}

impl From<Error> for Finding {
    fn from(error: Error) -> Self {
        match error.kind {
            ErrorKind::AccessDenied => Status::Warning.because(format!("not tried, for lack of a right. {error}")),
            ErrorKind::NotImplemented | ErrorKind::MethodNotAllowed => {
                Status::Warning.because(format!("the upstream refuses it. {error}"))
            }
            _ => Status::Failure.because(error.to_string()),
        }
    }
}

/// A check's last word, which is an `Err` if it ends early.
pub type Outcome = Result<Finding, Finding>;

pub fn require(holds: bool, fault: impl Into<String>) -> Result<(), Finding> {
    if holds { Ok(()) } else { Err(Status::Failure.because(fault)) }
}

/// What a probe sees of the upstream's habits on its way.
#[derive(Default)]
pub struct Notes(Vec<String>);

impl Notes {
    pub fn add(&mut self, note: impl Into<String>) {
        self.0.push(note.into());
    }

    pub fn add_if(&mut self, holds: bool, note: &str) {
        self.0.extend(holds.then(|| note.into()));
    }
}

#[derive(Serialize)]
struct Row {
    check: &'static str,
    #[serde(flatten)]
    finding: Finding,
}

/// The findings about one upstream.
#[derive(Serialize)]
pub struct Report {
    #[serde(skip)]
    format: Format,
    pub name: String,
    dialect: &'static str,
    findings: Vec<Row>,
    recommended: Vec<&'static str>,
}

impl Report {
    pub fn new(format: Format, upstream: &UpstreamConfig) -> Self {
        let (name, dialect) = (upstream.name.clone(), upstream.dialect.name());
        Self { format, name, dialect, findings: Vec::new(), recommended: Vec::new() }
    }

    pub fn add(&mut self, check: &'static str, finding: Finding) {
        if self.format == Format::Text {
            let message = printable(&finding.message);
            match finding.status {
                Status::Ok => say!("ok    {message}"),
                Status::Note => say!("      {message}"),
                Status::Warning => say!("WARN  {check}: {message}"),
                Status::Failure => say!("FAIL  upstream {}: {check}: {message}", self.name),
            }
        }
        self.recommended.extend(finding.setting);
        self.findings.push(Row { check, finding });
    }

    pub fn conclude(&mut self, check: &'static str, (Ok(finding) | Err(finding)): Outcome) {
        self.add(check, finding);
    }

    /// Leaves the notes empty, for the next probe.
    pub fn conclude_with(&mut self, check: &'static str, outcome: Outcome, notes: &mut Notes) {
        notes.0.drain(..).for_each(|note| self.add(check, Status::Note.because(note)));
        self.conclude(check, outcome);
    }

    pub fn has_failed(&self) -> bool {
        self.findings.iter().any(|row| row.finding.status == Status::Failure)
    }

    /// An upstream's own words can quote the request, with its key, token and signature. A report that is
    /// meant to be sent on keeps only the status and code.
    pub fn guard(&self, store: Store) -> Store {
        if self.format == Format::Text {
            return store;
        }
        Store::from_fn(move |operation| {
            let answer = store.ask(operation);
            Box::pin(async move { answer.await.map_err(without_quotations) })
        })
    }
}

fn without_quotations(mut error: Error) -> Error {
    let origin = error.details.iter().find_map(|detail| match detail {
        Detail::Origin { status, code, .. } if code.chars().all(|c| c.is_ascii_alphanumeric() || "._".contains(c)) => {
            Some(format!("{status} {code}"))
        }
        Detail::Origin { status, .. } => Some(status.to_string()),
        _ => None,
    });
    let quotes = error.message.starts_with("The upstream answered");
    if let Some(said) = origin.or_else(|| quotes.then(|| format!("{:?}", error.kind))) {
        error.message = format!("The upstream answered {said}.").into();
    }
    error
}

/// Ends the output. `tried` is the report whose bucket was examined.
pub fn finish(format: Format, config: &Config, reports: &[Report], tried: Option<&Report>) {
    match (format, tried) {
        (Format::Json, _) => {
            let document = json!({
                "partway": env!("CARGO_PKG_VERSION"),
                "client_dialect": config.dialect.name(),
                "passed": !reports.iter().any(Report::has_failed),
                "upstreams": reports,
            });
            say!("{document:#}");
        }
        (Format::Text, Some(Report { name, recommended, .. })) if !recommended.is_empty() => {
            say!("Recommended for upstream {name}: {}", recommended.join(" "));
        }
        (Format::Text, Some(report)) if !report.has_failed() => {
            say!("Recommended for upstream {}: the settings as they are", report.name);
        }
        (Format::Text, _) => {}
    }
}
