//! What the gateway signs with for one upstream: keys that are given, or temporary ones.

mod aws;

use std::sync::Arc;

use super::{
    Config, ConfigError, Files,
    keys::{self, KEY_SETTINGS, TOKEN_SETTINGS},
    section::Section,
    values::choice,
};
use crate::{
    layer::call_upstream::UpstreamKeys, model::Dialect, net::outbound::credentials::Renewal,
    protocol::signing::Credentials,
};
pub use aws::UpstreamContext;

#[derive(Clone, Copy)]
enum Source {
    WebIdentity,
    Container,
}

/// Gives the keys, and for temporary ones also what renews them.
pub fn read(
    section: &mut Section,
    dialect: Dialect,
    context: &UpstreamContext,
    files: &mut Files,
) -> Result<(Option<UpstreamKeys>, Option<Arc<Renewal>>), ConfigError> {
    let sources =
        [("static", None), ("web-identity", Some(Source::WebIdentity)), ("container", Some(Source::Container))];
    let setting = section.take("credentials");
    let source = setting.as_ref().map(|setting| setting.read(choice(&sources))).transpose()?.flatten();
    let has_token = source.is_some() || TOKEN_SETTINGS.iter().any(|key| section.has(key));
    if has_token && matches!(dialect, Dialect::QingStor | Dialect::Nos) {
        return Err(section.error(format_args!(
            "a {} upstream takes no temporary credentials; set its dialect to s3, or give it lasting keys",
            dialect.name()
        )));
    }
    let Some((setting, source)) = setting.zip(source) else {
        return Ok((given(section, files)?.map(|keys| UpstreamKeys::Given(Arc::new(keys))), None));
    };
    if let Some(key) = KEY_SETTINGS.iter().chain(&TOKEN_SETTINGS).find(|key| section.has(key)) {
        return Err(setting.error(format_args!("is set together with the upstream's {key}; keep one of them")));
    }
    let issuer = match source {
        Source::WebIdentity => aws::web_identity(context),
        Source::Container => aws::container(context),
    };
    let renewal = Arc::new(Renewal::new(context.name, issuer.map_err(|problem| setting.error(problem))?));
    Ok((Some(UpstreamKeys::Temporary(renewal.clone())), Some(renewal)))
}

fn given(section: &mut Section, files: &mut Files) -> Result<Option<Credentials>, ConfigError> {
    match (keys::credentials(section, "PARTWAY_UPSTREAM_", files)?, keys::key_text(section, "session_token", files)?) {
        (keys, None) => Ok(keys),
        (None, Some(_)) => {
            Err(section.error("a session token needs its keys; set access_key_id and secret_access_key_file too"))
        }
        (Some(keys), Some(token)) => keys
            .with_session_token(&token)
            .map(Some)
            .ok_or_else(|| section.error("session_token cannot stand in a header; give it alone, in ASCII")),
    }
}

impl Config {
    /// Starts to get temporary credentials, keeping those of `earlier` that still apply.
    pub(crate) fn start_renewals(&self, earlier: Option<&Self>) {
        for renewal in self.renewals() {
            earlier.into_iter().flat_map(Self::renewals).for_each(|earlier| renewal.inherit(earlier));
            renewal.start();
        }
    }

    fn renewals(&self) -> impl Iterator<Item = &Renewal> {
        self.upstreams.iter().filter_map(|upstream| upstream.renewal.as_deref())
    }
}
