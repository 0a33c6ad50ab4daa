//! `CORSConfiguration`.

use crate::{
    model::{CorsRule, Result, cors::respell_all},
    protocol::s3::xml::{Element, Writer, malformed},
};

pub const ROOT: &str = "CORSConfiguration";
pub const LISTS: &[&str] = &["CORSRule", "AllowedOrigin", "AllowedMethod", "AllowedHeader", "ExposeHeader"];

pub fn read(root: &Element, vendor: &str) -> Result<Vec<CorsRule>> {
    root.only(&["CORSRule"])?;
    root.all("CORSRule").map(|rule| read_rule(rule, vendor)).collect()
}

fn read_rule(rule: &Element, vendor: &str) -> Result<CorsRule> {
    rule.only(&["ID", "AllowedOrigin", "AllowedMethod", "AllowedHeader", "ExposeHeader", "MaxAgeSeconds"])?;
    let texts = |name| Vec::from_iter(rule.all(name).map(|element| element.text.trim().to_owned()));
    let rule = CorsRule {
        id: rule.trimmed("ID").map(String::from),
        origins: texts("AllowedOrigin"),
        methods: texts("AllowedMethod").iter().map(|method| method.to_ascii_uppercase()).collect(),
        headers: respell_all(&texts("AllowedHeader"), vendor),
        expose: respell_all(&texts("ExposeHeader"), vendor),
        max_age: rule.number("MaxAgeSeconds")?,
    };
    if rule.origins.is_empty() || rule.methods.is_empty() {
        return Err(malformed("a rule needs an AllowedOrigin and an AllowedMethod"));
    }
    match rule.methods.iter().find(|method| !CorsRule::METHODS.contains(&method.as_str())) {
        Some(method) => Err(malformed(format_args!("AllowedMethod is {method:?}"))),
        None => Ok(rule),
    }
}

pub fn write(xml: &mut Writer, rules: &[CorsRule], vendor: &str) {
    for rule in rules {
        xml.nest("CORSRule", |xml| {
            xml.optional("ID", rule.id.as_deref());
            for (name, texts) in [
                ("AllowedOrigin", &rule.origins),
                ("AllowedMethod", &rule.methods),
                ("AllowedHeader", &respell_all(&rule.headers, vendor)),
                ("ExposeHeader", &respell_all(&rule.expose, vendor)),
            ] {
                texts.iter().for_each(|text| _ = xml.text(name, text));
            }
            if let Some(seconds) = rule.max_age {
                xml.number("MaxAgeSeconds", seconds);
            }
        });
    }
}
