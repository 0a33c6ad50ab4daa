//! The bucket itself, its settings, and the calls that have to wait.

use crate::{relay::*, rig::*, stores::*, support::reply};

#[tokio::test]
async fn a_bucket_with_versions_is_refused_by_name() {
    for name in ["old", "new"] {
        let stores = Stores::s3().await;
        if name == "old" { &stores.old } else { &stores.new }.enable_versions().await;
        let client = stores.gateway("copy");
        for call in [client.upload(OBJECT, OLD), client.call("GET", "/bucket"), client.migrate("copy", OBJECT)] {
            let answer = call.send().await;
            assert_eq!(answer.status, 501);
            assert!(answer.message().contains(&format!("The bucket bucket has versions on the {name} upstream")));
        }
    }
}

#[tokio::test]
async fn a_migrating_bucket_is_neither_given_versions_nor_deleted() {
    let enabled = "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>";
    for (mix, phase) in [(MIXES[0], "prepare"), (MIXES[3], "copy"), (MIXES[3], "settle")] {
        let client = Stores::of(mix).await.gateway(phase);
        for answer in [client.put("/bucket?versioning", enabled).await, client.delete("/bucket").await] {
            assert!(answer.message().contains("being migrated"), "{answer:?}");
        }
    }
}

#[tokio::test]
async fn a_side_that_lacks_the_bucket_is_named_and_can_be_given_it() {
    for mix in MIXES {
        let stores = Stores::of(mix).await;
        stores.old.store.put(OBJECT, OLD).await.ok();
        stores.new.store.delete("/bucket").await.ok();
        let client = stores.gateway("prepare");
        assert!(client.get(OBJECT).await.message().contains("the new upstream lacks it"), "{mix:?}");
        assert!(client.get("/").await.ok().text().contains("bucket"));
        client.put("/bucket", "").await.ok();
        assert_eq!(client.content(OBJECT).await, OLD);
    }
}

#[tokio::test]
async fn the_old_bucket_may_go_once_the_migration_has_settled() {
    let stores = Stores::s3().await;
    stores.old.store.delete("/bucket").await.ok();
    let client = stores.gateway("settle");
    for key in ["/bucket/a", "/bucket/b"] {
        client.put(key, OLD).await.ok();
    }
    client.delete("/bucket/a").await.ok();
    client.delete_many(&["b"], true).await.ok();
    assert!(client.keys().await.is_empty());
}

#[tokio::test]
async fn a_setting_is_changed_on_both_sides() {
    let rules = "<CORSConfiguration><CORSRule><AllowedOrigin>http://app.test</AllowedOrigin>\
                 <AllowedMethod>GET</AllowedMethod></CORSRule></CORSConfiguration>";
    let put = |client: crate::support::Client| {
        client.upload("/bucket?cors", rules).header("content-md5", content_md5(rules)).send()
    };
    let stores = Stores::of(MIXES[0]).await;
    put(stores.gateway("prepare")).await.ok();
    for side in [&stores.old, &stores.new] {
        assert!(side.store.get("/bucket?cors").await.ok().text().contains("app.test"));
    }
    let stores = Stores::s3().await;
    put(stores.gateway("copy")).await.ok();
    assert_eq!([&stores.old, &stores.new].map(|side| side.count(is("PUT", "/bucket?cors"))), [1, 1]);
}

#[tokio::test]
async fn an_append_waits_for_settle_and_a_restore_goes_where_the_object_is() {
    let stores = Stores::of(["qingstor"; 3]).await;
    stores.new.quirk(|seen| seen.parameter("append").map(|_| reply(200, &[], "")));
    let append = |phase| stores.gateway(phase).call("POST", "/bucket/key?append&position=0").body(OLD).send();
    assert!(append("copy").await.message().contains("wait for the phase settle"));
    append("settle").await.ok();

    let stores = Stores::s3().await;
    stores.old.store.put(OBJECT, OLD).await.ok();
    stores.old.quirk(|seen| seen.parameter("restore").map(|_| reply(202, &[], "")));
    let request = "<RestoreRequest><Days>1</Days></RestoreRequest>";
    assert_eq!(stores.gateway("copy").post("/bucket/key?restore", request).await.status, 202);
}
