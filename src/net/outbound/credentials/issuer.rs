//! One request for temporary credentials, to STS or to a container's agent.
//!
//! Errors reach clients and logs. So they hold a status and a code, and never the issuer's own
//! message, which can repeat the token.

use std::path::PathBuf;

use bytes::Bytes;
use http::{
    HeaderMap, HeaderValue, Method, StatusCode,
    header::{AUTHORIZATION, CONTENT_TYPE},
};
use secrecy::{ExposeSecret, SecretString};

use crate::{
    model::Timestamp,
    net::outbound::fetch::{Client, Server},
    protocol::{
        s3::xml::Element,
        signing::Credentials,
        wire::{percent, text},
    },
};

const LARGEST_TOKEN: usize = 64 << 10;
const LONGEST_CODE: usize = 48;

#[derive(Clone, Debug)]
pub struct Issuer {
    pub server: Server,
    pub proof: Proof,
}

/// What the gateway shows to get credentials.
#[derive(Clone, Debug)]
pub enum Proof {
    WebIdentity { role: String, session: String, token: Token },
    Container(Option<Token>),
}

#[derive(Clone, Debug)]
pub enum Token {
    Given(SecretString),
    /// Read for each request, since Kubernetes replaces it. Errors name the variable, in case it holds the token.
    File {
        variable: &'static str,
        path: PathBuf,
    },
}

impl Token {
    /// Blocks.
    pub fn read(&self) -> Result<SecretString, String> {
        let (variable, path) = match self {
            Self::Given(token) => return Ok(token.clone()),
            Self::File { variable, path } => (variable, path),
        };
        let text = text::read_file(path);
        match text.map_err(|cause| format!("the file in {variable} cannot be read: {cause}"))?.trim() {
            token if token.is_empty() || token.len() > LARGEST_TOKEN || token.contains(char::is_control) => {
                Err(format!("the file in {variable} does not hold one line of up to {} KiB", LARGEST_TOKEN >> 10))
            }
            token => Ok(token.into()),
        }
    }

    async fn current(&self) -> Result<SecretString, String> {
        let token = self.clone();
        tokio::task::spawn_blocking(move || token.read()).await.map_err(|error| error.to_string())?
    }
}

impl Issuer {
    pub fn name(&self) -> String {
        match self.proof {
            Proof::WebIdentity { .. } => format!("STS at {:?}", self.server),
            Proof::Container(_) => format!("the container's agent at {:?}", self.server),
        }
    }

    /// Whether credentials from one stand for the same identity as those from the other.
    pub fn is_same(&self, other: &Self) -> bool {
        self.server.url == other.server.url
            && match (&self.proof, &other.proof) {
                (Proof::WebIdentity { role, .. }, Proof::WebIdentity { role: other, .. }) => role == other,
                (Proof::Container(_), Proof::Container(_)) => true,
                _ => false,
            }
    }

    /// New credentials, and when they expire.
    pub async fn ask(&self, client: &Client) -> Result<(Credentials, Timestamp), String> {
        match &self.proof {
            Proof::WebIdentity { role, session, token } => assume_role(client, role, session, token).await,
            Proof::Container(token) => ask_agent(client, token.as_ref()).await,
        }
    }
}

async fn assume_role(
    client: &Client,
    role: &str,
    session: &str,
    token: &Token,
) -> Result<(Credentials, Timestamp), String> {
    let token = token.current().await?;
    // In the body, where no proxy logs it. The call needs no signature.
    let mut form = String::from("Action=AssumeRoleWithWebIdentity&Version=2011-06-15");
    for (name, value) in [("RoleArn", role), ("RoleSessionName", session), ("WebIdentityToken", token.expose_secret())]
    {
        form.extend(["&", name, "="]);
        percent::push(&mut form, value, percent::COMPONENT);
    }
    let headers = [(CONTENT_TYPE, HeaderValue::from_static("application/x-www-form-urlencoded"))];
    let reply = client.fetch(Method::POST, HeaderMap::from_iter(headers), form.into()).await?;
    let root = Element::parse(reply.body()).ok();
    if reply.status() != StatusCode::OK {
        let error = root.as_ref().map(|root| root.child("Error").unwrap_or(root));
        return Err(refusal(reply.status(), error.and_then(|error| error.trimmed("Code"))));
    }
    let keys = root.as_ref().and_then(|root| root.child("AssumeRoleWithWebIdentityResult")?.child("Credentials"));
    credentials(|name| keys?.trimmed(name), "SessionToken")
}

async fn ask_agent(client: &Client, token: Option<&Token>) -> Result<(Credentials, Timestamp), String> {
    let mut headers = HeaderMap::new();
    if let Some(token) = token {
        let value = HeaderValue::from_str(token.current().await?.expose_secret());
        let mut value = value.map_err(|_| "the token cannot stand in a header")?;
        value.set_sensitive(true);
        headers.insert(AUTHORIZATION, value);
    }
    let reply = client.fetch(Method::GET, headers, Bytes::new()).await?;
    let document: serde_json::Value = serde_json::from_slice(reply.body()).unwrap_or_default();
    let field = |name: &str| document.get(name)?.as_str().map(str::trim);
    if reply.status() != StatusCode::OK {
        return Err(refusal(reply.status(), field("Code").or_else(|| field("code"))));
    }
    credentials(field, "Token")
}

fn refusal(status: StatusCode, code: Option<&str>) -> String {
    let is_word = |code: &&str| code.len() <= LONGEST_CODE && code.bytes().all(|b| b.is_ascii_alphabetic());
    match code.filter(is_word) {
        Some(code) => format!("it answered {} {code}", status.as_u16()),
        None => format!("it answered {status}"),
    }
}

fn credentials<'a>(field: impl Fn(&str) -> Option<&'a str>, token: &str) -> Result<(Credentials, Timestamp), String> {
    let unusable = |name: &str| format!("its reply has no usable {name}");
    let get = |name: &str| {
        let is_plain = |text: &&str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_graphic());
        field(name).filter(is_plain).ok_or_else(|| unusable(name))
    };
    let credentials = Credentials::new(get("AccessKeyId")?.into(), get("SecretAccessKey")?.into());
    let credentials = credentials.with_session_token(get(token)?).ok_or_else(|| unusable(token))?;
    Ok((credentials, field("Expiration").and_then(Timestamp::parse).ok_or_else(|| unusable("Expiration"))?))
}
