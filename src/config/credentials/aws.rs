//! AWS's usual variables for web identity and for containers. None is read unless `credentials` asks for it.

use std::{
    net::{IpAddr, Ipv4Addr, Ipv6Addr},
    sync::Arc,
};

use crate::{
    config::{
        hosts::is_aws,
        overrides::{Environment, variable},
        values,
    },
    net::outbound::{
        Proxy,
        credentials::{Issuer, Proof, Token},
        fetch::Server,
    },
    protocol::upstream::Endpoint,
};

const ECS_AGENT: IpAddr = IpAddr::V4(Ipv4Addr::new(169, 254, 170, 2));
const EKS_AGENTS: [IpAddr; 2] =
    [IpAddr::V4(Ipv4Addr::new(169, 254, 170, 23)), IpAddr::V6(Ipv6Addr::new(0xfd00, 0xec2, 0, 0, 0, 0, 0, 0x23))];

/// The rest of an upstream's settings, as far as its issuer shares them.
pub struct UpstreamContext<'a> {
    pub name: &'a str,
    pub endpoint: &'a Endpoint,
    pub tls: Option<&'a Arc<rustls::ClientConfig>>,
    pub proxy: Option<&'a Proxy>,
    pub environment: Environment<'a>,
}

impl UpstreamContext<'_> {
    fn get(&self, name: &str) -> Result<Option<String>, String> {
        variable(self.environment, name)
    }

    /// Read once now, so that a wrong path stops the start.
    fn token_file(&self, variable: &'static str) -> Result<Option<Token>, String> {
        let token = self.get(variable)?.map(|path| Token::File { variable, path: path.into() });
        token.as_ref().map(Token::read).transpose()?;
        Ok(token)
    }
}

pub fn web_identity(context: &UpstreamContext) -> Result<Issuer, String> {
    let missing =
        |name| format!("web-identity needs the variable {name}; EKS sets it for a service account with a role");
    let role = context.get("AWS_ROLE_ARN")?.ok_or_else(|| missing("AWS_ROLE_ARN"))?;
    let token = context.token_file("AWS_WEB_IDENTITY_TOKEN_FILE")?;
    let token = token.ok_or_else(|| missing("AWS_WEB_IDENTITY_TOKEN_FILE"))?;
    let session = context.get("AWS_ROLE_SESSION_NAME")?.unwrap_or_else(|| "partway".into());
    let url = context.get("AWS_ENDPOINT_URL_STS")?.map_or_else(|| regional_sts(context), Ok)?;
    let server = values::server(&url, context.tls).map_err(|problem| format!("AWS_ENDPOINT_URL_STS {problem}"))?;
    let server = Server { proxy: context.proxy.cloned(), ..server };
    Ok(Issuer { server, proof: Proof::WebIdentity { role, session, token } })
}

fn regional_sts(context: &UpstreamContext) -> Result<String, String> {
    // A token that is meant for another service's STS must not go to AWS by default.
    if !is_aws(context.endpoint.authority.host()) {
        return Err("the upstream is not one of AWS's S3 hosts, so name its STS in AWS_ENDPOINT_URL_STS".into());
    }
    let region = context.get("AWS_REGION")?.or(context.get("AWS_DEFAULT_REGION")?);
    let region = values::plain_name(region.as_ref().unwrap_or(&context.endpoint.region))
        .map_err(|problem| format!("AWS_REGION: {problem}"))?;
    Ok(format!("https://sts.{region}.amazonaws.com{}", if region.starts_with("cn-") { ".cn" } else { "" }))
}

/// The agent is on this machine, so it is never called through the proxy.
pub fn container(context: &UpstreamContext) -> Result<Issuer, String> {
    const RELATIVE: &str = "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI";
    const FULL: &str = "AWS_CONTAINER_CREDENTIALS_FULL_URI";
    let (name, url) = match (context.get(RELATIVE)?, context.get(FULL)?) {
        (Some(path), _) => (RELATIVE, format!("http://{ECS_AGENT}/{}", path.trim_start_matches('/'))),
        (None, Some(url)) => (FULL, url),
        (None, None) => return Err(format!("container needs the variable {FULL}; EKS Pod Identity sets it")),
    };
    let server = values::server(&url, None).map_err(|problem| format!("{name} {problem}"))?;
    if server.tls.is_none() && !server.url.host().is_some_and(is_local_agent) {
        return Err(format!("{name} would send keys in the clear; use https, loopback, or the agent of ECS or EKS"));
    }
    let token = match context.token_file("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE")? {
        None => context.get("AWS_CONTAINER_AUTHORIZATION_TOKEN")?.map(|token| Token::Given(token.into())),
        file => file,
    };
    Ok(Issuer { server, proof: Proof::Container(token) })
}

fn is_local_agent(host: &str) -> bool {
    let is_local = |address: IpAddr| address.is_loopback() || address == ECS_AGENT || EKS_AGENTS.contains(&address);
    host.eq_ignore_ascii_case("localhost") || host.trim_matches(['[', ']']).parse().is_ok_and(is_local)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sts_is_the_regions_own_and_is_assumed_only_for_aws() {
        let sts = |host: &str, region: Option<&str>| {
            let (scheme, authority) = (http::uri::Scheme::HTTPS, host.parse().unwrap());
            let endpoint = &Endpoint { scheme, authority, region: "eu-west-1".into(), virtual_host: false };
            let environment = &|name: &str| region.filter(|_| name == "AWS_REGION").map(Into::into);
            regional_sts(&UpstreamContext { name: "", endpoint, tls: None, proxy: None, environment })
        };
        assert_eq!(sts("s3.amazonaws.com", None).unwrap(), "https://sts.eu-west-1.amazonaws.com");
        assert_eq!(sts("s3.amazonaws.com", Some("cn-north-1")).unwrap(), "https://sts.cn-north-1.amazonaws.com.cn");
        assert!(sts("s3.amazonaws.com", Some("example.test/")).is_err());
        assert!(sts("minio.example.test", None).unwrap_err().contains("AWS_ENDPOINT_URL_STS"));
    }

    #[test]
    fn only_a_local_agent_may_speak_plain_http() {
        assert!(["127.0.0.1", "127.8.0.1", "[::1]", "LocalHost"].into_iter().all(is_local_agent));
        assert!(!["192.0.2.1", "127.0.0.1.example.test", "localhost.example.test"].into_iter().any(is_local_agent));
    }
}
