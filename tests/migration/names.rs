//! A store over a file system may take two keys for one, or keep less than it was sent.

use bytes::Bytes;

use crate::{
    relay::*,
    rig::*,
    stores::*,
    support::{Client, md5_hex, reply},
};

/// Each odd key, and the one that such a store takes it for.
const PAIRS: [(&str, &str); 6] = [
    ("/bucket/a//b", "/bucket/a/b"),
    ("/bucket/./a", "/bucket/a"),
    ("/bucket//a", "/bucket/a"),
    ("/bucket/b/../a", "/bucket/a"),
    ("/bucket/a/", "/bucket/a"),
    ("/bucket/a//", "/bucket/a/"),
];
const MODES: [&str; 2] = ["copy", "back"];

fn confuse(relay: &Relay, odd: &'static str, plain: &'static str) {
    relay.quirk(move |seen| {
        if let Some(query) = seen.target.strip_prefix(odd).filter(|rest| rest.is_empty() || rest.starts_with('?')) {
            seen.target = format!("{plain}{query}");
        }
        None
    });
}

async fn is_carried(client: &Client, mode: &str, target: &str) -> bool {
    let answer = client.migrate(mode, target).send().await;
    answer.status == 200 && answer.outcome() != "put-off"
}

#[tokio::test]
async fn of_two_keys_that_the_other_store_confuses_only_the_plain_one_is_carried() {
    for (mode, (odd, plain)) in MODES.into_iter().flat_map(|mode| PAIRS.map(|pair| (mode, pair))) {
        for (order, in_parts) in [([odd, plain, odd], false), ([plain, odd, odd], false), ([odd, plain, odd], true)] {
            let (stores, case) = (Stores::s3().await, format!("{mode} {order:?}, in parts: {in_parts}"));
            let (from, to, phase) = stores.way(mode);
            from.store.put(plain, "plain").await.ok();
            if in_parts {
                from.store.put_in_parts(odd, &["odd"]).await;
            } else {
                from.store.put(odd, "odd").await.ok();
            }
            confuse(to, odd, plain);
            let client = stores.gateway(phase);
            for target in order {
                assert_eq!(is_carried(&client, mode, target).await, target == plain, "{case}: {target}");
                assert_eq!(client.content(plain).await, "plain", "{case}");
            }
            assert_eq!([from.store.content(odd).await, to.store.content(plain).await], ["odd", "plain"], "{case}");
            if mode == "copy" {
                assert_eq!(client.carry("verify", odd).await, "differs", "{case}");
            }
        }
    }
}

#[tokio::test]
async fn a_key_is_not_renamed_on_the_way() {
    for (mode, (odd, plain)) in MODES.into_iter().flat_map(|mode| PAIRS.map(|pair| (mode, pair))) {
        let stores = Stores::s3().await;
        let (from, to, phase) = stores.way(mode);
        from.store.put(odd, OLD).await.ok();
        confuse(to, odd, plain);
        let client = stores.gateway(phase);
        let answer = client.migrate(mode, odd).send().await;
        assert!(answer.status == 501 && answer.message().contains("another name"), "{mode} {odd}: {answer:?}");
        assert_eq!(client.content(odd).await, OLD, "{mode} {odd}");
        assert!(to.store.keys().await.is_empty(), "{mode} {odd}");
    }
}

#[tokio::test]
async fn a_renamed_copy_that_could_not_be_withdrawn_does_not_count() {
    let (stores, (odd, plain)) = (Stores::s3().await, PAIRS[0]);
    stores.old.store.put(odd, OLD).await.ok();
    confuse(&stores.new, odd, plain);
    stores.new.quirk(|seen| (seen.method == "DELETE").then(|| s3_error(403, "AccessDenied")));
    let client = stores.gateway("copy");
    assert_eq!(client.migrate("copy", odd).send().await.status, 403);
    assert_eq!([client.carry("copy", odd).await, client.carry("verify", odd).await], ["put-off", "differs"]);
}

#[tokio::test]
async fn no_client_writes_the_plain_key_while_the_odd_ones_copy_is_there() {
    let (stores, (odd, plain)) = (Stores::s3().await, PAIRS[0]);
    stores.old.store.put(odd, OLD).await.ok();
    confuse(&stores.new, odd, plain);
    let client = stores.gateway("copy");
    let (_, rival) =
        race(&stores.new, client.migrate("copy", odd), is("DELETE", odd), client.put(plain, "rival")).await;
    rival.assert_refused(503, "SlowDown");
}

#[tokio::test]
async fn a_store_that_ignores_case_gets_one_of_two_keys() {
    for mode in MODES {
        let (stores, upper) = (Stores::s3().await, "/bucket/KEY");
        let (from, to, phase) = stores.way(mode);
        from.store.put(OBJECT, "lower").await.ok();
        from.store.put(upper, "upper").await.ok();
        confuse(to, upper, OBJECT);
        let client = stores.gateway(phase);
        assert_eq!([client.carry(mode, OBJECT).await, client.carry(mode, upper).await], ["copied", "put-off"]);
        assert_eq!([from.store.content(upper).await, to.store.content(OBJECT).await], ["upper", "lower"], "{mode}");
    }
}

#[tokio::test]
async fn a_key_that_the_new_store_refuses_is_not_taken_for_one_under_a_customer_key() {
    let stores = Stores::s3().await;
    stores.old.store.put(OBJECT, OLD).await.ok();
    stores.new.quirk(|seen| seen.target.starts_with(OBJECT).then(|| reply(400, &[], "")));
    let client = stores.gateway("copy");
    assert_eq!([client.carry("copy", OBJECT).await, client.carry("verify", OBJECT).await], ["put-off", "differs"]);
}

#[tokio::test]
async fn a_store_that_tells_such_keys_apart_gets_them_all() {
    for (mix, mode) in MIXES.into_iter().flat_map(|mix| MODES.map(|mode| (mix, mode))) {
        for (odd, plain) in PAIRS {
            let (stores, case) = (Stores::of(mix).await, format!("{mix:?} {mode} {odd}"));
            let (from, to, phase) = stores.way(mode);
            let client = stores.gateway(phase);
            for target in [plain, odd] {
                from.store.put(target, "").await.ok();
                assert_eq!(client.carry(mode, target).await, "copied", "{case}");
            }
            // The destination now has both, and one is written again.
            from.store.put(odd, "again").await.ok();
            assert_eq!(client.carry(mode, odd).await, "copied", "{case}");
            assert_eq!([to.store.content(plain).await, to.store.content(odd).await], ["", "again"], "{case}");
        }
    }
}

#[tokio::test]
async fn the_bytes_of_a_key_that_ends_in_a_slash_are_not_dropped() {
    for mode in MODES {
        let (stores, folder) = (Stores::s3().await, "/bucket/folder/");
        let (from, to, phase) = stores.way(mode);
        from.store.put(folder, OLD).await.ok();
        let client = stores.gateway(phase);
        let stop = to.stop_at(is("PUT", folder));
        let emptied = async {
            let stopped = stop.await;
            to.store.put(folder, Bytes::new()).await.ok();
            stopped.answer(reply(200, &[("etag", &format!("\"{}\"", md5_hex(OLD)))], ""));
        };
        assert!(!tokio::join!(is_carried(&client, mode, folder), emptied).0, "{mode}");
        assert_eq!(client.content(folder).await, OLD, "{mode}");
    }
    // A folder that holds other keys cannot be withdrawn.
    let (stores, folder) = (Stores::s3().await, "/bucket/folder/");
    stores.old.store.put(folder, OLD).await.ok();
    stores.new.store.put(folder, "").await.ok();
    assert_eq!(stores.gateway("copy").carry("copy", folder).await, "put-off");
}

#[tokio::test]
async fn going_back_an_object_follows_the_keys_beneath_its_name() {
    for mix in MIXES {
        let (stores, beneath) = (Stores::of(mix).await, "/bucket/key/b/c");
        for target in [OBJECT, beneath, "/bucket/key/", "/bucket/key-1"] {
            stores.new.store.put(target, OLD).await.ok();
        }
        let client = stores.gateway("prepare");
        for (target, outcome) in [(OBJECT, "put-off"), (beneath, "copied"), (OBJECT, "copied")] {
            assert_eq!(client.carry("back", target).await, outcome, "{mix:?} {target}");
        }
    }
}

#[tokio::test]
async fn an_object_leaves_the_new_store_only_if_the_old_one_has_kept_all_of_it() {
    for name in ["cache-control", "x-amz-meta-colour"] {
        let stores = Stores::s3().await;
        stores.new.store.upload(OBJECT, OLD).header(name, "private").send().await.ok();
        stores.old.quirk(move |seen| seen.headers.remove(name).and(None));
        let client = stores.gateway("prepare");
        let answer = client.migrate("back", OBJECT).send().await;
        assert!(
            answer.status == 501 && answer.message().contains(name.trim_start_matches("x-amz-meta-")),
            "{answer:?}"
        );
        assert_eq!(client.get(OBJECT).await.ok().header(name), Some("private"));
    }
}

#[tokio::test]
async fn what_stores_spell_in_their_own_way_does_not_stop_an_object() {
    for mix in MIXES {
        let stores = Stores::of(mix).await;
        let client = stores.gateway("copy");
        let note = client.vendor("meta-two_words");
        let headers = [
            ("content-type", "application/octet-stream"),
            ("content-disposition", "attachment; filename=\"größe + 100%.txt\""),
            ("expires", "Tue, 01 Jan 2030 00:00:00 GMT"),
            (&note, "grün + 100%"),
        ];
        client.upload(OBJECT, OLD).headers(&headers).send().await.ok();
        stores.old.quirk(|seen| {
            if seen.method == "PUT" {
                seen.headers.insert("content-type", "text/plain".parse().unwrap());
            }
            None
        });
        assert_eq!(stores.gateway("prepare").carry("back", OBJECT).await, "copied", "{mix:?}");
    }
}
