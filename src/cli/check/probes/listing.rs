//! Whether objects are listed in byte order, and whether a key serves as a marker.

use crate::{
    cli::check::{
        report::{Outcome, Status, require},
        test_bucket::TestBucket,
    },
    model::{Action, ListObjects, Result},
};

/// In byte order, which neither a locale's order nor one without case would give.
const NAMES: [&str; 5] = ["0", "B", "_", "a", "é"];

pub async fn order_and_markers(bucket: &TestBucket<'_>) -> Outcome {
    // Out of order, so that a listing by age shows too.
    for name in NAMES.iter().rev() {
        bucket.object(&format!("list-{name}")).await?;
    }
    let all = names_after(bucket, None, 100).await?;
    let mut sorted = all.clone();
    sorted.sort();
    require(sorted == NAMES, format!("it lists {} object(s) that are not the five just written", all.len()))?;
    for (index, name) in all.iter().enumerate() {
        let page = names_after(bucket, Some(name), 2).await?;
        let fault = format!("an object marker is not read as a key: the page after {name:?} is wrong");
        require(page.iter().eq(all[index + 1..].iter().take(2)), fault)?;
    }
    if all != NAMES {
        return Ok(Status::Warning.because(format!("a marker is a key, but the order is not that of bytes: {all:?}")));
    }
    let page = names_after(bucket, Some("C"), 100).await?;
    require(page == NAMES[2..], "a marker that names no object gives the wrong page")?;
    Ok(Status::Ok.because("objects are listed in byte order, and any key serves as a marker"))
}

async fn names_after(bucket: &TestBucket<'_>, name: Option<&str>, limit: u32) -> Result<Vec<String>> {
    let prefix = format!("{}list-", bucket.scratch.prefix);
    let after = name.map(|name| format!("{prefix}{name}")).unwrap_or_default();
    let list = ListObjects { prefix: prefix.clone(), after, limit, ..ListObjects::default() };
    let page = bucket.bridged.ask(Action::ListObjects(list.into())).await?.objects()?;
    Ok(page.objects.keys().map(|key| key.strip_prefix(&prefix).unwrap_or(key).into()).collect())
}
