//! For an upstream that takes no checksums, the gateway checks that of a Complete itself.

use crate::{
    bridge::common::Call,
    model::{Checksum, ChecksumType, Complete, ErrorKind, Result},
};

/// Whether checking Complete's checksum may need the parts' sizes.
pub fn needs_sizes(call: &Call, request: &Complete) -> bool {
    !call.upstream().objects.checksums
        && request.checksum.is_some()
        && request.checksum_type != Some(ChecksumType::Composite)
}

/// Takes the checksums out of a Complete for an upstream that has none, checking the object's against
/// the parts'. Returns it as S3 would report it, unless it could not be checked.
pub fn take_verified(call: &Call, request: &mut Complete) -> Result<Option<(Checksum, ChecksumType)>> {
    if call.upstream().objects.checksums {
        return Ok(None);
    }
    let parts: Vec<_> = request.parts.iter_mut().map(|part| (part.checksum.take(), part.size)).collect();
    let (Some(stated), kind) = (request.checksum.take(), request.checksum_type.take()) else { return Ok(None) };
    let (algorithm, count) = (stated.algorithm, parts.len() as u32);
    let digests =
        parts.iter().map(|(checksum, _)| Some(&checksum.as_ref().filter(|own| own.algorithm == algorithm)?.digest[..]));
    // A list that was made from ListParts has none, since the upstream keeps none.
    let Some(digests) = digests.collect::<Option<Vec<_>>>() else { return Ok(None) };
    if kind != Some(ChecksumType::FullObject)
        && stated.parts.is_none_or(|parts| parts == count)
        && stated.digest == algorithm.of_digests(digests.iter().copied())
    {
        return Ok(Some((Checksum { parts: Some(count), ..stated }, ChecksumType::Composite)));
    }
    let sizes: Option<Vec<_>> = parts.iter().map(|(_, size)| *size).collect();
    let whole = sizes.and_then(|sizes| algorithm.of_whole(digests.into_iter().zip(sizes)));
    if kind != Some(ChecksumType::Composite) && stated.parts.is_none() && whole.as_ref() == Some(&stated.digest) {
        return Ok(Some((stated, ChecksumType::FullObject)));
    }
    Err(ErrorKind::BadDigest
        .because(format!("The parts' checksums do not add up to the {} of the request.", algorithm.header)))
}
