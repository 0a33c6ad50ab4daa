//! Whether a bucket's location and the documents of an upload can be read, and have the roots that S3 gives them.

use quick_xml::{Reader, events::Event};

use crate::{
    cli::check::{
        report::{Outcome, Status},
        test_bucket::{CONTENT, TestBucket},
    },
    model::{Action, Complete, NamedPart},
};

pub async fn run(bucket: &TestBucket<'_>) -> Outcome {
    let (client, mut departures) = (&bucket.direct, Vec::new());
    let mut compare = |usual: &str| {
        let root = bucket.recorder.take().and_then(|exchange| root_of(&exchange.body));
        departures.extend(root.filter(|root| root != usual).map(|root| format!("{root} for {usual}")));
    };
    let upload = bucket.start_upload("forms").await?;
    compare("InitiateMultipartUploadResult");
    let etag = client.upload_part(&upload, 1, CONTENT.into()).await?.etag;
    // The probe of part listings has told of any fault in this call.
    if client.list_parts(&upload, None, 10).await.is_ok() {
        compare("ListPartsResult");
    }
    client.complete(Complete::plain(upload, vec![NamedPart::new(1, etag)])).await?;
    compare("CompleteMultipartUploadResult");
    if bucket.assumed.buckets.location {
        client.ask(Action::GetBucketLocation).await?;
        compare("LocationConstraint");
    }
    Ok(match departures.is_empty() {
        true => Status::Ok.because("its replies have the usual form"),
        false => Status::Note.because(format!("the gateway reads its other roots: {}", departures.join(", "))),
    })
}

/// `None` for anything but XML.
fn root_of(document: &[u8]) -> Option<String> {
    let mut reader = Reader::from_reader(document);
    loop {
        match reader.read_event().ok()? {
            Event::Start(tag) | Event::Empty(tag) => return Some(tag.local_name().as_ref().chars().take(64).collect()),
            Event::Eof => return None,
            _ => {}
        }
    }
}
