//! Digests are verified, and a body that fails one never replaces an object.

use ring::digest;

use crate::{
    framing::{Framed, SIGNED_TRAILER, UNSIGNED},
    rig::*,
    support::{Answer, Client, DIALECTS, Setup},
};

/// The input of the catalogued check values: CBF43926, E3069283 and AE8B14860A799888 for the CRCs.
pub const DIGITS: &[u8] = b"123456789";

/// Each header, with its value for [`DIGITS`] and for no bytes.
const KNOWN: [(&str, &str, &str); 5] = [
    ("x-amz-checksum-crc32", "y/Q5Jg==", "AAAAAA=="),
    ("x-amz-checksum-crc32c", "4waSgw==", "AAAAAA=="),
    ("x-amz-checksum-crc64nvme", "rosUhgp5mIg=", "AAAAAAAAAAA="),
    ("x-amz-checksum-sha1", "98O8HYCOBHMq32eZZczDTKeuNEE=", "2jmj7l5rSw0yVb/vlWAYkK/YBwk="),
    (
        "x-amz-checksum-sha256",
        "FeKw08M4keuw8e9gnsQZQgwg4yDOlMZfvIwzEkSOsiU=",
        "47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=",
    ),
];

/// A checksum travels in a header, or in the trailer of one of these modes.
const CARRIERS: [Option<&str>; 3] = [None, Some(UNSIGNED), Some(SIGNED_TRAILER)];

async fn send(client: &Client, target: &str, mode: Option<&'static str>, content: &[u8], sum: (&str, &str)) -> Answer {
    let request = match mode {
        None => client.upload(target, content.to_vec()).header(sum.0, sum.1).signed(),
        Some(mode) => Framed { mode, content, chunk_size: 4, trailer: Some(sum) }.request(client, target),
    };
    client.transmit(request).await.unwrap()
}

#[tokio::test]
async fn each_checksum_is_accepted_and_repeated_as_header_or_trailer() {
    let (client, store) = stored(&forward()).await;
    for (name, of_digits, of_nothing) in KNOWN {
        for mode in CARRIERS {
            for (content, value) in [(DIGITS, of_digits), (b"", of_nothing)] {
                let answer = send(&client, OBJECT, mode, content, (name, value)).await.ok();
                assert_eq!(answer.header(name), Some(value), "{mode:?}");
                assert_eq!(store.content(OBJECT).await, content, "{name} {mode:?}");
            }
        }
    }
}

#[tokio::test]
async fn a_wrong_checksum_leaves_the_old_object() {
    let (client, store) = occupied(&forward()).await;
    for (name, of_digits, _) in KNOWN {
        for mode in CARRIERS {
            for content in [&b"123456780"[..], b""] {
                send(&client, OBJECT, mode, content, (name, of_digits)).await.assert_refused(400, "BadDigest");
                assert_eq!(store.content(OBJECT).await, OLD, "{name} {mode:?}");
            }
        }
    }
}

#[tokio::test]
async fn a_part_is_checked_like_an_object() {
    let (client, _) = stored(&forward()).await;
    let (id, (name, value, _)) = (client.begin_upload(OBJECT).await, KNOWN[2]);
    for (number, mode) in (1..).zip(CARRIERS) {
        let part = client.part_target(OBJECT, &id, number);
        assert_eq!(send(&client, &part, mode, DIGITS, (name, value)).await.ok().header(name), Some(value));
        send(&client, &part, mode, b"other", (name, value)).await.assert_refused(400, "BadDigest");
    }
    assert_eq!(client.get(&client.upload_target(OBJECT, &id)).await.all("Part/Size"), ["9"; 3]);
}

#[tokio::test]
async fn a_digest_that_cannot_be_read_is_refused() {
    let (client, mock) = mocked(&forward(), accept).await;
    for (name, value, code) in [
        ("x-amz-checksum-crc32", "cbf43926!", "InvalidRequest"),
        ("x-amz-checksum-crc64nvme", "y/Q5Jg==", "InvalidRequest"),
        ("content-md5", "y/Q5Jg==", "InvalidDigest"),
        ("content-md5", "", "InvalidDigest"),
        ("x-amz-content-sha256", "not-a-hash", "InvalidArgument"),
    ] {
        client.upload(OBJECT, DIGITS).header(name, value).send().await.assert_refused(400, code);
    }
    assert!(mock.take().is_empty());
}

/// The upstream here checks nothing, so only the gateway can have stopped the body.
#[tokio::test]
async fn content_md5_is_verified_before_the_upstream_has_the_whole_body() {
    for setup in directions() {
        let (client, mock) = mocked(&setup, accept).await;
        for size in [0, 1, 300_000] {
            let put = |md5| client.upload(OBJECT, noise(size)).header("content-md5", md5).send();
            put(content_md5("other")).await.assert_refused(400, client.pick("BadDigest", "bad_digest"));
            put(content_md5(noise(size))).await.ok();
            let [seen] = mock.take().try_into().unwrap();
            assert_eq!(seen.header("content-md5").unwrap(), content_md5(noise(size)));
        }
    }
}

#[tokio::test]
async fn a_signed_payload_hash_is_verified_before_the_upstream_has_the_whole_body() {
    let (client, mock) = mocked(&forward(), accept).await;
    let other = hex::encode(digest::digest(&digest::SHA256, b"other"));
    for size in [0, 1, 300_000] {
        let put = |hash| client.upload(OBJECT, noise(size)).header("x-amz-content-sha256", hash).send();
        put(&*other).await.assert_refused(400, "XAmzContentSHA256Mismatch");
        put("UNSIGNED-PAYLOAD").await.ok();
        assert_eq!(mock.take().len(), 1);
    }
}

#[tokio::test]
async fn one_right_digest_does_not_excuse_a_wrong_one() {
    let (client, store) = occupied(&forward()).await;
    for (md5, crc) in [(content_md5(DIGITS), KNOWN[0].2), (content_md5(""), KNOWN[0].1)] {
        let call = client.upload(OBJECT, DIGITS).header("content-md5", md5).header(KNOWN[0].0, crc);
        call.send().await.assert_refused(400, "BadDigest");
    }
    assert_eq!(store.content(OBJECT).await, OLD);
}

#[tokio::test]
async fn an_upload_is_not_begun_with_a_kind_of_checksum_that_s3_lacks() {
    let (client, _) = stored(&forward()).await;
    for (algorithm, kind, status) in [
        ("CRC64NVME", "COMPOSITE", 400),
        ("SHA256", "FULL_OBJECT", 400),
        ("SHA1", "FULL_OBJECT", 400),
        ("", "FULL_OBJECT", 400),
        ("CRC64NVME", "FULL_OBJECT", 200),
        ("CRC32C", "COMPOSITE", 200),
        ("SHA256", "COMPOSITE", 200),
    ] {
        let plan = [("x-amz-checksum-algorithm", algorithm), ("x-amz-checksum-type", kind)];
        let answer = client.call("POST", "/bucket/key?uploads").headers(&plan).send().await;
        assert_eq!(answer.status, status, "{algorithm} {kind}");
    }
    assert_eq!(client.get("/bucket?uploads").await.all("Upload").len(), 3);
}

#[tokio::test]
async fn a_list_made_from_list_parts_completes_and_an_unchecked_sum_is_not_repeated() {
    let mut random = fastrand::Rng::with_seed(26);
    for upstream in DIALECTS {
        let (client, _) = stored(&Setup::new("s3", upstream)).await;
        for _ in 0..12 {
            let (number, count) = (random.usize(..KNOWN.len()), random.u32(1..4));
            let (name, of_digits, _) = KNOWN[number];
            let kind = if number == 2 || number < 2 && random.bool() { "FULL_OBJECT" } else { "COMPOSITE" };
            let plan = [("x-amz-checksum-algorithm", &name["x-amz-checksum-".len()..]), ("x-amz-checksum-type", kind)];
            let id = client.call("POST", "/bucket/key?uploads").headers(&plan).send().await.ok().one("UploadId");
            for part in 1..=count {
                let carrier = CARRIERS[random.usize(..3)];
                send(&client, &client.part_target(OBJECT, &id, part), carrier, DIGITS, (name, of_digits)).await.ok();
            }
            let upload = client.upload_target(OBJECT, &id);
            let listing = client.get(&upload).await.ok();
            let rows =
                &listing.text()[listing.text().find("<Part>").unwrap()..listing.text().rfind("</Part>").unwrap()];
            let list = format!("<CompleteMultipartUpload>{rows}</Part></CompleteMultipartUpload>");
            let stated = [(name, of_digits), plan[1]];
            let done = client.call("POST", &upload).headers(&stated[..random.usize(..3)]).body(list).send().await.ok();
            assert!(!done.text().contains("Checksum"), "{done:?}");
            assert_eq!(client.content(OBJECT).await, DIGITS.repeat(count as usize));
        }
    }
}
