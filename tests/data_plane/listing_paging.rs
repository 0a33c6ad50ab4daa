//! Paging gives every key and common prefix once, in full pages, whatever the upstream's habits.

use std::sync::{Arc, Mutex};

use fastrand::Rng;

use crate::{
    listing_model::{Entry, Model, Reading, Reading::*, entries},
    rig::*,
    support::{Client, Mock, escape},
};

const SEEDS: u64 = 60;
const ORDERED: [Reading; 5] = [Exclusive, Inclusive, LooksAhead, RepeatsPrefix, Opaque];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Style {
    V1,
    V2,
    QingStor,
}

#[derive(Debug, Default)]
struct Ask {
    prefix: String,
    delimiter: &'static str,
    start: String,
    limit: usize,
    url_encoded: bool,
}

struct Pager {
    style: Style,
    client: Client,
    mock: Mock,
    model: Arc<Mutex<Model>>,
}

impl Pager {
    async fn new(style: Style) -> Self {
        let model = Arc::new(Mutex::new(Model::default()));
        let shared = model.clone();
        let (client, mock) = match style {
            Style::QingStor => mocked(&reverse(), move |seen| shared.lock().unwrap().as_s3(seen)).await,
            _ => mocked(&forward(), move |seen| shared.lock().unwrap().as_qingstor(seen)).await,
        };
        Self { style, client, mock, model }
    }

    /// A page's entries in byte order, and the marker that a client would send next.
    async fn page(&self, ask: &Ask, marker: Option<&str>) -> (Vec<Entry>, Option<String>) {
        let (limit, from) = (ask.limit, escape(marker.unwrap_or(&ask.start)));
        let encoding = if ask.url_encoded { "&encoding-type=url" } else { "" };
        let paging = match (self.style, marker) {
            (Style::QingStor, _) => format!("limit={limit}&marker={from}"),
            (Style::V1, _) => format!("max-keys={limit}&marker={from}{encoding}"),
            (Style::V2, None) => format!("list-type=2&max-keys={limit}&start-after={from}{encoding}"),
            // Paginators keep sending start-after, which the token outranks.
            (Style::V2, Some(_)) => format!(
                "list-type=2&max-keys={limit}&start-after={}&continuation-token={from}{encoding}",
                escape(&ask.start)
            ),
        };
        let target = format!("/bucket?prefix={}&delimiter={}&{paging}", escape(&ask.prefix), escape(ask.delimiter));
        let answer = self.client.get(&target).await;
        assert_eq!(answer.status, 200, "{ask:?} {:?} {answer:?}", self.model);
        let (keys, prefixes, next): (_, Vec<String>, _) = if self.style == Style::QingStor {
            let page = answer.json();
            let next = (page["has_more"] == true).then(|| page["next_marker"].as_str().unwrap().into());
            (strings(&page["keys"], "key"), serde_json::from_value(page["common_prefixes"].clone()).unwrap(), next)
        } else {
            let decode = |name: String| if ask.url_encoded { decode_url(&name) } else { name };
            let names = |path| answer.all(path).into_iter().map(decode).collect::<Vec<_>>();
            let next = (answer.one("IsTruncated") == "true").then(|| match self.style {
                Style::V2 => answer.one("NextContinuationToken"),
                _ => names("NextMarker").pop().or(names("Contents/Key").pop()).unwrap(),
            });
            (names("Contents/Key"), names("CommonPrefixes/Prefix"), next)
        };
        assert!(self.model.lock().unwrap().reading == OpaqueUnordered || keys.is_sorted() && prefixes.is_sorted());
        let tagged = |names: Vec<String>, is_prefix| names.into_iter().map(move |name| Entry { name, is_prefix });
        let mut page: Vec<_> = tagged(keys, false).chain(tagged(prefixes, true)).collect();
        page.sort();
        (page, next)
    }

    async fn check(&self, model: Model, ask: &Ask) {
        let mut expected = entries(&model.keys, &ask.prefix, ask.delimiter);
        expected.retain(|entry| entry.name > ask.start);
        if model.reading == OpaqueUnordered {
            expected.reverse();
        }
        *self.model.lock().unwrap() = model.clone();
        let (mut marker, mut rest) = (None, &mut expected[..]);
        loop {
            let (page, next) = self.page(ask, marker.as_deref()).await;
            let due = rest.split_off_mut(..ask.limit.min(rest.len())).unwrap();
            due.sort();
            assert_eq!((&*page, next.is_some()), (&*due, !rest.is_empty()), "after {marker:?}: {ask:?} {model:?}");
            if next.is_none() {
                return;
            }
            marker = next;
        }
    }
}

/// Few letters, so that keys share prefixes and delimiters overlap.
fn word(rng: &mut Rng, longest: usize) -> String {
    const PIECES: [&str; 13] = ["a", "a", "b", "/", "/", "/", "-", "--", "+", " ", "&", "%41", "文"];
    (0..rng.usize(1..=longest)).map(|_| rng.choice(PIECES).unwrap()).collect()
}

fn case(seed: u64, reading: Reading) -> (Model, Ask) {
    let rng = &mut Rng::with_seed(seed);
    let keys: Vec<_> = (0..rng.usize(..40)).map(|_| word(rng, 5)).collect();
    let start = match rng.u8(..5) {
        0 => word(rng, 3),
        1 => rng.choice(&keys).cloned().unwrap_or_default(),
        _ => String::new(),
    };
    let ask = Ask {
        prefix: if rng.u8(..4) == 0 { word(rng, 1) } else { String::new() },
        delimiter: rng.choice(["", "/", "/", "/", "文", "--", "a/", "//"]).unwrap(),
        start,
        limit: rng.choice([1, 2, 3, 5, 8, 1000]).unwrap(),
        url_encoded: rng.bool(),
    };
    // A page of one that repeats its marker could never advance.
    let shortest = if matches!(reading, Inclusive | LooksAhead | RepeatsPrefix) { 2 } else { 1 };
    (Model { keys, reading, longest_page: rng.choice([shortest, 3, 7, 100]).unwrap() }, ask)
}

async fn check_every_reading(style: Style) {
    let pager = Pager::new(style).await;
    for (index, reading) in (0..).zip(ORDERED) {
        for seed in 0..SEEDS {
            let (model, ask) = case(index * SEEDS + seed, reading);
            pager.check(model, &ask).await;
        }
    }
}

#[tokio::test]
async fn v1_paging_never_skips_or_repeats() {
    check_every_reading(Style::V1).await;
}

#[tokio::test]
async fn v2_paging_never_skips_or_repeats() {
    check_every_reading(Style::V2).await;
}

#[tokio::test]
async fn qingstor_paging_never_skips_or_repeats() {
    check_every_reading(Style::QingStor).await;
}

#[tokio::test]
async fn v2_tokens_carry_the_cursor_of_an_upstream_without_byte_order() {
    let pager = Pager::new(Style::V2).await;
    for seed in 0..SEEDS {
        let (model, ask) = case(seed, OpaqueUnordered);
        let delimiter = if ask.delimiter.is_empty() { "" } else { "/" };
        pager.check(model, &Ask { start: String::new(), delimiter, ..ask }).await;
    }
}

#[tokio::test]
async fn a_page_of_a_thousand_is_filled_from_ten_pages_of_a_hundred() {
    for style in [Style::V1, Style::V2, Style::QingStor] {
        let pager = Pager::new(style).await;
        let keys = (0..1200).map(|number| format!("{number:04}")).collect();
        *pager.model.lock().unwrap() = Model { keys, reading: Exclusive, longest_page: 100 };
        let (page, next) = pager.page(&Ask { limit: 5000, ..Ask::default() }, None).await;
        assert_eq!((page.len(), &*page[999].name, next.is_some()), (1000, "0999", true));
        // One more shows that the XML upstream has no V2.
        assert_eq!(pager.mock.take().len(), 10 + usize::from(style == Style::QingStor));
    }
}

#[tokio::test]
async fn a_long_delimiter_groups_keys_across_many_upstream_pages() {
    let mut keys: Vec<_> = (0..450).map(|number| format!("logs--{number}")).collect();
    keys.extend(["a", "logs-", "m--1", "z"].map(String::from));
    for style in [Style::V1, Style::V2] {
        let model = Model { keys: keys.clone(), reading: Opaque, longest_page: 100 };
        Pager::new(style).await.check(model, &Ask { delimiter: "--", limit: 1, ..Ask::default() }).await;
    }
}
