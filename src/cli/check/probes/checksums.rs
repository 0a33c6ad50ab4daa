//! Whether the upstream accepts, checks and returns S3's checksums, and so whether they should go on to it.

use std::sync::{Arc, OnceLock};

use crate::{
    cli::check::{
        report::{Outcome, Status},
        test_bucket::{CONTENT, TestBucket},
    },
    model::{Action, Body, BodyChecksum, CRC32, Checksum, ErrorKind, Payload, Put, Read, Result, Target},
    protocol::wire::headers,
};

const FORWARD: &str = "--upstream-checksums forward";
const VERIFY: &str = "--upstream-checksums verify";

pub async fn run(bucket: &TestBucket<'_>) -> Outcome {
    if !bucket.assumed.objects.checksums {
        return Ok(Status::Note.because("this dialect has no checksums, so the gateway verifies them itself"));
    }
    let needs_digest = match put(bucket, "no-checksum", None).await {
        Err(error) if error.kind == ErrorKind::InvalidRequest => true,
        stored => stored.map(|_| false)?,
    };
    let right = CRC32.of_digests([CONTENT].into_iter());
    let stated = |digest| Some(BodyChecksum::Stated(&CRC32, Arc::new(OnceLock::from(digest))));
    // Old servers refuse these in many ways, a broken connection among them.
    let in_header = put(bucket, "header-checksum", stated(right.clone())).await;
    let in_trailer = put(bucket, "trailing-checksum", Some(BodyChecksum::Computed(&CRC32))).await;
    let forwards = bucket.upstream.forwards_checksums;
    let (Ok(Stored::Intact(returned)), Ok(Stored::Intact(_))) = (&in_header, in_trailer) else {
        let place = if matches!(in_header, Ok(Stored::Intact(_))) { "trailer" } else { "header" };
        let fault = format!("it refuses or spoils an upload with a checksum in a {place}");
        return Ok(match (forwards, needs_digest) {
            (_, true) => Status::Failure.because(format!("{fault}, and also one without a digest")),
            (true, _) => Status::Failure.because(fault).recommending(VERIFY),
            (false, _) => Status::Ok.because(format!("the gateway verifies checksums and sends none, since {fault}")),
        });
    };
    let returns = returned.as_ref().is_some_and(|checksum| checksum.digest == right);
    let checks = match put(bucket, "wrong-checksum", stated(vec![0; CRC32.length])).await {
        Err(error) if error.kind.is_transient() => return Err(error.into()),
        stored => stored.is_err(),
    };
    let seen = format!(
        "it accepts checksums, {} them and {} them",
        if checks { "checks" } else { "does not check" },
        if returns { "returns" } else { "does not return" }
    );
    Ok(match (forwards, checks) {
        (false, _) if needs_digest => Status::Failure
            .because(format!("the bucket refuses uploads without a digest; {seen}"))
            .recommending(FORWARD),
        (true, false) if !needs_digest => Status::Warning.because(seen).recommending(VERIFY),
        (false, true) => Status::Ok.because(seen).recommending(FORWARD),
        _ => Status::Ok.because(seen),
    })
}

enum Stored {
    /// With the checksum that a read returns.
    Intact(Option<Checksum>),
    /// A server that does not know `aws-chunked` keeps the framing, or its name.
    Spoiled,
}

async fn put(bucket: &TestBucket<'_>, name: &str, checksum: Option<BodyChecksum>) -> Result<Stored> {
    let (key, mut payload) = (bucket.scratch.key(name)?, Payload::new(Body::whole(CONTENT)));
    payload.checksum = checksum;
    bucket.direct.ask(Action::PutObject(Put { target: Target::plain(key.clone()), payload }.into())).await?;
    let (_, bytes) = bucket.direct.get(Read { wants_checksum: true, ..Read::whole(key, None) }).await?;
    let reply = bucket.recorder.take().map(|exchange| exchange.response.headers).unwrap_or_default();
    if bytes != CONTENT || headers::text(&reply, "content-encoding").is_some_and(|name| name.contains("aws-chunked")) {
        return Ok(Stored::Spoiled);
    }
    Ok(Stored::Intact(headers::text(&reply, CRC32.header).and_then(|text| Checksum::parse(&CRC32, text))))
}
