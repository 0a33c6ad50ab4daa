//! Whether there is memory for another connection.

use super::Settings;
use crate::model::Reservation;

/// A connection's task and first buffers.
const PLAIN: u64 = 40 << 10;
/// With a record coming in, and what waits to go out.
const TLS: u64 = 96 << 10;
/// What HTTP/2 adds: its tables, and a head that is not yet whole.
const HTTP2: u64 = 192 << 10;
/// How full the budget may be, in sixteenths. Connections outlast large requests, and leave room first
/// to tell further ones to slow down, and then for the small requests of those that are open.
const ADMITTED_UP_TO: u64 = 14;
const EXCESS_UP_TO: u64 = 15;

pub fn connection<S>(settings: &Settings<S>, is_excess: bool) -> Option<Reservation> {
    reserve(settings, is_excess, if settings.tls.is_some() { TLS } else { PLAIN })
}

pub fn http2<S>(settings: &Settings<S>, is_excess: bool) -> Option<Reservation> {
    reserve(settings, is_excess, HTTP2)
}

fn reserve<S>(settings: &Settings<S>, is_excess: bool, bytes: u64) -> Option<Reservation> {
    let mut share = settings.memory.up_to_sixteenths(if is_excess { EXCESS_UP_TO } else { ADMITTED_UP_TO }).reserve();
    share.grow_to(bytes).ok().map(|()| share)
}
