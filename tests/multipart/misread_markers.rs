//! An upstream that answers a part marker with rows from before it.

use crate::{
    kit::{listing::*, setup},
    support::{Client, Mock, reply},
};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    IgnoresMarker,
    /// It starts at the marker, and counts the parts from there.
    Renumbers,
}

/// A part's size is its true number. A false `IsTruncated` is left out.
async fn upstream(fault: Fault, numbers: Vec<u32>) -> Mock {
    Mock::start(move |seen| {
        let number = |name| seen.parameter(name).map_or(0, |text| text.parse::<u32>().unwrap());
        let start = if fault == Fault::Renumbers { number("part-number-marker") } else { 0 };
        let later = Vec::from_iter(numbers.iter().filter(|number| **number >= start));
        let limit = number("max-parts") as usize;
        let rows = String::from_iter(later.iter().take(limit).map(|number| {
            format!("<Part><PartNumber>{}</PartNumber><ETag>0a</ETag><Size>{number}</Size></Part>", *number - start)
        }));
        let more = if later.len() > limit { "<IsTruncated>true</IsTruncated>" } else { "" };
        reply(200, &[], format!("<ListPartsResult>{more}{rows}</ListPartsResult>"))
    })
    .await
}

fn gateway(dialect: &'static str, upstream: &Mock) -> Client {
    setup(dialect, "s3").upstream("part_numbers = 'keep'").before(upstream.address)
}

#[tokio::test]
async fn each_part_is_listed_under_its_own_number() {
    let all = [1, 2, 3, 5, 9];
    for fault in [Fault::IgnoresMarker, Fault::Renumbers] {
        let upstream = upstream(fault, all.into()).await;
        let seasoned = gateway("s3", &upstream);
        for (after, limit) in (0..=10).flat_map(|after| [1, 2, 1000].map(|limit| (after, limit))) {
            let later = Vec::from_iter(all.into_iter().filter(|number| *number > after));
            let expected = Vec::from_iter(later.iter().take(limit).map(u32::to_string));
            for client in [&gateway("s3", &upstream), &seasoned] {
                let page = list(client, &format!("&max-parts={limit}&part-number-marker={after}")).await;
                let case = format!("{fault:?}, {limit} after {after}");
                assert_eq!([page.all("Part/PartNumber"), page.all("Part/Size")], [&*expected, &*expected], "{case}");
                assert_eq!(page.one("IsTruncated"), (later.len() > limit).to_string(), "{case}");
            }
        }
        assert_eq!(json_page(&list(&gateway("qingstor", &upstream), "&limit=2").await), (vec![1, 2], 5));
    }
}

#[tokio::test]
async fn once_the_fault_has_shown_a_listing_is_one_call_with_no_marker() {
    let upstream = upstream(Fault::Renumbers, vec![5, 9]).await;
    let client = gateway("s3", &upstream);
    list(&client, "").await.ok();
    upstream.take();
    // The upstream's own answer, parts 4 and 8, would look sound.
    assert_eq!(list(&client, "&part-number-marker=1").await.all("Part/PartNumber"), ["5", "9"]);
    let markers = Vec::from_iter(upstream.take().iter().map(|seen| seen.parameter("part-number-marker")));
    assert_eq!(markers, [None]);
}

#[tokio::test]
async fn parts_beyond_the_first_page_are_an_error() {
    for fault in [Fault::IgnoresMarker, Fault::Renumbers] {
        let upstream = upstream(fault, Vec::from_iter(1..=2500)).await;
        let client = gateway("s3", &upstream);
        for _ in 0..2 {
            let page = list(&client, "&part-number-marker=1000").await;
            assert!(page.status == 502 && page.message().contains("does not advance"), "{fault:?}: {page:?}");
        }
    }
}
