//! Every call on an object, wherever the object is.

use crate::{
    relay::is,
    rig::*,
    stores::*,
    support::{CLIENT_KEYS, Client, md5_hex, reply},
};

const OTHER: &str = "/bucket/other";

#[tokio::test]
async fn each_phase_reads_writes_and_deletes_where_it_should() {
    for mix in MIXES {
        let stores = Stores::of(mix).await;
        for (phase, falls_back, written) in [
            ("prepare", Some(OLD), on(Some("third"), None)),
            ("copy", Some(OLD), on(Some(OLD), Some("third"))),
            ("settle", None, on(Some(OLD), Some("third"))),
        ] {
            let client = stores.gateway(phase);
            stores.old.store.put(OBJECT, OLD).await.ok();
            assert_eq!(client.read(OBJECT).await.as_deref(), falls_back, "{mix:?} {phase}");
            assert_eq!(client.head(OBJECT).await.status == 200, falls_back.is_some());
            stores.new.store.put(OBJECT, "second").await.ok();
            assert_eq!(client.content(OBJECT).await, "second");
            client.put(OBJECT, "third").await.ok();
            assert_eq!(stores.contents(OBJECT).await, written, "{mix:?} {phase}");
            client.delete(OBJECT).await.ok();
            assert_eq!(stores.contents(OBJECT).await, on(None, None));
        }
    }
}

#[tokio::test]
async fn ranges_and_conditions_are_those_of_the_side_that_answers() {
    for mix in MIXES {
        let stores = Stores::of(mix).await;
        let (client, etag) = (stores.gateway("copy"), format!("\"{}\"", md5_hex(OLD)));
        stores.old.store.put(OBJECT, OLD).await.ok();
        let get = |name, value: &str| client.call("GET", OBJECT).header(name, value).send();
        assert_eq!(get("range", "bytes=4-6").await.text(), "old");
        assert_eq!((get("if-none-match", &etag).await.status, get("if-match", TAG).await.status), (304, 412));
    }
}

#[tokio::test]
async fn bodies_of_every_size_and_of_unknown_length_are_judged_and_written() {
    for phase in ["prepare", "copy"] {
        let stores = Stores { top: "[limits]\nunknown_length_body = '1KiB'", ..Stores::of(MIXES[2]).await };
        let client = stores.gateway_with(phase, "lock_wait = '50s'");
        for (size, is_chunked) in [(0, false), (9, false), (1 << 20, false), (9, true), ((5 << 20) + 1, true)] {
            stores.old.store.put(OBJECT, OLD).await.ok();
            stores.new.store.put(OBJECT, "second").await.ok();
            let put = |expected: &str| {
                let call = client.call("PUT", OBJECT).header("if-match", format!("\"{}\"", md5_hex(expected)));
                if is_chunked { call.header("transfer-encoding", "chunked") } else { call }.body(noise(size))
            };
            assert_eq!(put(OLD).send().await.status, 412, "{phase} {size}");
            assert_eq!(stores.contents(OBJECT).await, on(Some(OLD), Some("second")));
            crate::relay::eventually(async || client.upload_ids().await.is_empty()).await;
            put("second").send().await.ok();
            assert!(client.content(OBJECT).await == noise(size), "{phase} {size}");
        }
    }
}

#[tokio::test]
async fn a_slow_uploader_holds_no_lock() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    let stores = Stores { top: "anonymous = 'sign'", ..Stores::s3().await };
    let client = stores.gateway("prepare");
    let mut stream = tokio::net::TcpStream::connect(client.address).await.unwrap();
    let head =
        format!("PUT {OBJECT} HTTP/1.1\r\nhost: gateway\r\nexpect: 100-continue\r\ncontent-length: 4\r\n\r\nslo");
    stream.write_all(head.as_bytes()).await.unwrap();
    let mut continues = [0; 25];
    stream.read_exact(&mut continues).await.unwrap();
    client.put(OBJECT, "quick").await.ok();
    stream.write_all(b"w").await.unwrap();
    stream.read_exact(&mut continues).await.unwrap();
    assert_eq!((&continues[..12], client.content(OBJECT).await), (&b"HTTP/1.1 200"[..], "slow".into()));
}

#[tokio::test]
async fn a_bulk_delete_reaches_both_sides_and_spares_the_new_one_where_the_old_one_fails() {
    for mix in MIXES {
        let stores = Stores::of(mix).await;
        for (side, key) in [(&stores.old, "a"), (&stores.old, "b"), (&stores.new, "b"), (&stores.new, "c")] {
            side.store.put(&format!("/bucket/{key}"), OLD).await.ok();
        }
        let client = stores.gateway("copy");
        assert_eq!(client.deleted(&client.delete_many(&["a", "b", "c", "d"], false).await.ok()), ["a", "b", "c", "d"]);
        assert!(stores.old.store.keys().await.is_empty() && stores.new.store.keys().await.is_empty());
    }
    let stores = Stores::s3().await;
    for key in ["/bucket/a", "/bucket/b"] {
        stores.new.store.put(key, OLD).await.ok();
    }
    let refusal = "<DeleteResult><Error><Key>a</Key><Code>AccessDenied</Code></Error></DeleteResult>";
    stores.old.quirk(move |seen| (seen.method == "POST").then(|| reply(200, &[], refusal)));
    let answer = stores.gateway("copy").delete_many(&["a", "b"], false).await.ok();
    assert_eq!((answer.all("Error/Key"), stores.new.store.keys().await), (vec!["a".into()], vec!["a".into()]));
}

/// Puts the source in each of its four states.
async fn place(stores: &Stores, client: &Client, state: &str) {
    client.delete(OBJECT).await.ok();
    let put = |store: &Client, body| store.upload(OBJECT, body).header(&store.vendor("meta-colour"), "red").send();
    if state != "new" {
        put(&stores.old.store, if state == "both" { "hidden" } else { OLD }).await.ok();
    }
    match state {
        "new" | "both" => _ = put(&stores.new.store, OLD).await.ok(),
        "carried" => assert_eq!(stores.gateway("copy").carry("copy", OBJECT).await, "copied"),
        _ => {}
    }
}

#[tokio::test]
async fn a_copy_or_move_takes_the_current_source_and_never_its_stamp() {
    for (mix, phase) in MIXES.into_iter().flat_map(|mix| ["prepare", "copy", "settle"].map(|phase| (mix, phase))) {
        let stores = Stores::of(mix).await;
        let client = stores.gateway(phase);
        for state in ["old", "new", "both", "carried"].into_iter().skip((phase == "settle").into()) {
            for moves in [false, true].into_iter().take(client.pick(1, 2)) {
                let case = format!("{mix:?} {phase} {state} {moves}");
                place(&stores, &client, state).await;
                client.delete(OTHER).await.ok();
                if moves {
                    stores.new.store.put(OTHER, "replaced").await.ok();
                }
                if moves { client.rename(OBJECT, OTHER) } else { client.copy(OBJECT, OTHER) }.send().await.ok();
                let made = client.get(OTHER).await.ok();
                assert_eq!((made.text(), made.header(&client.vendor("meta-colour"))), (OLD, Some("red")), "{case}");
                for store in [&stores.old.store, &stores.new.store] {
                    assert_eq!(store.head(OTHER).await.header(&store.vendor(STAMP)), None, "{case}");
                }
                assert_eq!(stores.contents(OBJECT).await == on(None, None), moves, "{case}");
            }
        }
    }
}

#[tokio::test]
async fn an_object_survives_being_copied_or_moved_onto_itself_in_a_renamed_bucket() {
    for phase in ["prepare", "copy"] {
        let stores = Stores { each: "rename = { bucket = 'real' }", ..Stores::of(MIXES[2]).await };
        for side in [&stores.old, &stores.new] {
            side.store.put("/real", "").await.ok();
        }
        let client = stores.gateway(phase);
        for side in [&stores.old, &stores.new] {
            side.store.put("/real/key", OLD).await.ok();
            let replacing = client.copy(OBJECT, OBJECT).header("x-qs-metadata-directive", "REPLACE");
            for call in
                [client.copy(OBJECT, OBJECT), client.rename(OBJECT, OBJECT), replacing.header("x-qs-meta-a", "b")]
            {
                call.send().await.ok();
                assert_eq!(client.content(OBJECT).await, OLD, "{phase}");
            }
            assert_eq!(client.head(OBJECT).await.header("x-qs-meta-a"), Some("b"));
            client.delete(OBJECT).await.ok();
        }
    }
}

#[tokio::test]
async fn objects_move_in_and_out_of_a_migrating_bucket() {
    let stores = Stores::of(MIXES[2]).await;
    let client = stores.gateway("copy");
    stores.old.store.put("/plain", "").await.ok();
    place(&stores, &client, "carried").await;
    client.rename(OBJECT, "/plain/key").send().await.ok();
    assert_eq!(stores.contents(OBJECT).await, on(None, None));
    assert_eq!(stores.old.store.head("/plain/key").await.ok().header(&stores.old.store.vendor(STAMP)), None);
    client.rename("/plain/key", OBJECT).send().await.ok();
    assert_eq!((stores.contents(OBJECT).await, client.read("/plain/key").await), (on(None, Some(OLD)), None));
}

#[tokio::test]
async fn tags_are_changed_where_the_object_is_and_travel_with_it_both_ways() {
    for mix in [MIXES[0], MIXES[3], ["s3", "s3", "qingstor"]] {
        let stores = Stores::of(mix).await;
        let (client, target) = (stores.gateway("copy"), format!("{OBJECT}?tagging"));
        stores.old.store.put(OBJECT, OLD).await.ok();
        client.put(&target, tagging("first")).await.ok();
        assert_eq!(client.carry("copy", OBJECT).await, "copied");
        assert_eq!(stores.afterwards().get(&target).await.one("TagSet/Tag/Value"), "first");
        client.put(&target, tagging("second")).await.ok();
        assert_eq!(client.carry("verify", OBJECT).await, "already-there");
        assert_eq!(stores.gateway("prepare").carry("back", OBJECT).await, "copied");
        assert_eq!(stores.contents(OBJECT).await, on(Some(OLD), None));
        assert_eq!(client.get(&target).await.one("TagSet/Tag/Value"), "second", "{mix:?}");
    }
}

#[tokio::test]
async fn a_stamp_is_never_seen_or_taken_from_a_client() {
    for mix in MIXES {
        let stores = Stores::of(mix).await;
        place(&stores, &stores.gateway("copy"), "carried").await;
        let stamp = stores.new.store.head(OBJECT).await.header(&stores.new.store.vendor(STAMP)).unwrap().to_owned();
        for client in [stores.gateway("copy"), stores.gateway("settle"), stores.afterwards()] {
            for answer in [client.get(OBJECT).await, client.head(OBJECT).await] {
                assert_eq!(answer.ok().header(&client.vendor(STAMP)), None);
            }
            for call in [client.upload(OBJECT, "forged"), client.call("POST", &format!("{OBJECT}?uploads"))] {
                assert_eq!(call.header(&client.vendor(STAMP), &stamp).send().await.status, 400);
            }
        }
    }
}

#[tokio::test]
async fn a_stranger_is_sent_on_to_the_old_side_only_if_the_key_is_missing() {
    let stores = Stores { top: "anonymous = 'forward'", ..Stores::s3().await };
    stores.old.store.put(OBJECT, OLD).await.ok();
    stores.new.quirk(|seen| seen.header("authorization").is_none().then(|| s3_error(403, "AccessDenied")));
    let client = Client::new("s3", stores.gateway("copy").address, CLIENT_KEYS).unsigned();
    assert_eq!(client.content(OBJECT).await, OLD);
    stores.new.store.put(OBJECT, "private").await.ok();
    assert_eq!(client.get(OBJECT).await.status, 403);
}

#[tokio::test]
async fn tags_come_from_the_old_store_whatever_the_new_one_says_of_a_missing_key() {
    for (status, document) in
        [(200, "<Tagging><TagSet/></Tagging>"), (500, "<Error><Code>InternalError</Code></Error>")]
    {
        let (stores, target) = (Stores::s3().await, "/bucket/key?tagging");
        stores.old.store.put(OBJECT, OLD).await.ok();
        stores.old.store.put(target, tagging("kept")).await.ok();
        stores.new.quirk(move |seen| is("GET", target)(seen).then(|| reply(status, &[], document)));
        let client = stores.gateway("copy");
        assert_eq!(client.get(target).await.ok().all("TagSet/Tag/Value"), ["kept"]);

        client.put(OBJECT, "untagged").await.ok();
        let answer = client.get(target).await;
        assert!(answer.status == status && !answer.text().contains("kept"), "{answer:?}");
    }
}
