//! The flags that the parts of one client connection share.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
};

use crate::net::back_pressure::WriteLimit;

#[derive(Default)]
pub struct Activity {
    /// It has written bytes or begun a request since its watchdog last looked.
    pub progressed: AtomicBool,
    /// It has read bytes that no request or reply has followed.
    pub mid_head: AtomicBool,
    /// Requests for which the gateway has nothing to send yet.
    pub working: AtomicUsize,
    /// A reply whose only end is the end of the connection has not been finished.
    pub cut_short: AtomicBool,
    /// Its read buffer has been allowed to grow.
    pub wide: AtomicBool,
    pub write_limit: WriteLimit,
}

impl Activity {
    pub fn progress(&self) {
        self.progressed.store(true, Relaxed);
        self.mid_head.store(false, Relaxed);
    }
}

/// While this lives the gateway, not the client, is the one being waited for.
pub struct Working(Arc<Activity>);

impl Working {
    pub fn new(activity: Arc<Activity>) -> Self {
        activity.working.fetch_add(1, Relaxed);
        Self(activity)
    }
}

impl Drop for Working {
    fn drop(&mut self) {
        self.0.working.fetch_sub(1, Relaxed);
        self.0.progress();
    }
}
