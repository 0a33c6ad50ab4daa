//! The standard `OTEL_` variables. No error quotes an endpoint or a header, which can hold a secret.

use std::time::Duration;

use http::{HeaderMap, HeaderName, HeaderValue};
use opentelemetry::KeyValue;
use opentelemetry_sdk::trace::Sampler;
use percent_encoding::percent_decode_str;

use super::{
    Files,
    overrides::{Environment, variable},
    section::{Section, Setting, Value},
    tls, values,
};
use crate::net::outbound::Collector;

const SAMPLERS: [&str; 3] = ["always_on", "always_off", "traceidratio"];
/// Also stands for a time-out of 0, which asks for no limit.
const LONGEST_MILLIS: u32 = 600_000;

struct Variables<'a>(Environment<'a>);

impl Variables<'_> {
    fn get<T>(&self, name: &str, read: impl FnOnce(&str) -> Result<T, String>) -> Result<Option<T>, String> {
        variable(self.0, name)?.map(|text| read(&text).map_err(|problem| format!("{name}: {problem}"))).transpose()
    }

    /// A setting of the exporter, whose form for traces wins over that for all signals.
    fn exporter<T>(&self, setting: &str, read: impl Fn(&str) -> Result<T, String>) -> Result<Option<T>, String> {
        match self.get(&format!("OTEL_EXPORTER_OTLP_TRACES_{setting}"), &read)? {
            None => self.get(&format!("OTEL_EXPORTER_OTLP_{setting}"), &read),
            found => Ok(found),
        }
    }

    fn endpoint(&self) -> Result<Option<String>, String> {
        let whole = variable(self.0, "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")?;
        let base = variable(self.0, "OTEL_EXPORTER_OTLP_ENDPOINT")?;
        Ok(whole.or(base.map(|base| format!("{}/v1/traces", base.trim_end_matches('/')))))
    }

    /// Not left to the SDK, which takes a mistake, a capital or a space to mean that everything is sampled.
    fn sampler(&self) -> Result<Sampler, String> {
        let chosen = self.get("OTEL_TRACES_SAMPLER", |text| {
            let text = text.to_ascii_lowercase();
            let own = text.strip_prefix("parentbased_");
            let name = SAMPLERS.into_iter().find(|name| *name == own.unwrap_or(&text));
            name.map(|name| (own.is_some(), name))
                .ok_or_else(|| format!("use one of {}, with or without parentbased_ in front", SAMPLERS.join(", ")))
        })?;
        let (follows_parent, name) = chosen.unwrap_or((true, "always_on"));
        let ratio = |text: &str| {
            let ratio = text.parse().ok().filter(|ratio| (0.0..=1.0).contains(ratio));
            ratio.ok_or_else(|| "use a number from 0 to 1".into())
        };
        let sampler = match name {
            "always_on" => Sampler::AlwaysOn,
            "always_off" => Sampler::AlwaysOff,
            _ => Sampler::TraceIdRatioBased(self.get("OTEL_TRACES_SAMPLER_ARG", ratio)?.unwrap_or(1.0)),
        };
        Ok(if follows_parent { Sampler::ParentBased(Box::new(sampler)) } else { sampler })
    }

    /// Not left to the SDK, which does not decode them. Of two with one name, the later counts.
    fn resource(&self) -> Result<Vec<KeyValue>, String> {
        let mut attributes = vec![KeyValue::new("service.name", "partway")];
        attributes.extend(self.get("OTEL_RESOURCE_ATTRIBUTES", attributes_in)?.into_iter().flatten());
        attributes.extend(variable(self.0, "OTEL_SERVICE_NAME")?.map(|name| KeyValue::new("service.name", name)));
        Ok(attributes)
    }
}

/// Where spans go, or `None` if tracing is off.
pub fn collector(environment: Environment) -> Result<Option<Collector>, String> {
    let variables = Variables(environment);
    let Some(url) = variables.endpoint()? else { return Ok(None) };
    let wants_otlp = variables.get("OTEL_TRACES_EXPORTER", values::choice(&[("otlp", true), ("none", false)]));
    if variables.get("OTEL_SDK_DISABLED", values::flag)? == Some(true) || wants_otlp? == Some(false) {
        return Ok(None);
    }
    variables.exporter("PROTOCOL", values::choice(&[("http/protobuf", ())]))?;
    let trusted = variables.exporter("CERTIFICATE", |path| {
        let ca = Setting::new("the CA", Value::Text(path.into()));
        tls::upstream(&Section::default(), Some(ca), &mut Files::default()).map_err(|error| error.to_string())
    })?;
    let millis = |text: &str| values::count(0..=LONGEST_MILLIS)(text).map(u64::from);
    let timeout = match variables.exporter("TIMEOUT", millis)? {
        Some(0) => LONGEST_MILLIS.into(),
        timeout => timeout.unwrap_or(10_000),
    };
    let size =
        |name, default| Ok::<_, String>(variables.get(name, values::count(1..=65_536))?.unwrap_or(default) as usize);
    Ok(Some(Collector {
        server: values::server(&url, trusted.as_ref()).map_err(|problem| format!("the OTLP endpoint {problem}"))?,
        headers: variables.exporter("HEADERS", headers)?.unwrap_or_default(),
        timeout: Duration::from_millis(timeout),
        delay: Duration::from_millis(variables.get("OTEL_BSP_SCHEDULE_DELAY", millis)?.unwrap_or(5000)),
        sampler: variables.sampler()?,
        resource: variables.resource()?,
        batch_size: size("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", 512)?,
        queue_size: size("OTEL_BSP_MAX_QUEUE_SIZE", 2048)?,
    }))
}

/// An entry without a value is skipped, as templates leave those behind.
fn attributes_in(text: &str) -> Result<Vec<KeyValue>, String> {
    let decode = |text: &str| percent_decode_str(text.trim()).decode_utf8().map(String::from);
    let pairs = text.split(',').filter_map(|pair| pair.split_once('='));
    let attributes = pairs.map(|(name, value)| Some(KeyValue::new(decode(name).ok()?, decode(value).ok()?)));
    attributes.collect::<Option<_>>().ok_or_else(|| "its escapes must be UTF-8".into())
}

fn headers(text: &str) -> Result<HeaderMap, String> {
    let header = |pair: &str| {
        let (name, value) = pair.split_once('=')?;
        let mut value = HeaderValue::try_from(percent_decode_str(value.trim()).collect::<Vec<_>>()).ok()?;
        value.set_sensitive(true);
        Some((HeaderName::try_from(name.trim()).ok()?, value))
    };
    let pairs = text.split(',').filter(|pair| !pair.trim().is_empty());
    pairs.map(header).collect::<Option<_>>().ok_or_else(|| "write it like name=value,other=value".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(variable: &str, value: &str) -> Collector {
        let variables = [("OTEL_EXPORTER_OTLP_ENDPOINT", "http://127.0.0.1:1"), (variable, value)];
        let environment = |name: &str| variables.iter().find(|(known, _)| *known == name).map(|(_, text)| text.into());
        collector(&environment).unwrap().unwrap()
    }

    #[test]
    fn a_time_out_of_zero_is_the_longest_and_a_delay_of_zero_is_none() {
        assert_eq!(with("OTEL_EXPORTER_OTLP_TIMEOUT", "0").timeout, Duration::from_secs(600));
        assert_eq!(with("OTEL_BSP_SCHEDULE_DELAY", "0").delay, Duration::ZERO);
    }

    #[test]
    fn a_sampler_is_named_in_any_case() {
        assert!(matches!(with("OTEL_TRACES_SAMPLER", " Always_Off\r").sampler, Sampler::AlwaysOff));
    }

    #[test]
    fn resource_attributes_are_percent_decoded() {
        let resource = with("OTEL_RESOURCE_ATTRIBUTES", "team = a%2Cb%20%E5%8C%97, x%3D=1+1,").resource;
        assert_eq!(resource[1..], [KeyValue::new("team", "a,b 北"), KeyValue::new("x=", "1+1")]);
    }
}
