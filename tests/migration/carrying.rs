//! What a copy keeps, and what it checks.

use crate::{
    relay::*,
    rig::*,
    stores::*,
    support::{DIALECTS, Seen, md5_hex, reply},
};

const MIB: usize = 1 << 20;

#[tokio::test]
async fn an_object_keeps_its_bytes_headers_metadata_class_and_etag_both_ways() {
    for (mix, size) in MIXES.into_iter().zip([0, 9, MIB, 100_000]) {
        let stores = Stores::of(mix).await;
        let (client, in_prepare) = (stores.gateway("copy"), stores.gateway("prepare"));
        let (colour, class) = (client.vendor("meta-colour"), client.vendor("storage-class"));
        let headers = [
            ("content-type", "text/x-notes"),
            ("content-language", "de"),
            ("content-encoding", "gzip"),
            ("cache-control", "no-store"),
            (&colour, "red"),
            (&class, "STANDARD_IA"),
        ];
        let require_whole = async |reader: &crate::support::Client| {
            let object = reader.get(OBJECT).await.ok();
            assert_eq!(headers.map(|(name, _)| (name, object.header(name).unwrap_or_default())), headers, "{mix:?}");
            assert!(object.body == noise(size) && object.header("etag").unwrap().contains(&md5_hex(noise(size))));
        };
        in_prepare.upload(OBJECT, noise(size)).headers(&headers).send().await.ok();
        assert_eq!(client.carry("verify", OBJECT).await, "differs");
        assert_eq!(client.migrate("copy", OBJECT).send().await.ok().json()["bytes"], size);
        require_whole(&stores.afterwards()).await;
        for mode in ["copy", "verify"] {
            assert_eq!(client.carry(mode, OBJECT).await, "already-there");
            assert_eq!(client.carry(mode, "/bucket/missing").await, "gone");
        }
        assert_eq!(in_prepare.migrate("back", OBJECT).send().await.ok().json()["bytes"], 0);
        assert!(stores.new.store.keys().await.is_empty());

        client.delete(OBJECT).await.ok();
        client.upload(OBJECT, noise(size)).headers(&headers).send().await.ok();
        assert_eq!(in_prepare.migrate("back", OBJECT).send().await.ok().json()["bytes"], size);
        assert!(stores.new.store.keys().await.is_empty());
        require_whole(&in_prepare).await;
    }
}

#[tokio::test]
async fn each_step_is_refused_outside_its_phase() {
    let stores = Stores::s3().await;
    for (phase, mode) in [("prepare", "copy"), ("settle", "copy"), ("copy", "back"), ("settle", "back")] {
        assert!(stores.gateway(phase).migrate(mode, OBJECT).send().await.message().contains(phase));
    }
}

/// Makes the old store tell its parts' sizes, as S3 does.
async fn reveal_parts(stores: &Stores, sizes: &'static [usize]) {
    let etag = stores.old.store.etag(OBJECT).await;
    stores.old.quirk(move |seen| {
        let number: usize = seen.parameter("partNumber").filter(|_| seen.method == "HEAD")?.parse().unwrap();
        let (first, size) = (sizes[..number - 1].iter().sum::<usize>(), sizes[number - 1]);
        let range = format!("bytes {first}-{}/{}", first + size - 1, sizes.iter().sum::<usize>());
        let (count, size) = (sizes.len().to_string(), size.to_string());
        let headers =
            [("etag", &*etag), ("content-range", &range), ("content-length", &size), ("x-amz-mp-parts-count", &count)];
        Some(reply(206, &headers, ""))
    });
}

const UNEVEN: [usize; 3] = [5 * MIB + 3, 5 * MIB, 7];

async fn in_uneven_parts() -> Stores {
    let stores = Stores::s3().await;
    stores.old.store.put_in_parts(OBJECT, &UNEVEN.map(noise)).await;
    reveal_parts(&stores, &UNEVEN).await;
    stores
}

#[tokio::test]
async fn a_multipart_etag_is_reproduced_from_the_parts_that_the_store_reveals() {
    let stores = in_uneven_parts().await;
    let client = stores.gateway("copy");
    assert_eq!(client.carry("copy", OBJECT).await, "copied");
    assert_eq!(stores.new.store.etag(OBJECT).await, stores.old.store.etag(OBJECT).await);
    assert!(stores.new.store.content(OBJECT).await == UNEVEN.map(noise).concat());
    assert_eq!((client.carry("verify", OBJECT).await, client.upload_ids().await), ("already-there".into(), vec![]));
}

#[tokio::test]
async fn usual_part_sizes_are_guessed_and_others_cost_only_the_etag() {
    for (first, is_kept) in [(5 * MIB, true), (3, false)] {
        let stores = Stores::of(MIXES[0]).await;
        let (client, parts) = (stores.gateway("copy"), [noise(first), noise(9)]);
        stores.gateway("prepare").put_in_parts(OBJECT, &parts).await;
        let etag = client.etag(OBJECT).await;
        assert_eq!(client.carry("copy", OBJECT).await, "copied");
        assert!(stores.new.store.content(OBJECT).await == parts.concat());
        assert_eq!(
            (client.etag(OBJECT).await == etag, client.carry("verify", OBJECT).await),
            (is_kept, "already-there".into())
        );
    }
}

/// Has the old store answer each read of the object with these bytes, under its own head.
async fn damage(stores: &Stores, bytes: Vec<Vec<u8>>) {
    let (headers, next) =
        (stores.old.store.get(OBJECT).await.headers, std::sync::Mutex::new(bytes.into_iter().cycle()));
    stores.old.quirk(move |seen| {
        let mut response =
            (seen.line() == "GET /bucket/key").then(|| reply(200, &[], next.lock().unwrap().next().unwrap()))?;
        *response.headers_mut() = headers.clone();
        Some(response)
    });
}

#[tokio::test]
async fn bytes_that_do_not_fit_their_etag_are_never_committed() {
    for size in [9, MIB] {
        let stores = Stores::s3().await;
        stores.old.store.put(OBJECT, noise(size)).await.ok();
        damage(&stores, vec![vec![0; size]]).await;
        assert!(stores.gateway("copy").migrate("copy", OBJECT).send().await.message().contains("MD5"));
        assert_eq!(stores.new.count(is("PUT", OBJECT)), 0);
    }
    let stores = in_uneven_parts().await;
    let mut last = stores.old.store.call("GET", OBJECT).header("range", "bytes=-7").send().await;
    last.body = vec![0; 7].into();
    let last = std::sync::Mutex::new(Some(last.replay()));
    stores.old.quirk(move |seen| {
        seen.header("range")
            .filter(|range| range.starts_with("bytes=10485763"))
            .and_then(|_| last.lock().unwrap().take())
    });
    assert!(stores.gateway("copy").migrate("copy", OBJECT).send().await.message().contains("MD5"));
    assert_eq!((stores.new.count(is_complete), stores.new.store.upload_ids().await), (0, vec![]));
}

#[tokio::test]
async fn an_etag_that_proves_nothing_is_replaced_by_two_reads_that_agree() {
    for (reads, left) in [(["aaaa", "aaaa"], Some("aaaa")), (["aaaa", "bbbb"], None)] {
        let stores = Stores::of(MIXES[0]).await;
        stores.old.store.put(OBJECT, "else").await.ok();
        damage(&stores, reads.map(Vec::from).into()).await;
        assert_eq!(stores.gateway("copy").migrate("copy", OBJECT).send().await.status == 200, left.is_some());
        assert_eq!(stores.new.store.read(OBJECT).await.as_deref(), left);
    }
}

#[tokio::test]
async fn a_copy_that_the_new_store_has_damaged_is_removed() {
    let stores = Stores::s3().await;
    stores.old.store.put(OBJECT, OLD).await.ok();
    stores.new.quirk(|seen| {
        if is("PUT", OBJECT)(seen) {
            seen.body = OLD.to_uppercase().into();
            seen.headers.remove("content-md5");
        }
        None
    });
    assert_eq!(stores.gateway("copy").migrate("copy", OBJECT).send().await.status, 502);
    assert_eq!(stores.contents(OBJECT).await, on(Some(OLD), None));
}

#[tokio::test]
async fn verify_tells_a_false_copy_from_a_later_write() {
    let stores = Stores::s3().await;
    let (client, store) = (stores.gateway("copy"), &stores.new.store);
    stores.old.store.upload(OBJECT, OLD).header("x-amz-meta-a", "b").send().await.ok();
    client.carry("copy", OBJECT).await;
    let stamp = store.head(OBJECT).await.header(&store.vendor(STAMP)).unwrap().to_owned();
    for (body, value, fault) in
        [("short", "b", "15 bytes"), ("THE OLD CONTENT", "b", "other bytes"), (OLD, "c", "lacks its a")]
    {
        store.upload(OBJECT, body).header(&store.vendor(STAMP), &stamp).header("x-amz-meta-a", value).send().await.ok();
        assert!(client.migrate("verify", OBJECT).send().await.text().contains(fault), "{fault}");
    }
    client.put(OBJECT, "later").await.ok();
    assert_eq!(client.carry("verify", OBJECT).await, "already-there");
}

#[tokio::test]
async fn a_copy_is_renewed_if_its_source_was_written_behind_the_gateways_back() {
    let stores = Stores::s3().await;
    let client = stores.gateway("copy");
    for content in [OLD, "bypassed"] {
        stores.old.store.put(OBJECT, content).await.ok();
        assert_eq!(
            (client.carry("verify", OBJECT).await, client.carry("copy", OBJECT).await),
            ("differs".into(), "copied".into())
        );
        assert_eq!(client.content(OBJECT).await, content);
    }
}

#[tokio::test]
async fn a_class_or_a_stamp_that_the_new_store_refuses_is_left_out() {
    let stores = Stores::s3().await;
    stores.old.store.upload(OBJECT, OLD).header("x-amz-storage-class", "STANDARD_IA").send().await.ok();
    stores.new.quirk(|seen| seen.header("x-amz-storage-class").map(|_| s3_error(400, "InvalidStorageClass")));
    stores.new.quirk(|seen| seen.header("x-amz-meta-partway-copy-1").map(|_| s3_error(400, "MetadataTooLarge")));
    assert_eq!(stores.gateway("copy").carry("copy", OBJECT).await, "copied");
    assert_eq!(stores.new.store.content(OBJECT).await, OLD);
}

#[tokio::test]
async fn the_upload_of_a_killed_replica_is_cleared_and_does_not_put_its_key_off() {
    let stores = in_uneven_parts().await;
    let first_part = |seen: &Seen| is_part(seen) && seen.parameter("partNumber").as_deref() == Some("1");
    let (stopped, _frozen) =
        (stores.new.stop_at(first_part), tokio::spawn(stores.gateway("copy").migrate("copy", OBJECT).send()));
    // The last part waits for the first, since two are sent at a time.
    let _stopped = stopped.await;
    assert_eq!(stores.gateway("copy").carry("copy", OBJECT).await, "copied");
    assert!(stores.new.store.upload_ids().await.is_empty());
}

#[tokio::test]
async fn a_copy_is_aborted_only_if_its_complete_has_clearly_failed() {
    for (status, code, aborts) in [(403, "AccessDenied", 1), (504, "Timeout", 0)] {
        let stores = Stores::s3().await;
        stores.old.store.put_in_parts(OBJECT, &[OLD]).await;
        stores.new.quirk(move |seen| is_complete(seen).then(|| s3_error(status, code)));
        assert_ne!(stores.gateway("copy").migrate("copy", OBJECT).send().await.status, 200);
        assert_eq!((stores.new.count(is_complete), stores.new.count(is_abort)), (1, aborts));
    }
}

#[tokio::test]
async fn tags_are_kept_by_a_store_whose_head_does_not_count_them() {
    let (stores, target) = (Stores::s3().await, format!("{OBJECT}?tagging"));
    stores.old.store.put(OBJECT, OLD).await.ok();
    let head = stores.old.store.head(OBJECT).await.headers;
    stores.old.store.put(&target, tagging("uncounted")).await.ok();
    stores.old.quirk(move |seen| {
        let mut response = is("HEAD", OBJECT)(seen).then(|| reply(200, &[], ""))?;
        *response.headers_mut() = head.clone();
        Some(response)
    });
    assert_eq!(stores.gateway("copy").carry("copy", OBJECT).await, "copied");
    assert_eq!(stores.new.store.get(&target).await.one("TagSet/Tag/Value"), "uncounted");
}

#[tokio::test]
async fn a_bucket_moves_between_any_two_dialects_and_back() {
    const PARTS: &str = "/bucket/parts";
    for (old, new) in DIALECTS.into_iter().flat_map(|old| DIALECTS.map(|new| (old, new))) {
        let stores = Stores::of(["s3", old, new]).await;
        let (client, in_prepare) = (stores.gateway("copy"), stores.gateway("prepare"));
        in_prepare.upload(OBJECT, OLD).header("x-amz-meta-colour", "red").send().await.ok();
        in_prepare.put_in_parts(PARTS, &["part"]).await;
        for (mode, outcome) in [("copy", "copied"), ("verify", "already-there")] {
            for key in [OBJECT, PARTS] {
                assert_eq!(client.carry(mode, key).await, outcome, "{old} {new} {mode} {key}");
            }
        }
        assert_eq!(stores.afterwards().get(OBJECT).await.header("x-amz-meta-colour"), Some("red"), "{old} {new}");
        client.put_in_parts(PARTS, &["later"]).await;
        assert_eq!(client.keys().await, ["key", "parts"]);
        for key in [OBJECT, PARTS] {
            assert_eq!(in_prepare.carry("back", key).await, "copied", "{old} {new} {key}");
        }
        assert_eq!((stores.afterwards().keys().await, client.content(PARTS).await), (vec![], "later".into()));
    }
}

#[tokio::test]
async fn a_copy_in_parts_gets_its_lost_tags_back_but_not_those_that_a_client_removed() {
    let (stores, target) = (in_uneven_parts().await, format!("{OBJECT}?tagging"));
    let client = stores.gateway("copy");
    stores.old.store.put(&target, tagging("kept")).await.ok();
    assert_eq!(client.carry("copy", OBJECT).await, "copied");
    stores.new.store.delete(&target).await.ok();
    assert_eq!([client.carry("verify", OBJECT).await, client.carry("copy", OBJECT).await], ["differs", "copied"]);
    assert_eq!(client.get(&target).await.ok().all("TagSet/Tag/Value"), ["kept"]);

    client.delete(&target).await.ok();
    assert_eq!([client.carry("verify", OBJECT).await, client.carry("copy", OBJECT).await], ["already-there"; 2]);
    assert!(client.get(&target).await.ok().all("TagSet/Tag/Value").is_empty());
}

#[tokio::test]
async fn a_tagged_object_stays_whole_where_it_is_if_the_other_store_ignores_tags() {
    for (mode, in_parts) in [("copy", true), ("back", true), ("copy", false), ("back", false)] {
        let (stores, target) = (Stores::s3().await, format!("{OBJECT}?tagging"));
        let (from, to, phase) = stores.way(mode);
        if in_parts {
            from.store.put_in_parts(OBJECT, &[OLD]).await;
        } else {
            from.store.put(OBJECT, OLD).await.ok();
        }
        from.store.put(&target, tagging("kept")).await.ok();
        to.ignore_subresources();
        let (client, case) = (stores.gateway(phase), format!("{mode}, in parts: {in_parts}"));
        let answer = client.migrate(mode, OBJECT).send().await;
        assert_eq!(client.content(OBJECT).await, OLD, "{case}");
        assert!(answer.status == 501 && answer.message().contains("Remove them"), "{case}: {answer:?}");
        assert_eq!(client.get(&target).await.ok().all("TagSet/Tag/Value"), ["kept"], "{case}");

        client.delete(&target).await.ok();
        assert_eq!(client.carry(mode, OBJECT).await, "copied", "{case}");
        assert_eq!(to.store.content(OBJECT).await, OLD, "{case}");
    }
}

#[tokio::test]
async fn a_copy_goes_back_from_a_store_that_ignores_tags() {
    let stores = Stores::s3().await;
    stores.new.ignore_subresources();
    stores.old.store.put(OBJECT, OLD).await.ok();
    assert_eq!(stores.gateway("copy").carry("copy", OBJECT).await, "copied");
    assert_eq!(stores.gateway("prepare").carry("back", OBJECT).await, "copied");
    assert_eq!(stores.contents(OBJECT).await, on(Some(OLD), None));
}
