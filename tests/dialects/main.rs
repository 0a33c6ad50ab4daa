//! NOS, JD OSS and Baishan S2, as clients and as upstreams.

#[path = "../support/mod.rs"]
mod support;

mod abort_dates;
mod baishan_client;
mod baishan_upstream;
mod built_operations;
mod fixtures;
mod jd_client;
mod jd_upstream;
mod limits;
mod nos_client;
mod nos_signatures;
mod nos_signer;
mod nos_upstream;
mod upload_life;
