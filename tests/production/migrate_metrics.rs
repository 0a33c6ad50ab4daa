//! What an operator sees of a migration, across a reload.

use crate::{
    harness::Process,
    support::{Setup, UPSTREAM_KEYS, memory_store},
};

#[tokio::test]
async fn the_metrics_tell_the_phase_the_old_sides_reads_and_what_was_copied() {
    let (old, new, (id, secret)) = (memory_store("qingstor", 1), memory_store("s3", 1), UPSTREAM_KEYS);
    let toml = |phase| {
        let upstreams = format!(
            "name = 'new'\nmigrate_from = 'old'\nmigration_phase = '{phase}'\nconditional_writes = 'local'\n\
             [[upstreams]]\nname = 'old'\nurl = 'http://{}'\ndialect = 'qingstor'\n\
             access_key_id = '{id}'\nsecret_access_key = '{secret}'",
            old.address
        );
        Setup::new("s3", "s3").client("manage = true").upstream(&upstreams).toml(new.address)
    };
    let process = Process::serve(&toml("prepare")).await;
    let client = process.client("s3");
    client.put("/bucket", "").await.ok();
    client.put("/bucket/key", "seven b").await.ok();
    client.get("/bucket/key").await.ok();
    client.get("/bucket/missing").await;
    process.expect_metric("partway_migration_phase phase=prepare upstream=new", 1).await;

    std::fs::write(process.path("partway.toml"), toml("copy")).unwrap();
    process.signal("HUP");
    process.expect_metric("partway_config_reloads_total result=success", 1).await;
    client.post("/bucket/key?partway-migrate=copy", "").await.ok();
    client.get("/bucket/key").await.ok();
    for (selector, value) in [
        ("phase phase=prepare", 0),
        ("phase phase=copy", 1),
        ("old_reads_total", 1),
        ("copied_objects_total", 1),
        ("copied_bytes_total", 7),
    ] {
        process.expect_metric(&format!("partway_migration_{selector}"), value).await;
    }
}
