//! Flags and environment variables, laid over the file.

use std::ffi::OsString;

use clap::{ArgMatches, Command};

use super::{
    ConfigError,
    flags::{Flag, GROUPS, Takes},
    keys::{KEY_SETTINGS, TOKEN_SETTINGS},
    section::{Section, Setting, Value},
};

const KEYS_HELP: &str = "Keys come from PARTWAY_ACCESS_KEY_ID and PARTWAY_SECRET_ACCESS_KEY (what clients sign with), \
    PARTWAY_UPSTREAM_ACCESS_KEY_ID, PARTWAY_UPSTREAM_SECRET_ACCESS_KEY and PARTWAY_UPSTREAM_SESSION_TOKEN, \
    the same names ending in _FILE, or the configuration file.";

/// Values stay text here, so that flags, variables and the file are checked by the same code.
#[derive(Clone)]
pub struct Overrides(ArgMatches);

impl clap::Args for Overrides {
    fn augment_args(command: Command) -> Command {
        let arguments =
            GROUPS.iter().flat_map(|(heading, flags)| flags.iter().map(|flag| flag.argument().help_heading(*heading)));
        command.args(arguments).after_help(KEYS_HELP)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for Overrides {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(matches.clone()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|new| *self = new)
    }
}

pub type Environment<'a> = &'a dyn Fn(&str) -> Option<OsString>;

/// A variable's trimmed value, unless it is empty.
pub fn variable(environment: Environment, name: &str) -> Result<Option<String>, String> {
    let text = environment(name).unwrap_or_default().into_string().map_err(|_| format!("{name} is not UTF-8"))?;
    Ok(Some(text.trim().to_owned()).filter(|text| !text.is_empty()))
}

/// A variable replaces both forms of its setting in the file.
fn lay_keys(section: &mut Section, prefix: &str, keys: &[&str], environment: Environment) -> Result<(), ConfigError> {
    for pair in keys.as_chunks::<2>().0 {
        let variables = pair.map(|key| {
            let name = format!("{prefix}{}", key.to_ascii_uppercase());
            environment(&name).filter(|value| !value.is_empty()).map(|value| (key, name, value))
        });
        if variables.iter().any(Option::is_some) {
            pair.iter().for_each(|key| drop(section.take(key)));
        }
        for (key, name, value) in variables.into_iter().flatten() {
            let text = value.into_string().map_err(|_| ConfigError(format!("{name}: is not UTF-8")))?;
            section.set(key, Setting::new(name, Value::Text(text)));
        }
    }
    Ok(())
}

impl Overrides {
    pub(super) fn file(&self) -> Option<&String> {
        self.0.get_one::<String>("config").filter(|path| !path.is_empty())
    }

    /// Sets what the flags say about one table. An empty variable counts as unset.
    fn lay(&self, table: &str, section: &mut Section) {
        for flag @ &Flag(name, setting, takes, ..) in GROUPS.iter().flat_map(|(_, flags)| *flags) {
            let (parent, key) = setting.split_once('.').unwrap_or(("", setting));
            let given = |value| Setting::new(format!("--{name} ({})", flag.variable()), value);
            let texts = self.0.get_many::<String>(name).into_iter().flatten().filter(|text| !text.trim().is_empty());
            let mut items: Vec<_> = texts.map(|text| given(Value::Text(text.clone()))).collect();
            if parent == table && !key.is_empty() && !items.is_empty() {
                section.set(key, if let Takes::Many(_) = takes { given(Value::List(items)) } else { items.remove(0) });
            }
        }
    }

    pub(super) fn apply(&self, root: &mut Section, environment: Environment) -> Result<(), ConfigError> {
        let table = |section| Setting::new("", Value::Table(section));
        self.lay("", root);
        for name in ["tls", "log", "limits"] {
            let mut section = root.table(name)?;
            self.lay(name, &mut section);
            root.set(name, table(section));
        }
        let (mut upstreams, mut clients) = (root.tables("upstreams")?, root.tables("clients")?);
        for (name, sections) in [("upstreams", &mut upstreams), ("clients", &mut clients)] {
            sections.resize_with(sections.len().max(1), Section::default);
            self.lay(name, &mut sections[0]);
        }
        lay_keys(&mut upstreams[0], "PARTWAY_", &["etcd_password", "etcd_password_file"], environment)?;
        lay_keys(&mut upstreams[0], "PARTWAY_UPSTREAM_", &[&KEY_SETTINGS[..], &TOKEN_SETTINGS].concat(), environment)?;
        lay_keys(&mut clients[0], "PARTWAY_", &KEY_SETTINGS, environment)?;
        clients.retain(|client| !client.origin.is_empty() || KEY_SETTINGS.iter().any(|key| client.has(key)));
        for (key, sections) in [("upstreams", upstreams), ("clients", clients)] {
            root.set(key, Setting::new("", Value::List(sections.into_iter().map(table).collect())));
        }
        Ok(())
    }
}
