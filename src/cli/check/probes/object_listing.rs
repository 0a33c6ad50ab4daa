//! The order in which objects are listed, and whether every way of paging gives each name once.

use crate::{
    cli::check::{
        report::{Finding, Notes, Outcome, Status, require},
        test_bucket::TestBucket,
    },
    model::{Action, ErrorKind, ListObjects, ObjectPage, Result},
};

/// In byte order, which neither a locale's order nor one without case would give.
const NAMES: [&str; 8] = ["0", "B", "_", "a-1", "a-2", "a/1", "c d+/1", "é"];
/// As a server lists them that walks its folders.
const BY_FOLDER: [&str; 8] = ["0", "B", "_", "a/1", "a-1", "a-2", "c d+/1", "é"];
const GROUPED: [&str; 8] = ["0", "B", "_", "a-1", "a-2", "a/", "c d+/", "é"];

pub async fn run(bucket: &TestBucket<'_>, notes: &mut Notes) -> Outcome {
    // Out of order, so that a listing by age shows too.
    for name in NAMES.iter().rev() {
        bucket.object(&format!("list-{name}")).await?;
    }
    let listing = Listing { bucket, prefix: format!("{}list-", bucket.scratch.prefix) };
    let all = listing.names_after("", 100).await?;
    require(sorted(all.clone()) == NAMES, format!("it lists {} object(s), not the eight just written", all.len()))?;
    listing.describe(&all, notes).await?;
    for (limit, needs_marker) in [(1, false), (2, false), (1, true), (2, true)] {
        listing.require_each_once(limit, needs_marker).await?;
    }
    for (index, name) in all.iter().enumerate() {
        if !listing.names_after(name, 2).await?.iter().eq(all[index + 1..].iter().take(2)) {
            let fault =
                format!("paging works, but a key is no sure marker: the page after {name:?} is not what follows it");
            return Ok(Status::Warning.because(fault));
        }
    }
    if all != NAMES && all != BY_FOLDER {
        return Ok(Status::Warning.because(format!("a marker is a key, but the order is not that of bytes: {all:?}")));
    }
    require(listing.names_after("C", 100).await? == all[2..], "a marker that names no object gives the wrong page")?;
    Ok(match all == NAMES {
        true => Status::Ok.because("objects are listed in byte order, and any key serves as a marker"),
        false => Status::Note.because("objects are listed by folder, a/1 before a-1; the gateway pages in that order"),
    })
}

fn sorted(mut names: Vec<String>) -> Vec<String> {
    names.sort();
    names
}

struct Listing<'a> {
    bucket: &'a TestBucket<'a>,
    prefix: String,
}

impl Listing<'_> {
    fn request(&self, name: &str, limit: u32) -> ListObjects {
        let after = if name.is_empty() { String::new() } else { format!("{}{name}", self.prefix) };
        ListObjects { prefix: self.prefix.clone(), after, limit, ..ListObjects::default() }
    }

    fn names(&self, page: &ObjectPage) -> Vec<String> {
        let names = page.objects.keys().chain(page.prefixes.iter().map(String::as_str));
        names.map(|name| name.strip_prefix(&self.prefix).unwrap_or(name).into()).collect()
    }

    async fn names_after(&self, name: &str, limit: u32) -> Result<Vec<String>> {
        Ok(self
            .names(&self.bucket.bridged.ask(Action::ListObjects(self.request(name, limit).into())).await?.objects()?))
    }

    /// Pages with a delimiter, as a V2 client does or as one that has only markers.
    async fn require_each_once(&self, limit: u32, needs_marker: bool) -> std::result::Result<(), Finding> {
        let (mut list, mut names) =
            (ListObjects { delimiter: "/".into(), needs_marker, ..self.request("", limit) }, Vec::new());
        for _ in 0..=GROUPED.len() {
            let page = self.bucket.bridged.ask(Action::ListObjects(list.clone().into())).await?.objects()?;
            names.extend(self.names(&page));
            let Some(next) = page.next else { break };
            (list.after, list.cursor) = (next.after, next.cursor.filter(|_| !needs_marker));
        }
        let fault = format!("pages of {limit} with a delimiter give {names:?}, not each name once");
        require(sorted(names) == GROUPED, fault)
    }

    async fn describe(&self, all: &[String], notes: &mut Notes) -> Result<()> {
        let direct = |list: ListObjects| async move {
            self.bucket.direct.ask(Action::ListObjects(list.into())).await?.objects()
        };
        let mut last = self.request(all.last().map_or("", String::as_str), 100);
        if self.bucket.assumed.listings.may_have_v2 {
            last.tries_v2 = match direct(ListObjects { tries_v2: true, ..last.clone() }).await {
                Err(error) if error.kind.is_transient() || error.kind == ErrorKind::AccessDenied => return Err(error),
                page => page.is_ok(),
            };
            notes.add_if(!last.tries_v2, "it has no ListObjectsV2, so the gateway uses V1");
        }
        let first = ListObjects { tries_v2: last.tries_v2, ..self.request("", 2) };
        notes.add_if(direct(first).await?.objects.len() > 2, "it ignores an object listing's limit");
        let page = direct(ListObjects { delimiter: "/".into(), ..last }).await?;
        notes.add_if(page.objects.len() > 1, "it ignores an object listing's marker");
        notes.add_if(page.objects.len() <= 1 && !page.prefixes.is_empty(), "it repeats common prefixes on each page");
        Ok(())
    }
}
