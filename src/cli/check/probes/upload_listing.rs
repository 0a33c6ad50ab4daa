//! Whether paging through unfinished uploads finds each once.

use crate::{
    cli::check::{
        report::{Notes, Outcome, Status, require},
        test_bucket::TestBucket,
    },
    model::{Action, ListUploads, UploadMarker, UploadPage},
};

/// Out of order, and with one key twice.
const NAMES: [&str; 5] = ["d", "b", "a", "b", "c"];

fn places(page: &UploadPage) -> Vec<UploadMarker> {
    page.uploads.iter().map(|upload| upload.marker()).collect()
}

pub async fn run(bucket: &TestBucket<'_>, notes: &mut Notes) -> Outcome {
    let mut started = Vec::new();
    for name in NAMES {
        let upload = bucket.start_upload(&format!("upload-{name}")).await?;
        started.push(UploadMarker { key: upload.key.to_string(), id: upload.id.to_string() });
    }
    started.sort();
    let prefix = &format!("{}upload-", bucket.scratch.prefix);
    let request = |after, limit| {
        Action::ListMultipartUploads(ListUploads { prefix: prefix.clone(), after, limit, ..Default::default() }.into())
    };
    let direct = |after, limit| async move { bucket.direct.ask(request(after, limit)).await?.uploads() };

    let all = direct(UploadMarker::default(), 100).await?;
    if all.uploads.is_empty() && all.next.is_none() {
        return Ok(Status::Warning.because("it does not list unfinished uploads by a prefix of their keys"));
    }
    let (all, first) = (places(&all), direct(UploadMarker::default(), 1).await?);
    if first.uploads.len() > 1 {
        notes.add("it ignores an upload listing's limit, so the gateway pages through uploads itself");
    } else if bucket.assumed.listings.upload_markers && !first.resumes_after_last_row() {
        notes.add("its upload markers are not S3's, so the gateway reads all uploads for each page");
    } else if let Some(last) = all.last().filter(|_| bucket.assumed.listings.upload_markers) {
        notes.add_if(direct(last.clone(), 100).await?.uploads.len() > 1, "it ignores an upload listing's markers");
    }

    for limit in [1, 2, 100] {
        let (mut next, mut listed) = (Some(UploadMarker::default()), Vec::new());
        for _ in 0..=NAMES.len() {
            let Some(after) = next else { break };
            let page = bucket.bridged.ask(request(after, limit)).await?.uploads()?;
            listed.extend(places(&page));
            next = page.next;
        }
        listed.sort();
        let fault = format!("pages of {limit} give {} row(s), not each of five uploads once", listed.len());
        require(listed == started, fault)?;
    }
    Ok(Status::Ok.because("the gateway lists each unfinished upload once, on pages of any size"))
}
