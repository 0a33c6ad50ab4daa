//! An upstream that keeps every sending of a part, lists them all, and joins whichever Complete names.

use std::sync::{Arc, Mutex};

use crate::{
    kit::{listing::*, setup, upload::*},
    support::{Client, Mock, md5_hex, reply},
};

/// A part's number, the second in which it arrived, and its content.
type Sending = (u32, u32, String);

struct Store {
    mock: Mock,
    sendings: Arc<Mutex<Vec<Sending>>>,
}

impl Store {
    /// Parts that are sent to it all arrive in second 9.
    async fn holding(sendings: impl IntoIterator<Item = (u32, u32, &'static str)>) -> Self {
        Self::start(sendings, false).await
    }

    async fn start(sendings: impl IntoIterator<Item = (u32, u32, &'static str)>, is_inclusive: bool) -> Self {
        let sendings = Vec::from_iter(sendings.into_iter().map(|(number, second, text)| (number, second, text.into())));
        let sendings: Arc<Mutex<Vec<Sending>>> = Arc::new(Mutex::new(sendings));
        let shared = sendings.clone();
        let mock = Mock::start(move |seen| {
            let (mut all, number) = (shared.lock().unwrap(), |name| seen.parameter(name).map(|n| n.parse().unwrap()));
            if seen.method == "POST" {
                return reply(
                    200,
                    &[],
                    "<CompleteMultipartUploadResult><ETag>0a-1</ETag></CompleteMultipartUploadResult>",
                );
            }
            if let Some(number) = number("partNumber") {
                all.push((number, 9, String::from_utf8(seen.body.to_vec()).unwrap()));
                return reply(200, &[("etag", &md5_hex(&seen.body))], "");
            }
            // The order of one part's rows says nothing about their age.
            all.sort_by(|one, other| (one.0, &one.2).cmp(&(other.0, &other.2)));
            let later: Vec<_> = all
                .iter()
                .filter(|part| Some(part.0 + u32::from(is_inclusive)) > number("part-number-marker"))
                .collect();
            let limit = number("max-parts").unwrap() as usize;
            let rows = later.iter().take(limit).map(|(number, second, content)| {
                format!(
                    "<Part><PartNumber>{number}</PartNumber><LastModified>2030-01-01T00:00:0{second}Z</LastModified>\
                     <ETag>{}</ETag><Size>{}</Size></Part>",
                    md5_hex(content),
                    content.len()
                )
            });
            let (rows, more) = (String::from_iter(rows), later.len() > limit);
            reply(200, &[], format!("<ListPartsResult><IsTruncated>{more}</IsTruncated>{rows}</ListPartsResult>"))
        })
        .await;
        Self { mock, sendings }
    }

    fn gateway(&self, dialect: &'static str) -> Client {
        setup(dialect, "s3").upstream("part_numbers = 'keep'").before(self.mock.address)
    }

    fn completed_with(&self, content: &str) -> bool {
        let completes: Vec<_> = self.mock.take().into_iter().filter(|seen| seen.method == "POST").collect();
        matches!(&*completes, [only] if String::from_utf8_lossy(&only.body).contains(&md5_hex(content)))
    }
}

fn quoted(content: &str) -> String {
    format!("\"{}\"", md5_hex(content))
}

#[tokio::test]
async fn the_latest_sending_is_listed_wherever_a_page_ends() {
    let again = [(2, 1, "a"), (2, 2, "b"), (2, 3, "c"), (2, 5, "d"), (2, 4, "e")];
    let sendings = [(1, 1, "same"), (1, 1, "same"), (3, 1, "old"), (3, 2, "young")].into_iter().chain(again);
    let stores = [Store::start(sendings.clone(), false).await, Store::start(sendings, true).await];
    for (store, limit) in stores.iter().flat_map(|store| (1..=9).map(move |limit| (store, limit))) {
        let (client, mut etags, mut marker) = (store.gateway("s3"), Vec::new(), Some(0));
        while let Some(after) = marker {
            let page = list(&client, &format!("&max-parts={limit}&part-number-marker={after}")).await;
            let (numbers, truncated, next) = xml_page(&page);
            assert_eq!((numbers.len(), truncated), (limit.min(3 - after as usize), next < 3), "{limit} after {after}");
            etags.extend(page.all("Part/ETag"));
            marker = truncated.then_some(next);
        }
        assert_eq!(etags, ["same", "d", "young"].map(quoted), "pages of {limit}");
        assert_eq!(json_page(&list(&store.gateway("qingstor"), "&limit=1").await), (vec![1], 3));
    }
}

#[tokio::test]
async fn complete_finds_the_latest_sending_beyond_the_end_of_a_full_page() {
    let store = Store::holding((1..=1001).map(|number| (number, 1, "old")).chain([(1000, 2, "young")])).await;
    Upload::assumed(&store.gateway("qingstor")).complete_without_tags(&[(1000, "young")]).await.ok();
    assert!(store.completed_with("young"));
}

#[tokio::test]
async fn within_one_second_the_replica_that_passed_on_every_sending_knows_the_latest() {
    for sendings in [["a", "b", "c"], ["c", "b", "a"], ["b", "a", "b"]] {
        let store = Store::holding([]).await;
        let upload = Upload::assumed(&store.gateway("qingstor"));
        upload.put_all(&sendings.map(|content| (1, content))).await;
        assert_eq!(upload.list().await.json()["object_parts"][0]["etag"], md5_hex(sendings[2]));
        upload.complete_without_tags(&[(1, sendings[2])]).await.ok();
        assert!(store.completed_with(sendings[2]));
    }
}

#[tokio::test]
async fn any_other_replica_does_not_guess() {
    let store = Store::holding([]).await;
    let [one, other] = [(); 2].map(|()| Upload::assumed(&store.gateway("qingstor")));
    one.put_all(&[(1, "a"), (1, "b")]).await;
    other.put(1, "a").await.ok();
    let page = list(&store.gateway("s3"), "").await;
    assert_eq!((page.all("Part/Size"), page.all("Part/ETag")), (vec!["1".into()], vec![]));
    for upload in [&one, &other] {
        let refusal = upload.complete_without_tags(&[(1, "a")]).await;
        assert!(refusal.status >= 400 && refusal.message().contains("again"), "{refusal:?}");
    }
    assert!(store.mock.take().iter().all(|seen| seen.method != "POST"));

    // Either way out works: naming the ETag, though another part's is missing, or sending the part later.
    store.sendings.lock().unwrap().push((2, 1, "last".into()));
    let parts = serde_json::json!([{"part_number": 1, "etag": md5_hex("a")}, {"part_number": 2}]);
    one.send_complete(serde_json::json!({"object_parts": parts}).to_string()).await.ok();
    assert!(store.completed_with("a"));
    store.sendings.lock().unwrap().iter_mut().for_each(|sending| sending.1 = 8);
    other.put(1, "c").await.ok();
    one.complete_without_tags(&[(1, "c")]).await.ok();
    assert!(store.completed_with("c"));
}

#[tokio::test]
async fn the_latest_sending_is_found_where_pages_that_were_fetched_together_meet() {
    for again in [1000, 1998, 1999, 2000, 2997, 2998] {
        let sendings = (1..=3100).map(|number| (number, 1, "old")).chain([(again, 2, "older"), (again, 3, "young")]);
        let store = Store::holding(sendings).await;
        Upload::assumed(&store.gateway("qingstor")).complete_without_tags(&[(again, "young")]).await.ok();
        assert!(store.completed_with("young"), "{again}");
    }
}
