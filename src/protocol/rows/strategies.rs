//! Parts and rows for the property tests of readers and writers.

use proptest::{prelude::*, sample::Index, test_runner::RngSeed};

use crate::model::{ETag, Part, Timestamp};

pub fn config() -> ProptestConfig {
    ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Default::default() }
}

/// Mostly parts that are laid out alike, with changes of width, size and form between them.
pub fn parts() -> impl Strategy<Value = Vec<Part>> {
    let etag = prop_oneof![
        30 => any::<u128>().prop_map(|bits| ETag::parse(&format!("{bits:032x}"))),
        1 => Just(ETag::parse("not-hex")),
        1 => Just(None),
    ];
    let number = prop_oneof![10 => 10..100u32, 1 => 0..10u32, 1 => any::<u32>()];
    let size = prop_oneof![
        10 => Just(Some(5_242_880)),
        3 => (1_000_000..10_000_000u64).prop_map(Some),
        1 => any::<Option<u64>>(),
    ];
    let modified = prop::option::weighted(
        0.97,
        "20[0-9]{2}-0[1-9]-1[0-9]T1[0-9]:00:[0-5][0-9]\\.[0-9]{3}Z".prop_map(|time| Timestamp::parse(&time).unwrap()),
    );
    let part = (number, size, etag, modified).prop_map(|(number, size, etag, modified)| Part {
        number,
        size,
        etag,
        modified,
        checksum: None,
    });
    prop::collection::vec(part, 0..24)
}

/// Rows whose fields are drawn from `field`, after those in `start`. One byte may then be overwritten.
pub fn rows(start: &'static str, field: &'static str, end: &'static str) -> impl Strategy<Value = Vec<u8>> {
    damaged(prop::collection::vec(field, 0..4).prop_map(move |fields| [start, &fields.concat(), end].concat()))
}

/// Runs of parts, each written by `row` from its number, size, date and ETag. One byte may then be overwritten.
pub fn runs(row: fn(u32, u64, &str, &str) -> String) -> impl Strategy<Value = Vec<u8>> {
    let write = move |Part { number, size, etag, modified, .. }: Part| {
        let etag = format!("{:0>32}", etag.as_ref().map_or("", ETag::as_str));
        row(number, size.unwrap_or(0), modified.unwrap_or(Timestamp::EPOCH).as_str(), &etag)
    };
    damaged(parts().prop_map(move |parts| parts.into_iter().map(write).collect::<String>() + " "))
}

/// Often with a digit or a mark, which are the most likely to get through.
fn damaged(text: impl Strategy<Value = String>) -> impl Strategy<Value = Vec<u8>> {
    let byte = prop_oneof![any::<u8>(), prop::sample::select(&b"00123456789-,\"\\<>&{} \n"[..])];
    (text, prop::option::of((any::<Index>(), byte))).prop_map(|(text, damage)| {
        let mut bytes = text.into_bytes();
        if let Some((at, byte)) = damage {
            *at.get_mut(&mut bytes) = byte;
        }
        bytes
    })
}
