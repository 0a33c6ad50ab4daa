//! NOS, JD OSS and Baishan S2, as clients and as upstreams.

#[path = "../support/mod.rs"]
mod support;

use support::*;

#[tokio::test]
async fn an_object_survives_every_pair_of_dialects() {
    for (client, upstream) in DIALECTS.into_iter().flat_map(|client| DIALECTS.map(|upstream| (client, upstream))) {
        let (gateway, store) = Setup::new(client, upstream).on_memory();
        gateway.put("/bucket", "").await.ok();
        gateway.put("/bucket/a/b%20c~", "hello").await.ok();
        assert_eq!(store.get("/bucket/a/b%20c~").await.ok().body, "hello", "{client} on {upstream}");
    }
}
