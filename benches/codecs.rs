//! The codecs and signatures alone, without I/O: `cargo bench`.

use std::{fmt::Write, hint::black_box};

use base64::prelude::*;
use bytes::Bytes;
use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use http::Request;
use partway::{Config, internals::Codecs};

const PIECE: usize = 64 << 10;

fn codecs(client: &str, upstream: &str) -> Codecs {
    let keys = "access_key_id = 'id'\nsecret_access_key = 'secret'";
    let upstream = format!("[[upstreams]]\nurl = 'http://127.0.0.1:1'\ndialect = '{upstream}'\n{keys}");
    Codecs(Config::from_toml(&format!("dialect = '{client}'\n[[clients]]\n{keys}\n{upstream}")).unwrap())
}

fn list_parts(dialect: &str) -> Request<()> {
    let parameter = if dialect == "qingstor" { "upload_id" } else { "uploadId" };
    Request::get(format!("/bucket/videos/holiday.mp4?{parameter}=0123456789abcdef")).body(()).unwrap()
}

fn listing(dialect: &str, parts: u32) -> Bytes {
    let mut rows = String::new();
    for number in 1..=parts {
        let etag = format!("{:032x}", u128::from(number).wrapping_mul(0x9E37_79B9_7F4A_7C15_F39C_C060_5CED_C835));
        let date = format!("2026-01-02T03:{:02}:{:02}.000Z", number / 60 % 60, number % 60);
        match dialect {
            "qingstor" => {
                write!(rows, r#"{{"part_number":{number},"size":5242880,"created":"{date}","etag":"{etag}"}},"#)
            }
            _ => write!(
                rows,
                "<Part><PartNumber>{number}</PartNumber><LastModified>{date}</LastModified>\
                 <ETag>&quot;{etag}&quot;</ETag><Size>5242880</Size></Part>"
            ),
        }
        .unwrap();
    }
    match dialect {
        "qingstor" => format!(r#"{{"count":{parts},"object_parts":[{}]}}"#, rows.trim_end_matches(',')).into(),
        _ => format!("<ListPartsResult><IsTruncated>false</IsTruncated>{rows}</ListPartsResult>").into(),
    }
}

fn listings(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("list_parts");
    for (client, upstream) in [("s3", "qingstor"), ("qingstor", "s3")] {
        for parts in [3, 1000] {
            let (codecs, request, listing) = (codecs(client, upstream), list_parts(client), listing(upstream, parts));
            group.throughput(Throughput::Elements(parts.into()));
            group.bench_function(format!("{client}_on_{upstream}/{parts}"), |bencher| {
                bencher.iter(|| codecs.translate_parts(&request, black_box(&listing), PIECE).unwrap())
            });
        }
    }
}

fn signatures(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("signature");
    for dialect in ["s3", "nos", "qingstor"] {
        let (codecs, request) = (codecs(dialect, dialect), list_parts(dialect));
        group.bench_function(format!("sign/{dialect}"), |bencher| {
            bencher.iter(|| codecs.sign(black_box(&request)).unwrap())
        });
        let signed = codecs.sign(&request).unwrap();
        group.bench_function(format!("verify/{dialect}"), |bencher| {
            bencher.iter(|| codecs.authenticate(black_box(&signed)).unwrap().unwrap())
        });
    }
}

fn chunked_bodies(criterion: &mut Criterion) {
    let (codecs, content) = (codecs("s3", "qingstor"), vec![7; 16 * PIECE]);
    let sha = |algorithm| ring::digest::digest(algorithm, &content).as_ref().to_vec();
    let mut group = criterion.benchmark_group("aws_chunked");
    group.throughput(Throughput::Bytes(content.len() as u64));
    for (name, digest) in [
        ("crc32", crc_fast::crc32_iso_hdlc(&content).to_be_bytes().to_vec()),
        ("crc32c", crc_fast::crc32_iscsi(&content).to_be_bytes().to_vec()),
        ("crc64nvme", crc_fast::crc64_nvme(&content).to_be_bytes().to_vec()),
        ("sha1", sha(&ring::digest::SHA1_FOR_LEGACY_USE_ONLY)),
        ("sha256", sha(&ring::digest::SHA256)),
    ] {
        let trailer = format!("x-amz-checksum-{name}");
        let chunks =
            content.chunks(PIECE).map(|chunk| [format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
        let end = format!("0\r\n{trailer}:{}\r\n\r\n", BASE64_STANDARD.encode(digest)).into_bytes();
        let body: Bytes = chunks.chain([end]).flatten().collect();
        let request = Request::put("/bucket/key").header("x-amz-content-sha256", "STREAMING-UNSIGNED-PAYLOAD-TRAILER");
        let request = request.header("x-amz-trailer", trailer).body(()).unwrap();
        group.bench_function(name, |bencher| {
            bencher.iter(|| codecs.read_payload(&request, black_box(&body), PIECE).unwrap())
        });
    }
}

criterion_group!(benches, listings, signatures, chunked_bodies);
criterion_main!(benches);
