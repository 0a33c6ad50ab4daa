//! The client's signature: SigV4, SigV2 and QS, in the header and presigned.

use bytes::Bytes;
use http::Request;

use crate::{
    kit::{
        AWKWARD_KEYS, assert_error,
        listing::{self, Rig},
        pick, setup,
        signer::*,
        upload::*,
    },
    support::{Answer, Call, Client, Setup, UPSTREAM_KEYS, escape},
};

fn setup_for(signer: Signer) -> Setup {
    let (client, upstream) = signer.direction();
    setup(client, upstream)
}

fn list_parts(client: &Client) -> Call {
    client.unsigned().call("GET", listing::target(client))
}

async fn send(client: &Client, signer: Signer, call: Call) -> Answer {
    client.transmit(signer.sign(call.signed())).await.unwrap()
}

/// A status and a code.
type Refusal = (u16, &'static str);
const MISMATCH: [Refusal; 2] = [(403, "SignatureDoesNotMatch"), (401, "signature_not_matched")];

async fn assert_refused_without_a_call(rig: &Rig, request: Request<Bytes>, [s3, qingstor]: [Refusal; 2]) {
    rig.mock.take();
    let (description, (status, code)) = (format!("{request:?}"), pick(&rig.client, s3, qingstor));
    let answer = rig.client.transmit(request).await.unwrap();
    assert_eq!(answer.status, status, "{description} {answer:?}");
    assert_error(&rig.client, &answer, status, code);
    assert_eq!(rig.mock.take_lines(), [""; 0], "{description}");
}

#[tokio::test]
async fn every_kind_of_signature_is_accepted_for_any_key() {
    for signer in signers() {
        let (client, _) = with_bucket(setup_for(signer)).await;
        let metadata = pick(&client, "x-amz-meta-note", "x-qs-meta-note");
        for key in AWKWARD_KEYS {
            let (upload, unsigned) = (Upload::create(&client, key).await, client.unsigned());
            let put = unsigned.call("PUT", &upload.path).header("content-type", "text/plain").header(metadata, "a   b");
            send(&client, signer, put.body(key)).await.ok();
            assert_eq!(send(&client, signer, unsigned.call("GET", &upload.path)).await.text(), key, "{signer:?}");
            send(&client, signer, unsigned.call("PUT", &upload.part_target(3)).body("part")).await.ok();
            assert_eq!(listing::numbers(&send(&client, signer, unsigned.call("GET", &upload.target())).await), [3]);
            let by_prefix = format!("{BUCKET}?uploads&prefix={}", escape(key));
            assert!(send(&client, signer, unsigned.call("GET", &by_prefix)).await.ok().text().contains(&upload.id));
        }
    }
}

#[tokio::test]
async fn a_wrong_secret_or_an_unknown_id_is_refused() {
    for signer in signers() {
        let rig = Rig::start(setup_for(signer)).await;
        let unknown = [(403, "InvalidAccessKeyId"), (401, "invalid_access_key_id")];
        for (keys, refusal) in
            [(("client-id", "guess"), MISMATCH), (("nobody", "client-secret"), unknown), (UPSTREAM_KEYS, unknown)]
        {
            let request = Signer { keys, ..signer }.sign(list_parts(&rig.client).signed());
            assert_refused_without_a_call(&rig, request, refusal).await;
        }
    }
}

#[tokio::test]
async fn a_signature_holds_only_for_the_request_that_was_signed() {
    for signer in signers() {
        let rig = Rig::start(setup_for(signer)).await;
        let signed = || signer.sign(list_parts(&rig.client).signed());
        rig.client.transmit(signed()).await.unwrap().ok();
        for (from, to) in [("/video", "/other"), ("/bucket-one", "/bucket-two"), ("=u1", "=u2")] {
            let mut request = signed();
            retarget(&mut request, from, to);
            assert_refused_without_a_call(&rig, request, MISMATCH).await;
        }
        let mut abort = signed();
        *abort.method_mut() = http::Method::DELETE;
        assert_refused_without_a_call(&rig, abort, MISMATCH).await;

        let name = pick(&rig.client, "x-amz-meta-note", "x-qs-meta-note");
        let mut put = signer.sign(rig.client.unsigned().call("PUT", "/bucket-one/video").header(name, "one").signed());
        put.headers_mut().insert(name, "two".parse().unwrap());
        assert_refused_without_a_call(&rig, put, MISMATCH).await;
    }
}

#[tokio::test]
async fn an_unsigned_vendor_header_is_refused() {
    for signer in signers() {
        let rig = Rig::start(setup_for(signer)).await;
        let names = pick(&rig.client, ["x-amz-copy-source", "x-amz-meta-a"], ["x-qs-move-source", "x-qs-meta-a"]);
        for name in names {
            let mut request = signer.sign(rig.client.unsigned().call("PUT", "/bucket-one/video").signed());
            request.headers_mut().insert(name, "/bucket-one/other".parse().unwrap());
            let refusal = if signer.scheme == Scheme::V4 { [(403, "AccessDenied"); 2] } else { MISMATCH };
            assert_refused_without_a_call(&rig, request, refusal).await;
        }
    }
}

#[tokio::test]
async fn an_unsigned_header_cannot_override_a_signed_parameter() {
    let (client, _) = with_bucket(setup("s3", "qingstor")).await;
    let signer = Signer { lifetime: Some(600), ..Signer::new(Scheme::V4) };
    let signed = || signer.sign(client.unsigned().call("PUT", "/bucket-one/video?x-amz-meta-note=signed").signed());
    client.transmit(signed()).await.unwrap().ok();
    let mut altered = signed();
    altered.headers_mut().insert("x-amz-meta-note", "unsigned".parse().unwrap());
    client.transmit(altered).await.unwrap();
    assert_eq!(client.get("/bucket-one/video").await.header("x-amz-meta-note"), Some("signed"));
}

#[tokio::test]
async fn clocks_may_differ_by_fifteen_minutes() {
    for signer in signers().into_iter().filter(|signer| signer.lifetime.is_none()) {
        let rig = Rig::start(setup_for(signer)).await;
        for sign in [-1, 1] {
            send(&rig.client, signer.minutes_off(13 * sign), list_parts(&rig.client)).await.ok();
            let request = signer.minutes_off(17 * sign).sign(list_parts(&rig.client).signed());
            assert_refused_without_a_call(&rig, request, [(403, "RequestTimeTooSkewed"), (403, "request_expired")])
                .await;
        }
    }
}

#[tokio::test]
async fn the_vendors_date_header_takes_the_place_of_date() {
    for signer in [Scheme::V2, Scheme::Qs].map(Signer::new) {
        let rig = Rig::start(setup_for(signer)).await;
        let dated = |vendor: i64, standard: i64| {
            let date = |minutes| httpdate::fmt_http_date(signer.minutes_off(minutes).time);
            let call = list_parts(&rig.client).header(pick(&rig.client, "x-amz-date", "x-qs-date"), date(vendor));
            signer.sign(call.header("date", date(standard)).signed())
        };
        rig.client.transmit(dated(0, -60)).await.unwrap().ok();
        assert_refused_without_a_call(&rig, dated(-60, 0), [(403, "RequestTimeTooSkewed"), (403, "request_expired")])
            .await;
    }
}

#[tokio::test]
async fn a_presigned_url_works_until_it_expires_and_cannot_be_extended() {
    for signer in signers().into_iter().filter(|signer| signer.lifetime.is_some()) {
        let rig = Rig::start(setup_for(signer)).await;
        send(&rig.client, Signer { lifetime: Some(7200), ..signer.minutes_off(-60) }, list_parts(&rig.client))
            .await
            .ok();
        let expired = || signer.minutes_off(-11).sign(list_parts(&rig.client).signed());
        assert_refused_without_a_call(&rig, expired(), [(403, "AccessDenied"), (403, "request_expired")]).await;
        let mut extended = expired();
        retarget(&mut extended, "xpires=", "xpires=1");
        assert_refused_without_a_call(&rig, extended, MISMATCH).await;
    }
}

#[tokio::test]
async fn a_sig_v4_url_lasts_at_most_a_week_and_cannot_start_in_the_future() {
    let (rig, week) = (Rig::start(setup("s3", "qingstor")).await, 7 * 24 * 3600);
    let lasting = |seconds| Signer { lifetime: Some(seconds), ..Signer::new(Scheme::V4) };
    send(&rig.client, lasting(week), list_parts(&rig.client)).await.ok();
    rig.mock.take();
    assert_eq!(send(&rig.client, lasting(week + 1), list_parts(&rig.client)).await.status, 400);
    assert_eq!(send(&rig.client, lasting(week).minutes_off(60), list_parts(&rig.client)).await.status, 403);
    assert_eq!(rig.mock.take_lines(), [""; 0]);
}

#[tokio::test]
async fn sig_v4_takes_any_region_repeated_headers_and_a_plus_for_a_space() {
    let (client, _) = with_bucket(setup("s3", "qingstor")).await;
    let upload = Upload::create(&client, "a b").await;
    for region in ["cn-north-1", "auto", "us-east-1"] {
        let mut request = client.unsigned().call("GET", "/bucket-one?uploads&prefix=a%20b").signed();
        for value in ["second", "first"] {
            request.headers_mut().append("x-trace", value.parse().unwrap());
        }
        let mut request = Signer { region, ..Signer::new(Scheme::V4) }.sign(request);
        retarget(&mut request, "%20", "+");
        assert_eq!(client.transmit(request).await.unwrap().ok().one("Upload/UploadId"), upload.id);
    }
}

#[tokio::test]
async fn qs_takes_parameters_signed_encoded_or_decoded() {
    let rig = Rig::start(setup("qingstor", "s3")).await;
    for signed_as in ["a%3Ab", "a:b"] {
        let mut request = rig.client.call("GET", &format!("/bucket-one/video?upload_id={signed_as}")).signed();
        retarget(&mut request, signed_as, "a%3Ab");
        rig.client.transmit(request).await.unwrap().ok();
        assert_eq!(rig.mock.take()[0].parameter("uploadId").as_deref(), Some("a:b"));
    }
}
