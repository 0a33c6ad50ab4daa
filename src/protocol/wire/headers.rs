//! Headers that the vendors share in meaning and spell with their own prefix.

use http::{
    HeaderMap, HeaderName, HeaderValue,
    header::{self, IntoHeaderName},
};

use crate::model::{Attributes, CustomerKey, ETag, ErrorKind, Result, StorageClass, Tags, VersionId, Written};

pub const CONTENT_MD5: HeaderName = HeaderName::from_static("content-md5");

/// Room for the usual headers. hyper reuses a message's map for the next one that it reads, which has more.
pub fn usual_map() -> HeaderMap {
    HeaderMap::with_capacity(12)
}

pub static CONTENT_HEADERS: [HeaderName; 6] = [
    header::CONTENT_TYPE,
    header::CACHE_CONTROL,
    header::CONTENT_DISPOSITION,
    header::CONTENT_ENCODING,
    header::CONTENT_LANGUAGE,
    header::EXPIRES,
];

/// In order: match, none-match, modified-since, unmodified-since.
pub type ConditionNames = [&'static str; 4];

/// In order: algorithm, key, the key's MD5.
pub type KeyNames = [&'static str; 3];

#[derive(Debug)]
pub struct HeaderNames {
    pub prefix: &'static str,
    pub meta_prefix: &'static str,
    pub request_id: HeaderName,
    pub date: HeaderName,
    pub storage_class: &'static str,
    pub copy_source: &'static str,
    pub move_source: Option<&'static str>,
    pub copy_range: &'static str,
    /// The parameter that names a version, also after a copy's source.
    pub version_parameter: &'static str,
    pub version_id: HeaderName,
    pub source_version_id: &'static str,
    pub delete_marker: &'static str,
    pub metadata_directive: &'static str,
    pub copy_conditions: ConditionNames,
    pub customer_key: KeyNames,
    pub source_key: KeyNames,
    /// The starts of reply headers that go from an upstream to a client of the same protocol as they are.
    pub passed_back: &'static [&'static str],
}

impl HeaderNames {
    pub fn knows(&self, name: &str) -> bool {
        name == self.date
            || name.starts_with(self.meta_prefix)
            || [self.storage_class, self.copy_source, self.copy_range, self.metadata_directive].contains(&name)
            || self.move_source == Some(name)
            || self.copy_conditions.contains(&name)
            || self.customer_key.contains(&name)
            || self.source_key.contains(&name)
    }

    pub fn passes_back(&self, name: &HeaderName) -> bool {
        self.passed_back.iter().any(|start| name.as_str().starts_with(start))
    }

    pub fn passed_back(&self, headers: &HeaderMap) -> Vec<(HeaderName, HeaderValue)> {
        let passed = headers.iter().filter(|(name, _)| self.passes_back(name) && **name != self.customer_key[1]);
        passed.map(|(name, value)| (name.clone(), value.clone())).collect()
    }

    pub fn read_metadata(&self, headers: &HeaderMap) -> Vec<(String, HeaderValue)> {
        let named = headers.keys().filter_map(|name| Some((name.as_str().strip_prefix(self.meta_prefix)?, name)));
        named.filter_map(|(short, name)| Some((short.into(), joined(headers, name)?))).collect()
    }

    pub fn read_attributes(&self, headers: &HeaderMap) -> Attributes {
        let content = CONTENT_HEADERS.iter().filter_map(|name| Some((name.clone(), joined(headers, name)?)));
        Attributes {
            content: content.filter(|(_, value)| !value.is_empty()).collect(),
            metadata: self.read_metadata(headers),
            storage_class: text(headers, self.storage_class).and_then(StorageClass::parse),
            tags: Tags::default(),
        }
    }

    pub fn read_version(&self, headers: &HeaderMap) -> Option<VersionId> {
        VersionId::new(text(headers, &self.version_id)?).ok()
    }

    pub fn read_delete_marker(&self, headers: &HeaderMap) -> Option<VersionId> {
        let is_marker = text(headers, self.delete_marker)?.eq_ignore_ascii_case("true");
        is_marker.then(|| self.read_version(headers).unwrap_or_else(VersionId::null))
    }

    pub fn write_version(&self, headers: &mut HeaderMap, version: Option<&VersionId>) {
        if let Some(version) = version {
            set(headers, &self.version_id, version);
        }
    }

    pub fn write_delete_marker(&self, headers: &mut HeaderMap, marker: &VersionId) {
        self.write_version(headers, Some(marker));
        set(headers, self.delete_marker, "true");
    }

    /// What the headers of a write's reply say.
    pub fn read_written(&self, headers: &HeaderMap) -> Written {
        let source_version = text(headers, self.source_version_id).and_then(|id| VersionId::new(id).ok());
        Written { etag: etag(headers), version: self.read_version(headers), source_version, ..Written::default() }
    }

    pub fn write_versions(&self, headers: &mut HeaderMap, written: &Written) {
        self.write_version(headers, written.version.as_ref());
        if let Some(version) = &written.source_version {
            set(headers, self.source_version_id, version);
        }
    }

    pub fn write_metadata(&self, headers: &mut HeaderMap, metadata: &[(String, HeaderValue)]) {
        for (name, value) in metadata {
            if let Ok(name) = HeaderName::try_from([self.meta_prefix, name].concat()) {
                headers.insert(name, value.clone());
            }
        }
    }

    pub fn write_attributes(&self, headers: &mut HeaderMap, attributes: &Attributes) {
        headers.extend(attributes.content.iter().cloned());
        self.write_metadata(headers, &attributes.metadata);
        if let Some(class) = &attributes.storage_class {
            set(headers, self.storage_class, class.as_str());
        }
    }
}

/// A header's name, either parsed or as text in lower case.
pub trait Name: AsRef<str> {
    /// A message has few headers and most that are looked for are absent, so a scan is cheaper than parsing the text.
    fn first_in<'a>(&self, headers: &'a HeaderMap) -> Option<&'a HeaderValue> {
        debug_assert!(!self.as_ref().bytes().any(|byte| byte.is_ascii_uppercase()));
        headers.get(headers.keys().find(|known| known.as_str() == self.as_ref())?)
    }
}

impl Name for &str {}

impl Name for HeaderName {
    fn first_in<'a>(&self, headers: &'a HeaderMap) -> Option<&'a HeaderValue> {
        headers.get(self)
    }
}

impl Name for &HeaderName {
    fn first_in<'a>(&self, headers: &'a HeaderMap) -> Option<&'a HeaderValue> {
        headers.get(*self)
    }
}

/// A header's first value.
pub fn find(headers: &HeaderMap, name: impl Name) -> Option<&HeaderValue> {
    name.first_in(headers)
}

/// A header's trimmed value, if it is UTF-8.
pub fn text(headers: &HeaderMap, name: impl Name) -> Option<&str> {
    std::str::from_utf8(name.first_in(headers)?.as_bytes().trim_ascii()).ok()
}

/// Sets a header, unless the text holds a control character and so cannot be one.
pub fn set(headers: &mut HeaderMap, name: impl IntoHeaderName, value: &str) {
    if let Ok(value) = HeaderValue::from_bytes(value.as_bytes()) {
        headers.insert(name, value);
    }
}

/// Repeated headers as one list, as HTTP defines them.
pub fn joined(headers: &HeaderMap, name: impl Name) -> Option<HeaderValue> {
    let first = name.first_in(headers)?;
    if headers.len() == headers.keys_len() {
        return Some(first.clone());
    }
    let values: Vec<_> = headers.get_all(name.as_ref()).iter().map(HeaderValue::as_bytes).collect();
    if values.len() == 1 { Some(first.clone()) } else { HeaderValue::from_bytes(&values.join(&b',')).ok() }
}

pub fn etag(headers: &HeaderMap) -> Option<ETag> {
    text(headers, header::ETAG).and_then(ETag::parse)
}

pub fn write_etag(headers: &mut HeaderMap, etag: Option<&ETag>, quoted: bool) {
    match etag {
        Some(etag) if quoted => set(headers, header::ETAG, &etag.quoted()),
        Some(etag) => set(headers, header::ETAG, &etag.bare()),
        None => {}
    }
}

pub fn read_customer_key(headers: &HeaderMap, names: &KeyNames) -> Result<Option<CustomerKey>> {
    match names.map(|name| find(headers, name).filter(|value| !value.is_empty()).cloned()) {
        [None, None, None] => Ok(None),
        [Some(algorithm), Some(mut key), Some(key_md5)] => {
            key.set_sensitive(true);
            Ok(Some(CustomerKey { algorithm, key, key_md5 }))
        }
        _ => Err(ErrorKind::InvalidArgument.because(format!("A customer key needs all of {}.", names.join(", ")))),
    }
}

pub fn write_customer_key(headers: &mut HeaderMap, names: &KeyNames, key: Option<&CustomerKey>) {
    if let Some(key) = key {
        for (name, value) in names.iter().zip([&key.algorithm, &key.key, &key.key_md5]) {
            headers.insert(*name, value.clone());
        }
    }
}

/// Confirms a customer key to the client by its algorithm and MD5.
pub fn echo_customer_key(request: &HeaderMap, names: &KeyNames, response: &mut HeaderMap) {
    for name in [names[0], names[2]] {
        if let Some(value) = find(request, name) {
            response.insert(name, value.clone());
        }
    }
}
