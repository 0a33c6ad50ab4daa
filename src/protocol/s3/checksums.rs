//! Checksums in headers and documents, for both halves.

use http::{HeaderMap, HeaderName, HeaderValue};

use super::xml::{Element, Writer};
use crate::{
    model::{ALGORITHMS, Algorithm, Checksum, ChecksumPlan, ChecksumType, Error, ErrorKind, Result},
    protocol::wire::headers,
};

pub const ALGORITHM: &str = "x-amz-checksum-algorithm";
pub const TYPE: &str = "x-amz-checksum-type";
pub const MODE: &str = "x-amz-checksum-mode";

fn invalid(name: &str) -> Error {
    ErrorKind::InvalidRequest.because(format!("The value of {name} is not that checksum in base64."))
}

pub fn in_headers(headers: &HeaderMap) -> Result<Vec<Checksum>> {
    let sent =
        ALGORITHMS.into_iter().filter_map(|algorithm| Some((algorithm, headers::find(headers, algorithm.header)?)));
    let read = |(algorithm, value): (&'static Algorithm, &HeaderValue)| {
        value.to_str().ok().and_then(|text| Checksum::parse(algorithm, text)).ok_or_else(|| invalid(algorithm.header))
    };
    sent.filter(|(_, value)| !value.is_empty()).map(read).collect()
}

/// The first checksum among an element's children.
pub fn in_element(element: &Element) -> Result<Option<Checksum>> {
    let mut stated = element.children().iter().filter(|child| !child.text.trim().is_empty()).filter_map(|child| {
        let algorithm = Algorithm::named(child.name.strip_prefix("Checksum")?)?;
        Some(Checksum::parse(algorithm, &child.text).ok_or_else(|| invalid(&child.name)))
    });
    stated.next().transpose()
}

pub fn write(xml: &mut Writer, checksum: Option<&Checksum>) {
    if let Some(checksum) = checksum {
        xml.text(&["Checksum", checksum.algorithm.name].concat(), &checksum.text());
    }
}

pub fn read_plan(headers: &HeaderMap) -> Result<ChecksumPlan> {
    fn read<T>(headers: &HeaderMap, name: &str, parse: fn(&str) -> Option<T>) -> Result<Option<T>> {
        let unknown = || ErrorKind::InvalidRequest.because(format!("The value of {name} is not one that S3 has."));
        headers::text(headers, name)
            .filter(|text| !text.is_empty())
            .map(|text| parse(text).ok_or_else(unknown))
            .transpose()
    }
    Ok(ChecksumPlan {
        algorithm: read(headers, ALGORITHM, Algorithm::named)?,
        kind: read(headers, TYPE, ChecksumType::parse)?,
    })
}

pub fn write_plan(headers: &mut HeaderMap, plan: ChecksumPlan) {
    headers.extend(
        plan.algorithm.map(|algorithm| (HeaderName::from_static(ALGORITHM), HeaderValue::from_static(algorithm.name))),
    );
    headers.extend(plan.kind.map(|kind| (HeaderName::from_static(TYPE), HeaderValue::from_static(kind.as_str()))));
}
