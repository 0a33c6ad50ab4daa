//! Both sides' keys as one listing.

use std::collections::BTreeSet;

use serde_json::json;

use crate::{
    stores::*,
    support::{Client, escape, reply},
};

/// The keys with their sizes and the prefixes of one page, and the parameter that leads to the next.
async fn page(client: &Client, query: &str, from: &str) -> (Vec<String>, Option<String>) {
    let answer = client.get(&format!("/bucket?{query}{from}")).await.ok();
    let go_on = |name: &str, value: &str| format!("&{name}={}", escape(value));
    if client.dialect == "qingstor" {
        let page = answer.json();
        let keys = page["keys"]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| format!("{} {}", row["key"].as_str().unwrap(), row["size"]));
        let prefixes = page["common_prefixes"].as_array().unwrap().iter().map(|prefix| prefix.as_str().unwrap().into());
        let next = (page["has_more"] == true).then(|| go_on("marker", page["next_marker"].as_str().unwrap()));
        return (keys.chain(prefixes).collect(), next);
    }
    let next = (answer.one("IsTruncated") == "true").then(|| match answer.all("NextContinuationToken").pop() {
        Some(token) => go_on("continuation-token", &token),
        None => go_on("marker", &answer.all("NextMarker").pop().or(answer.all("Contents/Key").pop()).unwrap()),
    });
    let keys = answer
        .all("Contents/Key")
        .into_iter()
        .zip(answer.all("Contents/Size"))
        .map(|(key, size)| format!("{key} {size}"));
    (keys.chain(answer.all("CommonPrefixes/Prefix")).collect(), next)
}

async fn rest(client: &Client, query: &str, mut next: Option<String>) -> Vec<String> {
    let mut all = Vec::new();
    while let Some(from) = next {
        let (mut rows, after) = page(client, query, &from).await;
        rows.sort();
        all.extend(rows);
        assert!(all.len() < 100, "it goes round: {all:?}");
        next = after;
    }
    all
}

async fn fill(store: &Client, keys: &[&str], content: &'static str) {
    for key in keys {
        store.put(&format!("/bucket/{key}"), content).await.ok();
    }
}

#[tokio::test]
async fn every_page_size_and_delimiter_gives_each_name_once_and_in_order() {
    const KEYS: [&str; 10] = ["a", "a/1", "a/2", "b", "c/1", "c/d/1", "c/d/2", "d", "e/1", "f"];
    for (seed, mix) in MIXES.into_iter().enumerate() {
        let (stores, mut random) = (Stores::of(mix).await, fastrand::Rng::with_seed(seed as u64));
        let sides = KEYS.map(|key| (key, random.u8(1..4)));
        for (key, side) in sides {
            for (bit, relay, content) in [(1, &stores.old, "o"), (2, &stores.new, "nn")] {
                fill(&relay.store, &[key][..usize::from(side & bit > 0)], content).await;
            }
        }
        let client = stores.gateway("copy");
        for (prefix, delimiter) in [("", ""), ("", "/"), ("c/", "/")] {
            let row = |(key, side): &(&str, u8)| match key.strip_prefix(prefix)?.find('/').filter(|_| delimiter == "/")
            {
                Some(cut) => Some(key[..=prefix.len() + cut].to_owned()),
                None => Some(format!("{key} {}", side.min(&2))),
            };
            let expected = Vec::from_iter(sides.iter().filter_map(row).collect::<BTreeSet<_>>());
            for size in client.pick(&["list-type=2&max-keys", "max-keys"][..], &["limit"]) {
                for limit in [1, 2, 3, 100] {
                    let query = format!("{size}={limit}&prefix={prefix}&delimiter={delimiter}");
                    assert_eq!(rest(&client, &query, Some(String::new())).await, expected, "{mix:?} {query}");
                }
            }
        }
    }
}

#[tokio::test]
async fn a_listing_goes_on_while_keys_change_sides() {
    let (stores, query) = (Stores::s3().await, "list-type=2&max-keys=2");
    fill(&stores.new.store, &["a", "b", "c", "d"], "n").await;
    let client = stores.gateway("prepare");
    let (first, next) = page(&client, query, "").await;
    for key in ["a", "b", "c"] {
        client.carry("back", &format!("/bucket/{key}")).await;
    }
    assert_eq!([first, rest(&client, query, next).await].concat(), ["a 1", "b 1", "c 1", "d 1"]);
}

#[tokio::test]
async fn a_token_is_good_in_every_phase_and_afterwards() {
    let (stores, query) = (Stores::of(MIXES[0]).await, "list-type=2&max-keys=1");
    for side in [&stores.old, &stores.new] {
        fill(&side.store, &["a", "b", "c"], "n").await;
    }
    let gateways = [stores.gateway("copy"), stores.gateway("settle"), stores.afterwards()];
    for (one, other) in gateways.iter().flat_map(|one| gateways.iter().map(move |other| (one, other))) {
        assert_eq!(rest(other, query, page(one, query, "").await.1).await, ["b 1", "c 1"]);
    }
}

#[tokio::test]
async fn a_store_that_lists_out_of_order_has_no_key_hidden() {
    const ORDER: [&str; 6] = ["a", "B", "c", "x", "D", "e"];
    for (dialect, size) in [("s3", "list-type=2&max-keys"), ("s3", "max-keys"), ("qingstor", "limit")] {
        let stores = Stores::of([dialect, "qingstor", "s3"]).await;
        fill(&stores.new.store, &["C", "b", "d", "y"], "n").await;
        stores.old.quirk(|seen| {
            let limit: usize = seen.parameter("limit")?.parse().unwrap();
            let start = seen.parameter("marker").map_or(0, |marker| {
                // Where it knows no such key, it goes on after the last that would come before it.
                let known = ORDER.iter().position(|key| *key == marker);
                known.or(ORDER.iter().rposition(|key| **key < *marker)).map_or(0, |index| index + 1)
            });
            let keys = Vec::from_iter(ORDER[start..].iter().take(limit));
            let next = keys.last().filter(|_| start + limit < ORDER.len()).map_or("", |key| **key);
            let rows = Vec::from_iter(keys.iter().map(|key| json!({"key": key, "size": 1})));
            Some(reply(200, &[], json!({"keys": rows, "next_marker": next, "has_more": !next.is_empty()}).to_string()))
        });
        let client = stores.gateway("copy");
        // A marker cannot hold two places, so there the disorder has to show within the first page.
        for limit in if size.starts_with("list-type") { 1..5 } else { 2..5 } {
            let mut listed = rest(&client, &format!("{size}={limit}"), Some(String::new())).await;
            listed.sort();
            assert_eq!(listed.concat().replace(" 1", ""), "BCDabcdexy", "{size}={limit}");
        }
    }
}

#[tokio::test]
async fn a_failure_on_either_side_fails_the_listing() {
    let stores = Stores::s3().await;
    let client = stores.gateway("copy");
    for side in [&stores.old, &stores.new] {
        side.quirk(|seen| is_listing(seen).then(|| s3_error(403, "AccessDenied")));
        assert_eq!(client.get("/bucket").await.status, 403);
        side.forget_quirks();
    }
}

#[tokio::test]
async fn versions_and_statistics_count_each_key_once() {
    let stores = Stores::of(MIXES[2]).await;
    fill(&stores.old.store, &["a", "b"], "o").await;
    fill(&stores.new.store, &["b", "c"], "nn").await;
    let stats = stores.gateway("copy").get("/bucket?stats").await.ok().json();
    assert_eq!((&stats["count"], &stats["size"]), (&json!(3), &json!(5)));
    let versions = Stores { dialect: "s3", ..stores }.gateway("copy").get("/bucket?versions").await.ok();
    assert_eq!(
        (versions.all("Version/Key").concat(), versions.all("Version/VersionId").concat()),
        ("abc".into(), "null".repeat(3))
    );
}
