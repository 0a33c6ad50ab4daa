//! Buckets, listings, objects and upload checks, for S3 clients on QingStor and the reverse.

#[path = "../support/mod.rs"]
mod support;

mod addressing;
mod attributes;
mod back_pressure;
mod buckets;
mod checksums;
mod chunked;
mod conditions;
mod connections;
mod copies;
mod cors;
mod deletes;
mod documents;
mod encodings;
mod form_kit;
mod forms;
mod framing;
mod guesses;
mod habits;
mod keys;
mod listing_model;
mod listing_paging;
mod listings;
mod long_listings;
mod moves;
mod opaque_tags;
mod panics;
mod passing;
mod paths;
mod policies;
mod raw;
mod read_back;
mod reads;
mod real_upstreams;
mod refusals;
mod reply_forms;
mod rig;
mod sdk_calls;
mod settings;
mod settings_model;
mod small_parts;
mod tags;
mod unknown_lengths;
mod versions;
