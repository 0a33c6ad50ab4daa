//! Settings with the place each came from, so that a mistake can be named.
//!
//! No message here quotes the file's text, which may hold a secret.

use std::{
    fmt::Display,
    path::{Path, PathBuf},
};

use toml::de::{DeTable, DeValue};

use super::{ConfigError, Files};

pub enum Value {
    Text(String),
    /// A number, boolean or date that was written without quotes.
    Bare(String),
    List(Vec<Setting>),
    Table(Section),
}

pub struct Setting {
    /// As in `partway.toml, line 3: upstreams.url`, or a flag's name.
    pub origin: String,
    /// Where a relative path starts.
    pub base: PathBuf,
    pub value: Value,
}

#[derive(Default)]
pub struct Section {
    pub origin: String,
    entries: Vec<(String, Setting)>,
}

struct Source<'a> {
    text: &'a str,
    name: &'a str,
    base: &'a Path,
}

impl Source<'_> {
    fn place(&self, offset: usize) -> String {
        format!("{}, line {}", self.name, self.text.bytes().take(offset).filter(|&b| b == b'\n').count() + 1)
    }

    /// The key on the line of a syntax error, if the line starts with something like one.
    fn key_at(&self, offset: usize) -> Option<&str> {
        let start = self.text.get(..offset)?.rfind('\n').map_or(0, |newline| newline + 1);
        let key = self.text[start..].lines().next()?.split_once('=')?.0.trim();
        (!key.is_empty() && key.len() < 32 && key.bytes().all(|b| b.is_ascii_lowercase() || b"_-.".contains(&b)))
            .then_some(key)
    }

    fn section(&self, table: &DeTable, path: &str, origin: String) -> Result<Section, ConfigError> {
        let mut section = Section { origin, entries: Vec::new() };
        for (key, value) in table {
            let name = match key.get_ref().trim() {
                // Its keys are the names of buckets, and not of settings.
                name if path == "upstreams.rename" => name.to_owned(),
                name => name.to_ascii_lowercase().replace('-', "_"),
            };
            let path = if path.is_empty() { name.clone() } else { format!("{path}.{name}") };
            let setting = self.setting(value.get_ref(), key.span().start, &path)?;
            if section.has(&name) {
                return Err(setting.error("is set twice; remove one"));
            }
            section.entries.push((name, setting));
        }
        Ok(section)
    }

    fn setting(&self, value: &DeValue, offset: usize, path: &str) -> Result<Setting, ConfigError> {
        let origin = format!("{}: {}", self.place(offset), path.escape_debug());
        let value = match value {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(number) => Value::Bare(number.to_string()),
            DeValue::Float(number) => Value::Bare(number.to_string()),
            DeValue::Boolean(flag) => Value::Bare(flag.to_string()),
            DeValue::Datetime(date) => Value::Bare(date.to_string()),
            DeValue::Array(items) => Value::List(
                items
                    .iter()
                    .map(|item| self.setting(item.get_ref(), item.span().start, path))
                    .collect::<Result<_, _>>()?,
            ),
            DeValue::Table(table) => Value::Table(self.section(table, path, origin.clone())?),
        };
        Ok(Setting { origin, base: self.base.into(), value })
    }
}

impl Section {
    pub fn read(path: &Path, files: &mut Files) -> Result<Self, ConfigError> {
        let text = files.read(path).map_err(|cause| ConfigError(format!("cannot read {}: {cause}", path.display())))?;
        Self::parse(&text, &path.display().to_string(), path.parent().unwrap_or(Path::new("")))
    }

    pub fn parse(text: &str, name: &str, base: &Path) -> Result<Self, ConfigError> {
        let mut text = text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n");
        if !text.contains('\n') {
            text = text.replace('\r', "\n");
        }
        let source = Source { text: &text, name, base };
        let table = DeTable::parse(&text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let key = source.key_at(offset).map(|key| format!(" {key}:")).unwrap_or_default();
            let advice = "a setting reads key = \"value\", with straight quotes and plain spaces";
            ConfigError(format!("{}:{key} not valid TOML ({}); {advice}", source.place(offset), error.message()))
        })?;
        source.section(table.get_ref(), "", name.into())
    }

    /// Refuses any key that is not among `known`, naming the nearest.
    pub fn allow(&self, known: &[&str]) -> Result<(), ConfigError> {
        let Some((name, setting)) = self.entries.iter().find(|(name, _)| !known.contains(&name.as_str())) else {
            return Ok(());
        };
        let nearest = known.iter().map(|key| (strsim::damerau_levenshtein(key, name), key)).min();
        Err(match nearest.filter(|(distance, _)| *distance <= 1 + name.len() / 4) {
            Some((_, key)) => setting.error(format_args!("is not a setting; did you mean {key}?")),
            None => setting.error(format_args!("is not a setting here; the keys are {}", known.join(", "))),
        })
    }

    pub fn has(&self, key: &str) -> bool {
        self.entries.iter().any(|(name, _)| name == key)
    }

    pub fn take(&mut self, key: &str) -> Option<Setting> {
        Some(self.entries.remove(self.entries.iter().position(|(name, _)| name == key)?).1)
    }

    pub fn set(&mut self, key: &str, setting: Setting) {
        self.take(key);
        self.entries.push((key.into(), setting));
    }

    /// A setting read by `read`, which gives the fix when it fails.
    pub fn get<T>(
        &mut self,
        key: &str,
        read: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<Option<T>, ConfigError> {
        self.take(key).map(|setting| setting.read(read)).transpose()
    }

    pub fn table(&mut self, key: &str) -> Result<Section, ConfigError> {
        match self.take(key) {
            None => Ok(Self::default()),
            Some(Setting { value: Value::Table(section), .. }) => Ok(section),
            Some(other) => Err(other.error(format_args!("must be one table; write [{key}] above its settings"))),
        }
    }

    /// A table of single values, whose keys the user chooses.
    pub fn names(&mut self, key: &str) -> Result<Vec<(String, Setting)>, ConfigError> {
        let is_nested = |(_, entry): &(String, Setting)| matches!(entry.value, Value::Table(_));
        match self.take(key) {
            None => Ok(Vec::new()),
            Some(Setting { value: Value::Table(table), .. }) if !table.entries.iter().any(is_nested) => {
                Ok(table.entries)
            }
            Some(other) => Err(other.error(format_args!(
                "must be pairs of names; write {key} = {{ \"one.name\" = \"another\" }}, with the quotes"
            ))),
        }
    }

    /// `[[key]]` tables; a lone `[key]` counts as one.
    pub fn tables(&mut self, key: &str) -> Result<Vec<Section>, ConfigError> {
        let table = |item: Setting| match item.value {
            Value::Table(section) => Ok(section),
            _ => Err(item.error(format_args!("must be tables; write [[{key}]] above each one's settings"))),
        };
        self.take(key).map(Setting::into_items).unwrap_or_default().into_iter().map(table).collect()
    }

    /// A list of strings; a lone string counts as a list of one.
    pub fn list(
        &mut self,
        key: &str,
        read: impl Fn(&str) -> Result<String, String>,
    ) -> Result<Option<Vec<String>>, ConfigError> {
        self.take(key).map(|setting| setting.into_items().iter().map(|item| item.read(&read)).collect()).transpose()
    }

    pub fn error(&self, problem: impl Display) -> ConfigError {
        ConfigError(if self.origin.is_empty() { problem.to_string() } else { format!("{}: {problem}", self.origin) })
    }
}

impl Setting {
    pub fn new(origin: impl Into<String>, value: Value) -> Self {
        Self { origin: origin.into(), base: PathBuf::new(), value }
    }

    pub fn error(&self, problem: impl Display) -> ConfigError {
        ConfigError(format!("{}: {problem}", self.origin))
    }

    pub fn read<T>(&self, read: impl FnOnce(&str) -> Result<T, String>) -> Result<T, ConfigError> {
        match &self.value {
            Value::Text(text) | Value::Bare(text) => read(text.trim()).map_err(|problem| self.error(problem)),
            _ => Err(self.error("must be a single value, not a list or table")),
        }
    }

    /// The content of the file that this setting names.
    pub fn file(&self, files: &mut Files) -> Result<String, ConfigError> {
        self.read(|path| {
            let path = self.base.join(path);
            files.read(&path).map_err(|cause| format!("cannot read {}: {cause}", path.display()))
        })
    }

    /// The same, but an error leaves out the path, in case the secret itself was given in its place.
    pub fn secret_file(&self, files: &mut Files) -> Result<String, ConfigError> {
        self.read(|path| {
            files
                .read(&self.base.join(path))
                .map_err(|cause| format!("cannot read the file: {cause}; give the path of a file that holds the key"))
        })
    }

    fn into_items(self) -> Vec<Setting> {
        match self.value {
            Value::List(items) => items,
            _ => vec![self],
        }
    }
}
