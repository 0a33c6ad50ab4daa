//! ListParts and the life of an upload, between S3 and QingStor in both directions.

#[path = "../support/mod.rs"]
mod support;

mod anonymous;
mod authentication;
mod complete;
mod demo;
mod errors;
mod list_parts_on_qingstor;
mod list_parts_on_s3;
mod list_uploads;
mod misread_markers;
mod paging_property;
mod parts_sent_twice;
mod round_trips;
mod streaming;
mod upload_life;
mod upstream_signatures;

mod kit;
