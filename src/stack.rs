//! The way of a request, top to bottom. Read this file first.

use std::sync::Arc;

use bytes::Bytes;
use http::{Request, Response};
use tower::{BoxError, Service, ServiceBuilder, layer::layer_fn};

use crate::{
    bridge::{self, PartMarker, PartNumbers, SmallParts, Terms},
    config::{Config, Migration, UpstreamConfig},
    layer::{
        authenticate::Authenticate,
        authorize::Authorize,
        call_upstream::{CallUpstream, Upstream},
        catch_panic::CatchPanic,
        cors::{self, Cors, InvalidateRules, RuleCache},
        filter::{self, Filter},
        form::Form,
        identify::Identify,
        limit::Limit,
        observe::Observe,
        rename,
        respond::Respond,
        retry::SafeRetries,
        route::Route,
        timeout::Timeout,
        translate::Translate,
    },
    locks::{self, Locker, Locks, Naming},
    memory_store, migration,
    model::{Abilities, Body, BucketPatterns, Budget, Dialect, Promises, Store},
    protocol::{self, request::Site},
    telemetry::{RequestMeters, UpstreamMeters},
};

pub type Stack = Observe<CatchPanic<Cors<Respond<Checks>>>>;
type Checks = Filter<Identify, Filter<Limit, Form<Filter<Authenticate, Filter<Authorize, Admitted>>>>>;
type Admitted = Translate<Filter<Authorize, InvalidateRules>>;

/// What outlives a reload, because requests begun under the old settings still count.
pub struct Shared {
    pub meters: Arc<RequestMeters>,
    unknown_lengths: Budget,
    documents: Budget,
    memory: Budget,
    pub locks: locks::State,
}

impl Shared {
    pub fn new(config: &Config) -> Self {
        Self {
            meters: Arc::new(RequestMeters::new(config.dialect)),
            unknown_lengths: Budget::default(),
            documents: Budget::default(),
            memory: Budget::default(),
            locks: locks::State::default(),
        }
    }

    /// What connections and requests may reserve under these settings.
    pub fn memory(&self, config: &Config) -> Budget {
        self.memory.limited_to(config.limits.memory.for_requests())
    }
}

/// From a client's HTTP request down to the choice of upstream.
pub fn front(config: &Config, shared: &Shared, site: Site, routes: Route) -> Stack {
    let (codec, site, memory) = (protocol::server(config.dialect), Arc::new(site), shared.memory(config));
    let (keys, meters, client_idle) = (&config.keys, &shared.meters, config.timeouts.client_idle);
    let (access_log, keep_alive, routed) = (config.log.access, config.keep_alive(), config.is_routed());
    let limit = Limit { requests: config.limits.requests, meters: meters.clone() };
    let cache = Arc::new(RuleCache::new(routes.clone(), codec.names().prefix));
    let policy =
        Arc::new(cors::Policy { origins: config.origins(&cache), codec, site: site.clone(), limit: limit.clone() });
    let authenticate = |anonymous| Authenticate { codec, keys: keys.clone(), anonymous, meters: meters.clone() };
    ServiceBuilder::new()
        // Outermost, so that every request has an id and is counted until its body ends.
        .layer(layer_fn(|inner| Observe {
            inner,
            meters: meters.clone(),
            memory: memory.clone(),
            client_idle,
            access_log,
        }))
        .layer(layer_fn(|inner| CatchPanic::new(inner, codec)))
        .layer(layer_fn(|inner| Cors { inner, policy: policy.clone() }))
        // Everything below may fail with a typed error.
        .layer(layer_fn(|inner| Respond { inner, codec }))
        // Before the refusals, so that they are counted by operation.
        .layer(filter::layer(Identify { codec, site }))
        // Before the signature, which is the first real work.
        .layer(filter::layer(limit))
        .layer(layer_fn(|inner| Form::new(inner, authenticate(config.anonymous_form_caller()), client_idle)))
        // Before any other body is read, so a stranger never gets 100 Continue.
        .layer(filter::layer(authenticate(config.anonymous_caller())))
        .layer(filter::layer(Authorize { meters: meters.clone(), routed }))
        .layer(layer_fn(|inner| Translate { inner, codec, keep_alive, documents: shared.documents.clone() }))
        // Again, for the names that only decoding brings out.
        .layer(filter::layer(Authorize { meters: meters.clone(), routed }))
        .layer(layer_fn(|inner| InvalidateRules { inner, cache: cache.clone() }))
        .service(routes)
}

/// For a bridge between the client's dialect and a store with these abilities.
pub fn terms(config: &Config, shared: &Shared, abilities: Abilities, part_numbers: PartNumbers, region: &str) -> Terms {
    Terms {
        client: *protocol::server(config.dialect).promises(),
        upstream: abilities,
        part_numbers,
        part_marker: PartMarker::Exclusive,
        small_parts: SmallParts::Refuse,
        region: region.into(),
        stats_timeout: config.timeouts.stats,
        unknown_length_body: config.limits.unknown_length_body,
        unknown_lengths: shared.unknown_lengths.clone(),
        locker: Arc::new(Locker::new(&Locks::Upstream, "", false, &shared.locks)),
        namings: Arc::default(),
    }
}

/// From one operation down to an HTTP transport.
pub fn back<S: Transport>(config: &Config, upstream: &UpstreamConfig, transport: S) -> Store {
    let (timeouts, meters) = (config.timeouts, Arc::new(UpstreamMeters::new(&upstream.name)));
    let upstream = Arc::new(Upstream {
        codec: protocol::client(upstream.dialect),
        endpoint: upstream.endpoint.clone(),
        credentials: upstream.credentials.clone(),
        meters: meters.clone(),
    });
    let (headers, idle, slow_operation) = (timeouts.upstream_headers, timeouts.upstream_idle, timeouts.slow_operation);
    let service = ServiceBuilder::new()
        // Above encoding, so that each attempt is signed afresh and an error inside a 200 counts.
        .retry(SafeRetries::new(config.limits.retries, meters))
        .layer(layer_fn(|inner| CallUpstream { inner, upstream: upstream.clone() }))
        .layer(layer_fn(|inner| Timeout { inner, headers, idle, slow_operation }))
        .service(transport);
    Store::new(service)
}

pub fn locker(config: &Config, upstream: &UpstreamConfig, shared: &Shared) -> Locker {
    let phase = |upstream: &UpstreamConfig| Some((upstream.name.clone(), upstream.migration?.phase));
    shared.locks.eras.enter(config.upstreams.iter().filter_map(phase).collect());
    Locker::new(&upstream.locks, &upstream.name, config.dialect != Dialect::QingStor, &shared.locks)
}

/// An upstream as the layers above its codec know it.
pub struct Backend {
    pub store: Store,
    pub abilities: Abilities,
    pub locker: Arc<Locker>,
}

/// From the choice of upstream down to the calls on each, given in the order of the configuration.
pub fn middle(config: &Config, shared: &Shared, client: Promises, backends: Vec<Backend>) -> Route {
    let upstreams = &config.upstreams;
    let naming = |(upstream, backend): (&UpstreamConfig, &Backend)| {
        let sides = [Some(upstream), upstream.migration.map(|migration| &upstreams[migration.from])];
        let renames = sides.into_iter().flatten().map(|side| side.renames.clone()).collect();
        Naming { locker: backend.locker.clone(), renames }
    };
    let namings: Arc<[_]> = upstreams.iter().zip(&backends).map(naming).collect();
    let bridged = |place: usize, client: Promises, part_numbers, locker: &Arc<Locker>| {
        let (upstream, Backend { store, abilities, .. }) = (&upstreams[place], &backends[place]);
        let plain = terms(config, shared, *abilities, part_numbers, &upstream.endpoint.region);
        let (part_marker, small_parts, namings) = (config.part_marker, upstream.small_parts, namings.clone());
        let mut terms = Terms { client, part_marker, small_parts, locker: locker.clone(), namings, ..plain };
        // Below the bridge, so that the writes which it makes by itself are locked too. Staged parts need no order.
        let exempt = terms.reserved_prefix();
        let store = locks::around(store.clone(), &mut terms.upstream, locker.clone(), exempt);
        rename::around(bridge::around(store, terms), upstream.renames.clone())
    };
    let route = |(place, upstream): (usize, &UpstreamConfig)| {
        let locker = &backends[place].locker;
        let Some(Migration { from, phase }) = upstream.migration else {
            let store = migration::marks::around(bridged(place, client, upstream.part_numbers, locker));
            return (upstream.buckets.clone(), store);
        };
        // Both with the new upstream's locks, so that a write to the old one is fenced by them too.
        let [old, new] = [from, place].map(|side| {
            let abilities = backends[side].abilities;
            migration::Stores {
                for_client: bridged(side, client, upstreams[side].part_numbers, locker),
                own: bridged(side, Promises::fewest(abilities.limits), PartNumbers::Keep, locker),
                abilities,
                is_native: config.dialect.is_understood_by(upstreams[side].dialect),
            }
        });
        let (name, namings, stats_timeout) = (upstream.name.clone(), namings.clone(), config.timeouts.stats);
        let plan = migration::Plan { phase, old, new, name, place, namings, stats_timeout };
        (upstream.buckets.clone(), migration::store(plan))
    };
    Route(upstreams.iter().enumerate().map(route).collect())
}

/// The whole gateway, with a transport for each upstream.
pub fn gateway<S: Transport>(config: &Config, shared: &Shared, transport: impl Fn(&UpstreamConfig) -> S) -> Stack {
    let backend = |upstream: &UpstreamConfig| {
        let mut abilities = *protocol::client(upstream.dialect).abilities();
        abilities.objects.checksums &= upstream.forwards_checksums;
        let (store, locker) = (back(config, upstream, transport(upstream)), locker(config, upstream, shared).into());
        Backend { store, abilities, locker }
    };
    let (client, backends) =
        (*protocol::server(config.dialect).promises(), config.upstreams.iter().map(backend).collect());
    front(config, shared, config.site(), middle(config, shared, client, backends))
}

/// The configured dialect over an in-memory store, in place of the upstreams.
pub fn in_memory(config: &Config, smallest_part: u64) -> Stack {
    let shared = Shared::new(config);
    let terms = terms(config, &shared, memory_store::ABILITIES, PartNumbers::Keep, "us-east-1");
    let store = bridge::around(memory_store::store(smallest_part), terms);
    let mut site = config.site();
    site.upstreams.iter_mut().for_each(|placement| placement.is_native = false);
    front(config, &shared, site, Route([(BucketPatterns::default(), store)].into()))
}

/// An HTTP client that takes requests with absolute URIs.
pub trait Transport:
    Service<Request<Body>, Response = Response<Self::Body>, Error: Into<BoxError>, Future: Send>
    + Clone
    + Send
    + Sync
    + 'static
{
    type Body: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static;
}

impl<S, B> Transport for S
where
    S: Service<Request<Body>, Response = Response<B>, Error: Into<BoxError>, Future: Send>
        + Clone
        + Send
        + Sync
        + 'static,
    B: http_body::Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    type Body = B;
}
