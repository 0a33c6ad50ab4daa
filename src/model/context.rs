use std::sync::{
    Arc, Mutex, OnceLock, PoisonError,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use http::{HeaderName, HeaderValue, Method, Uri};
use opentelemetry::trace::SpanContext;
use wildmatch::WildMatch;

use super::{Budget, Error, OperationName, Owner, Reservation, Result, Right, Tags};

/// What the layers learn about one client request, shared by every upstream call made for it.
#[derive(Debug)]
pub struct Context {
    pub request_id: HeaderValue,
    pub method: Method,
    pub uri: Uri,
    pub operation: OnceLock<OperationName>,
    pub caller: OnceLock<Arc<Caller>>,
    /// The process's memory, from which the request reserves what it holds.
    pub memory: Budget,
    kept: Mutex<Option<Reservation>>,
    /// Headers of the client that go on every call to an upstream of its own dialect, and its bucket's real name.
    pub passed_on: OnceLock<(Vec<(HeaderName, HeaderValue)>, String)>,
    /// The tags of a new bucket, which likewise go only to such an upstream.
    pub bucket_tags: OnceLock<Tags>,
    /// The request's span, if tracing is on.
    pub trace: OnceLock<Box<SpanContext>>,
    has_locked_writes: AtomicBool,
    failure: OnceLock<Error>,
    upstream_request_id: Mutex<Option<HeaderValue>>,
    reply_headers: Mutex<Vec<(HeaderName, HeaderValue)>>,
}

impl Context {
    pub fn new(method: Method, uri: Uri, memory: Budget) -> Self {
        let mut digits = [0; 32];
        // Cannot fail: 16 bytes make 32 digits.
        let _ = hex::encode_to_slice(fastrand::u128(..).to_be_bytes(), &mut digits);
        Self {
            request_id: HeaderValue::from_bytes(&digits).unwrap_or(HeaderValue::from_static("")),
            method,
            uri,
            operation: OnceLock::new(),
            caller: OnceLock::new(),
            memory,
            kept: Mutex::new(None),
            passed_on: OnceLock::new(),
            bucket_tags: OnceLock::new(),
            trace: OnceLock::new(),
            has_locked_writes: AtomicBool::new(false),
            failure: OnceLock::new(),
            upstream_request_id: Mutex::new(None),
            reply_headers: Mutex::default(),
        }
    }

    pub fn request_id(&self) -> &str {
        self.request_id.to_str().unwrap_or_default()
    }

    pub fn access_key_id(&self) -> Option<&str> {
        self.caller.get()?.access_key_id.as_deref()
    }

    /// Whether upstream calls go without the gateway's signature.
    pub fn is_unsigned(&self) -> bool {
        self.caller.get().is_some_and(|caller| caller.forwarded_unsigned)
    }

    pub fn caller_name(&self) -> &str {
        self.access_key_id().unwrap_or("anonymous")
    }

    /// The owner to report where the upstream names none.
    pub fn caller_as_owner(&self) -> Owner {
        Owner { id: self.caller_name().into(), name: self.caller_name().into() }
    }

    /// Reserves at least this much memory until the request has ended.
    pub fn keep_memory(&self, bytes: u64) -> Result<()> {
        let mut kept = self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        kept.get_or_insert_with(|| self.memory.reserve()).grow_to(bytes)
    }

    pub fn note_locked_write(&self) {
        self.has_locked_writes.store(true, Relaxed);
    }

    /// Whoever holds the locks must hear of every attempt that may still land, so none may be repeated below.
    pub fn has_locked_writes(&self) -> bool {
        self.has_locked_writes.load(Relaxed)
    }

    pub fn note_failure(&self, error: &Error) {
        self.failure.get_or_init(|| error.clone());
    }

    pub fn failure(&self) -> Option<&Error> {
        self.failure.get()
    }

    pub fn note_upstream_request_id(&self, id: HeaderValue) {
        *self.upstream_request_id.lock().unwrap_or_else(PoisonError::into_inner) = Some(id);
    }

    /// Keeps an upstream's reply headers that need no translation for a client of its protocol.
    pub fn note_reply_headers(&self, headers: Vec<(HeaderName, HeaderValue)>) {
        *self.reply_headers.lock().unwrap_or_else(PoisonError::into_inner) = headers;
    }

    pub fn take_reply_headers(&self) -> Vec<(HeaderName, HeaderValue)> {
        std::mem::take(&mut self.reply_headers.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// The id of the last upstream call.
    pub fn upstream_request_id(&self) -> Option<HeaderValue> {
        self.upstream_request_id.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

/// Who is asking, and what they may do.
#[derive(Debug)]
pub struct Caller {
    pub access_key_id: Option<String>,
    pub buckets: BucketPatterns,
    pub right: Right,
    pub forwarded_unsigned: bool,
}

impl Caller {
    pub fn anonymous(forwarded_unsigned: bool) -> Self {
        Self { access_key_id: None, buckets: BucketPatterns::default(), right: Right::Write, forwarded_unsigned }
    }
}

/// Bucket names in which `*` and `?` are wildcards. The default matches every bucket.
#[derive(Clone, Debug, Default)]
pub struct BucketPatterns(Option<Vec<WildMatch>>);

impl BucketPatterns {
    pub fn new(patterns: &[String]) -> Self {
        let limited = !patterns.iter().any(|pattern| pattern == "*");
        Self(limited.then(|| patterns.iter().map(|pattern| WildMatch::new(pattern)).collect()))
    }

    pub fn matches(&self, bucket: &str) -> bool {
        self.0.as_ref().is_none_or(|patterns| patterns.iter().any(|pattern| pattern.matches(bucket)))
    }

    /// As they were written.
    pub fn patterns(&self) -> Vec<String> {
        self.0.as_ref().map_or_else(|| vec!["*".into()], |all| all.iter().map(WildMatch::to_string).collect())
    }

    pub fn matches_all(&self) -> bool {
        self.0.is_none()
    }
}
